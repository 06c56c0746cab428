# A row that another transaction moves while a statement waits for it is tested again where it is
# now. A kept shape follows the snapshot.

setup
{
  CREATE TABLE plots AS SELECT 0 AS visits, ST_Buffer(ST_Point(0, 0), 10, 500) AS geom;
  CREATE INDEX plots_geom ON plots USING rtreebulk (geom);
}

teardown { DROP TABLE plots; }

session visitor
setup { SET enable_seqscan = off; SET enable_bitmapscan = off; }
step v_begin { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step v_look { SELECT count(visits) FROM plots WHERE ST_Contains(geom, ST_Point(6, 6)); }
step v_visit { UPDATE plots SET visits = visits + 1 WHERE ST_Contains(geom, ST_Point(6, 6)) RETURNING visits; }
step v_end { COMMIT; }

# Both new plots have the point in their box.
session mover
step m_begin { BEGIN; }
step m_shrink { UPDATE plots SET geom = ST_Buffer(ST_Point(0, 0), 7, 500); }
step m_grow { UPDATE plots SET geom = ST_Buffer(ST_Point(0, 0), 12, 500); }
step m_commit { COMMIT; }

permutation m_begin m_shrink v_visit m_commit
permutation m_begin m_grow v_visit m_commit
permutation v_begin v_look m_shrink v_look v_end v_look
