-- The kernel against PostGIS, on pairs made to be awkward. Each round has 20,000 tests of shapes on
-- a lattice that is scaled, turned and moved. RTREEBULK_EXACT_ROUNDS sets the number of rounds.
\i test/sql/oracle.sql
\i test/sql/join.sql
\set rounds 12
\getenv rounds RTREEBULK_EXACT_ROUNDS

CREATE FUNCTION pick(i bigint, seed int, choices int) RETURNS int IMMUTABLE
RETURN floor(noise(i, seed) * choices);
CREATE FUNCTION node(i bigint, n int) RETURNS geometry IMMUTABLE
RETURN ST_Point(pick(i, 10 + n, 9), pick(i, 30 + n, 9));
CREATE FUNCTION nodes(i bigint, first int, last int) RETURNS geometry[] IMMUTABLE
RETURN ARRAY(SELECT node(i, n) FROM generate_series(first, last) n);
CREATE FUNCTION anywhere(i bigint) RETURNS geometry IMMUTABLE
RETURN ST_Point(8 * noise(i, 50), 8 * noise(i, 51));

CREATE FUNCTION valid_shape(i bigint) RETURNS geometry IMMUTABLE
RETURN CASE pick(i, 1, 16)
  WHEN 0 THEN node(i, 0)
  WHEN 1 THEN anywhere(i)
  WHEN 2 THEN ST_Point(pick(i, 2, 25) / 3.0, pick(i, 3, 25) / 3.0)
  WHEN 3 THEN ST_Collect(ARRAY[node(i, 0), anywhere(i), anywhere(-i)])
  WHEN 4 THEN ST_MakeLine(nodes(i, 0, 1))
  WHEN 5 THEN ST_MakeLine(anywhere(i), ST_Translate(anywhere(i), noise(i, 2), noise(i, 3)))
  WHEN 6 THEN ST_Segmentize(ST_MakeLine(nodes(i, 0, 4)), 0.02 + 2 * noise(i, 2) ^ 3)
  WHEN 7 THEN ST_Collect(ST_MakeLine(nodes(i, 0, 2)), ST_MakeLine(anywhere(i), node(i, 3)))
  -- Pieces of one straight line.
  WHEN 8 THEN ST_Collect(ARRAY(SELECT ST_MakeLine(ST_Point(x, x / 2), ST_Point(x + 0.3, x / 2 + 0.15))
                               FROM generate_series(0, 2) n, LATERAL (SELECT pick(i, n + 2, 16) / 2.0) p(x)))
  WHEN 9 THEN ST_Envelope(ST_Collect(nodes(i, 0, 2)))
  WHEN 10 THEN ST_Segmentize(ST_ConvexHull(ST_Collect(nodes(i, 0, 5))), 0.05 + 9 * noise(i, 2) ^ 3)
  WHEN 11 THEN ST_Buffer(anywhere(i), 0.05 + noise(i, 2) ^ 2, 1 + pick(i, 3, 3))
  -- A hole that touches its shell, parts that touch, and an island in a lake.
  WHEN 12 THEN 'POLYGON((0 0, 8 0, 8 8, 0 8, 0 0), (0 4, 3 2, 3 6, 0 4), (5 1, 7 1, 7 7, 5 7, 5 1))'
  WHEN 13 THEN 'MULTIPOLYGON(((0 0, 8 0, 8 4, 0 4, 0 0)), ((4 4, 8 8, 0 8, 4 4)))'
  WHEN 14 THEN 'MULTIPOLYGON(((0 0, 8 0, 8 8, 0 8, 0 0), (1 1, 1 7, 7 7, 7 1, 1 1)), ((3 3, 5 3, 4 5, 3 3)))'
  ELSE ST_Collect(ARRAY(SELECT ST_Expand(ST_Point(n % 4 * 2 + 1, n / 4 * 2 + 1), 0.25 * (1 + pick(i, n, 3)))
                        FROM generate_series(0, 15) n)) END;

-- Bow ties and worse, parts that overlap or share an edge, holes astray, and collapsed paths.
CREATE FUNCTION invalid_shape(i bigint) RETURNS geometry IMMUTABLE
RETURN CASE pick(i, 1, 9)
  WHEN 0 THEN 'POLYGON((0 0, 8 8, 8 0, 0 8, 0 0))'
  WHEN 1 THEN ST_MakePolygon(ST_MakeLine(nodes(i, 0, 7) || node(i, 0)))
  WHEN 2 THEN 'POLYGON((0 0, 8 0, 8 8, 0 8, 0 1, 7 1, 7 7, 1 7, 0 0))'
  WHEN 3 THEN ST_Collect(ST_Expand(node(i, 0), 3), ST_Expand(node(i, 1), 2))
  WHEN 4 THEN 'MULTIPOLYGON(((0 0, 4 0, 4 8, 0 8, 0 0)), ((4 0, 8 0, 8 8, 4 8, 4 0)))'
  WHEN 5 THEN 'POLYGON((0 0, 8 0, 0 8, 0 0), (4.5 4.5, 7 4, 4 7, 4.5 4.5))'
  WHEN 6 THEN 'POLYGON((0 0, 8 0, 8 8, 0 8, 0 0), (1 1, 6 1, 6 6, 1 6, 1 1), (3 3, 7 3, 7 7, 3 7, 3 3))'
  WHEN 7 THEN ST_MakePolygon(ST_MakeLine(nodes(i, 0, 1) || node(i, 0) || node(i, 0)))
  ELSE ST_MakeLine(anywhere(i), anywhere(i)) END;

CREATE FUNCTION scale_of(round int) RETURNS float8 IMMUTABLE
RETURN (ARRAY[1, 0.1, 1e-9, 1e8, 1e-4, 3e3, 0.7])[1 + round % 7];

-- Some shapes are a unit in the last place off, and some have Z or M.
CREATE FUNCTION placed(shape geometry, i bigint, round int) RETURNS geometry IMMUTABLE
BEGIN ATOMIC
  SELECT CASE pick(i, 60, 8) WHEN 0 THEN ST_Force3DZ(g, 7) WHEN 1 THEN ST_Force3DM(g, -1e30)
                             WHEN 2 THEN ST_Force4D(g, 1, 2) ELSE g END
  FROM (SELECT scale_of(round), pick(round, 61, 3) * noise(round, 62),
               scale_of(round) * (ARRAY[0, -4, 100, 1e5, least(1e9 / scale_of(round), 1e10)])[1 + round % 5]
        ) r(scale, angle, shift),
       ST_Affine(shape, scale * cos(angle), -scale * sin(angle), scale * sin(angle),
                 scale * cos(angle), shift, shift / 3) moved,
       ST_Scale(moved, 1 + pick(i, 63, 5) / 4 * 2 ^ -52, 1 - pick(i, 64, 5) / 4 * 2 ^ -53) g;
END;

CREATE TABLE shapes (id int, geom geometry) WITH (autovacuum_enabled = off);
CREATE INDEX shapes_geom ON shapes USING rtreebulk (geom);
CREATE TABLE bare_shapes (LIKE shapes) WITH (autovacuum_enabled = off);
SET enable_seqscan = off;

-- PostGIS reports that GEOS has given up with the SQLSTATE that our own internal errors have too.
CREATE FUNCTION is_from_geos(message text) RETURNS boolean
RETURN message ~ '(Topology|IllegalArgument)Exception';

-- The rows of a table that meet a condition on $1, or NULL if GEOS gives up on one.
CREATE FUNCTION matches(source regclass, condition text, fixed geometry) RETURNS int[]
LANGUAGE plpgsql AS $$
DECLARE
  ids int[];
BEGIN
  EXECUTE format('SELECT ARRAY(SELECT id FROM %s WHERE %s)', source, condition) INTO ids USING fixed;
  RETURN ids;
EXCEPTION WHEN internal_error THEN
  IF NOT is_from_geos(SQLERRM) THEN RAISE; END IF;
  RETURN NULL;
END $$;

-- PostGIS prepares a value that it has seen before, which can change its answer on an invalid one.
-- So each pair is asked about alone, and after others that share one value or both. NULL stands for
-- an error of GEOS.
CREATE FUNCTION answers(condition text, fixed geometry, geom geometry) RETURNS boolean[]
LANGUAGE plpgsql AS $$
DECLARE
  found boolean[] := '{}';
  answer boolean;
  history text;
BEGIN
  FOREACH history IN ARRAY ARRAY['($1, $2)', '($1, $2), ($1, $2), ($1, $2)',
                                 '($1, ST_Reverse($2)), ($1, ST_Force4D($2, 9, 9)), ($1, $2)',
                                 '(ST_Reverse($1), $2), (ST_Force4D($1, 9, 9), $2), ($1, $2)'] LOOP
    BEGIN
      EXECUTE format('SELECT (array_agg(%s))[count(*)] FROM (SELECT * FROM (VALUES %s) v OFFSET 0) v(fixed, geom)',
                     replace(condition, '$1', 'fixed'), history) INTO answer USING fixed, geom;
    EXCEPTION WHEN internal_error THEN
      IF NOT is_from_geos(SQLERRM) THEN RAISE; END IF;
      answer := NULL;
    END;
    found := array_append(found, answer);
  END LOOP;
  RETURN found;
END $$;

-- The pairs on which the index gives an answer that PostGIS does not, though it has one, or raises
-- an error that PostGIS does not.
CREATE FUNCTION disagreements(condition text, fixed geometry) RETURNS SETOF text LANGUAGE plpgsql AS $$
DECLARE
  ours int[] := matches('shapes', condition, fixed);
  theirs int[] := matches('bare_shapes', condition, fixed);
BEGIN
  RETURN QUERY
  WITH doubted AS MATERIALIZED (
    SELECT geom, id = ANY (coalesce(ours, matches('shapes', format('id = %s AND %s', id, condition), fixed))) AS answer
    FROM bare_shapes
    WHERE ours IS NULL OR theirs IS NULL OR (id = ANY (ours)) <> (id = ANY (theirs)))
  SELECT format('%s is %L for %s and %s', condition, answer, ST_AsText(fixed, 25), ST_AsText(geom, 25))
  FROM doubted, answers(condition, fixed, geom) known
  WHERE array_position(known, answer) IS NULL AND array_remove(known, NULL) <> '{}'
  UNION ALL
  SELECT format('%s fails for %s, though on no single row', condition, ST_AsText(fixed, 25))
  WHERE ours IS NULL AND NOT EXISTS (SELECT FROM doubted WHERE answer IS NULL);
END $$;

CREATE FUNCTION conditions(round int) RETURNS SETOF text
BEGIN ATOMIC
  SELECT format('ST_%s($1, geom)', name)
  FROM unnest('{Intersects,Contains,Within}'::text[] ||
              ('{Covers,CoveredBy,ContainsProperly}'::text[])[1 + round % 3] ||
              ('{Touches,Crosses,Overlaps}'::text[])[1 + round / 3 % 3]) name
  UNION ALL
  SELECT format('ST_DWithin(geom, $1, %L)', distance * scale_of(round))
  FROM unnest(ARRAY[0, 1, (ARRAY[sqrt(0.5), 0.37, 2])[1 + round % 3]]) distance;
END;

CREATE FUNCTION play(round int, fixed_shapes int, rows int, invalid boolean) RETURNS SETOF text
LANGUAGE plpgsql AS $$
BEGIN
  DELETE FROM shapes;
  DELETE FROM bare_shapes;
  INSERT INTO shapes
  SELECT id, placed(CASE WHEN invalid AND id % 4 = 0 THEN invalid_shape(i) ELSE valid_shape(i) END, i, round)
  FROM generate_series(1, rows) id, LATERAL (SELECT round * 1000 + id) s(i);
  INSERT INTO bare_shapes TABLE shapes;
  RETURN QUERY
  SELECT disagreements(condition, fixed)
  FROM generate_series(round * 1000 + 501, round * 1000 + 500 + fixed_shapes) i,
       placed(CASE WHEN invalid THEN invalid_shape(i) ELSE valid_shape(i) END, i, round) fixed,
       conditions(round) condition;
END $$;

-- One transaction for each round, since the table is emptied in between.
CREATE TABLE findings (finding text);
CREATE PROCEDURE play_all(rounds int) LANGUAGE plpgsql AS $$
BEGIN
  FOR round IN 1..rounds LOOP
    TRUNCATE shapes, bare_shapes;
    INSERT INTO findings SELECT play(round, 20, 125, false);
    INSERT INTO findings SELECT play(-round + 100000, 3, 12, true);
    COMMIT;
  END LOOP;
END $$;
CALL play_all(:rounds);
SELECT count(*) AS disagreements FROM findings;
SELECT * FROM findings LIMIT 5;

-- The scans above are the kernel's, and the shapes put all three deciders to work.
SELECT count(*) FROM play(1, 0, 400, false);
SELECT (node->'Decided by Boxes')::int > 0, (node->'Decided by Kernel')::int > 0,
       (node->'Decided by PostGIS')::int > 0
FROM plan_nodes(format('SELECT id FROM shapes WHERE ST_Contains(%L::geometry, geom)',
                       placed('POLYGON((0 0, 8 0, 8 8, 4 4, 0 8, 0 0))', 1, 1)), true) node
WHERE node->>'Custom Plan Provider' = 'RtreeExact';

-- Geography: distances that are exactly, nearly and not nearly those of pairs.
CREATE TABLE places AS SELECT i AS id, a_place(i) AS geog FROM generate_series(1, 300) i
UNION ALL SELECT 300 + i, ST_Point(180 - i % 2 * 360, 90 - i / 2 * 1e-7)::geography FROM generate_series(0, 19) i;
CREATE INDEX places_geog ON places USING rtreebulk (geog);
SELECT join_verdict(format(
  'SELECT a.id, factor, b.id
   FROM (SELECT a.*, factor, factor * ST_Distance(a.geog, c.geog, %1$s) AS metres
         FROM places a JOIN places c ON c.id = a.id + 1,
              unnest(ARRAY[1, 1 - 1e-12, 0.996, 1.004]::float8[]) factor
         WHERE a.id %% 20 IN (1, 2) OFFSET 0) a
   LEFT JOIN places b ON ST_DWithin(b.geog, a.geog, a.metres, %1$s)', spheroid))
FROM unnest(ARRAY['true', 'false']) spheroid;

\i test/sql/finish.sql
