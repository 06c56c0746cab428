-- Every operator of every class of key gives what a sequential scan gives, at the edges of its type.
\i test/sql/oracle.sql

CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
ALTER TYPE mood ADD VALUE 'dull' BEFORE 'calm';
CREATE DOMAIN tenant AS bigint;
CREATE TYPE word_range AS RANGE (subtype = text, collation = "C");
CREATE TYPE float_range AS RANGE (subtype = float8);
DO $$
BEGIN
  CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level2', deterministic = false);
EXCEPTION WHEN feature_not_supported THEN
  CREATE COLLATION any_case FROM "C";  -- A server without ICU has no nondeterministic one.
END $$;

-- A column of each type holds its samples and NULL. It is probed with those of its whole family.
CREATE TABLE samples (family text, type text, items text[]);
INSERT INTO samples VALUES
  ('integer', 'int2', '{-32768, -1, 0, 1, 2, 32767}'),
  ('integer', 'int4', '{-2147483648, -16777217, -16777216, -16777215, 0, 1, 16777215, 16777216,
                        16777217, 2147483646, 2147483647}'),
  ('integer', 'int8', '{-9223372036854775808, -9223372036854775807, -1, 16777217, 2147483648,
                        9007199254740992, 9007199254740993, 9223372036854775806, 9223372036854775807}'),
  ('integer', 'tenant', '{1, 9007199254740993}'),
  ('float', 'float4', '{-inf, -3e38, -1e-45, -0, 0, 1e-45, 0.1, 1e29, 3e38, inf, nan}'),
  ('float', 'float8', '{-inf, -1e308, -5e-324, -0, 5e-324, 0.1, 0.10000000000000002, 1e300, inf, nan}'),
  ('numeric', 'numeric', '{-inf, -1e400, -1e-400, 0, 0.00, 1e-400, 0.1, 0.1000000000000000000001,
                           1e400, inf, nan}'),
  ('bool', 'bool', '{f, t}'),
  ('time', 'date', '{-infinity, 4714-11-24 BC, 2011-12-30, 2011-12-31, 2026-03-29, 2026-10-25,
                     294276-12-31, 5874897-12-30, 5874897-12-31, infinity}'),
  ('time', 'timestamp', '{-infinity, 4714-11-24 00:00 BC, 2011-12-30 12:00, 2011-12-31 06:00,
                          2026-03-29 00:00, 2026-03-29 01:59, 2026-03-29 02:30, 2026-03-29 03:10,
                          2026-10-25 02:30, 2026-10-25 02:30:00.000001, 2030-01-01 00:00,
                          294276-12-31 23:59:59.999999, infinity}'),
  ('time', 'timestamptz', '{-infinity, 4714-11-24 00:00Z BC, 2011-12-30 10:00Z, 2011-12-30 20:00Z,
                            2026-03-28 23:00Z, 2026-03-29 01:20Z, 2026-03-29 01:30Z, 2026-10-25 00:30Z,
                            2026-10-25 01:30Z, 2026-10-25 01:30:00.000001Z, 2029-12-31 23:59:59.999999Z,
                            294276-12-31 23:59:59.999999Z, infinity}'),
  ('uuid', 'uuid', '{00000000-0000-0000-0000-000000000000, 00000000-0000-0000-ffff-ffffffffffff,
                     00000000-0000-0001-0000-000000000000, a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11,
                     a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a12, ffffffff-ffff-ffff-ffff-ffffffffffff}'),
  ('mood', 'mood', '{sad, dull, calm, glad}'),
  ('text', 'text', ARRAY['', 'a', 'A', 'a ', repeat('long', 5000)]),
  ('text', 'varchar(5)', '{a, b}'),
  ('any case', 'text COLLATE any_case', '{a, A, b}'),
  ('padded', 'char(3)', '{"", a, "a ", ab}'),
  ('padded', 'bpchar', '{"a     ", ab}'),
  ('int4range', 'int4range', '{empty, "(,)", "[1,2)", "[1,5)", "[2,3]", "[5,)", "(,1)",
                               "[16777216,16777217)", "[16777217,16777218)"}'),
  ('numrange', 'numrange', '{"[1,2)", "(1,2]", "[2,2]", "(2,inf]", "[-inf,1]", "[1,nan]", "[1,)"}'),
  ('tstzrange', 'tstzrange', '{empty, "[2026-01-01Z,infinity]", "[2026-01-01Z,)", "(,2026-01-01Z)",
                               "[2026-01-01Z,2026-01-01 00:00:00.000001Z)"}'),
  ('daterange', 'daterange', '{"[2026-01-01,2026-01-05)", "[2026-01-05,2026-01-06)", "(,)"}'),
  ('float_range', 'float_range', '{"[-0,0]", "[0.1,0.2)", "[0.2,nan]", empty}'),
  ('word_range', 'word_range', '{"[a,c)", "[c,d]", "(,b)", empty}');

-- Makes the table "t" of a type, half of it built and half inserted.
CREATE FUNCTION fill(type text) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  rows text := format('INSERT INTO t SELECT i, a_shape(i), (items[i %% (cardinality(items) + 1)])::%s
                       FROM samples, generate_series($1, $2) i WHERE type = %L', type, type);
BEGIN
  DROP TABLE IF EXISTS t;
  EXECUTE format('CREATE TABLE t (id int, geom geometry, value %s)', type);
  EXECUTE rows USING 1, 100;
  CREATE INDEX t_idx ON t USING rtreebulk (value, geom);
  EXECUTE rows USING 101, 200;
  PERFORM rtree_check('t_idx', true);
END $$;

CREATE FUNCTION type_verdict(own text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  kin text := (SELECT family FROM samples WHERE type = own);
  conditions text[];
  other record;
  found text[];
BEGIN
  PERFORM fill(own);
  conditions := ARRAY(
    SELECT 't.value ' || unnest(CASE WHEN own ~ 'range' THEN '{=, <>, &&, @>, <@}'
                                     WHEN own ~ 'text|char' THEN '{=, <>}'
                                     WHEN own = 'bool' THEN '{=, <, <=, >, >=}'
                                     ELSE '{=, <>, <, <=, >, >=}' END::text[]) || ' p.value');
  IF own ~ 'range' THEN
    conditions := conditions || '{t.value @> lower(p.value), upper(p.value) <@ t.value}';
  END IF;
  FOR other IN SELECT * FROM samples WHERE family = kin LOOP
    DROP TABLE IF EXISTS probes;
    EXECUTE format('CREATE TABLE probes AS SELECT id, item::%s AS value
                    FROM unnest($1 || NULL::text) WITH ORDINALITY u (item, id)', other.type)
    USING other.items;
    found := found || ARRAY(SELECT nullif(probe_verdict('t_idx', condition), 'ok') || ' for ' ||
                                   condition || ' of ' || other.type FROM unnest(conditions) condition)
                   || nullif(verdict('t_idx', 'SELECT id FROM t WHERE value = ANY (ARRAY(SELECT value FROM probes))',
                                     '{Bitmap Index Scan}'), 'ok')
                   || nullif(nearest_verdict('t_idx', 'geom <-> a_point(p.id)', 3, conditions[1]), 'ok');
  END LOOP;
  found := found || nullif(verdict('t_idx', 'SELECT id FROM t WHERE value IS NULL'), 'ok')
                 || nullif(verdict('t_idx', 'SELECT id FROM t WHERE value IS NOT NULL AND geom IS NULL'), 'ok');
  RETURN coalesce(nullif(array_to_string(found, '; '), ''), 'ok');
END $$;

SET timezone = 'Europe/Berlin';
SELECT type, type_verdict(type) FROM samples;

-- A local time is compared with a moment in the session's zone. Samoa left out 30 December 2011.
SET timezone = 'Pacific/Apia';
SELECT type, type_verdict(type) FROM samples WHERE family = 'time';
SET timezone = 'AAA-160BBB+100,M3.5.0,M10.5.0';
SELECT type, type_verdict(type) FROM samples WHERE family = 'time';
RESET timezone;

-- A boolean needs no operator.
SELECT fill('bool');
SELECT verdict('t_idx', 'SELECT id FROM t WHERE ' || condition)
FROM unnest('{value, NOT value, value = true, value IS FALSE}'::text[]) condition;

-- New labels make the server renumber the old ones.
SELECT fill('mood');
SELECT format('ALTER TYPE mood ADD VALUE %L AFTER ''dull''', i) FROM generate_series(1, 30) i
\set ECHO none
\gexec
\set ECHO all
ALTER TYPE mood RENAME VALUE 'sad' TO 'low';
INSERT INTO t SELECT i, a_point(i), i::text::mood FROM generate_series(1, 30) i;
SELECT verdict('t_idx', 'SELECT id FROM t WHERE value ' || condition)
FROM unnest(ARRAY['= ''low''', '< ''calm''', '>= ''15''', '> ''dull'' AND value <= ''7''']) condition;

\i test/sql/finish.sql
