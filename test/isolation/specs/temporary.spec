# Another connection's temporary index is refused, even to a superuser.

setup
{
  CREATE FUNCTION outcome_of(function text) RETURNS text LANGUAGE plpgsql AS $$
  BEGIN
    EXECUTE format('SELECT %I(oid) FROM pg_class WHERE relname = ''private_idx''', function);
    RETURN 'no error';
  EXCEPTION WHEN OTHERS THEN
    RETURN SQLSTATE;
  END $$;
  CREATE VIEW outcomes AS
  SELECT function, outcome_of(function)
  FROM unnest(ARRAY['rtree_check', 'rtree_stats', 'rtree_nodes', 'rtree_flush']) function;
}
teardown { DROP FUNCTION outcome_of CASCADE; }

session owner
setup
{
  CREATE TEMP TABLE private AS SELECT ST_Point(1, 1) AS geom;
  CREATE INDEX private_idx ON private USING rtreebulk (geom);
}
step owner_calls { TABLE outcomes; }
teardown { DROP TABLE private; }

session other
step other_calls { TABLE outcomes; }

permutation owner_calls other_calls
