-- VACUUM removes dead entries, tightens boxes, repacks leaves and reuses pages.
\i test/sql/oracle.sql

-- VACUUM can empty a temporary table whatever other connections are doing.
CREATE TEMP TABLE t (id int, geom geometry);
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(1, 10000) i;
CREATE INDEX t_idx ON t USING rtreebulk (geom) WITH (insert_strategy = buffer);
CREATE TEMP VIEW stats AS SELECT * FROM rtree_stats('t_idx');

-- Dead entries in leaves, in buffers, and of NULL and EMPTY rows.
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(10001, 11000) i;
DELETE FROM t WHERE id % 5 > 0;
SELECT entries, buffered_entries > 0 FROM stats;
VACUUM t;
SELECT health('t_idx'), entries, buffered_entries, leaf_fill > 0.5, free_pages > 0 FROM stats;
SELECT reltuples FROM pg_class WHERE oid = 't_idx'::regclass;

DELETE FROM t WHERE NOT geom @ ST_MakeEnvelope(100, 100, 500, 500);
VACUUM t;
SELECT box @ ST_MakeEnvelope(100, 100, 500, 500) FROM rtree_nodes('t_idx') WHERE parent IS NULL;

-- With nothing to remove, it still empties the buffers.
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(1, 100) i;
SELECT buffered_entries FROM stats;
VACUUM t;
SELECT buffered_entries FROM stats;

DELETE FROM t;
VACUUM t;
SELECT height, entries, leaf_pages, inner_pages FROM stats;

-- New rows take the freed pages and the freed TIDs.
SELECT pg_relation_size('t_idx') AS size \gset
INSERT INTO t SELECT i, a_shape(i, 1) FROM generate_series(1, 4000) i;
SELECT health('t_idx'), pg_relation_size('t_idx') = :size;

-- Twenty rounds of UPDATE on every row, with each strategy: the size levels off.
DROP INDEX t_idx CASCADE;
SELECT format('CREATE INDEX %s ON t USING rtreebulk (geom) WITH (insert_strategy = %1$s)', strategy)
FROM unnest('{auto,buffer,graft,direct}'::text[]) strategy \gexec
CREATE TABLE sizes (round int, idx regclass, size bigint);
\set ECHO none
SELECT format('UPDATE t SET geom = a_shape(id, %s)', round), 'VACUUM t',
       format('INSERT INTO sizes SELECT %s, indexrelid, pg_relation_size(indexrelid)
               FROM pg_index WHERE indrelid = ''t''::regclass', round)
FROM generate_series(2, 21) round \gexec
\set ECHO all
SELECT idx, count(*), max(size) <= 1.25 * max(size) FILTER (WHERE round <= 8),
       (rtree_stats(idx)).entries, rtree_check(idx, true)
FROM sizes GROUP BY idx ORDER BY idx::text;
DISCARD TEMP;

-- In parallel workers, on the other classes.
CREATE TABLE others AS SELECT i AS id, a_place(i) AS geog, a_point_nd(i) AS geom FROM generate_series(1, 3000) i;
CREATE INDEX geog_idx ON others USING rtreebulk (geog) WITH (fillfactor = 10);
CREATE INDEX nd_idx ON others USING rtreebulk (geom rtreebulk_geometry_ops_nd) WITH (fillfactor = 10);
DELETE FROM others WHERE id % 3 > 0;
SET min_parallel_index_scan_size = 0;
VACUUM (PARALLEL 2, INDEX_CLEANUP on) others;
INSERT INTO others SELECT i, a_place(i), a_point_nd(i) FROM generate_series(3001, 5000) i;
SELECT verdict('geog_idx', 'SELECT id FROM others WHERE ST_DWithin(geog, a_place(1), 3e6)'),
       verdict('nd_idx', 'SELECT id FROM others WHERE geom &&& ST_Expand(a_point_nd(3), 300)');

\i test/sql/finish.sql
