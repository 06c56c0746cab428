-- PostGIS's functions that can use a spatial index.
\i test/sql/oracle.sql

CREATE TABLE shapes AS
SELECT i AS id, ST_SnapToGrid(a_shape(i), 5) AS geom FROM generate_series(1, 1500) i;
DELETE FROM shapes WHERE NOT ST_IsValid(geom);
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE TABLE probes AS SELECT * FROM shapes WHERE id IN (3, 4, 5, 8, 97, 98, 99, 197);

-- PostGIS gives ~= no commutator, so no index serves an equality with the column on the right.
SELECT name, probe_verdict('shapes_idx', format('%s(t.geom, p.geom%s)', name, distance)),
       CASE WHEN name NOT LIKE '%Equals'
            THEN probe_verdict('shapes_idx', format('%s(p.geom, t.geom%s)', name, distance)) END
FROM (VALUES ('ST_Intersects', ''), ('ST_Contains', ''), ('ST_ContainsProperly', ''),
             ('ST_Within', ''), ('ST_Covers', ''), ('ST_CoveredBy', ''), ('ST_Touches', ''),
             ('ST_Crosses', ''), ('ST_Overlaps', ''), ('ST_Equals', ''), ('ST_OrderingEquals', ''),
             ('ST_DWithin', ', 30'), ('ST_DWithin', ', 0'), ('ST_DWithin', ', p.id'),
             ('ST_DFullyWithin', ', 100')) f(name, distance);

-- Countries over buildings: point in polygon among overlapping polygons of every size.
CREATE TABLE areas AS
SELECT i AS id, a_box(i, 1000 * noise(i, 7) ^ 30 + 0.5) AS geom FROM generate_series(1, 4000) i;
CREATE INDEX areas_idx ON areas USING rtreebulk (geom);
SELECT probe_verdict('areas_idx', 'ST_Contains(t.geom, a_point(p.id, 1))');

-- The first query of a connection, before anything has loaded the library.
\connect
\i test/sql/session.sql
SELECT uses('shapes_idx', 'SELECT * FROM shapes WHERE ST_Intersects(geom, ST_Point(5, 5))');
\connect
\i test/sql/session.sql
SELECT uses('shapes_idx', 'SELECT * FROM shapes WHERE ST_DWithin(geom, ST_Point(5, 5), 1)');
\connect
\i test/sql/session.sql
SELECT uses('areas_idx', 'DELETE FROM areas WHERE ST_Contains(geom, ST_Point(5, 5))');

-- Through a view, a union and an inheritance tree, and beside a GiST index.
CREATE VIEW everything AS SELECT * FROM shapes UNION ALL SELECT * FROM areas;
CREATE TABLE parent (id int, geom geometry);
CREATE INDEX ON parent USING gist (geom);
ALTER TABLE areas INHERIT parent;
SELECT source, verdict('areas_idx',
                       format('SELECT id FROM %s WHERE ST_Intersects(geom, a_box(1, 50))', source))
FROM unnest('{everything,parent}'::text[]) source;

\i test/sql/finish.sql
