-- The planner picks the index where it wins, and not where it loses.
\i test/sql/oracle.sql

-- Small enough for ANALYZE to read every row, so the plans do not depend on a sample.
CREATE TABLE points AS SELECT i AS id, a_point(i) AS geom FROM generate_series(1, 25000) i;
CREATE INDEX points_idx ON points USING rtreebulk (geom);
CREATE INDEX ON points (id);
CREATE TABLE windows AS SELECT a_box(i, 5, 1) AS geom FROM generate_series(1, 50) i;
VACUUM ANALYZE points, windows;

SELECT name, uses('points_idx', query) = wins
FROM (VALUES
  ('small window', true, 'SELECT * FROM points WHERE geom && ST_MakeEnvelope(0, 0, 10, 10)'),
  ('tenth of the table', true, 'SELECT * FROM points WHERE geom && ST_MakeEnvelope(0, 0, 300, 300)'),
  ('function', true, 'SELECT * FROM points WHERE ST_DWithin(geom, ST_Point(5, 5), 10)'),
  ('nearest', true, 'SELECT * FROM points ORDER BY geom <-> ST_Point(5, 5) LIMIT 10'),
  ('two distances', true, 'SELECT * FROM points
                           ORDER BY geom <#> ST_Point(5, 5), geom <-> ST_Point(5, 5) LIMIT 10'),
  ('null', true, 'SELECT * FROM points WHERE geom IS NULL'),
  ('probes', true, 'SELECT * FROM windows w, LATERAL (
                      SELECT count(*) FROM points p WHERE ST_Intersects(p.geom, w.geom)) counted'),
  ('whole table', false, 'SELECT * FROM points WHERE geom && ST_MakeEnvelope(-1, -1, 1001, 1001)'),
  ('not null', false, 'SELECT * FROM points WHERE geom IS NOT NULL'),
  ('better index', false, 'SELECT * FROM points WHERE id = 5 AND geom && ST_MakeEnvelope(0, 0, 500, 500)'),
  ('farthest', false, 'SELECT * FROM points ORDER BY geom <-> ST_Point(5, 5) DESC LIMIT 10'),
  ('disjoint', false, 'SELECT * FROM points WHERE ST_Disjoint(geom, ST_Point(5, 5))')) q(name, wins, query);
SELECT count(*) FROM plan_nodes('SELECT count(*) FROM points') node WHERE node->>'Index Name' = 'points_idx';

-- It is preferred to a GiST index on the same column.
CREATE INDEX ON points USING gist (geom);
SELECT uses('points_idx', 'SELECT * FROM points WHERE geom && ST_MakeEnvelope(0, 0, 10, 10)'),
       uses('points_idx', 'SELECT * FROM points ORDER BY geom <-> ST_Point(5, 5) LIMIT 10');

-- On skewed data, a packed tree reads no more pages than a GiST that grew by insertion.
CREATE TABLE skewed (id int, geom geometry);
CREATE INDEX skewed_idx ON skewed USING gist (geom);
INSERT INTO skewed
SELECT i, ST_Expand(ST_Point(1000 * noise(i, 1) ^ 6, 1000 * noise(i, 2) ^ 2), noise(i, 3) ^ 8)
FROM generate_series(1, 20000) i;
CREATE TABLE probes AS SELECT id, ST_Expand(geom, 0.5) AS geom FROM skewed WHERE id <= 200;
CREATE FUNCTION pages_read() RETURNS bigint SET enable_seqscan = off SET enable_indexscan = off
RETURN (SELECT (node->'Shared Hit Blocks')::bigint + (node->'Shared Read Blocks')::bigint
        FROM plan_nodes('SELECT (SELECT count(*) FROM skewed s WHERE s.geom && p.geom) FROM probes p',
                        true) node
        WHERE node->>'Index Name' = 'skewed_idx');
SELECT pages_read() AS gist_pages, pg_relation_size('skewed_idx') AS gist_size \gset
DROP INDEX skewed_idx;
CREATE INDEX skewed_idx ON skewed USING rtreebulk (geom) WITH (build = str);
SELECT pages_read() <= :gist_pages, pg_relation_size('skewed_idx') <= 0.6 * :gist_size;
ALTER INDEX skewed_idx SET (build = tgs);
REINDEX INDEX skewed_idx;
SELECT pages_read() <= :gist_pages, pg_relation_size('skewed_idx') <= 0.6 * :gist_size;

\i test/sql/finish.sql
