-- rtreebulk.enable_planner = off leaves a plain index, which gives the same rows.
\i test/sql/oracle.sql
\i test/sql/join.sql

CREATE TABLE places (id int, geom geometry(Point, 3857));
INSERT INTO places SELECT i, ST_SetSRID(a_point(i), 3857) FROM generate_series(1, 3000) i;
CREATE TABLE homes AS SELECT * FROM places WHERE id <= 300;
CREATE INDEX places_geom ON places USING rtreebulk (geom);
VACUUM ANALYZE places, homes;
CREATE TABLE queries (number int GENERATED ALWAYS AS IDENTITY, query text);
INSERT INTO queries (query) VALUES
  ('SELECT id FROM places WHERE ST_Intersects(geom, ST_Buffer(ST_Point(500, 500, 3857), 50))'),
  ('SELECT count(*) FROM places WHERE geom && ST_MakeEnvelope(0, 0, 200, 200, 3857)'),
  ('SELECT h.id, p.id FROM homes h JOIN places p ON ST_DWithin(h.geom, p.geom, 9)'),
  ('SELECT h.id, p.id FROM homes h, LATERAL (SELECT id FROM places ORDER BY geom <-> h.geom LIMIT 2) p'),
  ('SELECT (SELECT count(*) FROM places p WHERE ST_DWithin(p.geom, h.geom, 9)) FROM homes h');

-- A plain index cannot return its spatial column, so an index-only scan is ours too.
CREATE FUNCTION our_nodes(query text) RETURNS text
RETURN (SELECT coalesce(string_agg(DISTINCT coalesce(node->>'Custom Plan Provider', node->>'Node Type'), ', '),
                        'none')
        FROM plan_nodes(query) node WHERE node->>'Node Type' IN ('Custom Scan', 'Index Only Scan'));

SELECT our_nodes(query), compare(rows_of_all_pairs(query), rows_of(query)) FROM queries ORDER BY number;
PREPARE joined AS SELECT h.id, p.id FROM homes h JOIN places p ON ST_DWithin(h.geom, p.geom, 9);
SELECT our_nodes('EXECUTE joined');

SET rtreebulk.enable_planner = off;
SELECT our_nodes(query), uses('places_geom', query), compare(rows_of_all_pairs(query), rows_of(query))
FROM queries ORDER BY number;
-- The setting reaches a statement that was planned before.
SELECT our_nodes('EXECUTE joined');
RESET rtreebulk.enable_planner;
SELECT our_nodes('EXECUTE joined');

\i test/sql/finish.sql
