-- Queries that need only exact conditions on boxes skip the table's all-visible pages.
\i test/sql/oracle.sql

CREATE FUNCTION table_buffers(idx regclass) RETURNS numeric
RETURN (SELECT sum(pg_stat_get_xact_blocks_fetched(oid)) FROM pg_class
        WHERE oid = table_of(idx) OR table_of(idx) IN (SELECT pg_partition_ancestors(oid)));

-- The verdict against a sequential scan, the kind of plan, and whether it read more of the table
-- than the visibility map and a few odd rows.
CREATE FUNCTION alone(idx regclass, query text) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
  expected text[] := rows_by('Seq Scan', idx, query);
  before numeric := table_buffers(idx);
  got text[] := rows_of(query);
  fetched boolean := table_buffers(idx) > before + 10;
BEGIN
  RETURN concat_ws(', ', coalesce(difference(expected, got), CASE WHEN expected IN ('{}', '{(0)}') THEN 'ok, no rows' ELSE 'ok' END),
                   CASE WHEN uses(idx, query, 'Index Only Scan') THEN 'index only' END,
                   (SELECT 'by the batch' FROM plan_nodes(query) node
                    WHERE node->>'Custom Plan Provider' = 'RtreeCount' LIMIT 1),
                   CASE WHEN fetched THEN 'reads the table' END);
END $$;

-- VACUUM can mark a temporary table's pages whatever other connections are doing.
CREATE TEMP TABLE t AS SELECT i AS id, a_shape(i) AS geom FROM generate_series(1, 8000) i;
CREATE INDEX t_idx ON t USING rtreebulk (geom);
VACUUM (ANALYZE) t;
\set box 'ST_MakeEnvelope(200, 200, 700, 700)'

SELECT operator, alone('t_idx', format('SELECT count(*) FROM t WHERE geom %s %s', operator, :'box'))
FROM unnest('{&&,<<,&<,&>,>>,&<|,<<|,|>>,|&>}'::text[]) operator;
-- What the last three say of EMPTY rows depends on PostGIS's release, and those are fetched.
SELECT condition, replace(alone('t_idx', 'SELECT count(*) FROM t WHERE ' || condition), ', reads the table', '')
FROM unnest(ARRAY['geom @ a_box(97, 300)', 'geom ~ a_point(97)', 'geom ~= a_shape(3)']) condition;

SELECT query, alone('t_idx', format(query, :'box'))
FROM unnest(ARRAY[
  'SELECT count(*) FROM t WHERE %s && geom AND geom >> ST_Point(300, 0)',
  'SELECT count(*) FROM t WHERE geom IS NULL',
  'SELECT count(*) FROM t WHERE geom && NULL::geometry',
  'SELECT count(1), 2 * count(*) + 1, count(*), rank() OVER () FROM t WHERE geom && %s',
  'SELECT generate_series(1, 2), count(*) FROM t WHERE geom && %s ORDER BY 2 DESC, 1',
  'SELECT (SELECT count(*) FROM t WHERE geom && a_box(i, 99)) FROM generate_series(1, 20) i',
  'SELECT count(*) FROM t WHERE geom && %s AND now() IS NULL',
  -- Rows, one by one.
  'SELECT 1 FROM t WHERE geom && %s',
  'SELECT count(*) FROM t WHERE geom && %s HAVING count(*) > 1',
  'SELECT count(*) FROM t WHERE geom && %s AND random() < 2',
  'SELECT count(*), count(NULL), count(DISTINCT 1) FROM t WHERE geom && %s',
  -- These need the table.
  'SELECT geom FROM t WHERE geom && %s',
  'SELECT count(geom) FROM t WHERE geom && %s',
  'SELECT count(*) FROM t WHERE geom && %s AND id > 9',
  'SELECT count(*) FROM t WHERE geom && %s AND ST_NPoints(geom) = 2',
  'SELECT count(*) FROM t WHERE geom && %s AND geom && ST_StartPoint(geom)',
  'SELECT 1 FROM t WHERE geom && %s FOR UPDATE']) query;
VACUUM t;

-- The planner takes the path by itself, and the counts are those of all rows.
\set count 'SELECT count(*) FROM t WHERE geom && ' :box
SELECT node->>'Node Type', (node->'Actual Rows')::numeric = (:count), node->'Heap Fetches'
FROM plan_nodes(:'count', true) node WHERE node ? 'Index Name';
SET enable_indexonlyscan = off;
SELECT alone('t_idx', :'count');
RESET enable_indexonlyscan;

-- Changed pages are read, and rows without a usable box are rechecked.
BEGIN;
DELETE FROM t WHERE id % 3 = 0 AND id < 2000;
UPDATE t SET id = -id WHERE id BETWEEN 3000 AND 3100;
INSERT INTO t VALUES (0, 'POINT(300 300)'), (0, 'LINESTRING(300 300, 300 NaN)'), (0, ST_Point('Infinity', 300)),
                     (0, ST_MakeLine(ST_Point(300, 300), ST_Point('Infinity', 300)));
SELECT alone('t_idx', :'count');
COMMIT;
SELECT alone('t_idx', :'count');
VACUUM t;
SELECT alone('t_idx', :'count'),
       alone('t_idx', 'SELECT count(*) FROM t WHERE geom && ST_MakeLine(ST_Point(0, 0), ST_Point(''Infinity'', 500))');

BEGIN;
DECLARE counted SCROLL CURSOR FOR SELECT count(*) > 0 FROM t WHERE geom && :box;
FETCH counted;
FETCH counted;
FETCH BACKWARD counted;
COMMIT;

-- The other classes, a partial index and partitions.
CREATE TEMP TABLE others AS
SELECT i AS id, a_place(i) AS geog, a_point_nd(i) AS geom, a_point(i) AS flat FROM generate_series(1, 3000) i;
CREATE INDEX geog_idx ON others USING rtreebulk (geog);
CREATE INDEX nd_idx ON others USING rtreebulk (geom rtreebulk_geometry_ops_nd);
CREATE INDEX some_idx ON others USING rtreebulk (flat) WHERE id > 1000;
CREATE TEMP TABLE parted (id int, geom geometry) PARTITION BY HASH (id);
CREATE TEMP TABLE part_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TEMP TABLE part_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted SELECT id, flat FROM others;
CREATE INDEX parted_idx ON parted USING rtreebulk (geom);
VACUUM (ANALYZE) others, parted;
SELECT idx, alone(idx::regclass, 'SELECT count(*) FROM ' || rest) FROM (VALUES
  ('geog_idx', 'others WHERE geog && ''POLYGON((0 0, 50 0, 0 50, 0 0))''::geography'),
  ('nd_idx', 'others WHERE geom &&& ST_Expand(a_point_nd(3), 300)'),
  ('nd_idx', 'others WHERE geom @@ ST_Expand(a_point_nd(3), 300)'),
  ('some_idx', 'others WHERE id > 1000 AND flat && ' || :'box'),
  ('parted_idx', 'parted WHERE geom && ' || :'box')) cases(idx, rest);

-- WHERE CURRENT OF finds the rows of a cursor, also after a HOT update and a VACUUM.
CREATE TEMP TABLE visited (id int, geom geometry, visits int) WITH (fillfactor = 40);
INSERT INTO visited SELECT i, ST_Point(i % 50, i / 50), 0 FROM generate_series(0, 2499) i;
CREATE INDEX visited_idx ON visited USING rtreebulk (id, geom);
UPDATE visited SET visits = 1;
VACUUM (ANALYZE) visited;
CREATE FUNCTION changed_through_cursor(query text, fraction text) RETURNS int LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET cursor_tuple_fraction = 0.1 AS $$
DECLARE
  rows refcursor;
  item record;
  changed int := 0;
BEGIN
  PERFORM set_config('cursor_tuple_fraction', fraction, true);
  ASSERT uses('visited_idx', 'DECLARE rows CURSOR FOR ' || query, 'Index%Scan');
  OPEN rows NO SCROLL FOR EXECUTE query;
  LOOP
    FETCH rows INTO item;
    EXIT WHEN NOT FOUND;
    UPDATE visited SET visits = 2 WHERE CURRENT OF rows;
    changed := changed + FOUND::int;
  END LOOP;
  RAISE no_data_found;
EXCEPTION WHEN no_data_found THEN
  RETURN changed;
END $$;
CREATE TEMP VIEW cursors AS
SELECT format('SELECT id FROM visited WHERE %s', condition) AS query
FROM unnest(ARRAY['geom && ST_MakeEnvelope(10, 10, 19, 19)', 'id BETWEEN 700 AND 799', 'id >= 2400 LIMIT 500']) condition;
SELECT alone('visited_idx', query) FROM cursors WHERE query !~ 'LIMIT';
SELECT changed_through_cursor(query, '0.1') FROM cursors;
VACUUM visited;
SELECT changed_through_cursor(query, '1') FROM cursors;
DISCARD TEMP;

\i test/sql/finish.sql
