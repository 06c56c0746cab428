-- Joins that change rows, take a distance from a row, read partitions or need whole rows.
\i test/sql/oracle.sql
\i test/sql/join.sql

CALL make_table('a', 400, 1);
CALL make_table('b', 600, 2);
CREATE TABLE bare AS TABLE a;
CALL make_partitions('parts', 'b');

-- What a statement makes of table "a" and "b", which it then leaves as they were.
CREATE FUNCTION outcome(statement text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
  result text[];
BEGIN
  EXECUTE statement;
  result := rows_of('SELECT 1, * FROM a UNION ALL SELECT 2, * FROM b UNION ALL SELECT 3, * FROM parts');
  PERFORM rtree_check('a_idx', true), rtree_check('b_idx', true);
  RAISE no_data_found;
EXCEPTION WHEN no_data_found THEN
  RETURN result;
END $$;
CREATE FUNCTION outcome_with_path_off(statement text) RETURNS text[]
SET rtreebulk.enable_planner = off SET enable_nestloop = on
RETURN outcome(statement);

SET enable_nestloop = off;
SELECT compare(outcome_with_path_off(statement), outcome(statement)),
       difference(outcome('SELECT'), outcome(statement)) IS NOT NULL AS changes, joins_in(statement) <> 'no join path'
FROM unnest(ARRAY[
  'UPDATE a SET kind = -1 FROM b WHERE ST_Intersects(a.geom, b.geom) AND b.kind = 1',
  'UPDATE b SET geom = ST_Translate(b.geom, 1, 1) FROM bare a WHERE ST_DWithin(a.geom, b.geom, 9)',
  'UPDATE b SET geom = ST_Translate(b.geom, 1, 1) FROM b c WHERE b.geom && c.geom AND b.id <> c.id',
  'UPDATE a SET note = ''in'' FROM (SELECT kind, ST_Collect(geom) geom FROM b WHERE id < 15 GROUP BY 1) s
   WHERE a.geom && s.geom',
  'UPDATE a SET kind = -1 WHERE NOT EXISTS (SELECT FROM parts b WHERE ST_Intersects(a.geom, b.geom))',
  'DELETE FROM a USING parts b WHERE ST_Within(a.geom, b.geom)',
  'MERGE INTO b USING (SELECT * FROM bare WHERE id % 3 = 0) a ON ST_DWithin(a.geom, b.geom, 9) AND a.kind = b.kind
   AND a.id % 50 = b.id % 50 WHEN MATCHED THEN UPDATE SET note = a.id WHEN NOT MATCHED THEN INSERT VALUES (a.*)',
  'UPDATE parts p SET kind = (p.kind + 3) % 7, note = p.ctid IS NULL FROM bare a WHERE a.geom && p.geom',
  'DELETE FROM parts p USING a, b WHERE a.geom && p.geom AND ST_Intersects(p.geom, b.geom) AND b.kind = 1',
  'MERGE INTO parts p USING a ON a.geom && p.geom AND a.id % 600 = p.id % 600 WHEN MATCHED THEN DELETE
   WHEN NOT MATCHED THEN INSERT VALUES (a.*)']) statement;
SELECT error_of('MERGE INTO b USING a ON a.geom && b.geom WHEN MATCHED THEN UPDATE SET kind = 0');
BEGIN;
DECLARE locked CURSOR FOR SELECT b.id FROM a JOIN b ON a.geom && b.geom FOR UPDATE OF b;
FETCH locked \gset
DELETE FROM b WHERE CURRENT OF locked RETURNING id = :id;
ROLLBACK;
RESET enable_nestloop;

-- A distance from either row.
CREATE TABLE r AS
SELECT id, geom, CASE id % 60 WHEN 0 THEN NULL WHEN 1 THEN 'NaN'::float8 WHEN 2 THEN 0 ELSE 9 * kind END::float8 AS usual,
       CASE id % 60 WHEN 39 THEN 'Infinity'::float8 WHEN 3 THEN 1e35 WHEN 4 THEN 1e300 ELSE 5 END::float8 AS vast,
       kind - 3 AS signed
FROM a WHERE id <= 130
UNION ALL VALUES (0, ST_Point('Infinity', 0), 1, 'Infinity'::float8, 1), (-1, ST_Point(1e39, 0), 1, 1e40, 1);
CREATE TABLE s AS SELECT * FROM r WHERE id % 2 <> 0;
CREATE INDEX ON s USING rtreebulk (geom);
CREATE INDEX ON s USING rtreebulk (geom rtreebulk_geometry_ops_nd);
SELECT clause, join_verdict(query, rows_of_all_pairs(query))
FROM unnest(ARRAY['ST_DWithin(r.geom, s.geom, r.usual)', 'ST_DWithin(s.geom, r.geom, s.usual)',
                  'ST_DWithin(r.geom, s.geom, r.vast)', 'ST_DWithin(r.geom, s.geom, s.vast)',
                  'ST_3DDWithin(r.geom, s.geom, r.vast)', 'ST_3DDWithin(r.geom, s.geom, s.vast)',
                  'ST_DFullyWithin(r.geom, s.geom, nullif(r.usual, ''NaN'') * 2)',
                  'ST_DWithin(r.geom, s.geom, r.usual + s.usual)']) clause,
     format('SELECT r.id, s.id FROM r LEFT JOIN s ON %s', clause) query;
CREATE TABLE places AS SELECT i AS id, a_place(i) AS geom, nullif(i % 9 - 2, 3) * 3e5::float8 AS metres
FROM generate_series(1, 150) i;
CREATE INDEX ON places USING rtreebulk (geom);
SELECT join_verdict(query, rows_of_all_pairs(query))
FROM unnest('{p, q}'::text[]) side,
     format('SELECT p.id, q.id FROM places p LEFT JOIN places q ON ST_DWithin(p.geom, q.geom, %s.metres, p.id %% 2 = 0)', side) query;
-- PostGIS refuses a negative one on geometry.
SET enable_nestloop = off;
SELECT joins_in(query), error_of(query) <> 'no error', error_of(query) = error_of(format('SELECT rows_of_all_pairs(%L)', query))
FROM unnest('{r, s}'::text[]) side,
     format('SELECT count(s.id) FROM r LEFT JOIN s ON ST_DWithin(r.geom, s.geom, %s.signed)', side) query;
RESET enable_nestloop;
-- The largest distance is found anew for each run.
SELECT join_verdict('SELECT n, (SELECT count(s.id) FROM r LEFT JOIN s ON ST_DWithin(r.geom, s.geom, s.usual * n))
                     FROM generate_series(0, 3) n');

-- Partitions on either side, with whole rows of the parent's type.
SELECT join_verdict(query) FROM unnest(ARRAY[
  'SELECT a.id, p.*, p.tableoid, p.ctid FROM a LEFT JOIN parts p ON ST_Intersects(a.geom, p.geom)',
  'SELECT p, q FROM parts p LEFT JOIN parts q ON p.geom && q.geom AND q.kind IN (1, 6) WHERE p.id % 2 = 0',
  'SELECT a.id FROM bare a WHERE EXISTS (SELECT FROM parts p WHERE ST_DWithin(a.geom, p.geom, 9))',
  'SELECT a.id FROM a WHERE NOT EXISTS (SELECT FROM parts p WHERE ST_DWithin(a.geom, p.geom, p.kind))',
  'SELECT a.id, p FROM a LEFT JOIN parts p ON a.geom && p.geom AND p.kind = 4']) query;

-- Pruning: when planning, when starting and for each run.
CREATE FUNCTION searched(query text) RETURNS text LANGUAGE plpgsql SET enable_nestloop = off AS $$
DECLARE
  counts text := $q$SELECT relname, pg_stat_get_xact_numscans(oid) FROM pg_class WHERE relname ~ '^parts_.*_idx$'$q$;
  before text[] := rows_of(counts);
BEGIN
  EXECUTE query;
  RETURN (SELECT coalesce(string_agg(substring(index FROM 'parts_([a-z]+)'), ', ' ORDER BY index), 'none')
          FROM unnest(rows_of(counts)) index WHERE index <> ALL (before));
END $$;
SELECT condition, join_verdict(query), searched(query)
FROM unnest(ARRAY['true', 'p.kind < 5', 'p.kind = length(current_setting(''jit''))', 'p.kind = 99 + length(version())',
                  'p.kind = (SELECT 6)', 'p.kind = (SELECT 99)']) condition,
     format('SELECT a.id, p.id FROM a LEFT JOIN parts p ON a.geom && p.geom AND %s', condition) query;
SELECT join_verdict('SELECT n, (SELECT sum(p.id # q.id) FROM parts p JOIN parts q ON p.geom && q.geom
                                WHERE p.kind = n AND q.kind = 7 - n) FROM generate_series(0, 8) n');

-- Inheritance. No page of a child is read if its bounds meet nothing.
CREATE TABLE family (LIKE b INCLUDING INDEXES);
CREATE TABLE near (extra int DEFAULT 1, LIKE b INCLUDING INDEXES) INHERITS (family);
CREATE TABLE far (LIKE b INCLUDING INDEXES) INHERITS (family);
INSERT INTO family SELECT * FROM b WHERE id % 2 = 0;
INSERT INTO near SELECT * FROM b WHERE id % 2 = 1;
SELECT join_verdict('SELECT a.id, f FROM a LEFT JOIN family f ON a.geom && f.geom');
CREATE FUNCTION count_of(counter text, query text) RETURNS numeric SET enable_nestloop = off
RETURN (SELECT sum((node->>counter)::numeric) FROM plan_nodes(query, true) node);
\set query '''SELECT f.id FROM bare a LEFT JOIN family f ON a.geom && f.geom'''
SELECT count_of('Index Pages Read', :query) AS pages \gset
INSERT INTO far SELECT id, kind, note, ST_Translate(geom, 5000, 0) FROM b WHERE NOT ST_IsEmpty(geom);
SELECT count_of('Index Pages Read', :query) = :pages;
CREATE TABLE unindexed () INHERITS (family);
SELECT join_verdict(:query);

-- Workers share the partitions of the outer table.
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT join_verdict('SELECT p.id, q.id FROM parts p LEFT JOIN parts q ON ST_DWithin(p.geom, q.geom, 20)');
-- The counts of a join that one worker runs alone.
SET parallel_leader_participation = off;
SET min_parallel_table_scan_size = '1GB';
\set query '''SELECT a.id FROM a JOIN b ON ST_DWithin(a.geom, b.geom, 2) UNION ALL SELECT a.id FROM a JOIN b ON ST_DWithin(a.geom, b.geom, 3)'''
SELECT count_of('Workers Launched', :query) > 0, count_of('Pairs Kept', :query) = cardinality(rows_with_path_off(:query));
SET enable_nestloop = off;
SELECT bool_or((node->'Parallel Aware')::boolean) FROM plan_nodes(:query, true) node WHERE node ? 'Pairs Kept';
RESET enable_nestloop;
SET max_parallel_workers_per_gather = 0;

-- Whole rows with dropped, added and out-of-line columns, in the least memory.
CREATE TABLE wide AS
SELECT i AS id, 0 AS gone, a_box(i, 90, 3) AS geom,
       (SELECT string_agg(md5((i * j)::text), '') FROM generate_series(1, i * 4) j) AS note
FROM generate_series(1, 80) i;
ALTER TABLE wide DROP gone, ADD added int DEFAULT 5;
CREATE INDEX ON wide USING rtreebulk (geom);
SET work_mem = '64kB';
SELECT join_verdict('SELECT md5(x::text), md5(to_jsonb(y)::text), y IS NULL, y.xmin FROM wide x
                     LEFT JOIN wide y ON x.geom && y.geom AND x.id < y.id AND length(y::text) > 999');
RESET work_mem;
SELECT join_verdict('SELECT count(*), count(b.*) FROM a LEFT JOIN b ON a.geom && b.geom');

-- The statistics count the entries that are in a pair, and the visible rows among them.
CREATE TABLE grid AS SELECT i AS id, ST_Point(i, 0) AS geom FROM generate_series(1, 100) i;
CREATE INDEX grid_idx ON grid USING rtreebulk (geom);
BEGIN;
DELETE FROM grid WHERE id <= 5;
SELECT count_of('Pairs Kept', 'SELECT FROM generate_series(1, 20) i JOIN grid ON geom && ST_Point(i, 0)');
SELECT pg_stat_get_xact_tuples_returned('grid_idx'::regclass), pg_stat_get_xact_tuples_fetched('grid_idx'::regclass);
ROLLBACK;

-- The functions leave nothing in the query's memory.
CREATE FUNCTION growth(call text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  calls refcursor;
  used text := $q$SELECT sum(used_bytes) FROM pg_backend_memory_contexts WHERE name = 'ExecutorState'$q$;
  before bigint;
  after bigint;
BEGIN
  OPEN calls NO SCROLL FOR EXECUTE
    format('SELECT (SELECT count(*) FROM %s) FROM (SELECT generate_series(1, 9999) i) s', call);
  MOVE FORWARD 10 FROM calls;
  EXECUTE used INTO before;
  MOVE FORWARD 500 FROM calls;
  EXECUTE used INTO after;
  RETURN after - before;
END $$;
SELECT growth(call) < 4000 FROM unnest(ARRAY[
  $$rtree_search('grid_idx', ARRAY[ST_Point(i, 0)])$$, $$rtree_join('grid_idx', 'grid_idx', 'dwithin', i % 2)$$,
  $$rtree_nodes('grid_idx', i * 0)$$]) call;

\i test/sql/finish.sql
