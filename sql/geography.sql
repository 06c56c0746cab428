-- The geography class, above all at longitude 180 and the poles.
\i test/sql/oracle.sql

CREATE TABLE places (id int, geog geography);
CREATE VIEW some_places AS
SELECT i AS id,
       CASE WHEN i % 100 = 98 THEN NULL
            WHEN i % 100 = 99 THEN 'POINT EMPTY'
            WHEN i % 10 = 0 THEN ST_MakeLine(a_place(i)::geometry,
                                             ST_Project(a_place(i), 1e6 * noise(i, 1) ^ 20, i % 6)::geometry)::geography
            ELSE a_place(i) END AS geog
FROM generate_series(1, 2000) i;
CREATE TABLE probes AS SELECT -row_number() OVER ()::int AS id, text::geography AS geog FROM unnest(ARRAY[
  'POINT(180 0)', 'POINT(-180 0)', 'POINT(179.99 10)', 'POINT(-179.99 10)', 'POINT(0 90)',
  'POINT(77 90)', 'POINT(0 -90)', 'POINT(10 89.9)', 'POINT(-170 89.9)', 'POINT Z(0 0 100)',
  'LINESTRING(170 -5,-170 5)', 'LINESTRING(0 80,180 80)',
  'POLYGON((170 -20,-170 -20,-170 20,170 20,170 -20))', 'POLYGON((0 75,120 75,-120 75,0 75))',
  'MULTIPOINT(179 50,-179 -50)', 'POLYGON EMPTY', 'GEOMETRYCOLLECTION(POINT EMPTY)', NULL]) text;

INSERT INTO places SELECT * FROM some_places WHERE id <= 1000;
CREATE INDEX places_idx ON places USING rtreebulk (geog) WITH (fillfactor = 10);
INSERT INTO places SELECT * FROM some_places WHERE id > 1000 UNION ALL TABLE probes;
SELECT dimensions FROM rtree_stats('places_idx');

SELECT condition, probe_verdict('places_idx', condition)
FROM unnest(ARRAY['t.geog && p.geog', 'ST_DWithin(t.geog, p.geog, 500000)',
                  'ST_DWithin(p.geog, t.geog, 30000, false)', 'ST_DWithin(t.geog, p.geog, 0)',
                  'ST_Intersects(t.geog, p.geog)',
                  'ST_Covers(p.geog, t.geog) AND t.id % 10 > 0',
                  'ST_CoveredBy(t.geog, p.geog) AND t.id % 10 > 0']) condition;

-- Neighbours across longitude 180 and over the pole.
SELECT rows_by('Index Scan', 'places_idx', format(
  'SELECT ST_AsText(geog) FROM places WHERE id < 0 AND ST_DWithin(geog, %L, 25000)
   AND GeometryType(geog) = ''POINT'' ORDER BY id DESC', origin))
FROM unnest(ARRAY['POINT(179.99 10)', 'POINT(10 89.9)']) origin;

SELECT neighbours, nearest_verdict('places_idx', 't.geog <-> p.geog', neighbours)
FROM unnest('{5,NULL}'::int[]) neighbours;

-- Rows millimetres apart, and a sphere of another size.
CREATE TABLE close AS
SELECT i AS id, ST_TransScale(a_shape(i), 1e9, 4e9, 1e-8, 1e-8)::geography AS geog
FROM generate_series(1, 300) i;
CREATE INDEX close_idx ON close USING rtreebulk (geog) WITH (build = tgs);
SELECT order_verdict('close_idx', $$SELECT geog <-> 'POINT(10.000005 40.000005)' FROM close ORDER BY 1$$);

BEGIN;
INSERT INTO spatial_ref_sys (srid, proj4text) VALUES (990001, '+proj=longlat +a=1737400 +b=1737400');
CREATE TABLE craters AS
SELECT i AS id, ST_SetSRID(a_place(i), 990001) AS geog FROM generate_series(1, 500) i;
CREATE INDEX craters_idx ON craters USING rtreebulk (geog);
SELECT order_verdict('craters_idx', $$SELECT geog <-> 'SRID=990001;POINT(1 2)' FROM craters ORDER BY 1$$);
ROLLBACK;

-- The first query of a connection.
ANALYZE places;
\connect
\i test/sql/session.sql
SELECT uses('places_idx', $$SELECT * FROM places WHERE ST_DWithin(geog, 'POINT(5 5)', 1000)$$);

\i test/sql/finish.sql
