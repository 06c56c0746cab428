\set ECHO none
-- What the suites of joins share. Include it after oracle.sql.

-- The spatial joins in the query's plan, such as 'Left, two trees', or 'no join path'.
CREATE FUNCTION joins_in(query text) RETURNS text
RETURN (SELECT coalesce(string_agg(DISTINCT
                 concat_ws(', ', node->>'Join Type',
                           CASE WHEN node ?| '{Outer Index, Outer Indexes}' THEN 'two trees' ELSE 'one tree' END,
                           CASE WHEN (node->'Parallel Aware')::boolean THEN 'parallel' END), '; '),
               'no join path')
        FROM plan_nodes(query) node WHERE node->>'Custom Plan Provider' = 'RtreeJoin');

CREATE FUNCTION rows_with_path_off(query text) RETURNS text[]
SET rtreebulk.enable_planner = off
SET enable_nestloop = on SET enable_seqscan = on
SET max_parallel_workers_per_gather = 0
RETURN rows_of(query);

-- Without any index: PostGIS is asked about every pair.
CREATE FUNCTION rows_of_all_pairs(query text) RETURNS text[]
SET enable_indexscan = off SET enable_bitmapscan = off
RETURN rows_with_path_off(query);

-- Until the end of the transaction, no query on the suite's tables runs any code of ours. For
-- indexes on a column "geom".
CREATE PROCEDURE replace_indexes_with_gist() LANGUAGE plpgsql AS $$
DECLARE
  idx regclass;
BEGIN
  SET LOCAL rtreebulk.enable_planner = off;
  FOR idx IN SELECT oid FROM pg_class
             WHERE relnamespace = 'suite'::regnamespace AND NOT relispartition
               AND relam = (SELECT oid FROM pg_am WHERE amname = 'rtreebulk') LOOP
    EXECUTE format('CREATE INDEX ON %s USING gist (geom); DROP INDEX %s', table_of(idx), idx);
  END LOOP;
END $$;

CREATE FUNCTION compare(expected text[], got text[]) RETURNS text
RETURN coalesce(difference(expected, got),
                CASE cardinality(expected) WHEN 0 THEN 'ok, no rows' ELSE 'ok' END);

-- Takes the join path if there is one. Gives the verdict on its rows against those with the path
-- off, and the plan.
CREATE FUNCTION any_join_verdict(query text, expected text[] DEFAULT NULL) RETURNS text
SET enable_nestloop = off
RETURN compare(coalesce(expected, rows_with_path_off(query)), rows_of(query))
       || ': ' || joins_in(format('SELECT ARRAY(SELECT ROW(q.*)::text FROM (%s) q)', query));

-- The same, and it walks two trees if it can.
CREATE FUNCTION join_verdict(query text, expected text[] DEFAULT NULL) RETURNS text
SET enable_seqscan = off
RETURN any_join_verdict(query, expected);

-- A table of a_shape() with equal values, HOT and other updates, deleted and rolled back rows, and
-- entries in leaves, buffers and the inbox. Its index is NAME_idx, and has small leaves.
CREATE PROCEDURE make_table(name text, size int, seed int, operator_class text DEFAULT '')
LANGUAGE plpgsql AS $$
DECLARE
  add text := format($q$INSERT INTO %I SELECT i, i %% 7, repeat('x', i %% 40),
                          a_shape(CASE WHEN i %% 10 = 0 THEN i - 1 ELSE i END, %s)
                        FROM generate_series($1, $2) i$q$, name, seed);
BEGIN
  EXECUTE format('CREATE TABLE %I (id int, kind int, note text, geom geometry)
                  WITH (fillfactor = 80, autovacuum_enabled = off)', name);
  EXECUTE add USING 1, size / 2;
  EXECUTE format('CREATE INDEX %I ON %I USING rtreebulk (geom %s)
                  WITH (fillfactor = 10, insert_strategy = buffer)',
                 name || '_idx', name, operator_class);
  COMMIT;
  EXECUTE add USING size / 2 + 1, size;
  COMMIT;
  EXECUTE add USING size + 1, size + 50;
  ROLLBACK;
  EXECUTE format('UPDATE %I SET note = NULL WHERE id %% 11 = 0', name);
  EXECUTE format('UPDATE %I SET geom = a_shape(id, %s) WHERE id %% 53 = 0', name, seed + 1000);
  EXECUTE format('DELETE FROM %I WHERE id %% 17 = 0', name);
  EXECUTE format('ANALYZE %I', name);
END $$;

-- The rows of a table in partitions NAME_low, NAME_mid and NAME_high, for kinds from 0, 3 and 5. One
-- has its columns in another order, and one has partitions itself.
CREATE PROCEDURE make_partitions(name text, source text) LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('
    CREATE TABLE %1$s (LIKE %2$s) PARTITION BY RANGE (kind);
    CREATE TABLE %1$s_low PARTITION OF %1$s FOR VALUES FROM (0) TO (3);
    CREATE TABLE %1$s_mid (gone int, geom geometry, note text, kind int, id int);
    ALTER TABLE %1$s_mid DROP gone;
    ALTER TABLE %1$s ATTACH PARTITION %1$s_mid FOR VALUES FROM (3) TO (5);
    CREATE TABLE %1$s_rest PARTITION OF %1$s FOR VALUES FROM (5) TO (7) PARTITION BY HASH (id);
    CREATE TABLE %1$s_high PARTITION OF %1$s_rest FOR VALUES WITH (MODULUS 1, REMAINDER 0);
    INSERT INTO %1$s TABLE %2$s;
    CREATE INDEX ON %1$s USING rtreebulk (geom) WITH (fillfactor = 10);
    ANALYZE %1$s', name, source);
END $$;

CREATE FUNCTION pick(i int, seed int, VARIADIC choices text[]) RETURNS text
RETURN choices[1 + floor(noise(i, seed) * cardinality(choices))];
\set ECHO all
