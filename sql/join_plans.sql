-- Where the join path could be the slower plan, it is not taken or does no more work than the other.
\i test/sql/oracle.sql
\i test/sql/join.sql

CREATE TABLE parcels AS SELECT i AS id, i % 1000 AS kind, ST_Expand(a_point(i, 1), 2) AS geom FROM generate_series(1, 10000) i;
CREATE TABLE pts AS SELECT i AS id, 'name' || i AS name, a_point(i, 2) AS geom FROM generate_series(1, 30000) i;
CREATE TABLE districts AS
SELECT i AS id, ST_Buffer(ST_Point(i % 10 * 100 + 50, i / 10 * 100 + 50), 55, 50) AS geom FROM generate_series(0, 99) i;
CREATE TABLE stage AS SELECT id, name, a_point(id, 3) AS geom FROM pts WHERE id <= 10000;
CREATE TABLE on_gist AS TABLE pts;
CREATE TABLE parted (LIKE pts) PARTITION BY RANGE (id);
CREATE TABLE part1 PARTITION OF parted FOR VALUES FROM (0) TO (15000);
CREATE TABLE part2 PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE pts;
CREATE INDEX ON on_gist USING gist (geom);
SELECT format('CREATE INDEX ON %s USING rtreebulk (geom)', name)
FROM unnest('{parcels, pts, districts, stage, parted}'::text[]) name \gexec
CREATE INDEX ON parcels (kind);
ALTER TABLE parcels ADD PRIMARY KEY (id);
ALTER TABLE pts ADD PRIMARY KEY (id);
ANALYZE parcels, pts, districts, stage, on_gist, parted;

CREATE FUNCTION buffers_of(query text) RETURNS numeric
RETURN (SELECT max((node->>'Shared Hit Blocks')::numeric + (node->>'Shared Read Blocks')::numeric)
        FROM plan_nodes(query, true) node);
CREATE FUNCTION buffers_with_path_off(query text) RETURNS numeric SET rtreebulk.enable_join = off
RETURN buffers_of(query);
CREATE FUNCTION join_node(query text) RETURNS jsonb SET enable_nestloop = off
RETURN (SELECT node FROM plan_nodes(query, true) node WHERE node ? 'Pairs Kept');

-- The first page of rows that an index gives in order; but not if all rows must be sorted.
SELECT joins_in(query) FROM unnest(ARRAY[
  'SELECT p.id FROM pts p LEFT JOIN parcels s ON ST_Intersects(p.geom, s.geom) WHERE s.id IS NULL ORDER BY p.id LIMIT 20',
  'SELECT s.id FROM parcels s WHERE EXISTS (SELECT FROM pts p WHERE ST_Intersects(s.geom, p.geom)) ORDER BY s.id LIMIT 50',
  'SELECT s.id, count(*) FROM parcels s JOIN pts p ON ST_Intersects(s.geom, p.geom) GROUP BY 1 ORDER BY 1 LIMIT 5',
  'SELECT s.id, count(*) FROM parcels s JOIN pts p ON ST_Intersects(s.geom, p.geom) GROUP BY 1 ORDER BY 2 LIMIT 5']) query;

-- A few rows against a large table, whatever its index.
SELECT other, buffers_of(query) <= buffers_with_path_off(query), joins_in(query) !~ 'two trees',
       NOT EXISTS (SELECT FROM plan_nodes(query) node WHERE node->>'Node Type' = 'Seq Scan')
FROM unnest('{on_gist, parted, pts}'::text[]) other,
     format('SELECT count(*) FROM parcels s JOIN %s p ON ST_Intersects(s.geom, p.geom) WHERE s.kind < 3', other) query;

-- An equality beside a large distance is for a hash join. A weak one beside a small distance is not.
SELECT joins_in(query) FROM unnest(ARRAY[
  'SELECT count(*) FROM stage s JOIN pts p ON s.name = p.name AND ST_DWithin(s.geom, p.geom, 100)',
  'SELECT count(*) FROM stage s WHERE NOT EXISTS (SELECT FROM pts p WHERE s.name = p.name AND ST_DWithin(s.geom, p.geom, 100))',
  'SELECT count(*) FROM stage s JOIN pts p ON s.id % 2 = p.id % 2 AND ST_DWithin(s.geom, p.geom, 1)']) query;

-- A cheap condition comes before the exact test.
SELECT (node->>'Candidate Pairs')::int > 10000, (node->>'Decided by Kernel')::int + (node->>'Decided by PostGIS')::int < 100
FROM join_node('SELECT FROM districts d JOIN parcels p ON ST_Intersects(d.geom, p.geom) AND d.id - p.id = 0') node;

-- The exact condition guides the join, in either order.
SELECT node->>'Join Cond'
FROM unnest(ARRAY['d.geom && p.geom AND ST_Intersects(d.geom, p.geom)', 'ST_Intersects(d.geom, p.geom) AND d.geom && p.geom']) clause,
     join_node('SELECT FROM districts d JOIN parcels p ON ' || clause) node;

-- EXISTS stops at the first match: of hundreds of candidates a row, it fetches a few.
BEGIN;
SELECT pg_stat_get_xact_tuples_fetched('pts_geom_idx'::regclass) AS before \gset
SELECT node->>'Pairs Kept'
FROM join_node('SELECT FROM districts d WHERE EXISTS (SELECT FROM pts p WHERE d.geom && p.geom AND p.name ~ ''[1-8]$'')') node;
SELECT pg_stat_get_xact_tuples_fetched('pts_geom_idx'::regclass) - :before BETWEEN 100 AND 300;
COMMIT;

-- Under a LIMIT, few more outer rows are read than the result needs.
SELECT rows, (node->'Plans'->0->>'Actual Rows')::numeric BETWEEN rows AND rows * 1.2 + 5
FROM unnest('{1, 40, 700}'::int[]) rows,
     join_node('SELECT s.id FROM pts p LEFT JOIN parcels s ON p.geom && s.geom AND s.id < 0 LIMIT ' || rows) node;

-- One lake among many ponds: its pairs come together, and so PostGIS prepares it once.
CREATE TABLE water AS SELECT id, geom FROM parcels WHERE id < 3000 UNION ALL SELECT 0, ST_Buffer(ST_Point(500, 500), 150, 500);
CREATE TABLE streets AS SELECT i AS id, ST_Segmentize(a_segment(i, 20, 4), 0.5) AS geom FROM generate_series(1, 3000) i;
CREATE INDEX ON water USING rtreebulk (geom);
CREATE INDEX ON streets USING rtreebulk (geom);
ANALYZE water, streets;
SET rtreebulk.enable_exact = off;
SET enable_nestloop = off;
SELECT count(*) > 200, count(*) FILTER (WHERE previous IS DISTINCT FROM 0) < 10
FROM unnest(ARRAY['water w LEFT JOIN streets s', 'streets s LEFT JOIN water w']) tables,
     LATERAL (SELECT id, lag(id) OVER (ORDER BY n) AS previous
              FROM unnest(rows_of(format('SELECT w.id FROM %s ON ST_Intersects(w.geom, s.geom)', tables)))
                   WITH ORDINALITY u(pair, n), nullif(btrim(pair, '()'), '') text_id, CAST(text_id AS int) id) pairs
WHERE id = 0 GROUP BY tables;
RESET enable_nestloop;

-- Points at infinity are tested against no ordinary row, on whichever side they are.
UPDATE stage SET geom = ST_Point('Infinity', 'Infinity') WHERE id % 200 = 0;
SELECT tables, (join_node(query)->>'Decided by PostGIS')::int < 5000, join_verdict(query)
FROM unnest(ARRAY['stage p LEFT JOIN parcels s', '(TABLE stage OFFSET 0) p LEFT JOIN parcels s',
                  'parcels s LEFT JOIN stage p']) tables,
     format('SELECT count(s.id + p.id) FROM %s ON ST_Intersects(p.geom, s.geom)', tables) query;

\i test/sql/finish.sql
