-- Index-only scans return the keys and included columns that the index holds, bit for bit.
\i test/sql/oracle.sql
\i test/sql/columns.sql

CREATE TYPE mood AS ENUM ('sad', 'calm', 'glad');
CREATE TABLE t WITH (autovacuum_enabled = off, fillfactor = 90) AS
SELECT e.*, nullif(hashint8extended(id, 1) >> (id % 64), 0) AS big,
       (hashint4(id) >> 16)::int2 AS small, hashint4(id) AS hash, id % 3 = 0 AS flag,
       ('{-0, nan, -inf, 5e-324, 0.1}'::float8[])[id % 6] AS measure, md5(id::text)::uuid AS tag,
       ('{-infinity, infinity, 0001-01-01, 294276-12-31}'::timestamp[])[id % 5] AS far,
       (at AT TIME ZONE 'UTC')::date AS day, (enum_range(NULL::mood))[id % 4] AS mood,
       make_interval(days => id, secs => id / 7.0) AS span
FROM events(1, 5000) e;
VACUUM ANALYZE t;

-- The verdict of an index-only scan, and whether it left the table's pages alone.
CREATE FUNCTION held_verdict(query text, OUT verdict text, OUT skips_table boolean)
LANGUAGE plpgsql SET enable_bitmapscan = off SET enable_seqscan = off AS $$
BEGIN
  verdict := CASE WHEN NOT uses('t_idx', query, 'Index Only Scan') THEN 'not index-only'
                  WHEN rows_of(query) = '{}' THEN 'no rows'
                  ELSE coalesce(difference(rows_by('Seq Scan', 't_idx', query), rows_of(query)), 'ok') END;
  skips_table := (SELECT bool_and((node->>'Heap Fetches')::int = 0) FROM plan_nodes(query, true) node);
END $$;

CREATE FUNCTION held(definition text, columns text, OUT verdict text, OUT skips_table boolean)
LANGUAGE plpgsql AS $$
BEGIN
  DROP INDEX IF EXISTS t_idx;
  EXECUTE 'CREATE INDEX t_idx ON t USING rtreebulk ' || definition;
  SELECT * INTO verdict, skips_table
  FROM held_verdict(format('SELECT %s FROM t WHERE geom && ST_MakeEnvelope(0, 0, 700, 900)', columns));
END $$;

SELECT definition, held.*
FROM (VALUES ('(big, geom, small, hash, flag)', 'big, small, hash, flag'),
             ('(geom, measure, far, day, mood)', 'measure, far, day, mood'),
             ('(tag, geom, at) INCLUDE (id)', 'tag, at, id'),
             ('(geom) INCLUDE (span, tag, flag, small, mood)', 'span, tag, flag, small, mood'),
             ('(geom, label, during) INCLUDE (measure, big, at)', 'measure, big, at'),
             -- The included columns leave no room for the key's value, and a text has none.
             ('(geom, at) INCLUDE (span, tag)', 'at'),
             ('(geom, label)', 'label')) c (definition, columns), held(definition, columns);
SELECT pg_index_column_has_property('t_idx', 2, 'returnable');

-- Conditions on held columns are decided in the index too, also between times with the same key.
SELECT * FROM held('(kind, geom, at) INCLUDE (id)', 'id');
CREATE TABLE queries AS SELECT * FROM unnest(ARRAY[
  'SELECT count(*) FROM t WHERE geom && ST_MakeEnvelope(0, 0, 700, 900) AND kind < 9
   AND at BETWEEN ''2026-02-01Z'' AND ''2026-09-01Z''',
  format('SELECT id, at FROM t WHERE at > %L AND geom && ST_MakeEnvelope(0, 0, 1000, 1000)',
         (SELECT at - interval '1 microsecond' FROM t WHERE id = 3)),
  format('SELECT id, at FROM t WHERE at > %L AND geom && ST_MakeEnvelope(0, 0, 1000, 1000)',
         (SELECT at FROM t WHERE id = 3)),
  'SELECT kind, sum(id) FROM t WHERE geom && a_box(1, 400) AND id % 2 = 0 GROUP BY 1',
  'SELECT id, kind FROM t WHERE at IS NULL',
  'SELECT id, at FROM t WHERE kind = 4',
  'SELECT i, (SELECT max(at) FROM t WHERE kind = i AND geom && a_box(i, 300)) FROM generate_series(1, 20) i'
  ]) WITH ORDINALITY q (query, number);
SELECT number, v.* FROM queries, held_verdict(query) v;

-- Under an aggregate, an exact predicate reads no row whose box lies inside the shape.
CREATE TABLE dots WITH (autovacuum_enabled = off) AS
SELECT id, kind, at, label, tag, ST_SetSRID(a_point(id), 3857)::geometry(Point, 3857) AS geom,
       repeat('x', 900) AS padding FROM t;
CREATE INDEX dots_idx ON dots USING rtreebulk (kind, geom, at, label) INCLUDE (id, tag);
VACUUM ANALYZE dots;
CREATE FUNCTION exact_verdict(outputs text, condition text, OUT verdict text, OUT skips_table boolean)
LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
  query text := format('SELECT %s FROM dots WHERE ST_Intersects(geom, %L::geometry) AND %s', outputs,
                       ST_Buffer(ST_Point(500, 500, 3857), 450), condition);
BEGIN
  verdict := verdict('dots_idx', query,
                     CASE WHEN condition ~ 'ANY' THEN '{Bitmap Index Scan}'
                          ELSE '{Index Scan,Bitmap Index Scan}' END::text[]);
  verdict := coalesce(difference(rows_by('Seq Scan', 'dots_idx', query), rows_of(query)), verdict);
  PERFORM set_config('enable_bitmapscan', (condition ~ 'ANY')::text, true);
  verdict := coalesce(difference(rows_by('Seq Scan', 'dots_idx', query), rows_of(query)), verdict);
  skips_table := (SELECT min((node->>'Actual Rows')::numeric) FILTER (WHERE node->>'Node Type' ~ 'Index Scan') * 4
                         < max((node->>'Actual Rows')::numeric) FROM plan_nodes(query, true) node);
  RESET enable_bitmapscan;
END $$;
CREATE TABLE exact_queries (outputs, condition) AS VALUES
  ('count(*)', 'kind < 9 AND at > ''2026-03-01Z'''), ('sum(id), max(at), max(tag::text), count(kind)', 'true'),
  ('kind, count(*), min(at)', 'at < ''2026-09-01Z'' GROUP BY 1'),
  ('count(*)', 'label <> ''label 7'''), ('count(*)', 'id % 2 = 0'), ('count(*)', 'kind = ANY (''{1, 1, 2}'')'),
  ('max(label)', 'true');
SELECT * FROM exact_queries, exact_verdict(outputs, condition);
UPDATE dots SET id = -id WHERE id % 70 = 0;
SET work_mem = '64kB';
SELECT string_agg(verdict, ', ') FROM exact_queries, exact_verdict(outputs, condition);
RESET work_mem;

-- Changed rows have their new values, before and after VACUUM.
UPDATE t SET id = -id, at = at + '1 second' WHERE id % 7 = 0;
UPDATE t SET flag = NOT flag WHERE id % 11 = 0;
DELETE FROM t WHERE id % 13 = 0;
SELECT number, v.* FROM queries, held_verdict(query) v WHERE number < 7;
VACUUM (INDEX_CLEANUP ON) t;
SELECT number, v.verdict FROM queries, held_verdict(query) v;

\i test/sql/finish.sql
