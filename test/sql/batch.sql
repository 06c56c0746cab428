\set ECHO none
-- What the suites about a transaction's waiting rows share.
CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
CREATE INDEX t_idx ON t USING rtreebulk (geom);

CREATE PROCEDURE add_rows(n int, tbl text DEFAULT 't') LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('INSERT INTO %s SELECT i, a_shape(i, $1) FROM generate_series(1, $1) i', tbl) USING n;
END $$;

-- A sound index has an entry for each row. Any more belong to rolled-back or deleted rows.
CREATE FUNCTION state(idx regclass DEFAULT to_regclass('t_idx')) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  n bigint;
BEGIN
  EXECUTE format('SELECT count(*) FROM %s', table_of(idx)) INTO n;
  RETURN format('%s, %s rows, %s entries', health(idx), n, (rtree_stats(idx)).entries);
END $$;
\set ECHO all
