# Entries that wait keep their index's lock. Taking it anew at the commit would deadlock with a
# command that has locked the index in between and waits for the table.

setup
{
  CREATE TABLE t (geom geometry);
  CREATE INDEX t_idx ON t USING rtreebulk (geom);
}
teardown { DROP TABLE t; }

session writer
step inserts { BEGIN; INSERT INTO t VALUES ('POINT(1 1)'); }
step fails_once { SAVEPOINT s; INSERT INTO t VALUES ('POINT(2 2)'); ROLLBACK TO s; }
step commits { COMMIT; }

session mover
step moves
{
  BEGIN;
  ALTER INDEX t_idx SET TABLESPACE pg_default;
  ALTER TABLE t SET TABLESPACE pg_default;
  COMMIT;
}
step result { SELECT count(*) AS rows, rtree_check('t_idx', true) FROM t; }

permutation inserts fails_once moves commits result
