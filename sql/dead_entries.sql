-- Scans and joins mark the entries of dead rows, and later ones pass over them.
\i test/sql/oracle.sql
\i test/sql/join.sql

-- The entries that a run of the query takes from the index.
CREATE FUNCTION entries_read(idx regclass, query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  before bigint := pg_stat_get_xact_tuples_returned(idx);
BEGIN
  PERFORM rows_of(query);
  RETURN pg_stat_get_xact_tuples_returned(idx) - before;
END $$;

-- Whether the first run meets dead entries, and the second only as many entries as there are rows.
CREATE FUNCTION skips(idx regclass, query text) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off AS $$
DECLARE
  first bigint := entries_read(idx, query);
  second bigint := entries_read(idx, query);
  live bigint := cardinality(rows_by('Seq Scan', idx, query));
BEGIN
  RETURN CASE WHEN first > live AND second = live THEN verdict(idx, query)
              ELSE format('%s and then %s entries for %s rows', first, second, live) END;
END $$;

-- A temporary table's rows die whatever other connections are doing.
CREATE TEMP TABLE t (id int, geom geometry);
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(1, 4000) i;
CREATE INDEX t_idx ON t USING rtreebulk (geom) WITH (insert_strategy = buffer);
\set window 'SELECT id FROM t WHERE geom && ST_MakeEnvelope(100, 100, 700, 700)'

-- In leaves, buffers and the inbox, and on every shelf.
UPDATE t SET geom = a_shape(id, 1) WHERE id % 3 = 0;
UPDATE t SET geom = a_shape(id, 2) WHERE id % 51 = 0;
DELETE FROM t WHERE id % 7 = 0;
SELECT skips('t_idx', :'window'), skips('t_idx', 'SELECT id FROM t WHERE geom IS NULL'),
       skips('t_idx', 'SELECT id FROM t WHERE geom IS NOT NULL');

-- The marks stay when writers replace the pages.
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(4001, 4010) i;
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(4011, 8000) i;
SELECT rtree_flush('t_idx') > 0;
SET enable_seqscan = off;
SELECT entries_read('t_idx', :'window') = cardinality(rows_by('Seq Scan', 't_idx', :'window'));
RESET enable_seqscan;

-- Nearest-neighbour scans.
DELETE FROM t WHERE id % 7 = 1;
\set nearest 'SELECT geom <-> ST_Point(9, 9) FROM t ORDER BY 1'
SET enable_seqscan = off;
SELECT entries_read('t_idx', :'nearest') > count(id) FROM t;
SELECT entries_read('t_idx', :'nearest') = count(id), order_verdict('t_idx', :'nearest') FROM t;
RESET enable_seqscan;

-- A row that the transaction itself has deleted is not dead yet.
BEGIN;
DELETE FROM t WHERE id % 2 = 0;
SELECT verdict('t_idx', :'window');
ROLLBACK;
SELECT health('t_idx');

-- VACUUM removes marked entries, and the rows that take their TIDs are found.
VACUUM t;
SELECT entries = (SELECT count(id) FROM t) FROM rtree_stats('t_idx');
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(8001, 11000) i;
SELECT health('t_idx');

-- Joins, on both sides.
CREATE TEMP TABLE u AS SELECT i AS id, a_box(i, 30, 5) AS geom FROM generate_series(1, 3000) i;
CREATE INDEX u_idx ON u USING rtreebulk (geom);
DELETE FROM t WHERE id % 4 > 0;
DELETE FROM u WHERE id % 4 > 0;
\set pairs 'SELECT * FROM rtree_join(''t_idx'', ''u_idx'', ''bbox'')'
CREATE FUNCTION entries_joined(query text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  before bigint := pg_stat_get_xact_tuples_returned('u_idx'::regclass);
BEGIN
  RETURN entries_read('t_idx', query) + pg_stat_get_xact_tuples_returned('u_idx'::regclass) - before;
END $$;
SELECT entries_joined(:'pairs') AS first \gset
SELECT entries_joined(:'pairs') < :first / 2;
SELECT compare(rows_of_all_pairs('SELECT t.ctid, u.ctid FROM t JOIN u ON t.geom && u.geom'), rows_of(:'pairs')),
       health('t_idx'), rtree_check('u_idx', true);

-- Rows in a wide index.
CREATE TEMP TABLE w AS SELECT i AS id, a_point(i) AS geom FROM generate_series(1, 3000) i;
CREATE INDEX w_idx ON w USING rtreebulk (id, geom);
DELETE FROM w WHERE id % 4 > 0;
SELECT skips('w_idx', 'SELECT geom FROM w WHERE id > 100 AND geom && ST_MakeEnvelope(0, 0, 700, 700)'),
       rtree_check('w_idx', true);
DISCARD TEMP;

\i test/sql/finish.sql
