# A row that dies while its transaction goes on gives up its TID to VACUUM and then to another row.
# No entry for the dead row may reach the index afterwards.

setup
{
  CREATE FUNCTION pause_for(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
  BEGIN
    IF current_setting('application_name') LIKE '%/writer' AND id = 1 THEN
      PERFORM pg_advisory_lock_shared(1), pg_advisory_unlock_shared(1);
    END IF;
    RETURN id;
  END $$;
  CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
  CREATE INDEX t_idx ON t USING rtreebulk (geom);
  CREATE INDEX pause ON t (pause_for(id));
  CREATE UNIQUE INDEX ON t (id);
}
teardown { DROP TABLE t; DROP FUNCTION pause_for; }

session writer
setup { BEGIN; }
step undoes_a_row
{
  SAVEPOINT s;
  INSERT INTO t VALUES (2, 'POINT(9 9)');
  ROLLBACK TO s;
}
# It finds no conflict, inserts, pauses before the unique index, and then has to take its row back.
step loses_a_conflict { INSERT INTO t VALUES (1, 'POINT(9 9)') ON CONFLICT DO NOTHING; }
step goes_on { }
step commits { COMMIT; }

session other
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step locks { DO 'BEGIN PERFORM pg_advisory_lock(1); END'; }
step wins_the_conflict { INSERT INTO t VALUES (1, 'POINT(1 1)'); }
step unlocks { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step vacuums { VACUUM (INDEX_CLEANUP on, TRUNCATE off) t; }
step reuses { INSERT INTO t VALUES (3, 'POINT(3 3)') RETURNING ctid; }
step result
{
  SELECT count(*) AS at_the_dead_rows_place, rtree_check('t_idx', true) FROM t WHERE geom && 'POINT(9 9)'::geometry;
}

permutation undoes_a_row vacuums reuses commits result
permutation locks loses_a_conflict wins_the_conflict unlocks goes_on vacuums reuses commits result
