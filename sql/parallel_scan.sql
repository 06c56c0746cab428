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

-- A scan in the order of a distance is never shared. A worker would not know the outer row's values.
CREATE TABLE shops (kind int, id int, geom geometry) PARTITION BY LIST (kind);
CREATE TABLE shops_0 PARTITION OF shops FOR VALUES IN (0);
CREATE TABLE shops_1 PARTITION OF shops FOR VALUES IN (1);
INSERT INTO shops SELECT i % 2, i, a_point(i) FROM generate_series(1, 4000) i;
CREATE INDEX shops_idx ON shops USING rtreebulk (geom);
CREATE TABLE homes AS SELECT i AS id, 200.0::float8 * i AS x, a_point(i, 7) AS geom FROM generate_series(1, 4) i;
ANALYZE shops, homes;
CREATE FUNCTION ordered_verdict(idx regclass, query text) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
  got text[];
BEGIN
  IF NOT uses(idx, query, 'Index Scan') OR is_shared(query, 'Index Scan') THEN RETURN 'wrong plan'; END IF;
  EXECUTE 'CREATE TABLE result AS ' || query;
  got := rows_of('TABLE result');
  DROP TABLE result;
  RETURN coalesce(difference(rows_by('Seq Scan', idx, query), got), cardinality(got) || ' rows, ok');
END $$;
SELECT tbl, origin, ordered_verdict((tbl || '_idx')::regclass, format(
  'SELECT h.id, near.d FROM homes h,
     LATERAL (SELECT geom <-> %s AS d FROM %s WHERE NOT ST_Intersects(geom, ST_MakeEnvelope(0, 0, 30, 30))
              ORDER BY 1 LIMIT 300) near', origin, tbl))
FROM unnest('{shapes,shops}'::text[]) tbl, unnest(ARRAY['ST_Point(1, 2)', 'h.geom', 'ST_Point(h.x, h.x)']) origin;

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
