-- rtree_stats, rtree_nodes, rtree_flush and rtree_check.
\i test/sql/oracle.sql

CREATE TABLE shapes (id int, geom geometry(Geometry, 3857)) WITH (autovacuum_enabled = off);
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom) WITH (fillfactor = 10, insert_strategy = buffer);
SELECT * FROM rtree_stats('shapes_idx');
SELECT count(*), rtree_flush('shapes_idx'), rtree_check('shapes_idx') FROM rtree_nodes('shapes_idx');

INSERT INTO shapes SELECT i, ST_SetSRID(a_shape(i), 3857) FROM generate_series(1, 9000) i;
REINDEX INDEX shapes_idx;
CREATE VIEW nodes AS SELECT * FROM rtree_nodes('shapes_idx');
CREATE VIEW stats AS SELECT * FROM rtree_stats('shapes_idx');

-- The figures agree with the table, the file and the nodes.
SELECT entries = 9000, buffered_entries = 0, height = (SELECT max(level) + 1 FROM nodes), overlap > 0,
       1 + leaf_pages + inner_pages + free_pages
         = pg_relation_size('shapes_idx') / current_setting('block_size')::int
FROM stats;
SELECT sum(entries) = (SELECT count(*) FROM shapes WHERE NOT ST_IsEmpty(geom)),
       ST_Extent(box)::geometry ~ (SELECT ST_Extent(geom)::geometry FROM shapes), min(ST_SRID(box))
FROM rtree_nodes('shapes_idx', 0);

-- The nodes form a tree.
SELECT count(*) FILTER (WHERE parent IS NULL) = 1, count(DISTINCT block) = count(*) FROM nodes;
SELECT count(*) > 1, bool_and(sound)
FROM (SELECT bool_and(p.box ~ c.box AND p.level = c.level + 1) AND count(*) = min(p.entries) AS sound
      FROM nodes p JOIN nodes c ON c.parent = p.block GROUP BY p.block) parents;
SELECT level, (SELECT count(*) FROM rtree_nodes('shapes_idx', l.level))
                = (SELECT count(*) FROM nodes WHERE nodes.level = l.level)
FROM unnest('{0,1,2,256,2147483647}'::int[]) l(level);

-- Buffered entries are counted until they are flushed.
INSERT INTO shapes SELECT i, ST_SetSRID(a_point(i), 3857) FROM generate_series(9001, 9500) i;
INSERT INTO shapes VALUES (0, 'SRID=3857;POINT(1 1)');
SELECT entries, buffered_entries, (SELECT sum(buffered) FROM nodes) FROM stats;
SELECT rtree_flush('shapes_idx');
SELECT entries, buffered_entries, (SELECT sum(buffered) FROM nodes) FROM stats;
SELECT rtree_flush('shapes_idx');

-- They include this transaction's rows.
BEGIN;
INSERT INTO shapes VALUES (0, NULL), (0, 'SRID=3857;POINT(1 1)');
SELECT entries FROM stats;
INSERT INTO shapes VALUES (0, 'SRID=3857;POINT EMPTY');
SELECT rtree_flush('shapes_idx');
COMMIT;

SELECT rtree_flush(NULL) IS NULL, rtree_stats(NULL) IS NULL, (SELECT count(*) FROM rtree_nodes(NULL));

-- The leaves of a geography index cover its rows on the map.
CREATE TABLE places AS SELECT a_place(i) AS geog FROM generate_series(1, 1000) i;
CREATE INDEX places_idx ON places USING rtreebulk (geog) WITH (fillfactor = 10);
WITH leaves AS MATERIALIZED (SELECT box FROM rtree_nodes('places_idx', 0))
SELECT bool_and(EXISTS (SELECT FROM leaves WHERE box ~ geog::geometry)),
       (SELECT avg(ST_Area(box)) < 360 * 180 / 4 FROM leaves)
FROM places;

-- Only the check against the table notices a row whose key has changed, or that has no entry.
CREATE TABLE drifting AS SELECT generate_series(1, 100) AS id;
CREATE FUNCTION place_of(id int) RETURNS geometry IMMUTABLE LANGUAGE plpgsql
AS 'BEGIN RETURN suite.a_point(id); END';
CREATE INDEX drifting_idx ON drifting USING rtreebulk (place_of(id));
SELECT error_of($$SELECT rtree_check('drifting_idx', true)$$);
CREATE OR REPLACE FUNCTION place_of(id int) RETURNS geometry IMMUTABLE LANGUAGE plpgsql
AS 'BEGIN RETURN suite.a_point(greatest(id, 2)); END';
SELECT error_of($$SELECT rtree_check('drifting_idx')$$), error_of($$SELECT rtree_check('drifting_idx', true)$$);
REINDEX INDEX drifting_idx;

BEGIN;
UPDATE pg_index SET indisready = false WHERE indexrelid = 'drifting_idx'::regclass;
INSERT INTO drifting VALUES (101);
UPDATE pg_index SET indisready = true WHERE indexrelid = 'drifting_idx'::regclass;
SELECT error_of($$SELECT rtree_check('drifting_idx', true)$$);
ROLLBACK;

\i test/sql/finish.sql
