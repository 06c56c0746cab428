-- A statement for GiST runs with only its method changed, by hand or by rtreebulk.replace_gist.
\i test/sql/oracle.sql

CREATE TABLE t AS SELECT i AS id, a_point_nd(i) AS geom, a_place(i) AS geog, int4range(i, i + 5) AS span,
                         point(i, i) AS native
FROM generate_series(1, 2000) i;

-- Each class under each of its names.
CREATE FUNCTION served_by(definition text, condition text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  result text;
BEGIN
  EXECUTE 'CREATE INDEX tried ON t USING rtreebulk ' || definition;
  result := verdict('tried', 'SELECT id FROM t WHERE ' || condition);
  PERFORM rtree_check('tried', true);
  DROP INDEX tried;
  RETURN result;
END $$;
SELECT definition, served_by(definition, condition)
FROM unnest('{gist,public.gist,rtreebulk}'::text[]) prefix,
     (VALUES ('(geom %s_geometry_ops_2d) WITH (buffering = on)', 'ST_Intersects(geom, a_box(1, 300))'),
             ('(geom %s_geometry_ops_nd) WITH (buffering = off)', 'geom &&& a_box(1, 300)'),
             ('(geog %s_geography_ops) WITH (buffering = auto)', 'ST_DWithin(geog, a_place(1), 2e6)')
     ) v(pattern, condition), format(pattern, prefix) definition;

-- Martin tells a spatial index by the name of its class.
CREATE INDEX plain ON t USING rtreebulk (geom);
SELECT opcname FROM pg_index JOIN pg_opclass c ON c.oid = indclass[0] WHERE indexrelid = 'plain'::regclass;
DROP INDEX plain;

-- The methods of the indexes that the statements make, or their error.
CREATE FUNCTION methods_after(statements text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  before oid[] := ARRAY(SELECT indexrelid FROM pg_index);
  result text;
BEGIN
  EXECUTE statements;
  SELECT coalesce(string_agg(amname, ' ' ORDER BY c.oid), 'none') INTO result
  FROM pg_class c JOIN pg_am am ON am.oid = relam
  WHERE c.oid <> ALL (before) AND amname IN ('gist', 'rtreebulk');
  RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN OTHERS THEN
  RETURN coalesce(result, SQLSTATE);
END $$;

CREATE TABLE parted (id int, geom geometry) PARTITION BY LIST (id);
CREATE TABLE part PARTITION OF parted DEFAULT;
CREATE TABLE kept (geom geometry);
CREATE INDEX kept_idx ON kept USING gist (geom);
CREATE TABLE kept_parted (LIKE parted) PARTITION BY LIST (id);
CREATE TABLE kept_part PARTITION OF kept_parted DEFAULT;
CREATE INDEX unfinished ON ONLY kept_parted USING gist (geom);

SELECT methods_after('CREATE INDEX ON t USING gist (geom)') AS by_default;
SET rtreebulk.replace_gist = on;

-- These are replaced.
SELECT count(*), string_agg(statement, '; ') FILTER (WHERE methods_after(statement) !~ '^(rtreebulk ?)+$')
FROM unnest(ARRAY[
  'CREATE INDEX ON t USING gist (geom)',
  'CREATE INDEX IF NOT EXISTS named ON t USING GIST ("geom" gist_geometry_ops_2d) WITH (fillfactor = 100)',
  'CREATE INDEX ON t USING gist (geom public.gist_geometry_ops_nd) WITH (buffering = on)',
  'CREATE INDEX ON t USING gist (geog) WHERE id > 5',
  'CREATE INDEX ON t USING gist (ST_Expand(geom, 1))',
  'CREATE INDEX ON t USING gist ((geog::geometry))',
  'CREATE INDEX ON t USING gist (span, geom) INCLUDE (id)',
  'CREATE EXTENSION btree_gist; CREATE INDEX ON t USING gist (geom, id gist_int4_ops)',
  'CREATE INDEX ON parted USING gist (geom)',
  'CREATE INDEX whole ON ONLY parted USING gist (geom); CREATE INDEX piece ON part USING gist (geom);
   ALTER INDEX whole ATTACH PARTITION piece',
  'CREATE MATERIALIZED VIEW m AS TABLE t; CREATE INDEX ON m USING gist (geom)',
  'CREATE DOMAIN site AS geometry; CREATE TEMP TABLE d (s site); CREATE INDEX ON d USING gist (s)',
  'CREATE SCHEMA other CREATE TABLE o (geom geometry) CREATE INDEX ON o USING gist (geom)']) statement;

-- These do what they do with the setting off.
CREATE FUNCTION methods_with_setting_off(statements text) RETURNS text
SET rtreebulk.replace_gist = off RETURN methods_after(statements);
SELECT methods_after(statement), methods_after(statement) = methods_with_setting_off(statement)
FROM unnest(ARRAY[
  'CREATE INDEX ON t USING gist (span)',
  'CREATE INDEX ON t USING gist (native)',
  'CREATE INDEX ON t USING gist (geom, geog)',
  'CREATE INDEX ON t USING gist (geom, native)',
  'CREATE INDEX ON t USING gist (geom) INCLUDE (native, geog)',
  'ALTER TABLE kept ADD EXCLUDE USING gist (geom WITH &&)',
  'CREATE TABLE copied (LIKE kept INCLUDING INDEXES)',
  'ALTER TABLE kept ALTER geom TYPE geography',
  'CREATE INDEX piece ON kept_part USING gist (geom); ALTER INDEX unfinished ATTACH PARTITION piece',
  format('CREATE INDEX index_%s ON kept USING gist (geom)', 'kept_idx'::regclass::oid),
  'CREATE SCHEMA tool; ALTER EXTENSION rtreebulk ADD SCHEMA tool;
   CREATE TABLE tool.copy (geom geometry); CREATE INDEX ON tool.copy USING gist (geom)',
  'DROP EXTENSION rtreebulk; CREATE INDEX ON t USING gist (geom)',
  'CREATE INDEX IF NOT EXISTS kept_idx ON t USING gist (geom)',
  'CREATE UNIQUE INDEX ON t USING gist (geom)',
  'CREATE INDEX ON t USING gist (geom) INCLUDE ((id + 1))',
  'CREATE INDEX ON t USING gist (geom) WITH (build = tgs)',
  'CREATE INDEX ON t USING gist (geom rtreebulk_geometry_ops_nd)',
  'CREATE INDEX ON t USING gist (geog gist_geometry_ops_nd)',
  'CREATE INDEX ON t USING gist (nothing)',
  'CREATE INDEX ON nothing USING gist (geom)',
  'SET ROLE pg_monitor; CREATE INDEX ON t USING gist (geom)']) statement;

SET client_min_messages = notice;
\set VERBOSITY terse
CREATE INDEX CONCURRENTLY replaced ON t USING gist (geom);
\i test/sql/session.sql
SELECT health('replaced');

\i test/sql/finish.sql
