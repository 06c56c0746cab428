-- The nearest rows beside many equal ones.
\i test/sql/oracle.sql

CREATE FUNCTION buffers_of(query text) RETURNS int SET enable_seqscan = off
RETURN (SELECT max((node->'Shared Hit Blocks')::int + (node->'Shared Read Blocks')::int)
        FROM plan_nodes(query, true) node);

-- The verdict, and whether the scan took only a few buffers.
CREATE FUNCTION cheaply(idx regclass, query text) RETURNS text
RETURN order_verdict(idx, query) || CASE WHEN buffers_of(query) <= 12 THEN ', few buffers' ELSE ', many buffers' END;

-- Piles of points at a corner and in a clearing, and of polygons and inexact points outside.
CREATE TABLE t AS
SELECT i AS id, CASE i % 5 WHEN 0 THEN ST_Point(-8, -8) WHEN 1 THEN ST_Point(512.25, 512)
                           WHEN 2 THEN ST_MakeEnvelope(2000.1, 0.1, 2010.1, 10.1)
                           WHEN 3 THEN ST_Point(0.1, 2000.1) ELSE a_point(i) END AS geom
FROM generate_series(1, 25000) i;
DELETE FROM t WHERE id % 5 = 4 AND ST_DWithin(geom, ST_Point(512, 512), 20);
CREATE TABLE piled AS TABLE t;
CREATE INDEX piled_idx ON piled USING rtreebulk (geom);
ANALYZE piled;

SELECT distance, cheaply('piled_idx', format('SELECT %s FROM piled ORDER BY 1 LIMIT 3', distance))
FROM unnest(ARRAY['geom <-> ST_Point(-9, -8)', 'geom <-> ST_Point(-9.1, -11.3)', 'geom <-> ST_Point(-8, -8)',
                  'geom <-> ST_Point(513.7, 511.1)', 'geom <-> ST_Point(2005, 5)',
                  'geom <#> ST_Point(2020.3, 17.7)', 'geom <#> ST_MakeEnvelope(-9, 2003, -7, 2004)']) distance;

-- A pile that floats cannot place is read whole, in fewer buffers than GiST takes.
CREATE TABLE twin AS TABLE piled;
CREATE INDEX twin_idx ON twin USING gist (geom);
ANALYZE twin;
\set inexact 'SELECT geom <-> ST_Point(-1, 2000) FROM %s ORDER BY 1 LIMIT 3'
SELECT order_verdict('piled_idx', format(:'inexact', 'piled')), uses('twin_idx', format(:'inexact', 'twin')),
       buffers_of(format(:'inexact', 'piled')) < buffers_of(format(:'inexact', 'twin'));

-- Through all piles in turn.
SELECT distance, order_verdict('piled_idx', format('SELECT %s FROM piled ORDER BY 1', distance))
FROM unnest(ARRAY['geom <-> ST_Point(252.125, 252)', 'geom <-> ST_MakeLine(ST_Point(-20, 0), ST_Point(0, -30))',
                  'geom <#> ST_Point(700.7, 1.1)']) distance;

-- Rows that are nearer than a pile by less than a float can tell, also with the pile's own box.
INSERT INTO piled VALUES (0, ST_Point(-8.000000001, -8)), (0, ST_Point(0.0999999999, 2000.1)),
                         (0, 'LINESTRING(-8 -8, -8 -8)'), (0, 'MULTIPOINT(-8 -8, -8 -8)');
SELECT origin, order_verdict('piled_idx', format('SELECT geom <-> %L FROM piled ORDER BY 1 LIMIT 9', origin))
FROM unnest(ARRAY['POINT(-9 -8)', 'POINT(-7 -8.3)', 'POINT(-1 2000.1)']) origin;

-- In three dimensions, and with a second column.
CREATE TABLE spatial AS
SELECT i AS id, CASE i % 2 WHEN 0 THEN ST_PointZ(-8, -8, 4) ELSE ST_Force3D(a_point(i), i % 9) END AS geom
FROM generate_series(1, 10000) i;
CREATE INDEX spatial_idx ON spatial USING rtreebulk (geom rtreebulk_geometry_ops_nd);
SELECT cheaply('spatial_idx', 'SELECT geom <<->> ST_PointZ(-9.1, -8, 1.3) FROM spatial ORDER BY 1 LIMIT 3'),
       cheaply('spatial_idx', 'SELECT geom <<->> ST_Point(-9.1, -8) FROM spatial ORDER BY 1 LIMIT 3');
CREATE INDEX wide_idx ON t USING rtreebulk (geom, id);
SELECT order_verdict('wide_idx', 'SELECT geom <-> ST_Point(-9.1, -8) FROM t WHERE id > 99 ORDER BY 1 LIMIT 3');

\i test/sql/finish.sql
