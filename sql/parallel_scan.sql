-- Parallel index scans and bitmap scans.
\i test/sql/oracle.sql

CREATE TABLE shapes WITH (parallel_workers = 2) AS
SELECT i AS id, a_shape(i) AS geom FROM generate_series(1, 10000) i;
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom) WITH (fillfactor = 10, insert_strategy = buffer);
-- Some rows are in buffers, and many start at the same X, where the scan may be cut.
INSERT INTO shapes SELECT -i, ST_Point(i % 4 * 250, i / 2) FROM generate_series(1, 2000) i;
ANALYZE shapes;

SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_index_scan_size = 0;
SET parallel_leader_participation = off;

CREATE FUNCTION is_shared(query text, scan text) RETURNS boolean
RETURN (SELECT bool_or((node->'Workers Launched')::int > 0)
           AND bool_or(node->>'Node Type' = scan AND (node->'Parallel Aware')::boolean)
        FROM plan_nodes(query, true) node);
CREATE FUNCTION parallel_verdict(query text, scan text) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off AS $$
DECLARE
  got text;
  expected text;
BEGIN
  PERFORM set_config('enable_bitmapscan', (scan <> 'Index Scan')::text, true),
          set_config('enable_indexscan', (scan = 'Index Scan')::text, true);
  IF NOT is_shared(query, scan) THEN RETURN 'not parallel'; END IF;
  -- EXECUTE ... INTO would run the plan without workers.
  EXECUTE format('CREATE TABLE result AS SELECT ROW(q.*)::text FROM (%s) q', query);
  EXECUTE 'SELECT concat("row") FROM result' INTO got;
  DROP TABLE result;
  SET LOCAL max_parallel_workers_per_gather = 0;
  expected := (rows_by('Seq Scan', 'shapes_idx', query))[1];
  SET LOCAL max_parallel_workers_per_gather = 2;
  RETURN CASE got WHEN expected THEN 'ok' ELSE format('%s, not %s', got, expected) END;
END $$;

SELECT scan, condition,
       parallel_verdict('SELECT count(*), sum(hashint4(id)) FROM shapes WHERE ' || condition, scan)
FROM unnest('{Index Scan,Bitmap Heap Scan}'::text[]) scan,
     unnest(ARRAY['geom && ST_MakeEnvelope(100, 0, 900, 900)', 'geom IS NOT NULL',
                  'ST_DWithin(geom, ST_Point(500, 500), 300)']) condition;

-- An ordered scan, which one worker does for all.
SELECT parallel_verdict('SELECT array_agg(d) FROM (SELECT geom <-> ST_Point(1, 2) FROM shapes
                         WHERE ST_Area(geom) >= 0 ORDER BY 1) o(d)', 'Index Scan');

-- A scan that starts again for each outer row.
SET enable_material = off;
SELECT parallel_verdict('SELECT array_agg(n)
                         FROM (SELECT count(*) AS n FROM shapes WHERE geom &< ST_Point(700, 0)) counted
                         RIGHT JOIN (VALUES (1), (2), (3)) v ON true', 'Index Scan');
RESET enable_material;

-- Workers see the rows that their leader has just inserted, also from inside a function.
CREATE FUNCTION count_outside(unused int) RETURNS bigint STABLE PARALLEL SAFE COST 10000
SET enable_seqscan = off RETURN (SELECT count(*) FROM shapes WHERE geom >> ST_Point(5000, 0));
CREATE TABLE outer_rows WITH (parallel_workers = 2) AS SELECT generate_series(1, 10) AS id;
BEGIN;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
INSERT INTO shapes SELECT 0, ST_Point(6000, i) FROM generate_series(1, 300) i;
SELECT count(*) FROM shapes WHERE geom >> ST_Point(5000, 0);
SELECT is_shared('SELECT count(*) FROM shapes WHERE geom >> ST_Point(5000, 0)', 'Index Scan');
RESET enable_seqscan;
INSERT INTO shapes SELECT 0, ST_Point(7000, i) FROM generate_series(1, 20) i;
SELECT count(*) FROM outer_rows WHERE count_outside(id) = 320;
SELECT is_shared('SELECT count(*) FROM outer_rows WHERE count_outside(id) = 320', 'Seq Scan');
COMMIT;

\i test/sql/finish.sql
