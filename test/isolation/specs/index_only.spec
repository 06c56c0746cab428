# An index-only scan stands in the middle of a batch while VACUUM removes the batch's dead rows and
# marks their pages all-visible, and while new rows take their TIDs. It must return none of them.

setup
{
  CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
  INSERT INTO t SELECT i, ST_Point(i * 37 % 1009, i * 61 % 997) FROM generate_series(1, 6000) i;
  CREATE INDEX t_idx ON t USING rtreebulk (geom);
  CREATE FUNCTION is_index_only(query text) RETURNS boolean LANGUAGE plpgsql AS $$
  DECLARE
    plan text;
  BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    RETURN plan LIKE '%"Index Only Scan"%';
  END $$;
  CREATE FUNCTION rows_left(c refcursor) RETURNS bigint LANGUAGE plpgsql AS $$
  DECLARE
    moved bigint;
  BEGIN
    MOVE FORWARD ALL IN c;
    GET DIAGNOSTICS moved = ROW_COUNT;
    RETURN moved;
  END $$;
}
teardown { DROP TABLE t; DROP FUNCTION is_index_only, rows_left; }

session reader
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off; }
step begins { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step begins_serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; }
# A cursor that WHERE CURRENT OF could use has no index-only scan, so this one reads a CTE.
step opens
{
  DECLARE c NO SCROLL CURSOR FOR
    WITH found AS MATERIALIZED (SELECT FROM t WHERE geom && ST_MakeEnvelope(0, 0, 2000, 2000)) TABLE found;
  MOVE 1 IN c;
  SELECT is_index_only('DECLARE c NO SCROLL CURSOR FOR
    WITH found AS MATERIALIZED (SELECT FROM t WHERE geom && ST_MakeEnvelope(0, 0, 2000, 2000)) TABLE found');
}
step finishes { SELECT 1 + rows_left('c') = count(id) AS same_rows FROM t; }
step counts { SELECT count(*) FROM t WHERE geom && ST_MakeEnvelope(37, 61, 37, 61); }
step deletes_second { DELETE FROM t WHERE ctid = '(0,2)'; }
step commits { COMMIT; }

session writer
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off; }
step vacuums { VACUUM (INDEX_CLEANUP on, TRUNCATE off) t; }
step deletes { DELETE FROM t WHERE id % 3 = 0; }
step reuses { INSERT INTO t SELECT 0, 'POINT(5 5)' FROM generate_series(1, 2000); }
step skews
{
  BEGIN ISOLATION LEVEL SERIALIZABLE;
  SELECT count(*) FROM t WHERE geom && ST_MakeEnvelope(74, 122, 74, 122);
  DELETE FROM t WHERE ctid = '(0,1)';
  COMMIT;
}

permutation vacuums deletes begins opens vacuums finishes commits
permutation vacuums deletes begins opens vacuums reuses vacuums finishes commits
# Rows that die after the snapshot stay visible to it.
permutation vacuums begins opens deletes vacuums finishes commits
# Each deletes the row that the other has counted without reading it.
permutation vacuums begins_serializable counts skews deletes_second commits
