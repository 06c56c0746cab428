\set ECHO none
-- Twin tables, for moves: a function moves rows from src to dst, plain SQL moves them from
-- twin_src to twin_dst, and the two pairs must end up equal.

-- Drops and makes the four tables. In the set-up, "@" stands for nothing and then for "twin_". The
-- indexes src_idx and dst_idx are made last, unless the set-up has made them.
CREATE FUNCTION twins(setup text, key text DEFAULT 'geom') RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  DROP TABLE IF EXISTS src, dst, twin_src, twin_dst CASCADE;
  EXECUTE replace(setup, '@', '');
  EXECUTE replace(setup, '@', 'twin_');
  EXECUTE format('CREATE INDEX IF NOT EXISTS src_idx ON src USING rtreebulk (%1$s);
                  CREATE INDEX IF NOT EXISTS dst_idx ON dst USING rtreebulk (%1$s)', key);
END $$;

-- Twins with the columns id and geom. The two values are expressions of the row's id, i.
CREATE FUNCTION twins_of(src_rows int, src_value text, dst_rows int, dst_value text,
                         key text DEFAULT 'geom') RETURNS void
RETURN twins(format(
  'CREATE TABLE @src AS SELECT i AS id, %s AS geom FROM generate_series(1, %s) i;
   CREATE TABLE @dst AS SELECT i AS id, %s AS geom FROM generate_series(1000001, 1000000 + %s) i',
  src_value, src_rows, dst_value, dst_rows), key);

CREATE FUNCTION contents(tbl text) RETURNS text[] RETURN rows_of('TABLE ONLY ' || tbl);

-- The plain SQL. The condition knows the source's row as s.
CREATE FUNCTION plain_move(condition text) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  columns text := (SELECT string_agg(quote_ident(attname), ', ')
                   FROM pg_attribute s JOIN pg_attribute d USING (attname)
                   WHERE s.attrelid = 'twin_src'::regclass AND d.attrelid = 'twin_dst'::regclass
                     AND s.attnum > 0 AND NOT s.attisdropped AND d.attgenerated = '');
  moved bigint;
BEGIN
  EXECUTE format('WITH moved AS (DELETE FROM ONLY twin_src s WHERE %1$s RETURNING s.*)
                  INSERT INTO twin_dst (%2$s) OVERRIDING SYSTEM VALUE SELECT %2$s FROM moved',
                 condition, columns);
  GET DIAGNOSTICS moved = ROW_COUNT;
  RETURN moved;
END $$;

-- What differs between the twins, or NULL. Checks every rtreebulk index on them, as their owner.
CREATE FUNCTION twins_differ() RETURNS text LANGUAGE plpgsql SECURITY DEFINER AS $$
BEGIN
  PERFORM rtree_check(indexrelid, true) FROM pg_index JOIN pg_class ON oid = indexrelid
  WHERE indrelid IN ('src'::regclass, 'dst'::regclass)
    AND relam = (SELECT oid FROM pg_am WHERE amname = 'rtreebulk');
  RETURN (SELECT string_agg(t || ': ' || difference(contents('twin_' || t), contents(t)), '; ')
          FROM unnest('{src,dst}'::text[]) t);
END $$;

-- Moves both ways. Gives what is wrong, or else how the entries arrived.
CREATE FUNCTION move_verdict(call text DEFAULT $$rtree_merge('dst_idx', 'src_idx')$$,
                             condition text DEFAULT 'true') RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  got record;
  expected bigint := plain_move(condition);
BEGIN
  EXECUTE 'SELECT * FROM ' || call INTO got;
  RETURN coalesce(twins_differ(), CASE
    WHEN got.rows_moved <> expected THEN format('%s rows for %s', got.rows_moved, expected)
    WHEN got.entries_inserted + got.subtrees_grafted > expected THEN 'counts too high'
    WHEN expected = 0 THEN 'ok, no rows'
    WHEN got.subtrees_grafted > 0 AND got.entries_inserted * 10 < expected THEN 'ok, grafted'
    WHEN got.subtrees_grafted > 0 AND got.entries_inserted * 10 < expected * 9 THEN 'ok, partly grafted'
    WHEN got.subtrees_decomposed > 0 THEN 'ok, decomposed'
    WHEN got.entries_inserted = expected THEN 'ok, inserted'
    ELSE 'ok, some inserted' END);
END $$;

-- The same where the way of the entries is not the point.
CREATE FUNCTION move_is_right(call text DEFAULT $$rtree_merge('dst_idx', 'src_idx')$$,
                              condition text DEFAULT 'true') RETURNS text
RETURN regexp_replace(move_verdict(call, condition), '^ok, (?!no rows).*', 'ok');

-- Runs a call that must fail and change nothing, and gives its SQLSTATE.
CREATE FUNCTION refusal(call text DEFAULT $$rtree_merge('dst_idx', 'src_idx')$$) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  error text := error_of('SELECT ' || call);
BEGIN
  RETURN coalesce(twins_differ(), error);
END $$;
\set ECHO all
