# A join beside loads, updates and VACUUM, and in serializable transactions.

setup
{
  CREATE TABLE ja (id int, geom geometry) WITH (autovacuum_enabled = off);
  CREATE TABLE jb (id int, geom geometry) WITH (autovacuum_enabled = off);
  CREATE FUNCTION join_box(i int) RETURNS geometry IMMUTABLE
  RETURN ST_Expand(ST_Point(hashint4(i) % 100, hashint4(-i) % 100), 2);
  INSERT INTO ja SELECT i, join_box(i) FROM generate_series(1, 3000) i;
  INSERT INTO jb SELECT i, join_box(i + 5000) FROM generate_series(1, 3000) i;
  CREATE INDEX ja_idx ON ja USING rtreebulk (geom) WITH (fillfactor = 10);
  CREATE INDEX jb_idx ON jb USING rtreebulk (geom) WITH (fillfactor = 10);
  ANALYZE ja, jb;

  -- Appends a cursor's next rows to the table "got".
  CREATE FUNCTION join_fetch(rows refcursor, count int) RETURNS void LANGUAGE plpgsql AS $$
  DECLARE
    pair record;
  BEGIN
    FOR i IN 1 .. count LOOP
      FETCH rows INTO pair;
      EXIT WHEN NOT FOUND;
      INSERT INTO got VALUES (pair.a, pair.b);
    END LOOP;
  END $$;

  CREATE FUNCTION join_is_walked(query text) RETURNS boolean LANGUAGE plpgsql AS $$
  DECLARE
    plan text;
  BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || query INTO plan;
    RETURN plan LIKE '%RtreeJoin%Outer Index%';
  END $$;

  CREATE VIEW join_pairs AS SELECT a.id AS a, b.id AS b FROM ja a LEFT JOIN jb b ON a.geom && b.geom;
}

setup
{
  DELETE FROM ja WHERE id % 3 = 0;
  DELETE FROM jb WHERE id % 4 = 0;
}

teardown
{
  DO $$ BEGIN PERFORM rtree_check('ja_idx', true), rtree_check('jb_idx', true); END $$;
  DROP TABLE ja, jb CASCADE;
  DROP FUNCTION join_box, join_fetch, join_is_walked;
}

session reader
setup { SET jit = off; SET work_mem = '200kB'; SET enable_nestloop = off; SET enable_seqscan = off; }
step open
{
  BEGIN;
  SET LOCAL rtreebulk.enable_planner = off;
  CREATE TEMP TABLE expected ON COMMIT DROP AS TABLE join_pairs;
  SET LOCAL rtreebulk.enable_planner = on;
  CREATE TEMP TABLE got (a int, b int) ON COMMIT DROP;
  DECLARE pairs NO SCROLL CURSOR FOR TABLE join_pairs;
  SELECT join_is_walked('DECLARE c NO SCROLL CURSOR FOR TABLE join_pairs');
}
step fetch { DO $$ BEGIN PERFORM join_fetch('pairs', 700); END $$; }
step finish
{
  SELECT count(*) < (SELECT count(*) / 2 FROM expected) AS was_under_way FROM got;
  DO $$ BEGIN PERFORM join_fetch('pairs', 1000000); END $$;
  SELECT (SELECT count(*) FROM (TABLE expected EXCEPT ALL TABLE got) m) AS missing,
         (SELECT count(*) FROM (TABLE got EXCEPT ALL TABLE expected) e) AS extra;
  COMMIT;
}
step read_by_path
{
  BEGIN ISOLATION LEVEL SERIALIZABLE;
  SELECT join_is_walked('TABLE join_pairs'), count(*) FROM join_pairs WHERE a + coalesce(b, 0) < 0;
}
step read_by_function
{
  BEGIN ISOLATION LEVEL SERIALIZABLE;
  SELECT count(*) > 0 AS found FROM rtree_join('ja_idx', 'jb_idx');
}
step add_to_a { INSERT INTO ja VALUES (-1, ST_Point(500, 500)); COMMIT; }

session writer
setup { SET jit = off; }
step vacuum { VACUUM (INDEX_CLEANUP ON) ja, jb; }
step load
{
  INSERT INTO ja SELECT -i, join_box(i + 10000) FROM generate_series(1, 2000) i;
  INSERT INTO jb SELECT -i, join_box(i + 15000) FROM generate_series(1, 2000) i;
}
step change
{
  UPDATE jb SET geom = join_box(id + 20000) WHERE id % 2 = 1;
  DELETE FROM ja WHERE id % 5 = 0;
}
step flush { DO $$ BEGIN PERFORM rtree_flush('ja_idx'), rtree_flush('jb_idx'); END $$; }
step read_a
{
  BEGIN ISOLATION LEVEL SERIALIZABLE;
  SELECT count(*) FROM ja WHERE id < 0;
}
step add_to_b { INSERT INTO jb VALUES (-1, ST_Point(500, 500)); }
step remove_from_b { DELETE FROM jb WHERE id < 100; }
step commit { COMMIT; }

# The pages under the join are freed and reused, and so are the TIDs that it has yet to fetch.
permutation open fetch vacuum load fetch change flush fetch vacuum load flush finish

# Each reads what the other writes, so the second to commit fails.
permutation read_by_path read_a add_to_b add_to_a commit
permutation read_by_function read_a add_to_b add_to_a commit
permutation read_by_path read_a remove_from_b add_to_a commit
