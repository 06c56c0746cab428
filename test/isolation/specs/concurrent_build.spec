# CREATE INDEX CONCURRENTLY and REINDEX CONCURRENTLY, with a writer in each of their phases. The
# late writer starts while the build waits for the early one, and the last while it waits for the late.

setup
{
  CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
  INSERT INTO t SELECT i, ST_Point(i, i % 50) FROM generate_series(1, 2000) i;
  CREATE PROCEDURE write(n int) LANGUAGE sql AS $$
    INSERT INTO t SELECT n * 10000 + i, ST_Point(i, n) FROM generate_series(1, 1000) i;
    UPDATE t SET geom = ST_Translate(geom, 0, 100) WHERE id % 10 = n AND id <= 2000;
    DELETE FROM t WHERE id % 10 = n + 5 AND id <= 2000;
  $$;
}
teardown { DROP TABLE t; DROP PROCEDURE write; }

session builder
setup { SET enable_seqscan = off; }
step has_index { CREATE INDEX t_idx ON t USING rtreebulk (geom); }
step creates { CREATE INDEX CONCURRENTLY t_idx ON t USING rtreebulk (geom); }
step reindexes { REINDEX INDEX CONCURRENTLY t_idx; }
step result
{
  SELECT count(*) = 2000 + 3 * (1000 - 200) AS all_rows,
         count(*) FILTER (WHERE ST_Y(geom) >= 100) = 3 * 200 AS all_updates, rtree_check('t_idx', true)
  FROM t WHERE geom >> 'POINT(0 0)'::geometry;
}

session early
step early_writes { BEGIN; CALL write(1); }
step early_commits { COMMIT; }
step last_writes { BEGIN; CALL write(3); }
step last_commits { COMMIT; }

session late
step late_writes { BEGIN; CALL write(2); }
step late_commits { COMMIT; }

permutation early_writes creates late_writes early_commits last_writes late_commits last_commits result
permutation has_index early_writes reindexes late_writes early_commits last_writes late_commits last_commits result
