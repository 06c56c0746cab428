# Each transaction finds a place free and takes it. Whether a row is still waiting or already in the
# index when the other one looks, only one may commit.

setup
{
  CREATE TABLE t (id int, geom geometry);
  CREATE INDEX t_idx ON t USING rtreebulk (geom);
  CREATE VIEW taken AS SELECT count(*) FROM t WHERE ST_DWithin(geom, 'POINT(0 0)', 5);
}
teardown { DROP TABLE t CASCADE; }

session a
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off; }
step a_looks { TABLE taken; }
step a_takes { INSERT INTO t VALUES (1, 'POINT(1 1)'); }
step a_commits { COMMIT; }

session b
setup { BEGIN ISOLATION LEVEL SERIALIZABLE; SET LOCAL enable_seqscan = off; SET LOCAL enable_indexscan = off; }
step b_looks { TABLE taken; }
step b_takes { INSERT INTO t VALUES (2, 'POINT(2 2)'); }
step b_looks_far { SELECT count(*) FROM t WHERE ST_DWithin(geom, 'POINT(1000 1000)', 5); }
step b_takes_far { INSERT INTO t VALUES (2, 'POINT(1001 1001)'); }
step b_commits { COMMIT; }

session judge
step result { SELECT count(*) AS rows, rtree_check('t_idx', true) FROM t; }

permutation a_looks b_looks a_takes b_takes a_commits b_commits result
permutation a_looks a_takes b_looks b_takes a_commits b_commits result
permutation a_looks a_takes b_looks b_takes b_commits a_commits result
permutation a_looks a_takes b_looks a_commits b_takes b_commits result
permutation a_takes a_looks b_looks b_takes a_commits b_commits result
# Without a cycle, both commit.
permutation a_looks b_takes a_takes a_commits b_commits result
permutation a_looks b_looks_far a_takes b_takes_far a_commits b_commits result
