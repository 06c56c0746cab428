# Batched subqueries beside writers: a changed row is rechecked with its new value, and a cursor
# keeps its snapshot while the index is rewritten.

setup
{
  CREATE TABLE sq_zones WITH (autovacuum_enabled = off) AS
  SELECT i AS id, ST_Expand(ST_Point(i, 0), 0.4) AS geom FROM generate_series(1, 2000) i;
  CREATE INDEX sq_zones_idx ON sq_zones USING rtreebulk (geom) WITH (fillfactor = 10);
  CREATE TABLE sq_points AS
  SELECT i AS id, ST_Point(i, 0.1) AS geom, 0 AS zone FROM generate_series(1, 2000) i;
  ANALYZE sq_zones, sq_points;

  CREATE VIEW sq_nearest AS SELECT p.id, n.id AS zone FROM sq_points p,
    LATERAL (SELECT id FROM sq_zones z ORDER BY z.geom <-> p.geom LIMIT 1) n;

  CREATE FUNCTION sq_is_batched(statement text) RETURNS boolean LANGUAGE plpgsql AS $$
  DECLARE
    plan text;
  BEGIN
    EXECUTE 'EXPLAIN (FORMAT JSON) ' || statement INTO plan;
    RETURN plan LIKE '%RtreeBatch%RtreeProbe%';
  END $$;

  -- Of the cursor's next rows, how many have the zone of their own number.
  CREATE FUNCTION sq_right_rows(rows refcursor, count int) RETURNS int LANGUAGE plpgsql AS $$
  DECLARE
    pair record;
    found_right int := 0;
  BEGIN
    FOR i IN 1 .. count LOOP
      FETCH rows INTO pair;
      found_right := found_right + (pair.id = pair.zone)::int;
    END LOOP;
    RETURN found_right;
  END $$;
}

teardown
{
  DO $$ BEGIN PERFORM rtree_check('sq_zones_idx', true); END $$;
  DROP TABLE sq_zones, sq_points CASCADE;
  DROP FUNCTION sq_is_batched, sq_right_rows;
}

session reader
setup
{
  SET jit = off;
  PREPARE assign AS
  UPDATE sq_points p SET zone = (SELECT id FROM sq_zones z WHERE ST_Contains(z.geom, p.geom));
  PREPARE lock AS
  WITH locked AS MATERIALIZED (
    SELECT p.id, ST_X(p.geom) AS x, n.id AS zone FROM sq_points p,
      LATERAL (SELECT id FROM sq_zones z ORDER BY z.geom <-> p.geom LIMIT 1) n FOR UPDATE OF p)
  SELECT * FROM locked WHERE id <> x OR id <> zone;
}
step plans { SELECT sq_is_batched('EXECUTE assign') AS assign, sq_is_batched('EXECUTE lock') AS lock; }
step path_off { SET rtreebulk.enable_planner = off; }
step repeatable { SET default_transaction_isolation = 'repeatable read'; }
step assign { EXECUTE assign; }
step assigned { SELECT id, zone FROM sq_points WHERE zone IS DISTINCT FROM id ORDER BY 1; }
step lock { EXECUTE lock; }
step open
{
  BEGIN;
  SELECT sq_is_batched('DECLARE c NO SCROLL CURSOR FOR TABLE sq_nearest');
  DECLARE c NO SCROLL CURSOR FOR TABLE sq_nearest;
}
step fetch { SELECT sq_right_rows('c', 500); }
step close { COMMIT; }
teardown { DEALLOCATE ALL; RESET default_transaction_isolation; RESET rtreebulk.enable_planner; }

session writer
step move { BEGIN; UPDATE sq_points SET geom = ST_Point(id / 100, 0.1) WHERE id IN (700, 1500); }
step commit { COMMIT; }
step crowd { INSERT INTO sq_zones SELECT -id, geom FROM sq_points; }
step flush { DO $$ BEGIN PERFORM rtree_flush('sq_zones_idx'); END $$; }
step thin { DELETE FROM sq_zones WHERE id % 2 = 0; }
step vacuum { VACUUM sq_zones; }

permutation plans move assign commit assigned
permutation repeatable move assign commit
# The server does not run a LATERAL subquery again for a locked row that has changed.
permutation move lock commit
permutation path_off move lock commit
permutation open fetch crowd flush fetch thin vacuum fetch fetch close
