\set ECHO none
-- Data for the suites of indexes with several columns. It follows test/sql/oracle.sql.

-- Ids, positions and times in no order, with a NULL now and then in every column.
CREATE FUNCTION events(first int, last int)
RETURNS TABLE (id int, kind int, geom geometry, at timestamptz, during tstzrange, label text)
IMMUTABLE LANGUAGE sql AS $$
  SELECT i, CASE WHEN i % 53 <> 0 THEN (noise(i, 1) * 20)::int END, a_shape(i),
         CASE WHEN i % 59 <> 0 THEN at END,
         CASE WHEN i % 61 = 0 THEN NULL
              WHEN i % 67 = 0 THEN 'empty'
              WHEN i % 71 = 0 THEN tstzrange(at, NULL)
              ELSE tstzrange(at, to_timestamp(seconds + 86400 * noise(i, 3))) END,
         CASE WHEN i % 73 <> 0 THEN 'label ' || i % 30 END
  FROM generate_series(first, last) i,
       LATERAL (SELECT 1767225600 + 365 * 86400 * noise(i, 2) AS seconds) s,
       to_timestamp(seconds) at
$$;

-- Checks an index of such a table with health(), and with conditions on each other key that it has:
-- alone, with a window, and for nearest neighbours.
CREATE FUNCTION health_of_columns(idx regclass) RETURNS text LANGUAGE sql AS $$
  SELECT coalesce(min(problem) FILTER (WHERE problem <> 'ok'), health(idx))
  FROM (VALUES ('kind', 'kind = 3'), ('kind', 'kind IS NULL'), ('label', 'label = ''label 7'''),
               ('at', 'at BETWEEN ''2026-03-01Z'' AND ''2026-05-01Z'''),
               ('during', 'during && ''[2026-03-01Z, 2026-04-01Z)''')) c (key, condition)
  JOIN pg_attribute ON attrelid = idx AND attname = key
  JOIN pg_index ON indexrelid = idx AND attnum <= indnkeyatts,
  LATERAL unnest(ARRAY[
    verdict(idx, format('SELECT ctid FROM %s WHERE %s', table_of(idx), condition)),
    verdict(idx, format('SELECT ctid FROM %s WHERE %s AND geom && ST_MakeEnvelope(100, 100, 800, 800)',
                        table_of(idx), condition)),
    order_verdict(idx, format('SELECT geom <-> ST_Point(500, 500) FROM %s WHERE %s ORDER BY 1 LIMIT 20',
                              table_of(idx), condition))]) problem
$$;

\set ECHO all
