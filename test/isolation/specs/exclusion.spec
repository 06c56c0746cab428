# An exclusion constraint and ON CONFLICT see a row that another transaction has not yet committed.

setup
{
  CREATE TABLE plots (id int, geom geometry, CONSTRAINT apart EXCLUDE USING rtreebulk (geom WITH &&));
  INSERT INTO plots SELECT -i, ST_Point(i, 100) FROM generate_series(1, 500) i;
}
teardown { DROP TABLE plots; }

session first
setup { BEGIN; }
step first_inserts { INSERT INTO plots VALUES (1, ST_MakeEnvelope(0, 0, 2, 2)); }
step first_commits { COMMIT; }
step first_aborts { ROLLBACK; }

session second
step second_overlaps
{
  DO $$
  BEGIN
    INSERT INTO plots VALUES (2, ST_Point(1, 1));
  EXCEPTION WHEN exclusion_violation THEN
    RAISE NOTICE 'refused';
  END $$;
}
step second_yields { INSERT INTO plots VALUES (2, ST_Point(1, 1)) ON CONFLICT DO NOTHING; }
step second_is_apart { INSERT INTO plots VALUES (2, ST_Point(5, 5)); }
step result { SELECT array_agg(id ORDER BY id) AS ids, rtree_check('apart', true) FROM plots WHERE id > 0; }

permutation first_inserts second_overlaps first_commits result
permutation first_inserts second_overlaps first_aborts result
permutation first_inserts second_yields first_commits result
permutation first_inserts second_yields first_aborts result
permutation first_inserts second_is_apart first_commits result
