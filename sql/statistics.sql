-- The planner estimates a column with our index as it does one with GiST, however the statistics change.
\i test/sql/oracle.sql

-- ANALYZE reads all rows of so small a table, so equal tables get equal statistics.
CREATE TABLE plain WITH (autovacuum_enabled = off) AS
SELECT a_point(i % 3000) AS geom FROM generate_series(1, 5000) i;
CREATE TABLE indexed WITH (autovacuum_enabled = off) AS TABLE plain;
CREATE INDEX ON plain USING gist (geom);
CREATE INDEX ON indexed USING rtreebulk (geom);

CREATE FUNCTION estimates(tbl text) RETURNS int[]
RETURN ARRAY(SELECT (SELECT node->'Plan Rows'
                     FROM plan_nodes(format('SELECT FROM %s WHERE %s', tbl, condition)) node LIMIT 1)::int
             FROM unnest(ARRAY['geom && ST_MakeEnvelope(0, 0, 300, 300)', 'geom IS NULL',
                               'ST_Intersects(geom, ST_MakeEnvelope(0, 0, 900, 900))']) condition);
CREATE VIEW agreement AS SELECT estimates('indexed') = estimates('plain');

TABLE agreement;
ANALYZE plain, indexed;
TABLE agreement;
SELECT estimates('indexed') AS first \gset

BEGIN;
UPDATE plain SET geom = ST_Scale(geom, 0.5, 0.5);
UPDATE indexed SET geom = ST_Scale(geom, 0.5, 0.5);
ANALYZE plain, indexed;
SELECT *, estimates('indexed') <> :'first' FROM agreement;
UPDATE plain SET geom = ST_Scale(geom, 0.5, 0.5);
UPDATE indexed SET geom = ST_Scale(geom, 0.5, 0.5);
ANALYZE plain, indexed;
TABLE agreement;
ROLLBACK;
VACUUM FULL plain, indexed;
SELECT *, estimates('indexed') = :'first' FROM agreement;

-- Copies are kept, of a bounded number of columns.
SELECT format('CREATE TABLE t%1$s AS SELECT a_point(i, %1$s) AS geom FROM generate_series(1, 50) i', n),
       format('CREATE INDEX ON t%s USING rtreebulk (geom)', n), format('ANALYZE t%s', n)
FROM generate_series(1, 20) n
\set ECHO none
\gexec
\set ECHO all
SELECT count(estimates('t' || n)) FROM generate_series(1, 20) n;
SELECT count(*) FROM pg_backend_memory_contexts WHERE name = 'rtreebulk statistics';
TABLE agreement;

-- The estimators of other kinds of index ask for statistics too.
CREATE TABLE feed AS SELECT i AS at, a_point(i) AS geom FROM generate_series(1, 5000) i;
CREATE INDEX feed_idx ON feed USING rtreebulk (geom);
CREATE INDEX feed_brin ON feed USING brin (at, geom);
CREATE INDEX feed_btree ON feed (geom);
ANALYZE feed;
SELECT verdict('feed_brin', 'SELECT at FROM feed WHERE at < 50', '{Bitmap Index Scan}'),
       verdict('feed_btree', 'SELECT at FROM feed WHERE geom = a_point(7)'),
       verdict('feed_idx', 'SELECT at FROM feed WHERE geom && ST_MakeEnvelope(0, 0, 99, 99)', '{Index Scan}');

\i test/sql/finish.sql
