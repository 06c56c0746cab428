-- When the planner takes the join path, and what EXPLAIN says about it.
\i test/sql/oracle.sql
\i test/sql/join.sql

CREATE TABLE a AS SELECT i AS id, 2.0::float8 AS radius, a_point(i, 1) AS geom FROM generate_series(1, 20000) i;
CREATE TABLE b AS SELECT i AS id, a_segment(i, 3, 2) AS geom FROM generate_series(1, 20000) i;
CREATE TABLE bare AS TABLE a;
CREATE INDEX a_idx ON a USING rtreebulk (geom);
CREATE INDEX b_idx ON b USING rtreebulk (geom);
CREATE INDEX ON a (id);
ANALYZE a, b, bare;

-- With default settings, in the first query of a connection.
\connect
\i test/sql/session.sql
SELECT joins_in('SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom');
SELECT query, joins_in(format(query, 'a.geom && b.geom')), joins_in(format(query, 'ST_DWithin(a.geom, b.geom, 1)'))
FROM unnest(ARRAY[
  'SELECT a.id, b.id FROM a JOIN b ON %s',
  'SELECT a.id, b.id FROM bare a JOIN b ON %s',
  'SELECT a.id, b.id FROM a LEFT JOIN b ON %s',
  'SELECT a.id FROM a WHERE EXISTS (SELECT FROM b WHERE %s)',
  'SELECT a.id FROM a WHERE NOT EXISTS (SELECT FROM b WHERE %s)',
  'SELECT a.id, b.id FROM a JOIN b ON %s ORDER BY a.id + b.id LIMIT 10',
  'SELECT a.id, b.id FROM a JOIN b ON %s WHERE a.id BETWEEN 1000 AND 1020',
  'SELECT a.id, b.id FROM a JOIN b ON %s LIMIT 10']) query;

SET rtreebulk.enable_join = off;
SELECT joins_in('SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom');
RESET rtreebulk.enable_join;

-- Where it could change the statement's meaning there is no path, even if nothing else is allowed.
SET enable_nestloop = off;
CREATE FUNCTION st_touches(geometry, geometry) RETURNS boolean IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN true; END';
CREATE TABLE parent (LIKE b INCLUDING INDEXES);
CREATE TABLE child () INHERITS (parent);
CREATE TABLE partial AS TABLE b;
CREATE INDEX ON partial USING rtreebulk (geom) WHERE id < 1000;
SELECT query, joins_in(query)
FROM unnest(ARRAY[
  'SELECT a.id FROM a JOIN b ON a.geom && b.geom AND a.id + b.id > random()',
  'SELECT a.id FROM bare a JOIN b ON a.geom && b.geom WHERE b.id > random()',
  'SELECT a.id FROM a JOIN b ON ST_DWithin(a.geom, b.geom, random())',
  'SELECT a.id FROM a JOIN b ON a.geom && b.geom OR a.id = b.id',
  'SELECT a.id FROM a JOIN b ON a.geom << b.geom',
  'SELECT a.id FROM a JOIN b ON suite.st_touches(a.geom, b.geom)',
  'SELECT a.id FROM a LEFT JOIN b ON a.id < b.id WHERE coalesce(b.geom, a.geom) && a.geom',
  'SELECT s.mark FROM a LEFT JOIN (SELECT geom, 1 AS mark FROM b) s ON a.geom && s.geom',
  'SELECT a.id FROM bare a JOIN b TABLESAMPLE SYSTEM (50) ON a.geom && b.geom',
  'SELECT a.id FROM bare a JOIN parent b ON a.geom && b.geom',
  'SELECT a.id FROM bare a JOIN partial b ON a.geom && b.geom']) query;
SELECT join_verdict('SELECT a.id, b.id FROM bare a JOIN partial b ON ST_DWithin(a.geom, b.geom, 1) WHERE b.id < 500');
RESET enable_nestloop;

-- A small outer table is shared among workers if its values are large, and not otherwise.
CREATE TABLE zones AS SELECT i AS id, ST_Expand(a_point(i, 3), 90) AS large, ST_Expand(a_point(i, 3), 2) AS small
FROM generate_series(1, 200) i;
CREATE INDEX ON zones USING rtreebulk (large);
CREATE INDEX ON zones USING rtreebulk (small);
ANALYZE zones;
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 100;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = '400kB';
SELECT size, compare(rows_with_path_off(query), rows_of(query)) || ': ' || joins_in(query)
FROM unnest('{large, small}'::text[]) size,
     format('SELECT z.id, count(a.id), sum(a.id) FROM zones z LEFT JOIN a ON ST_Contains(z.%s, a.geom) GROUP BY 1', size) query;
SET max_parallel_workers_per_gather = 0;

-- The counts: every pair of boxes is a candidate, and a few pages serve many rows.
SELECT (node->>'Candidate Pairs')::int = (SELECT count(*) FROM a JOIN b ON a.geom && b.geom),
       (node->>'Pairs Kept')::int = (node->>'Actual Rows')::numeric,
       (node->>'Pairs Kept')::int BETWEEN 1 AND (node->>'Candidate Pairs')::int - 1,
       (node->>'Index Pages Read')::int BETWEEN 1 AND 1000, (node->>'Table Pages Read')::int > 0,
       node->>'Join Cond', node->>'Join Filter'
FROM plan_nodes('SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom AND a.id < b.id', true) node
WHERE node ? 'Pairs Kept';

-- Rows that are in no pair are not fetched, and their leaves are not read.
CREATE TABLE corners AS SELECT i AS id, ST_Expand(ST_Point(1000 * (i % 2), 1000 * (i % 2)), 9) AS geom
FROM generate_series(1, 2) i;
CREATE INDEX corners_idx ON corners USING rtreebulk (geom);
BEGIN;
SELECT pg_stat_get_xact_blocks_fetched('b_idx'::regclass) AS index_pages,
       pg_stat_get_xact_blocks_fetched('b'::regclass) AS table_pages \gset
SELECT count(*) AS pairs FROM rtree_join('b_idx', 'corners_idx', 'bbox') \gset
SELECT pg_stat_get_xact_blocks_fetched('b_idx'::regclass) - :index_pages BETWEEN 1 AND 8,
       pg_stat_get_xact_blocks_fetched('b'::regclass) - :table_pages BETWEEN 1 AND :pairs;
COMMIT;

\i test/sql/finish.sql
