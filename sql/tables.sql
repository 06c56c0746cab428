-- Kinds of tables and of indexes, and the commands that rebuild them.
\i test/sql/oracle.sql

CREATE FUNCTION fill(tbl regclass, first int, last int) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('INSERT INTO %s SELECT i, a_shape(i) FROM generate_series($1, $2) i', tbl)
  USING first, last;
END $$;
CREATE TABLE shapes (id int, geom geometry, note text) WITH (fillfactor = 80);
SELECT fill('shapes', 1, 1500);

-- Partial and expression indexes.
CREATE INDEX partial ON shapes USING rtreebulk (geom) WHERE id % 3 = 0;
CREATE INDEX centres ON shapes USING rtreebulk (ST_Centroid(geom));
SELECT fill('shapes', 1501, 3000);
UPDATE shapes SET id = id + 1 WHERE id % 10 = 0;
SELECT verdict('partial', 'SELECT id FROM shapes WHERE id % 3 = 0 AND ST_Intersects(geom, a_box(1, 300))'),
       verdict('partial', 'SELECT id FROM shapes WHERE id % 3 = 0'),
       uses('partial', 'SELECT id FROM shapes WHERE geom && a_point(1)') AS without_predicate;
SELECT verdict('centres', 'SELECT id FROM shapes WHERE ST_DWithin(ST_Centroid(geom), a_point(1), 99)'),
       order_verdict('centres', 'SELECT ST_Centroid(geom) <-> a_point(1) FROM shapes ORDER BY 1');
SELECT rtree_check('partial', true), rtree_check('centres', true);
DROP INDEX partial, centres;

-- Built over chains of row versions, and rebuilt in every way.
UPDATE shapes SET note = 'new' WHERE id % 5 = 0;
CREATE INDEX CONCURRENTLY shapes_idx ON shapes USING rtreebulk (geom) WITH (fillfactor = 20);
SELECT health('shapes_idx');
REINDEX INDEX shapes_idx;
SELECT health('shapes_idx');
REINDEX TABLE CONCURRENTLY shapes;
SELECT health('shapes_idx');
VACUUM FULL shapes;
SELECT health('shapes_idx');

-- CLUSTER keeps every row, NULL, EMPTY and buffered ones too, and brings neighbours together.
SELECT fill('shapes', 3001, 3100);
CREATE TABLE before AS TABLE shapes;
CREATE VIEW pages_of_window AS
SELECT count(DISTINCT (ctid::text::point)[0]) AS pages FROM shapes WHERE geom @ ST_MakeEnvelope(0, 0, 200, 200);
SELECT pages AS scattered FROM pages_of_window \gset
CLUSTER shapes USING shapes_idx;
SELECT health('shapes_idx'), pages < :scattered / 2,
       difference(ARRAY(SELECT b::text FROM before b), ARRAY(SELECT s::text FROM shapes s)) IS NULL
FROM pages_of_window;

-- A copy of the table's definition, unlogged and then logged.
CREATE UNLOGGED TABLE unlogged (LIKE shapes INCLUDING INDEXES);
SELECT fill('unlogged', 1, 1500);
SELECT health('unlogged_geom_idx'), pg_relation_size('unlogged_geom_idx', 'init') > 0;
ALTER TABLE unlogged SET LOGGED;
SELECT health('unlogged_geom_idx'), pg_get_indexdef('unlogged_geom_idx'::regclass);

-- Temporary tables.
CREATE TEMP TABLE temporary (id int, geom geometry);
CREATE INDEX temporary_idx ON temporary USING rtreebulk (geom) WITH (fillfactor = 10);
SELECT fill('temporary', 1, 2000);
DELETE FROM temporary WHERE id % 2 = 0;
VACUUM temporary;
SELECT fill('temporary', 2001, 3000);
SELECT health('temporary_idx');

CREATE TEMP TABLE emptied (id int, geom geometry) ON COMMIT DELETE ROWS;
CREATE INDEX emptied_idx ON emptied USING rtreebulk (geom);
SELECT fill('emptied', 1, 2000);
BEGIN;
SELECT fill('emptied', 5001, 5100);
SELECT health('emptied_idx'), entries FROM rtree_stats('emptied_idx');
CREATE TEMP TABLE dropped (LIKE emptied INCLUDING INDEXES) ON COMMIT DROP;
SELECT fill('dropped', 1, 100);
COMMIT;
SELECT entries FROM rtree_stats('emptied_idx');
DISCARD TEMP;

-- Partitions: made before and after the index, attached, and with rows that move between them.
CREATE TABLE parted (id int, geom geometry) PARTITION BY RANGE (id);
CREATE TABLE early PARTITION OF parted FOR VALUES FROM (0) TO (1000);
SELECT fill('parted', 1, 500);
CREATE INDEX parted_idx ON parted USING rtreebulk (geom) WITH (build = tgs);
CREATE TABLE late PARTITION OF parted FOR VALUES FROM (1000) TO (2000);
CREATE TABLE attached (geom geometry, id int);
ALTER TABLE parted ATTACH PARTITION attached DEFAULT;
SELECT fill('parted', 501, 2500);
UPDATE parted SET id = id + 700 WHERE id % 4 = 0;
SELECT verdict('parted_idx', 'SELECT id FROM parted WHERE ST_Intersects(geom, a_box(1, 300))'),
       order_verdict('parted_idx', 'SELECT geom <-> a_point(1) FROM parted ORDER BY 1');
REINDEX INDEX parted_idx;
SELECT relid, health(relid) FROM pg_partition_tree('parted_idx') WHERE isleaf ORDER BY relid::text;

-- A domain, a generated column, a column with a default for old rows, and a materialized view.
CREATE DOMAIN location AS geometry(Point);
CREATE TABLE sites (id int, geom location GENERATED ALWAYS AS (a_point(id)) STORED);
CREATE INDEX sites_idx ON sites USING rtreebulk (geom);
INSERT INTO sites SELECT generate_series(1, 500);
ALTER TABLE sites ADD extent geometry DEFAULT 'LINESTRING(0 0,1 1,5 2)';
CREATE INDEX extent_idx ON sites USING rtreebulk (extent);
SELECT health('sites_idx'), verdict('sites_idx', 'SELECT id FROM sites WHERE ST_Within(geom, a_box(1, 300))'),
       verdict('extent_idx', 'SELECT id FROM sites WHERE extent && ST_Point(3, 1)');

CREATE MATERIALIZED VIEW copied AS SELECT id, geom::geometry FROM sites;
CREATE UNIQUE INDEX ON copied (id);
CREATE INDEX copied_idx ON copied USING rtreebulk (geom);
UPDATE sites SET id = -id WHERE id % 2 = 0;
REFRESH MATERIALIZED VIEW CONCURRENTLY copied;
SELECT health('copied_idx');

\i test/sql/finish.sql
