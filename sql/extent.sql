-- rtree_extent() and ST_EstimatedExtent cover all rows, whenever they came.
\i test/sql/oracle.sql

-- Whether the box is the rows' extent, but for rounding outward to floats.
CREATE FUNCTION fits(extent box2d, tbl text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  exact box2d;
BEGIN
  EXECUTE format('SELECT ST_Extent(geom) FROM %s WHERE ST_XMax(geom) < ''Infinity''', tbl) INTO exact;
  RETURN CASE WHEN exact IS NULL THEN extent IS NULL
              ELSE ST_Covers(extent, exact) AND ST_Covers(ST_Expand(exact, 0.001), extent) END;
END $$;

CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
CREATE INDEX t_idx ON t USING rtreebulk (geom);
CREATE VIEW extents AS
SELECT fits(rtree_extent('t_idx'), 't'), fits(ST_EstimatedExtent('t', 'geom'), 't') AS by_table,
       fits(ST_EstimatedExtent('suite', 't', 'geom'), 't') AS by_schema,
       fits(ST_EstimatedExtent('suite', 't', 'geom', true), 't') AS parent_only;

-- Without rows, and without boxes.
TABLE extents;
INSERT INTO t VALUES (0, NULL), (0, 'POINT EMPTY'), (0, ST_Point('Infinity', 5));
TABLE extents;
-- Before ANALYZE; a new region after it; an island in the inbox; rows that still wait.
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(1, 5000) i;
TABLE extents;
ANALYZE t;
INSERT INTO t SELECT i, ST_Translate(a_point(i), 2000, 2000) FROM generate_series(1, 2000) i;
TABLE extents;
INSERT INTO t VALUES (-1, 'POINT(-60.1 -2000.1)');
SELECT buffered_entries > 0, extents.* FROM extents, rtree_stats('t_idx');
BEGIN;
INSERT INTO t VALUES (-1, 'POINT(-3000.1 0)');
SELECT fits(ST_EstimatedExtent('t', 'geom'), 't');
COMMIT;
DELETE FROM t WHERE id = -1;
VACUUM t;
TABLE extents;

-- The N-D class, and geography in degrees.
CREATE TABLE others AS
SELECT a_point_nd(i) AS geom, ST_Point(10 + noise(i, 1), 50 + noise(i, 2))::geography AS geog
FROM generate_series(1, 1000) i;
CREATE INDEX nd_idx ON others USING rtreebulk (geom gist_geometry_ops_nd);
CREATE INDEX geog_idx ON others USING rtreebulk (geog);
SELECT fits(rtree_extent('nd_idx'), 'others'), fits(ST_EstimatedExtent('others', 'geom'), 'others');
SELECT ST_Covers(extent, (SELECT ST_Extent(geog::geometry) FROM others)),
       ST_Covers(ST_MakeEnvelope(9, 49, 12, 52), extent)
FROM rtree_extent('geog_idx') extent;

-- Partitions count together. An index that lacks rows leaves the answer to PostGIS's statistics.
CREATE TABLE parted (id int, geom geometry) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parted FOR VALUES FROM (0) TO (5) WITH (autovacuum_enabled = off);
CREATE TABLE high PARTITION OF parted DEFAULT WITH (autovacuum_enabled = off);
INSERT INTO parted SELECT i, a_point(i) FROM generate_series(1, 10) i;
CREATE INDEX ON low USING rtreebulk (geom);
CREATE INDEX ON high USING rtreebulk (geom) WHERE id > 7;
CREATE INDEX ON high USING rtreebulk (ST_Expand(geom, 5));
SET client_min_messages = error;
SELECT ST_EstimatedExtent('high', 'geom') IS NULL, ST_EstimatedExtent('parted', 'geom') IS NULL;
SET client_min_messages = warning;
CREATE INDEX ON parted USING rtreebulk (geom);
SELECT fits(ST_EstimatedExtent('parted', 'geom'), 'parted');

-- Roles and bad names fare as they do with GiST. rtree_extent() asks for SELECT.
CREATE TABLE on_gist AS SELECT a_point(i) AS geom FROM generate_series(1, 10) i;
CREATE INDEX ON on_gist USING gist (geom);
CREATE VIEW as_on_gist AS
SELECT error_of($$SELECT ST_EstimatedExtent('t', 'geom')$$),
       error_of($$SELECT ST_EstimatedExtent('on_gist', 'geom')$$) AS on_gist;
GRANT SELECT ON as_on_gist TO PUBLIC;
BEGIN;
SET LOCAL ROLE pg_monitor;
SELECT *, error_of($$SELECT rtree_extent('t_idx')$$) FROM as_on_gist;
RESET ROLE;
REVOKE EXECUTE ON FUNCTION ST_EstimatedExtent(text, text) FROM PUBLIC;
SET LOCAL ROLE pg_monitor;
TABLE as_on_gist;
ROLLBACK;
SELECT error_of($$SELECT ST_EstimatedExtent('nothing', 'geom')$$), error_of($$SELECT rtree_extent('t')$$);

TRUNCATE t;
TABLE extents;

\i test/sql/finish.sql
