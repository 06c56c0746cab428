-- The N-D class, on rows with Z, M, both or neither.
\i test/sql/oracle.sql

CREATE TABLE things (id int, geom geometry);
CREATE VIEW some_things AS
SELECT i AS id,
       CASE WHEN i % 100 = 98 THEN NULL
            WHEN i % 100 = 99 THEN 'POINT Z EMPTY'
            WHEN i % 3 = 0 THEN a_point_nd(i)
            WHEN i % 3 = 1 THEN ST_MakeLine(a_point_nd(i), ST_Translate(a_point_nd(i), 30, -20, 40))
            ELSE ST_MakeLine(ARRAY[a_point_nd(i), a_point_nd(i, 1), a_point_nd(i, 2)]) END AS geom
FROM generate_series(1, 1600) i;
INSERT INTO things SELECT * FROM some_things WHERE id <= 800;
CREATE INDEX things_idx ON things USING rtreebulk (geom rtreebulk_geometry_ops_nd) WITH (fillfactor = 10);
INSERT INTO things SELECT * FROM some_things WHERE id > 800;
CREATE TABLE probes AS SELECT * FROM some_things WHERE id <= 12 OR id IN (98, 99);
SELECT dimensions FROM rtree_stats('things_idx');

SELECT op, probe_verdict('things_idx', format('t.geom %s p.geom', op)),
       probe_verdict('things_idx', format('p.geom %s t.geom', op))
FROM unnest('{&&&,~~,@@,~~=}'::text[]) op;

-- These measure in space: rows whose M is far from the argument's count too.
SELECT condition, probe_verdict('things_idx', condition)
FROM unnest(ARRAY['ST_3DDWithin(t.geom, p.geom, 80)', 'ST_3DDWithin(p.geom, t.geom, 80)',
                  'ST_3DDFullyWithin(t.geom, p.geom, 200)', 'ST_3DIntersects(t.geom, p.geom)',
                  'ST_3DIntersects(t.geom, ST_Force4D(ST_Force3DZ(p.geom), 0, -1))',
                  'ST_3DDWithin(t.geom, ST_MakePoint(500, 500, 500, -1000), 100)',
                  'ST_3DDWithin(t.geom, p.geom, 80) AND t.geom &&& p.geom']) condition;

-- PostGIS's <<->> can crash the server when both sides have M and one is a line.
DELETE FROM things WHERE ST_Zmflag(geom) IN (1, 3) AND GeometryType(geom) LIKE 'LINE%';
DELETE FROM probes WHERE id NOT IN (SELECT id FROM things);
SELECT neighbours, nearest_verdict('things_idx', 't.geom <<->> p.geom', neighbours)
FROM unnest('{5,NULL}'::int[]) neighbours;

-- A 2D function gives 2D answers, whatever the rows' Z.
CREATE TABLE floors AS SELECT i AS id, ST_MakePoint(5, 5, i) AS geom FROM generate_series(1, 100) i;
CREATE INDEX ON floors USING rtreebulk (geom rtreebulk_geometry_ops_nd);
SET enable_seqscan = off;
SELECT count(*) FROM floors WHERE ST_Within(geom, ST_Force3DZ(ST_MakeEnvelope(0, 0, 9, 9), 1));
RESET enable_seqscan;

-- A 3D function on a 2D index.
CREATE INDEX floors_2d ON floors USING rtreebulk (geom);
DROP INDEX floors_geom_idx;
SELECT verdict('floors_2d', 'SELECT id FROM floors WHERE ST_3DDWithin(geom, ST_MakePoint(5, 6, 50), 9)');

-- Trajectories. Those that share no moment with the argument have no distance, and come last.
CREATE VIEW some_tracks AS
SELECT i AS id, ST_MakeLine(ST_Force4D(a_point(i), i % 7 * 50, start),
                            ST_Force4D(ST_Translate(a_point(i), 50, 20), i % 5 * 50, start + 30)) AS geom
FROM generate_series(1, 1000) i, LATERAL (SELECT round(200 * noise(i, 9))) s(start);
CREATE TABLE tracks AS
SELECT id, CASE id % 2 WHEN 0 THEN geom ELSE ST_Force3DM(geom) END AS geom FROM some_tracks
UNION ALL VALUES (0, NULL::geometry);
CREATE INDEX tracks_idx ON tracks USING rtreebulk (geom rtreebulk_geometry_ops_nd)
WITH (build = tgs, fillfactor = 10);
TRUNCATE probes;
INSERT INTO probes SELECT * FROM tracks WHERE id <= 6;
SELECT neighbours, nearest_verdict('tracks_idx', 't.geom |=| p.geom', neighbours)
FROM unnest('{5,NULL}'::int[]) neighbours;

-- The first query of a connection.
\connect
\i test/sql/session.sql
SELECT uses('things_idx', 'SELECT * FROM things WHERE ST_3DIntersects(geom, ST_MakePoint(5, 5, 5))');

\i test/sql/finish.sql
