# An index-only scan that returns keys and included columns stands in the middle of a batch, while
# rows change, VACUUM passes, and new rows take the old ones' TIDs. It must give its snapshot's values.

setup
{
  CREATE TABLE t (id bigint, at timestamptz, geom geometry) WITH (autovacuum_enabled = off);
  INSERT INTO t SELECT i, to_timestamp(1767225600 + i), ST_Point(i * 37 % 1009, i * 61 % 997)
  FROM generate_series(1, 6000) i;
  CREATE INDEX t_idx ON t USING rtreebulk (at, geom) INCLUDE (id);
  ANALYZE t;
  CREATE VIEW wanted AS
  SELECT id, at FROM t WHERE geom && ST_MakeEnvelope(0, 0, 900, 900) AND at > '2026-01-01 00:01:30Z';
  CREATE FUNCTION is_index_only() RETURNS boolean LANGUAGE plpgsql AS $$
  DECLARE
    plan text;
  BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) DECLARE c NO SCROLL CURSOR FOR '
            'WITH found AS MATERIALIZED (TABLE wanted) TABLE found' INTO plan;
    RETURN plan LIKE '%"Index Only Scan"%';
  END $$;
  CREATE FUNCTION fetched(c refcursor, most int) RETURNS SETOF wanted LANGUAGE plpgsql AS $$
  BEGIN
    RETURN QUERY EXECUTE format('FETCH %s FROM %I', most, c);
  END $$;
}
teardown { DROP FUNCTION is_index_only, fetched; DROP VIEW wanted; DROP TABLE t; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off; SET client_min_messages = warning; }
# A cursor that WHERE CURRENT OF could use has no index-only scan, so this one reads a CTE.
step opens
{
  BEGIN ISOLATION LEVEL REPEATABLE READ;
  DECLARE c NO SCROLL CURSOR FOR WITH found AS MATERIALIZED (TABLE wanted) TABLE found;
  CREATE TEMP TABLE seen ON COMMIT DROP AS SELECT * FROM fetched('c', 1);
  SELECT is_index_only();
}
step finishes
{
  INSERT INTO seen SELECT * FROM fetched('c', 99999);
  SET LOCAL enable_seqscan = on;
  SET LOCAL enable_indexscan = off;
  SELECT count(*) > 3000 AS has_rows,
         array_agg(seen::text ORDER BY id) = (SELECT array_agg(w::text ORDER BY id) FROM wanted w) AS same_rows
  FROM seen;
}
step commits { COMMIT; }

session writer
step vacuums { VACUUM (INDEX_CLEANUP on, TRUNCATE off) t; }
step updates { UPDATE t SET id = -id, at = at + '1 microsecond' WHERE id % 3 = 0; }
step reuses { INSERT INTO t SELECT 0, '2026-02-01Z', 'POINT(5 5)' FROM generate_series(1, 2000); }

permutation vacuums updates opens vacuums finishes commits
permutation vacuums updates opens vacuums reuses vacuums finishes commits
permutation vacuums opens updates vacuums finishes commits
