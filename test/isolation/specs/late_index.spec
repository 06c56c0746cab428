# An index lacks the row versions that a HOT update replaced before it was built, so a snapshot that
# still sees those must not use it, not even in the transaction that built it.

setup
{
  CREATE TABLE shifted AS SELECT ST_Point(0, 0) AS geom;
  CREATE TABLE beside AS TABLE shifted;
  CREATE INDEX beside_idx ON beside USING rtreebulk (geom);
}

teardown { DROP TABLE shifted, beside; }

session reader
step r_snapshot { BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT count(*) FROM beside; }
step r_build { CREATE INDEX shifted_idx ON shifted USING rtreebulk (geom); }
step r_migrate { SELECT rows_moved FROM rtree_migrate('beside_idx', 'shifted_idx'); }
step r_end { ROLLBACK; }

session writer
step w_update { UPDATE shifted SET geom = ST_Point(5, 5); }

permutation r_snapshot r_build r_migrate r_end
permutation r_snapshot w_update r_build r_migrate r_end
