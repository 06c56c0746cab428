# A transaction can write, and then see, a row with an enum label that is newer than its snapshot.
setup
{
  CREATE TYPE state AS ENUM ('new', 'open', 'done');
  CREATE TABLE t (id int, state state, geom geometry);
  INSERT INTO t VALUES (1, 'new', 'POINT(1 1)'), (2, 'open', 'POINT(1 1)'), (3, 'done', 'POINT(1 1)');
  CREATE INDEX t_idx ON t USING rtreebulk (geom, state);
  CREATE FUNCTION later_than_open(OUT ids int[], OUT by_index boolean) SET enable_seqscan = off
  LANGUAGE plpgsql AS $$
  DECLARE
    query text := 'SELECT array_agg(id ORDER BY id) FROM t WHERE geom && ST_Point(1, 1) AND state > ''open''';
    plan json;
  BEGIN
    EXECUTE query INTO ids;
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    by_index := plan::text ~ 'Index Cond[^\n]*state >';
  END $$;
}
teardown { DROP TABLE t; DROP TYPE state; DROP FUNCTION later_than_open; }

session writer
setup { BEGIN ISOLATION LEVEL REPEATABLE READ; }
step reads { SELECT * FROM later_than_open(); }
step writes { INSERT INTO t VALUES (4, 'archived', 'POINT(1 1)'); }
teardown { ROLLBACK; }

session owner
step adds_label { ALTER TYPE state ADD VALUE 'archived'; }

permutation reads adds_label writes reads
