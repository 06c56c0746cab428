-- What a move refuses, and what privileges and row security let it do.
\i test/sql/oracle.sql
\i test/sql/twins.sql

SELECT twins_of(600, 'a_shape(i)', 600, 'a_box(i, 20)');
CREATE INDEX src_again ON src USING rtreebulk (geom);
CREATE INDEX src_gist ON src USING gist (geom);
CREATE INDEX src_nd ON src USING rtreebulk (geom rtreebulk_geometry_ops_nd);
CREATE INDEX src_some ON src USING rtreebulk (geom) WHERE id > 5;
CREATE INDEX CONCURRENTLY src_invalid ON src USING rtreebulk (ST_Expand(geom, 1 / (id - 5)));
SELECT error_of('SELECT ' || call) FROM unnest(ARRAY[
  $$rtree_merge('src_idx', 'src_idx')$$,
  $$rtree_merge('src_idx', 'src_again')$$,
  $$rtree_merge('dst_idx', 'src_gist')$$,
  $$rtree_merge('dst', 'src_idx')$$,
  $$rtree_merge('dst_idx', 'src_nd')$$,
  $$rtree_merge('dst_idx', 'src_invalid')$$,
  $$rtree_merge('dst_idx', 0)$$,
  $$rtree_merge('dst_idx', NULL)$$,
  $$rtree_merge('dst_idx', 'src_idx', NULL)$$,
  $$rtree_migrate('src_idx', 'src_again')$$,
  $$rtree_migrate('src_some', 'dst_idx')$$,
  $$rtree_migrate('dst_idx', 'src_some')$$,
  $$rtree_migrate('src_idx', 'dst_idx', NULL::geometry)$$,
  $$rtree_migrate('src_idx', 'dst_idx', 'near')$$,
  $$rtree_migrate('src_idx', 'dst_idx', 'intersects(geom, geom) OR true')$$,
  $$rtree_migrate('src_idx', 'dst_idx', 'dwithin')$$,
  $$rtree_migrate('src_idx', 'dst_idx', 'dwithin', -1)$$]) call;
DROP INDEX src_invalid;
SELECT twins_differ();
BEGIN READ ONLY;
SELECT refusal(), refusal($$rtree_migrate('src_idx', 'dst_idx')$$);
COMMIT;

-- Columns and SRIDs that do not fit.
CREATE FUNCTION with_columns(src text, dst text, call text DEFAULT $$rtree_merge('dst_idx', 'src_idx')$$)
RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  PERFORM twins(format('CREATE TABLE @src (%s); CREATE TABLE @dst (%s);
                        INSERT INTO @src (geom) VALUES (''POINT(1 1)'')', src, dst));
  RETURN refusal(call);
END $$;
SELECT with_columns('geom geometry, more int', 'geom geometry');
SELECT with_columns('geom geometry, n text', 'geom geometry, n int');
SELECT with_columns('geom geometry, n numeric', 'geom geometry, n int');
SELECT with_columns('geom geometry', 'geom geography');
SELECT with_columns('geom geometry(Point, 4326)', 'geom geometry(Point, 3857)');
SELECT with_columns('geom geometry(Point, 4326)', 'geom geometry',
                    $$rtree_migrate('src_idx', 'dst_idx', ST_MakeEnvelope(0, 0, 9, 9, 3857))$$);

-- Privileges.
CREATE ROLE regress_rtreebulk_mover;
CREATE FUNCTION with_grants(grants text, call text DEFAULT $$rtree_merge('dst_idx', 'src_idx')$$)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  error text;
BEGIN
  PERFORM twins_of(50, 'a_box(i, 200)', 50, 'a_box(i, 200)');
  EXECUTE (SELECT string_agg(format('GRANT %s TO regress_rtreebulk_mover', g), ';')
           FROM string_to_table(grants, ';') g);
  SET LOCAL ROLE regress_rtreebulk_mover;
  error := error_of('SELECT ' || call);
  RESET ROLE;
  RETURN error || CASE WHEN twins_differ() IS NULL THEN ', unchanged' ELSE ', moved' END;
END $$;
SELECT with_grants(grants) FROM unnest(ARRAY[
  'SELECT, DELETE ON src; INSERT ON dst',
  'SELECT (id, geom), DELETE ON src; INSERT (id, geom) ON dst',
  'SELECT ON src; INSERT ON dst',
  'DELETE ON src; INSERT ON dst',
  'SELECT (geom), DELETE ON src; INSERT ON dst',
  'SELECT, DELETE ON src; SELECT, UPDATE ON dst',
  'SELECT, DELETE ON src; INSERT (geom) ON dst']) grants;
SELECT with_grants('SELECT ON src; INSERT ON dst', $$rtree_merge('dst_idx', 'src_idx', true)$$);
SELECT with_grants('SELECT, DELETE ON src; ' || on_dst, $$rtree_migrate('src_idx', 'dst_idx')$$)
FROM unnest(ARRAY['INSERT ON dst', 'INSERT, SELECT (geom) ON dst']) on_dst;

-- Row security: rows that may not be read or deleted stay, and hidden rows attract nothing.
SELECT twins($$
  CREATE TABLE @src AS SELECT i AS id, a_box(i, 30) AS geom FROM generate_series(1, 600) i;
  CREATE TABLE @dst AS SELECT -i AS id, a_box(i, 30, 1) AS geom FROM generate_series(1, 600) i;
  GRANT ALL ON @src, @dst TO regress_rtreebulk_mover;
  ALTER TABLE @src ENABLE ROW LEVEL SECURITY;
  ALTER TABLE @dst ENABLE ROW LEVEL SECURITY;
  CREATE POLICY reads ON @src FOR SELECT USING (id % 2 = 0);
  CREATE POLICY deletes ON @src FOR DELETE USING (id % 3 = 0);
  CREATE POLICY reads ON @dst FOR SELECT USING (id % 5 = 0);
  CREATE POLICY writes ON @dst FOR INSERT WITH CHECK (true)$$);
SET ROLE regress_rtreebulk_mover;
SELECT move_verdict($$rtree_migrate('src_idx', 'dst_idx')$$,
                    'EXISTS (SELECT FROM twin_dst d WHERE ST_Intersects(s.geom, d.geom))');
BEGIN;
SELECT move_verdict();
ROLLBACK;
RESET ROLE;
ALTER POLICY writes ON dst WITH CHECK (id < 100);
SET ROLE regress_rtreebulk_mover;
SELECT refusal();
RESET ROLE;

-- Names stay names, and nothing on the search path is called. The trigger sends the rows through
-- the executor.
CREATE TABLE "a ""b""; c" ("x, y" int, "Geom" geometry);
CREATE TABLE moved (LIKE "a ""b""; c");
CREATE TABLE chosen (tid tid);
INSERT INTO "a ""b""; c" SELECT i, a_point(i) FROM generate_series(1, 100) i;
CREATE INDEX "odd ""name""" ON "a ""b""; c" USING rtreebulk ("Geom");
CREATE INDEX moved_idx ON moved USING rtreebulk ("Geom");
CREATE FUNCTION pass() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END';
CREATE TRIGGER pass BEFORE INSERT ON moved FOR EACH ROW EXECUTE FUNCTION pass();
CREATE FUNCTION planted(tid, tid) RETURNS boolean LANGUAGE plpgsql AS 'BEGIN RAISE ''called''; END';
CREATE OPERATOR = (LEFTARG = tid, RIGHTARG = tid, FUNCTION = planted);
CREATE FUNCTION suite.st_intersects(geometry, geometry) RETURNS boolean RETURN false;
SET search_path = suite, pg_catalog, public;
SELECT rows_moved FROM rtree_migrate('"odd ""name"""', 'moved_idx', ST_MakeEnvelope(0, 0, 1000, 1000));
SET search_path = suite, public;

\i test/sql/finish.sql
DROP ROLE regress_rtreebulk_mover;
