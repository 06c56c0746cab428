-- CREATE INDEX: every option, alone and in parallel, in memory and spilled.
\i test/sql/oracle.sql

CREATE TABLE small AS SELECT i AS id, a_shape(i) AS geom FROM generate_series(1, 5000) i;
CREATE FUNCTION built(tbl regclass, options text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  DROP INDEX IF EXISTS idx;
  EXECUTE format('CREATE INDEX idx ON %s USING rtreebulk (geom) WITH (%s)', tbl, options);
  RETURN health('idx');
END $$;
CREATE FUNCTION layout() RETURNS text
RETURN (SELECT md5(string_agg(box::text, '' ORDER BY box::text)) FROM rtree_nodes(to_regclass('idx')));

-- Each set of options gives a sound tree, and a different one.
CREATE TABLE trees AS
SELECT options, built('small', options || ', fillfactor = 20'), layout()
FROM (SELECT 'build = str' UNION ALL
      SELECT format('build = tgs, tgs_cost = %s, packing = %s', cost, packing)
      FROM unnest('{area,overlap,perimeter}'::text[]) cost,
           unnest('{bottom_up,top_down}'::text[]) packing) o(options);
SELECT options, built FROM trees;
SELECT count(DISTINCT layout) = count(*) FROM trees;

CREATE FUNCTION leaf_fill() RETURNS float8 RETURN (rtree_stats(to_regclass('idx'))).leaf_fill;
SELECT build, fillfactor, built('small', format('build = %s, fillfactor = %s', build, fillfactor)),
       leaf_fill() BETWEEN fillfactor * 0.008 AND fillfactor * 0.0101
FROM unnest('{str,tgs}'::text[]) build, unnest('{10,60,100}'::int[]) fillfactor;

-- No row, one row, and about as many as a leaf holds.
CREATE TABLE few (geom geometry);
CREATE FUNCTION few_built(n int, options text) RETURNS text LANGUAGE sql AS $$
  DELETE FROM few;
  INSERT INTO few SELECT ST_Point(200 + i % 20, 200 + i / 20) FROM generate_series(1, n) i;
  SELECT built('few', options);
$$;
SELECT n, few_built(n, 'build = str'), few_built(n, 'build = tgs, packing = top_down')
FROM unnest('{0,1,33,370,450}'::int[]) n;

-- Half of these rows are in one corner, and a tenth are one point.
CREATE TABLE large AS
SELECT i AS id, CASE WHEN i % 1000 = 1 THEN NULL
                     WHEN i % 10 = 0 THEN ST_Point(300, 300)
                     WHEN i % 2 = 0 THEN a_point(i)
                     ELSE ST_Point(noise(i, 1), noise(i, 2)) END AS geom
FROM generate_series(1, 80000) i;

-- A build spills if and only if its rows outgrow its memory.
SET max_parallel_maintenance_workers = 0;
SET temp_file_limit = 0;
SET maintenance_work_mem = '64MB';
CREATE INDEX in_memory ON large USING rtreebulk (geom);
DROP INDEX in_memory;
SET maintenance_work_mem = '1MB';
CREATE INDEX spilled ON large USING rtreebulk (geom);
RESET temp_file_limit;
SELECT options, built('large', options), leaf_fill() > 0.9
FROM unnest(ARRAY['build = str', 'build = tgs']) options;

-- This expression fails in a worker, and gives workers time to start.
SET max_parallel_maintenance_workers = 2;
SET maintenance_work_mem = '2MB';
ALTER TABLE large SET (parallel_workers = 2);
CREATE FUNCTION only_in(leader int, geom geometry) RETURNS geometry IMMUTABLE PARALLEL SAFE
LANGUAGE plpgsql AS $$
BEGIN
  IF pg_backend_pid() <> leader THEN RAISE SQLSTATE 'WORKR'; END IF;
  PERFORM pg_catalog.pg_sleep(0.001);
  RETURN geom;
END $$;
SELECT pg_backend_pid() AS leader \gset
CREATE INDEX ON large USING rtreebulk (only_in(:leader, geom));
CREATE INDEX CONCURRENTLY unfinished ON large USING rtreebulk (only_in(:leader, geom));
DROP INDEX unfinished;

SELECT options, built('large', options), leaf_fill() > 0.9
FROM unnest(ARRAY['build = str', 'build = tgs']) options;
RESET maintenance_work_mem;
REINDEX INDEX CONCURRENTLY idx;
SELECT health('idx');
DROP INDEX idx;

-- Workers that have nothing to do, workers that cannot be had, and the other classes.
ALTER TABLE small SET (parallel_workers = 2);
ALTER TABLE few SET (parallel_workers = 2);
SELECT few_built(0, 'build = str'), few_built(1, 'build = tgs');
SET max_parallel_workers = 0;
SELECT built('small', 'build = str');
RESET max_parallel_workers;
CREATE INDEX small_nd ON small USING rtreebulk (a_point_nd(id) rtreebulk_geometry_ops_nd);
CREATE INDEX small_geog ON small USING rtreebulk (a_place(id));
SELECT verdict('small_nd', 'SELECT id FROM small WHERE a_point_nd(id) &&& ST_Expand(a_point_nd(3), 200)'),
       verdict('small_geog', 'SELECT id FROM small WHERE ST_DWithin(a_place(id), a_place(3), 1e6)');

-- A build can be cancelled, and reports its phase.
SET max_parallel_maintenance_workers = 0;
CREATE INDEX ON large USING rtreebulk (geom) WHERE cancel_at(id, 70000);

CREATE FUNCTION note_phase(geom geometry) RETURNS geometry IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
  RAISE '%', (SELECT phase FROM pg_stat_progress_create_index WHERE pid = pg_backend_pid());
END $$;
CREATE INDEX ON small USING rtreebulk (note_phase(geom));
\echo :LAST_ERROR_MESSAGE
SELECT pg_indexam_progress_phasename(oid, phase)
FROM pg_am, generate_series(0, 6) phase WHERE amname = 'rtreebulk';

\i test/sql/finish.sql
