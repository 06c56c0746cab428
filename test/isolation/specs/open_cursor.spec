# Cursors stay open while every page of the tree is replaced and reused. They return each row of
# their snapshot once, in order, and keep nobody waiting.

setup
{
  CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
  CREATE PROCEDURE add_rows(first int, last int) LANGUAGE sql AS $$
    INSERT INTO t SELECT i, CASE WHEN i % 50 > 0 THEN ST_Point(i * 37 % 1009, i * 61 % 997) END
    FROM generate_series(first, last) i
  $$;
  CALL add_rows(1, 4000);
  CREATE INDEX t_idx ON t USING rtreebulk (geom) WITH (fillfactor = 10, insert_strategy = buffer);
  CALL add_rows(4001, 5000);
  DELETE FROM t WHERE id % 4 = 1;

  CREATE TABLE fetched (n serial, cursor text, id int, distance float8);
  CREATE PROCEDURE fetch_rows(most int) LANGUAGE plpgsql AS $$
  DECLARE
    c refcursor;
    got record;
  BEGIN
    FOREACH c IN ARRAY ARRAY['window_scan', 'nearest_scan', 'probes'] LOOP
      FOR i IN 1..most LOOP
        FETCH c INTO got;
        EXIT WHEN NOT FOUND;
        INSERT INTO fetched (cursor, id, distance) VALUES (c, got.id, got.distance);
      END LOOP;
    END LOOP;
  END $$;
}
teardown { DROP TABLE t, fetched; DROP PROCEDURE add_rows, fetch_rows; }

session reader
setup { BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; SET LOCAL jit = off; }
step opens
{
  DECLARE window_scan CURSOR FOR SELECT id, 0::float8 AS distance FROM t WHERE geom IS NOT NULL;
  DECLARE nearest_scan CURSOR FOR SELECT id, geom <-> 'POINT(500 500)' AS distance FROM t ORDER BY 2;
  DECLARE probes CURSOR FOR SELECT id, 0::float8 AS distance FROM generate_series(0, 1008) x,
    LATERAL (SELECT id FROM t WHERE geom && ST_MakeEnvelope(x, 0, x, 1000) OFFSET 0) found;
  SELECT pg_stat_get_xact_numscans('t'::regclass) AS before INTO TEMP sequential_scans;
}
step fetches { CALL fetch_rows(300); }
step finishes
{
  CALL fetch_rows(10000);
  SELECT cursor, before = pg_stat_get_xact_numscans('t'::regclass) AS by_index,
         bool_and(previous IS NULL OR distance IS NULL OR previous <= distance) AS in_order,
         array_agg(id ORDER BY id) = ARRAY(SELECT i FROM generate_series(1, 5000) i
                                           WHERE i % 4 <> 1 AND (i % 50 > 0 OR cursor = 'nearest_scan')) AS same_rows
  FROM (SELECT *, lag(distance) OVER (PARTITION BY cursor ORDER BY n) AS previous FROM fetched) f, sequential_scans
  GROUP BY cursor, before ORDER BY cursor;
}
teardown { ROLLBACK; }

session writer
step vacuums { VACUUM (TRUNCATE off) t; }
step loads { CALL add_rows(5001, 9000); }
step grafts { ALTER INDEX t_idx SET (insert_strategy = graft); CALL add_rows(9001, 12000); }
step splits { ALTER INDEX t_idx SET (insert_strategy = direct); UPDATE t SET geom = 'POINT(500 500)' WHERE id < 1500; }
step flushes { SELECT rtree_flush('t_idx') > 0 AS moved; }
step checks { SELECT rtree_check('t_idx', true); }

permutation opens fetches vacuums fetches loads fetches flushes fetches grafts fetches splits vacuums finishes checks
