# A join meets rows that another transaction is changing. Each statement runs with the join path and
# then, on the same rows, without it, and both must end alike.

setup
{
  CREATE TABLE rp (id int, zone int, n int, geom geometry);
  CREATE TABLE rz (id int, geom geometry);
  CREATE TABLE rparts (LIKE rz) PARTITION BY RANGE (id);
  CREATE TABLE rparts_low PARTITION OF rparts FOR VALUES FROM (0) TO (4);
  CREATE TABLE rparts_high PARTITION OF rparts DEFAULT;
  CREATE INDEX rp_idx ON rp USING rtreebulk (geom);
  CREATE INDEX ON rz USING rtreebulk (geom);
  CREATE INDEX ON rparts USING rtreebulk (geom);
  CREATE TABLE routcomes (path boolean, outcome text);

  -- Points 1 to 7 are each in the zone of that number, and 8 and 9 are in none.
  CREATE FUNCTION recheck_fill() RETURNS void BEGIN ATOMIC
    DELETE FROM rp;
    DELETE FROM rz;
    DELETE FROM rparts;
    INSERT INTO rp SELECT i, 0, 1, ST_Point(10 * i, 0) FROM generate_series(1, 9) i;
    INSERT INTO rz SELECT i, ST_Expand(ST_Point(10 * i, 0), 3) FROM generate_series(1, 7) i;
    INSERT INTO rparts TABLE rz;
  END;

  -- Points move within a zone, to another, out of all and into one. Others change or go.
  CREATE FUNCTION recheck_change() RETURNS void BEGIN ATOMIC
    UPDATE rp SET geom = ST_Point(x, 0), n = 2
    FROM (VALUES (1, 11), (2, 30), (3, 35), (8, 70), (9, 91)) moves(point, x) WHERE id = point;
    UPDATE rp SET n = 99 WHERE id = 4;
    DELETE FROM rp WHERE id = 5;
    UPDATE rparts SET geom = ST_Translate(geom, 0, 20 * (id - 6)) WHERE id >= 6;
  END;

  CREATE FUNCTION recheck_run(path boolean) RETURNS void LANGUAGE plpgsql AS $$
  DECLARE
    statement text := current_setting('recheck.statement');
    plan text;
    item record;
    rows text[];
  BEGIN
    PERFORM set_config('rtreebulk.enable_planner', path::text, true),
            set_config('enable_nestloop', (NOT path)::text, true);
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
    ASSERT (plan LIKE '%RtreeJoin%') = path, plan;
    IF statement LIKE 'MERGE%' THEN
      EXECUTE statement;
    ELSE
      FOR item IN EXECUTE statement LOOP rows := rows || item::text; END LOOP;
    END IF;
    INSERT INTO routcomes
    SELECT path, ARRAY(SELECT unnest(rows) UNION ALL SELECT rp::text FROM rp ORDER BY 1)::text;
  EXCEPTION WHEN serialization_failure THEN
    INSERT INTO routcomes VALUES (path, 'could not serialize');
  END $$;
}

teardown
{
  DO $$ BEGIN PERFORM rtree_check('rp_idx', true); END $$;
  DROP FUNCTION recheck_fill, recheck_change, recheck_run;
  DROP TABLE rp, rz, rparts, routcomes;
}

session writer
step fill { DO $$ BEGIN PERFORM recheck_fill(); END $$; }
step change { BEGIN; DO $$ BEGIN PERFORM recheck_change(); END $$; }
step commit { COMMIT; }

session joiner
setup { SET jit = off; }
step committed { SET default_transaction_isolation = 'read committed'; }
step repeatable { SET default_transaction_isolation = 'repeatable read'; }
step serializable { SET default_transaction_isolation = 'serializable'; }
step update
{ SET recheck.statement = 'UPDATE rp p SET zone = z.id, n = p.n + 1 FROM rz z WHERE ST_Contains(z.geom, p.geom) AND p.n < 50 RETURNING p.id, z.id, p.n'; }
step update_parts
{ SET recheck.statement = 'UPDATE rp p SET zone = z.id FROM rparts z WHERE ST_DWithin(z.geom, p.geom, p.n) RETURNING p.id, z'; }
step change_parts
{ SET recheck.statement = 'UPDATE rparts z SET id = z.id FROM rp p WHERE ST_Contains(z.geom, p.geom) RETURNING z.id, p.id'; }
step update_exists
{ SET recheck.statement = 'UPDATE rp p SET n = n + 1 WHERE EXISTS (SELECT FROM rz z WHERE ST_Contains(z.geom, p.geom)) RETURNING id, n'; }
step delete_alone
{ SET recheck.statement = 'DELETE FROM rp p WHERE NOT EXISTS (SELECT FROM rz z WHERE ST_Contains(z.geom, p.geom)) RETURNING id, n'; }
step delete
{ SET recheck.statement = 'DELETE FROM rp p USING (SELECT * FROM rz OFFSET 0) z WHERE z.geom && p.geom RETURNING p.id, z.id'; }
step merge
{ SET recheck.statement = 'MERGE INTO rp p USING rz z ON ST_Contains(z.geom, p.geom) WHEN MATCHED THEN UPDATE SET zone = z.id WHEN NOT MATCHED THEN INSERT VALUES (100 + z.id)'; }
step lock
{ SET recheck.statement = 'SELECT p.id, p.n, z.id FROM rp p LEFT JOIN rz z ON ST_Contains(z.geom, p.geom) FOR UPDATE OF p'; }
step lock_both
{ SET recheck.statement = 'SELECT p.id, p.n, z FROM rparts z JOIN rp p ON ST_Contains(z.geom, p.geom) FOR SHARE'; }
step with_path { DO $$ BEGIN PERFORM recheck_run(true); END $$; }
step without { DO $$ BEGIN PERFORM recheck_run(false); END $$; }
step compare
{
  SELECT count(*) = 2 AND count(DISTINCT outcome) = 1 AS alike,
         bool_and(outcome = 'could not serialize') AS refused FROM routcomes;
}

permutation committed update fill change with_path commit fill change without commit compare
permutation committed update_parts fill change with_path commit fill change without commit compare
permutation committed change_parts fill change with_path commit fill change without commit compare
permutation committed update_exists fill change with_path commit fill change without commit compare
permutation committed delete_alone fill change with_path commit fill change without commit compare
permutation committed delete fill change with_path commit fill change without commit compare
permutation committed merge fill change with_path commit fill change without commit compare
permutation committed lock fill change with_path commit fill change without commit compare
permutation committed lock_both fill change with_path commit fill change without commit compare
permutation repeatable update fill change with_path commit fill change without commit compare
permutation repeatable delete fill change with_path commit fill change without commit compare
permutation repeatable merge fill change with_path commit fill change without commit compare
permutation repeatable lock fill change with_path commit fill change without commit compare
permutation serializable update fill change with_path commit fill change without commit compare
permutation serializable delete fill change with_path commit fill change without commit compare
permutation serializable merge fill change with_path commit fill change without commit compare
permutation serializable lock fill change with_path commit fill change without commit compare
