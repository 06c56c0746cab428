-- The search operators of the 2D class, by index scan and by bitmap scan.
\i test/sql/oracle.sql

-- A low fillfactor gives a small table three levels. On the grid, edges touch exactly.
CREATE TABLE shapes AS
SELECT i AS id, CASE WHEN i % 2 = 0 THEN ST_SnapToGrid(a_shape(i), 10) ELSE a_shape(i) END AS geom
FROM generate_series(1, 9000) i;
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom) WITH (fillfactor = 10);
SELECT height >= 3 FROM rtree_stats('shapes_idx');

CREATE TABLE probes AS
SELECT id, geom FROM shapes WHERE id IN (2, 3, 4, 5, 6, 97, 98, 99)
UNION ALL VALUES (-1, ST_MakeEnvelope(300, 300, 400, 420)), (-2, ST_MakeEnvelope(-1e9, -1e9, 1e9, 1e9)),
                 (-3, ST_Point(-5000, 500));

-- The operators come from the catalog, so none is left out.
SELECT oprname, probe_verdict('shapes_idx', format('t.geom %s p.geom', oprname))
FROM pg_amop JOIN pg_operator o ON o.oid = amopopr JOIN pg_opfamily f ON f.oid = amopfamily
WHERE opfname = 'rtreebulk_geometry_ops_2d' AND amoppurpose = 's' AND amoprighttype = amoplefttype
ORDER BY amopstrategy;

-- The column on the right.
SELECT op, probe_verdict('shapes_idx', format('p.geom %s t.geom', op))
FROM unnest('{&&,~,@,<<,|>>}'::text[]) op;

-- Several keys, NULL tests and arrays.
SELECT name, verdict('shapes_idx', format('SELECT id FROM shapes WHERE ' || condition,
                                          'ST_MakeEnvelope(300, 300, 500, 500)'))
FROM (VALUES
  ('two windows', 'geom && %s AND geom && ST_MakeEnvelope(450, 450, 700, 700)'),
  ('disjoint windows', 'geom && %s AND geom && ST_MakeEnvelope(550, 550, 700, 700)'),
  ('four sides', 'geom >> ST_Point(100, 0) AND geom << ST_Point(200, 0)
                  AND geom |>> ST_Point(0, 100) AND geom <<| ST_Point(0, 200)'),
  ('contradiction: none', 'geom << %1$s AND geom >> %1$s'),
  ('around and within', 'geom ~ ST_Point(400, 400) AND geom @ ST_Expand(%s, 250)'),
  ('null', 'geom IS NULL'),
  ('not null', 'geom IS NOT NULL'),
  ('not null in a window', 'geom IS NOT NULL AND geom && %s'),
  ('null in a window: none', 'geom IS NULL AND geom && %s'),
  ('null and not null: none', 'geom IS NULL AND geom IS NOT NULL'),
  ('null argument: none', 'geom && (SELECT NULL::geometry)'),
  ('box2d', 'geom && %s::box2d'),
  ('box3d', 'geom && %s::box3d')) c(name, condition);

SELECT name, verdict('shapes_idx', 'SELECT id FROM shapes WHERE ' || condition, '{Bitmap Index Scan}')
FROM (VALUES
  ('any', 'geom && ANY (ARRAY(SELECT geom FROM probes WHERE id > -2))'),
  ('any, equal', 'geom ~= ANY (ARRAY(SELECT geom FROM probes))'),
  ('any of nothing: none', 'geom && ANY (ARRAY(SELECT geom FROM probes WHERE false))'),
  ('two arrays', 'geom && ANY (ARRAY[a_box(1, 300), a_box(2, 300)])
                  AND geom @ ANY (ARRAY[a_box(1, 400), a_box(3, 400)])'),
  ('or', 'geom && a_box(1, 100) OR geom IS NULL OR geom ~ a_point(5)')) c(name, condition);

-- PostGIS has no way to make a box2df from SQL, so one is read as the 16 bytes of a uuid. These
-- floats, about 200 and 600, are the same in either byte order.
CREATE FUNCTION to_box2df(cstring) RETURNS box2df AS 'uuid_in' LANGUAGE internal STABLE STRICT;
INSERT INTO shapes VALUES (0, ST_MakeEnvelope(100, 100, 700, 700));
SELECT condition,
       verdict('shapes_idx', format('SELECT id FROM shapes WHERE ' || condition,
                                    $$to_box2df('43484843441616444348484344161644')$$))
FROM unnest(ARRAY['geom && %s', 'geom ~ %s', 'geom @ %s', '%s && geom', '%s ~ geom', '%s @ geom',
                  'geom && %s AND ST_Intersects(geom, a_box(97, 900))']) condition;

-- A query that needs no column.
DELETE FROM shapes WHERE id % 7 = 0;
VACUUM shapes;
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SELECT node->>'Node Type' FROM plan_nodes('SELECT FROM shapes') node;
SELECT count(*) = 9000 - 9000 / 7 FROM shapes;
RESET enable_seqscan;
RESET enable_bitmapscan;

-- A bitmap too small to hold single rows.
CREATE TABLE wide (id int, geom geometry, padding text DEFAULT repeat('x', 500)) WITH (fillfactor = 10);
INSERT INTO wide SELECT i, a_shape(i) FROM generate_series(1, 1500) i;
CREATE INDEX wide_idx ON wide USING rtreebulk (geom);
SET work_mem = '64kB';
SELECT verdict('wide_idx', 'SELECT id FROM wide WHERE geom &< ST_Point(900, 0)');
RESET work_mem;

-- A prepared statement's generic plan.
SET plan_cache_mode = force_generic_plan;
PREPARE in_window(geometry) AS SELECT count(*) FROM shapes WHERE geom && $1;
SELECT uses('shapes_idx', 'EXECUTE in_window(NULL)');
EXECUTE in_window(a_box(1, 200)) \gset
SELECT :count = count(*) AND :count > 0 FROM shapes WHERE geometry_overlaps(geom, a_box(1, 200));
EXECUTE in_window(NULL);
RESET plan_cache_mode;

\i test/sql/finish.sql
