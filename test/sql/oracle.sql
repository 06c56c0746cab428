\set ECHO none
-- What the suites share. A suite starts with "\i test/sql/oracle.sql", makes its objects in the
-- schema "suite", and ends with "\i test/sql/finish.sql".
SET client_min_messages = warning;
DROP SCHEMA IF EXISTS suite CASCADE;
CREATE SCHEMA suite;
GRANT USAGE ON SCHEMA suite TO PUBLIC;
\i test/sql/session.sql
\set ECHO none

-- Test data. Equal arguments give equal values on every server.

-- Uniform in [0, 1).
CREATE FUNCTION noise(i bigint, seed bigint) RETURNS float8 IMMUTABLE PARALLEL SAFE
RETURN (hashint8extended(i, seed) & 4503599627370495)::float8 / 4503599627370496;

-- These lie in the square from 0 to 1000, or reach up to `size` beyond it.
CREATE FUNCTION a_point(i bigint, seed int DEFAULT 0) RETURNS geometry IMMUTABLE PARALLEL SAFE
RETURN ST_MakePoint(1000 * noise(i, seed), 1000 * noise(i, seed + 100));

CREATE FUNCTION a_box(i bigint, size float8, seed int DEFAULT 0) RETURNS geometry
IMMUTABLE PARALLEL SAFE
RETURN ST_Expand(a_point(i, seed), size * noise(i, seed + 200), size * noise(i, seed + 300));

CREATE FUNCTION a_segment(i bigint, size float8, seed int DEFAULT 0) RETURNS geometry
IMMUTABLE PARALLEL SAFE
RETURN ST_MakeLine(a_point(i, seed),
                   ST_MakePoint(1000 * noise(i, seed) + size * (2 * noise(i, seed + 200) - 1),
                                1000 * noise(i, seed + 100) + size * (2 * noise(i, seed + 300) - 1)));

-- Points, segments and boxes, and of every hundred one large box, one NULL and one EMPTY.
CREATE FUNCTION a_shape(i bigint, seed int DEFAULT 0) RETURNS geometry IMMUTABLE PARALLEL SAFE
RETURN CASE WHEN i % 100 = 97 THEN a_box(i, 300, seed)
            WHEN i % 100 = 98 THEN NULL
            WHEN i % 100 = 99 THEN 'POLYGON EMPTY'::geometry
            WHEN i % 3 = 0 THEN a_point(i, seed)
            WHEN i % 3 = 1 THEN a_segment(i, 20, seed)
            ELSE a_box(i, 10, seed) END;

-- Uniform in longitude and latitude, so dense at the poles.
CREATE FUNCTION a_place(i bigint, seed int DEFAULT 0) RETURNS geography IMMUTABLE PARALLEL SAFE
RETURN ST_MakePoint(360 * noise(i, seed) - 180, 180 * noise(i, seed + 100) - 90)::geography;

-- A point with Z, M, both or neither.
CREATE FUNCTION a_point_nd(i bigint, seed int DEFAULT 0) RETURNS geometry IMMUTABLE PARALLEL SAFE
RETURN CASE i % 4 WHEN 0 THEN a_point(i, seed)
                  WHEN 1 THEN ST_Force3DZ(a_point(i, seed), 1000 * noise(i, seed + 400))
                  WHEN 2 THEN ST_Force3DM(a_point(i, seed), 1000 * noise(i, seed + 500))
                  ELSE ST_Force4D(a_point(i, seed), 1000 * noise(i, seed + 400),
                                  1000 * noise(i, seed + 500)) END;

-- Plans.

-- Every node of the query's plan. With `run`, the query is executed and the nodes have counts.
CREATE FUNCTION plan_nodes(query text, run boolean DEFAULT false) RETURNS SETOF jsonb
LANGUAGE plpgsql AS $$
DECLARE
  plan jsonb;
BEGIN
  EXECUTE format('EXPLAIN (FORMAT JSON, ANALYZE %1$L, BUFFERS %1$L, TIMING OFF) %2$s',
                 run::text, query) INTO plan;
  RETURN QUERY SELECT jsonb_path_query(plan, 'strict $.** ? (exists (@."Node Type"))');
END $$;

-- Whether the plan searches this index, or one of its partitions, with a condition or an order.
CREATE FUNCTION uses(idx regclass, query text, node_type text DEFAULT '%') RETURNS boolean
RETURN EXISTS (
  SELECT FROM plan_nodes(query) node
  JOIN pg_class ON relname = node->>'Index Name'
  JOIN pg_index ON indexrelid = pg_class.oid
  WHERE (indexrelid = idx OR idx IN (SELECT pg_partition_ancestors(indexrelid)))
    AND node->>'Node Type' LIKE node_type
    AND (node ?| ARRAY['Index Cond', 'Order By'] OR indpred IS NOT NULL));

CREATE FUNCTION has_node_of_ours(query text) RETURNS boolean
RETURN EXISTS (SELECT FROM plan_nodes(query) node WHERE node->>'Custom Plan Provider' LIKE 'Rtree%');

-- The query's rows as text, in its order, read by 'Seq Scan', 'Index Scan' or 'Bitmap Index Scan'.
-- Raises an error if the plan is of another kind.
CREATE FUNCTION rows_by(scan text, idx regclass, query text) RETURNS text[]
LANGUAGE plpgsql SET enable_indexonlyscan = off SET rtreebulk.enable_join = off AS $$
DECLARE
  settings text[] := ARRAY['enable_seqscan', 'enable_indexscan', 'enable_bitmapscan'];
  before text[] := ARRAY(SELECT current_setting(unnest(settings)));
  result text[];
BEGIN
  PERFORM set_config(name, (scan = kind)::text, true)
  FROM unnest(settings, ARRAY['Seq Scan', 'Index Scan', 'Bitmap Index Scan']) s(name, kind);
  query := format('SELECT ARRAY(SELECT ROW(q.*)::text FROM (%s) q)', query);
  IF (CASE scan WHEN 'Seq Scan' THEN uses(idx, query) OR has_node_of_ours(query)
                ELSE NOT uses(idx, query, scan) END) THEN
    RAISE 'the plan is not a % of %: %', scan, idx, query;
  END IF;
  EXECUTE query INTO result;
  PERFORM set_config(name, value, true) FROM unnest(settings, before) s(name, value);
  RETURN result;
END $$;

-- Verdicts: 'ok', or 'ok, no rows' where the comparison proves little, or else what is wrong.

CREATE FUNCTION difference(expected text[], got text[]) RETURNS text
RETURN (SELECT format('%s missing, %s extra, such as %s', sum(greatest(n, 0)), sum(greatest(-n, 0)),
                      min(item))
        FROM (SELECT item, sum(sign) AS n
              FROM (SELECT unnest(expected), 1 UNION ALL SELECT unnest(got), -1) u(item, sign)
              GROUP BY item HAVING sum(sign) <> 0) counted
        HAVING count(*) > 0);

-- An index scan and a bitmap scan must each give the rows of a sequential scan.
CREATE FUNCTION verdict(idx regclass, query text,
                        scans text[] DEFAULT '{Index Scan,Bitmap Index Scan}') RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  expected text[] := rows_by('Seq Scan', idx, query);
BEGIN
  RETURN coalesce((SELECT string_agg(scan || ': ' || difference(expected, rows_by(scan, idx, query)),
                                     '; ')
                   FROM unnest(scans) scan),
                  CASE cardinality(expected) WHEN 0 THEN 'ok, no rows' ELSE 'ok' END);
END $$;

-- The same for an index scan, in the same order. Rows may tie, so select distances, not ids.
CREATE FUNCTION order_verdict(idx regclass, query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  expected text[] := rows_by('Seq Scan', idx, query);
  got text[] := rows_by('Index Scan', idx, query);
BEGIN
  RETURN CASE WHEN got <> expected THEN coalesce(difference(expected, got), 'wrong order')
              WHEN cardinality(expected) = 0 THEN 'ok, no rows'
              ELSE 'ok' END;
END $$;

CREATE FUNCTION table_of(idx regclass) RETURNS regclass
RETURN (SELECT indrelid FROM pg_index WHERE indexrelid = idx);

-- These two probe the index's table "t" with each row "p" of a table "probes". Both have an "id".
CREATE FUNCTION probe_verdict(idx regclass, condition text) RETURNS text
RETURN verdict(idx, format('SELECT p.id, count(*), sum(hashint4(t.id))
                            FROM probes p, LATERAL (SELECT id FROM %s t WHERE %s OFFSET 0) t
                            GROUP BY 1', table_of(idx), condition));

CREATE FUNCTION nearest_verdict(idx regclass, distance text, neighbours int,
                                condition text DEFAULT 'true') RETURNS text
RETURN order_verdict(idx, format('SELECT p.id, ARRAY(SELECT %s FROM %s t WHERE %s ORDER BY 1 LIMIT %L)
                                  FROM probes p', distance, table_of(idx), condition, neighbours));

-- Checks a 2D index on a column "geom" of the data above: rtree_check, a window, the NULL rows and
-- nearest neighbours.
CREATE FUNCTION health(idx regclass) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  tbl regclass := table_of(idx);
  found text[] := ARRAY[
    verdict(idx, format('SELECT ctid FROM %s WHERE geom && ST_MakeEnvelope(200, 200, 600, 600)', tbl)),
    replace(verdict(idx, format('SELECT ctid FROM %s WHERE geom IS NULL', tbl)), ', no rows', ''),
    order_verdict(idx, format('SELECT geom <-> ST_Point(500, 500) FROM %s ORDER BY 1 LIMIT 20', tbl))];
BEGIN
  PERFORM rtree_check(idx, true);
  RETURN coalesce((SELECT min(problem) FROM unnest(found) problem WHERE problem <> 'ok'), 'ok');
END $$;

-- True, but cancels the running statement when `i` reaches `last`.
CREATE FUNCTION cancel_at(i int, last int) RETURNS boolean IMMUTABLE
RETURN i <> last OR pg_cancel_backend(pg_backend_pid());

-- Runs a statement, and gives 'no error' or its SQLSTATE, with ', hint' if it has one.
CREATE FUNCTION error_of(statement text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  hint text;
BEGIN
  EXECUTE statement;
  RETURN 'no error';
EXCEPTION WHEN OTHERS OR query_canceled THEN
  GET STACKED DIAGNOSTICS hint = PG_EXCEPTION_HINT;
  RETURN SQLSTATE || CASE hint WHEN '' THEN '' ELSE ', hint' END;
END $$;

CREATE FUNCTION rows_of(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
  result text[];
BEGIN
  EXECUTE format('SELECT ARRAY(SELECT ROW(q.*)::text FROM (%s) q)', query) INTO result;
  RETURN result;
END $$;

\set ECHO all
