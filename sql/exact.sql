-- Exact predicates in scans, joins and functions: who decides, and what is kept between statements.
\i test/sql/oracle.sql
\i test/sql/join.sql

-- A ring with a wavy rim, which fills less than half of its box.
CREATE FUNCTION a_land(centre geometry, radius float8, vertices int) RETURNS geometry IMMUTABLE
RETURN (SELECT ST_MakePolygon(ST_MakeLine(ST_Translate(centre, r * cos(a), r * sin(a)) ORDER BY k),
                              ARRAY[ST_ExteriorRing(ST_Buffer(centre, radius / 4))])
        FROM generate_series(0, vertices) k,
             LATERAL (SELECT 2 * pi() * (k % vertices) / vertices) angle(a),
             LATERAL (SELECT radius * (0.7 + 0.3 * sin(5 * a))) rim(r));
-- From a small value to one that is stored out of line.
CREATE TABLE lands (id int, reach float8, geom geometry);
INSERT INTO lands
SELECT i, 3 * i, ST_SetSRID(a_land(ST_Point(i % 2 * 400 + 300, i / 2 * 400 + 300), 300, (30 * 4 ^ i)::int), 3857)
FROM generate_series(0, 3) i;
CREATE TABLE things AS SELECT i AS id, ST_SetSRID(a_shape(i), 3857) AS geom FROM generate_series(1, 1200) i;
CREATE TABLE spots (id int, gone int, geom geometry(Point, 3857)) WITH (autovacuum_enabled = off);
ALTER TABLE spots DROP gone;
INSERT INTO spots SELECT i, ST_SetSRID(a_point(i), 3857) FROM generate_series(1, 20000) i;
CREATE INDEX lands_geom ON lands USING rtreebulk (geom);
CREATE INDEX things_geom ON things USING rtreebulk (geom);
CREATE INDEX spots_geom ON spots USING rtreebulk (geom) WITH (fillfactor = 20);
VACUUM (FREEZE, ANALYZE) lands, things, spots;
\set land '(SELECT geom FROM lands WHERE id = 3)'

-- The pairs that boxes, the kernel and PostGIS decide, and the rows that the query's scans give.
CREATE FUNCTION deciders(query text, OUT boxes int, OUT kernel int, OUT postgis int, OUT fetched int)
SET enable_seqscan = off
BEGIN ATOMIC
  SELECT sum((node->'Decided by Boxes')::int), sum((node->'Decided by Kernel')::int),
         sum((node->'Decided by PostGIS')::int),
         sum((node->'Actual Rows')::numeric) FILTER (WHERE node->>'Node Type' IN ('Index Scan', 'Bitmap Heap Scan'))
  FROM plan_nodes(query, true) node;
END;
CREATE TABLE conditions AS
SELECT format('ST_%s(%%1$s, %%2$s%s)', name, CASE name WHEN 'DWithin' THEN ', 7' END) AS condition
FROM unnest('{Intersects,Contains,ContainsProperly,Within,Covers,CoveredBy,Touches,Crosses,Overlaps,DWithin}'::text[]) name;

-- Scans, with the large value as either argument.
SELECT format(condition, 'land', 'geom'),
       verdict('things_geom', 'SELECT id FROM things WHERE id % 3 > 0 AND ' || format(condition, :'land', 'geom')),
       verdict('things_geom', 'SELECT id FROM things WHERE id % 4 = 1 AND ' || format(condition, 'geom', :'land'))
FROM conditions;
\set in_land 'FROM spots WHERE ST_Contains(' :land ', geom)'
SELECT verdict('spots_geom', 'SELECT ctid, xmin, tableoid, spots, (SELECT spots.id) ' || :'in_land'),
       verdict('spots_geom', 'SELECT id ' || :'in_land' || ' AND ST_Area(ST_Buffer(geom, id % 2, 1)) > 0'),
       order_verdict('spots_geom', 'SELECT geom <-> ST_Point(0, 0, 3857) ' || :'in_land' || ' ORDER BY 1');

-- Most rows outside the shape are not fetched, and for a count most of those inside are not either.
SELECT count(*) AS candidates FROM spots WHERE geom && :land \gset
SELECT boxes > kernel, postgis, fetched < :candidates * 0.7 FROM deciders('SELECT id ' || :'in_land');
SELECT boxes > kernel, postgis, fetched < :candidates * 0.3 FROM deciders('SELECT count(*) ' || :'in_land');
DELETE FROM spots WHERE id BETWEEN 1000 AND 3000 AND id % 2 = 0;
SELECT verdict('spots_geom', 'SELECT count(*) ' || :'in_land');

-- A bitmap that outgrows work_mem gives whole pages. Rows that the index has counted come only once.
CREATE TABLE thin (id int, geom geometry(Point, 3857)) WITH (fillfactor = 10, autovacuum_enabled = off);
INSERT INTO thin SELECT i, ST_SetSRID(a_point(i), 3857) FROM generate_series(1, 40000) i;
CREATE INDEX thin_geom ON thin USING rtreebulk (geom) INCLUDE (id);
VACUUM (FREEZE, ANALYZE) thin;
\set in_thin 'FROM thin WHERE ST_Intersects(geom, ST_Buffer(ST_Point(500, 500, 3857), 450, 1))'
BEGIN;
SET LOCAL work_mem = '64kB';
SELECT verdict('thin_geom', format('SELECT %s %s', total, :'in_thin')) FROM unnest('{count(*), sum(id)}'::text[]) total;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_indexscan = off;
SELECT sum((node->'Lossy Heap Blocks')::int) > 0 FROM plan_nodes('SELECT count(*) ' || :'in_thin', true) node;
COMMIT;

-- Sending a large constant to workers takes longer than its tests do, unless PostGIS must make them.
SELECT geom AS shape FROM lands WHERE id = 3 \gset
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL min_parallel_table_scan_size = 0;
SELECT work, (SELECT bool_or(node->>'Node Type' = 'Gather') FROM plan_nodes(format(query, :'shape')) node)
FROM (VALUES ('large', 'SELECT sum(id) FROM thin WHERE ST_Intersects(geom, %L::geometry)'),
             ('small', 'SELECT sum(id) FROM thin WHERE ST_Intersects(geom, ST_Envelope(%L::geometry))'),
             ('curved', 'SELECT sum(id) FROM thin WHERE ST_Intersects(geom, ST_ForceCurve(%L::geometry))'),
             ('more work', 'SELECT sum(ST_Area(ST_Buffer(geom, 1))) FROM thin WHERE ST_Intersects(geom, %L::geometry)')
     ) cases(work, query);
COMMIT;

-- A sequential scan gets the kernel too.
SET random_page_cost = 1e5;
\set in_all 'SELECT id FROM spots WHERE ST_Within(geom, ST_Buffer(ST_Point(500, 500, 3857), 650))'
SELECT compare(rows_of_all_pairs(:'in_all'), rows_of(:'in_all')),
       string_agg(coalesce(node->>'Custom Plan Provider', node->>'Node Type'), ', ')
FROM plan_nodes(:'in_all') node;
-- It computes the shape only if a row gets that far.
\set in_any 'SELECT id FROM spots WHERE id + 0 < 0 AND ST_Within(geom, (SELECT geom FROM lands))'
SELECT rows_of(:'in_any'), string_agg(coalesce(node->>'Custom Plan Provider', node->>'Node Type'), ', ')
FROM plan_nodes(:'in_any') node;
RESET random_page_cost;

-- A cursor over a sequential scan goes backward, also from its end, as it does without the kernel.
BEGIN;
SET LOCAL random_page_cost = 1e6;
SELECT string_agg(node->>'Node Type', ', ') FROM plan_nodes(format('SELECT id FROM things WHERE ST_Intersects(geom, %L::geometry)', :land)) node;
SELECT geom AS shape FROM lands WHERE id = 3 \gset
SELECT max(id) AS last FROM things WHERE ST_Intersects(geom, :'shape'::geometry) IS TRUE \gset
DECLARE turning CURSOR FOR SELECT id = :last FROM things WHERE ST_Intersects(geom, :'shape'::geometry);
MOVE ALL turning;
FETCH BACKWARD 2 turning;
COMMIT;

-- The scan stands for its table in a cursor, and follows its parameters.
SET enable_seqscan = off;
BEGIN;
DECLARE inside CURSOR FOR SELECT id :in_land;
FETCH inside \gset
DELETE FROM spots WHERE CURRENT OF inside RETURNING id = :id;
SELECT count(*) AS expected :in_land \gset
WITH changed AS (UPDATE spots s SET (id, geom) = (SELECT -s.id, s.geom) WHERE ST_Contains(:land, geom) RETURNING -id AS id)
SELECT count(*) = :expected AND min(id) > 0 FROM changed;
ROLLBACK;
SET plan_cache_mode = force_generic_plan;
PREPARE near(geometry, float8) AS SELECT id FROM lands WHERE ST_DWithin(geom, $1, $2) ORDER BY id;
EXECUTE near(ST_Point(300, 300, 3857), 70);
EXECUTE near(ST_Point(300, 300, 3857), 80);
EXECUTE near(ST_Point(300, 300, 3857), NULL);
EXECUTE near(NULL, 80);
EXECUTE near(ST_Point(300, 300, 3857), -1);
RESET plan_cache_mode;

-- Joins. Each side is the outer one in turn.
SELECT format(condition, 'land', 'thing'),
       join_verdict('SELECT l.id, t.id FROM lands l LEFT JOIN things t ON t.id % 3 = 1 AND ' || format(condition, 'l.geom', 't.geom')),
       join_verdict('SELECT l.id, t.id FROM things t LEFT JOIN lands l ON t.id % 3 = 2 AND ' || format(condition, 't.geom', 'l.geom'))
FROM conditions;
\set by_land 'SELECT l.id, s.id FROM lands l LEFT JOIN spots s ON ST_Intersects(l.geom, s.geom)'
\set by_spot 'SELECT l.id, s.id FROM spots s LEFT JOIN lands l ON ST_DWithin(l.geom, s.geom, 0)'
SELECT join_verdict(query) FROM unnest(ARRAY[
  :'by_land',
  replace(:'by_land', 'ST_Intersects(l.geom, s.geom)', 's.id < 2000 AND ST_DWithin(l.geom, s.geom, l.reach)'),
  'SELECT l.id, s.id FROM spots s LEFT JOIN lands l ON ST_Within(s.geom, l.geom)',
  'SELECT id FROM spots s WHERE EXISTS (SELECT FROM lands l WHERE ST_Covers(l.geom, s.geom))',
  'SELECT id FROM spots s WHERE NOT EXISTS (SELECT FROM lands l WHERE ST_Covers(l.geom, s.geom) AND l.id <> s.id % 4)'
]) query;
SELECT compare(rows_with_path_off('SELECT l.ctid, s.ctid FROM lands l JOIN spots s ON ST_Contains(l.geom, s.geom)'),
               rows_of($$SELECT * FROM rtree_join('lands_geom', 'spots_geom', 'contains')$$));
SET enable_nestloop = off;
SELECT boxes > kernel, postgis FROM unnest(ARRAY[:'by_land', :'by_spot']) query, deciders(query);

-- With the kernel off, or a shape too large for the memory, PostGIS is asked.
SET rtreebulk.enable_exact = off;
SELECT boxes, kernel, postgis > 10000 FROM deciders(:'by_land');
RESET rtreebulk.enable_exact;
UPDATE lands SET geom = ST_Segmentize(geom, 0.3) WHERE id = 3;
SET work_mem = '64kB';
SELECT boxes, kernel, postgis = (SELECT count(*) FROM spots WHERE geom && :land)
FROM deciders('SELECT id ' || :'in_land');
SELECT join_verdict(:'by_land'), postgis > 1000 FROM deciders(:'by_land');
RESET work_mem;
RESET enable_nestloop;

-- A nested loop's inner scan, and parallel workers.
SET rtreebulk.enable_join = off;
SELECT compare(rows_with_path_off(:'by_land'), rows_of(:'by_land')), boxes > kernel FROM deciders(:'by_land');
RESET rtreebulk.enable_join;
SELECT count(*) AS matches, sum(id) AS total :in_land \gset
BEGIN;
SET LOCAL max_parallel_workers_per_gather = 2;
SET LOCAL parallel_setup_cost = 0;
SET LOCAL parallel_tuple_cost = 0;
ALTER TABLE spots SET (parallel_workers = 2);
SET LOCAL min_parallel_index_scan_size = 0;
SET LOCAL min_parallel_table_scan_size = 0;
SET LOCAL parallel_leader_participation = off;
SELECT count(*) = :matches, sum(id) = :total :in_land;
SELECT count(*) = :matches :in_land;
SELECT bool_or(node->>'Node Type' = 'Gather') FROM plan_nodes('SELECT count(*) ' || :'in_land') node;
SELECT boxes + kernel >= :matches FROM deciders('SELECT count(*) ' || :'in_land');
COMMIT;

-- One row of another SRID deep inside the shape, then all of them, and no right to the function.
CREATE FUNCTION errors() RETURNS text[] SET enable_nestloop = off
RETURN ARRAY(SELECT error_of(query) FROM unnest(ARRAY[
  'SELECT count(*) FROM things WHERE ST_Intersects(geom, (SELECT geom FROM lands WHERE id = 3))',
  'SELECT count(*) FROM things t JOIN lands l ON ST_Intersects(t.geom, l.geom)',
  $$SELECT count(*) FROM rtree_join('lands_geom', 'things_geom', 'intersects')$$]) query);
SELECT errors();
BEGIN;
INSERT INTO things VALUES (0, ST_Point(850, 730, 4326));
SELECT errors();
UPDATE things SET geom = ST_SetSRID(geom, 4326);
SELECT errors();
ROLLBACK;
BEGIN;
CREATE ROLE regress_rtree_reader;
GRANT SELECT ON lands, things TO regress_rtree_reader;
REVOKE EXECUTE ON FUNCTION ST_Intersects(geometry, geometry) FROM PUBLIC;
SET LOCAL ROLE regress_rtree_reader;
SELECT errors();
ROLLBACK;

-- Prepared shapes outlast a statement, but not their rows. Turning a land puts a bay where a cape was.
CREATE TABLE owned (owner text, geom geometry) WITH (autovacuum_enabled = off);
ALTER TABLE owned ALTER geom SET STORAGE EXTERNAL;
CREATE INDEX owned_geom ON owned USING rtreebulk (geom);
CREATE FUNCTION turned(turns int) RETURNS geometry
RETURN ST_Rotate(a_land(ST_Point(0, 0), 100, 4000), pi() * turns);
\set holders 'SELECT count(owner) FROM owned WHERE ST_Contains(geom, ST_Point(0, 80))'
CREATE FUNCTION toast_reads(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  toast oid := (SELECT reltoastrelid FROM pg_class WHERE oid = 'owned'::regclass);
  before bigint := pg_stat_get_xact_blocks_fetched(toast);
BEGIN
  EXECUTE query;
  RETURN pg_stat_get_xact_blocks_fetched(toast) - before;
END $$;
INSERT INTO owned VALUES ('another', turned(0));
SELECT toast_reads(:'holders') > 5, toast_reads(:'holders') <= 1;
:holders;
UPDATE owned SET geom = turned(1);
:holders;
DELETE FROM owned;
VACUUM owned;
INSERT INTO owned VALUES ('another', turned(1));
:holders;
BEGIN;
TRUNCATE owned;
INSERT INTO owned VALUES ('another', turned(0));
:holders;
TRUNCATE owned;
INSERT INTO owned VALUES ('another', turned(1));
:holders;
UPDATE owned SET geom = turned(0);
:holders;
CREATE ROLE regress_rtree_reader;
GRANT SELECT ON owned TO regress_rtree_reader;
ALTER TABLE owned ENABLE ROW LEVEL SECURITY;
CREATE POLICY own ON owned USING (owner = current_user);
SET LOCAL ROLE regress_rtree_reader;
:holders;
ROLLBACK;

-- They stay within their memory.
INSERT INTO owned SELECT 'another', ST_Translate(turned(0), i, 0) FROM generate_series(1, 12) i;
SET rtreebulk.shape_cache = '300kB';
:holders;
SELECT sum(total_bytes) BETWEEN 100000 AND 300 * 1024 FROM pg_backend_memory_contexts WHERE name = 'rtreebulk shape';
SET rtreebulk.shape_cache = 0;
:holders;
SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'rtreebulk shape';

\i test/sql/finish.sql
