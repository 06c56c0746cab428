# Moves beside readers, writers and each other. The tables hold 3,000 rows together.

setup
{
  CREATE TABLE west (id int, geom geometry);
  CREATE TABLE east (LIKE west);
  INSERT INTO west SELECT i, ST_Point(i % 40, i / 40) FROM generate_series(1, 1000) i;
  INSERT INTO east SELECT -i, ST_Point(100 + i % 40, i / 40) FROM generate_series(1, 2000) i;
  CREATE INDEX west_idx ON west USING rtreebulk (geom);
  CREATE INDEX east_idx ON east USING rtreebulk (geom);
  CREATE FUNCTION rows_in(tbl text) RETURNS bigint LANGUAGE plpgsql STABLE
  SET enable_seqscan = off SET jit = off AS $$
  DECLARE
    query text := format('SELECT count(*) FROM %I WHERE geom && ST_Expand(ST_Point(0, 0), 999)', tbl);
    result bigint;
    scans bigint := pg_stat_get_xact_numscans((tbl || '_idx')::regclass);
  BEGIN
    EXECUTE query INTO result;
    ASSERT pg_stat_get_xact_numscans((tbl || '_idx')::regclass) > scans, 'the index was not used';
    RETURN result;
  END $$;
}

teardown
{
  DO $$ BEGIN PERFORM rtree_check('west_idx', true), rtree_check('east_idx', true); END $$;
  DROP TABLE west, east;
  DROP FUNCTION rows_in;
}

session mover
step m_begin { BEGIN; }
step m_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT rows_in('east') AS east; }
step m_serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT rows_in('east') AS east; }
step m_merge { SELECT rows_moved AS moved FROM rtree_merge('west_idx', 'east_idx'); }
step m_copy { SELECT rows_moved AS moved FROM rtree_merge('west_idx', 'east_idx', true); }
step m_migrate { SELECT rows_moved AS moved FROM rtree_migrate('east_idx', 'west_idx'); }
step m_commit { COMMIT; }
step m_rollback { ROLLBACK; }

session other
step o_begin { BEGIN; }
step o_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step o_serializable { BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT rows_in('west') AS west; }
step o_count { SELECT rows_in('west') AS west, rows_in('east') AS east; }
step o_add_west { INSERT INTO west VALUES (0, 'POINT(0.5 0.5)'); }
step o_add_east { INSERT INTO east VALUES (0, 'POINT(0.5 0.5)'); }
step o_update { UPDATE east SET geom = 'POINT(1 1)' WHERE id = -1; }
step o_merge_back { SELECT rows_moved AS moved FROM rtree_merge('east_idx', 'west_idx'); }
step o_commit { COMMIT; }

session third
step t_hold { BEGIN; LOCK west IN SHARE MODE; }
step t_vacuum { VACUUM west, east; }
step t_commit { COMMIT; }

# Readers carry on, and an old snapshot keeps finding the rows where they were.
permutation o_snapshot o_count m_begin m_merge o_count m_commit t_vacuum o_count o_commit o_count
# The target's writers carry on too.
permutation m_begin m_merge o_add_west m_rollback t_vacuum o_count
# The source's writers wait, and a move waits for them and then takes their changes.
permutation m_begin m_merge o_add_east m_commit o_count
permutation o_begin o_update m_migrate o_commit o_count
# A copy waits for nobody.
permutation o_begin o_update m_copy o_commit o_count
# Opposite calls that start together queue up.
permutation t_hold m_merge o_merge_back(m_merge) t_commit o_count
# A row that changed after the mover's snapshot is a serialization failure.
permutation m_snapshot o_update m_merge m_rollback o_count
# Each reads the table that the other writes to.
permutation m_serializable o_serializable m_copy o_add_east m_commit o_commit o_count
