# An upsert's entries wait. One row is taken back, VACUUM frees its TID, and the same statement or
# transaction puts another row there. The first row's entry must not lead to the second.

setup
{
  CREATE FUNCTION pause(id int, at int, lock int) RETURNS int IMMUTABLE LANGUAGE plpgsql AS $$
  BEGIN
    IF current_setting('application_name') LIKE '%/writer' AND id = at THEN
      PERFORM pg_advisory_lock_shared(lock), pg_advisory_unlock_shared(lock);
    END IF;
    RETURN id;
  END $$;
  CREATE TABLE t (id int, geom geometry, note int) WITH (autovacuum_enabled = off);
  CREATE FUNCTION peek(id int) RETURNS int IMMUTABLE LANGUAGE plpgsql SET enable_seqscan = off AS $$
  BEGIN
    IF id::text = current_setting('test.peek_at', true) THEN
      PERFORM FROM t WHERE geom && 'POINT(0 0)'::geometry;
    END IF;
    RETURN id;
  END $$;
  CREATE INDEX ON t (peek(id));
  CREATE INDEX whole ON t USING rtreebulk (geom);
  CREATE INDEX partial ON t USING rtreebulk (geom) WHERE id < 2;
  CREATE INDEX ON t (pause(id, 1, 1));
  CREATE UNIQUE INDEX ON t (id);
}
teardown { DROP TABLE t; DROP FUNCTION pause, peek; }

session writer
setup { BEGIN; }
# Row 1 finds no conflict, is inserted, pauses before the unique index, and is then taken back.
step upserts_two
{
  INSERT INTO t SELECT pause(id, 2, 2), geom
  FROM (VALUES (1, 'POINT(9 9)'::geometry), (2, 'POINT(2 2)')) v(id, geom)
  ON CONFLICT DO NOTHING RETURNING id, ctid;
}
step upserts_one { INSERT INTO t VALUES (1, 'POINT(9 9)') ON CONFLICT DO NOTHING; }
# Row 2 is in the table, and has not reached the index, when a search makes that write what waits.
step peeks { SET LOCAL test.peek_at = 2; }
step goes_on { }
step updates_in_place { UPDATE t SET note = 1 RETURNING id, ctid; }
step commits { COMMIT; }

session other
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step locks { DO 'BEGIN PERFORM pg_advisory_lock(1), pg_advisory_lock(2); END'; }
step wins_the_conflict { INSERT INTO t VALUES (1, 'POINT(1 1)'); }
step unlocks_1 { DO 'BEGIN PERFORM pg_advisory_unlock(1); END'; }
step awaits_the_second_row
{
  DO $$
  BEGIN
    WHILE NOT EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = 2 AND NOT granted) LOOP
      PERFORM pg_sleep(0.01);
    END LOOP;
  END $$;
}
step vacuums { VACUUM (INDEX_CLEANUP on, TRUNCATE off) t; }
step unlocks_2 { DO 'BEGIN PERFORM pg_advisory_unlock(2); END'; }
step result
{
  SELECT count(*) AS rows, rtree_check('whole', true), rtree_check('partial', true),
         (rtree_stats('whole')).entries AS whole, (rtree_stats('partial')).entries AS partial,
         (SELECT count(*) FROM t WHERE geom && 'POINT(9 9)'::geometry) AS at_the_dead_rows_place
  FROM t;
}

permutation locks upserts_two wins_the_conflict unlocks_1 awaits_the_second_row vacuums unlocks_2 commits result
permutation locks upserts_one wins_the_conflict unlocks_1 goes_on vacuums unlocks_2 updates_in_place commits result
permutation peeks locks upserts_two wins_the_conflict unlocks_1 awaits_the_second_row vacuums unlocks_2 commits result
