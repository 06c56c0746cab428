# A prepared transaction's rows are in the index, and it keeps no other writer waiting.
# prepared_1.out is for a server that has no prepared transactions.

setup
{
  CREATE TABLE t (id int, geom geometry);
  CREATE INDEX t_idx ON t USING rtreebulk (geom);
}
teardown { DROP TABLE t; }

session writer
step loads { BEGIN; INSERT INTO t SELECT i, ST_Point(i, 0) FROM generate_series(1, 5000) i; }
step prepares { PREPARE TRANSACTION 'rtreebulk'; }

session other
setup { SET enable_seqscan = off; }
step writes { INSERT INTO t SELECT i, ST_Point(i, 1) FROM generate_series(1, 4000) i; }
step vacuums { VACUUM t; }
step commits_it { COMMIT PREPARED 'rtreebulk'; }
step aborts_it { ROLLBACK PREPARED 'rtreebulk'; }
step counts { SELECT count(*), rtree_check('t_idx', true) FROM t WHERE geom >> 'POINT(0 0)'::geometry; }

permutation loads prepares writes vacuums counts commits_it counts
permutation loads prepares writes aborts_it vacuums counts
