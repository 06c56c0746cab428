-- PostGIS can give one pair of shapes different answers. When a call has a value in common with the
-- call before it, PostGIS prepares that value and uses another algorithm, and the algorithms differ
-- on lines of no length, collections and invalid polygons. These functions, which live in a database
-- without the extension, find out whether it does so for a given pair.
CREATE SCHEMA doubt;
GRANT USAGE ON SCHEMA doubt TO public;

-- The answer, or the error, of the last call in a series that shares one cache.
CREATE FUNCTION doubt.last_answer(predicate text, firsts anyarray, seconds anyarray, more text)
RETURNS text LANGUAGE plpgsql AS $$
DECLARE answers boolean[];
BEGIN
  EXECUTE format('SELECT ARRAY(SELECT public.%s(a, b%s) FROM unnest($1, $2) AS pair(a, b))',
                 predicate, more) INTO answers USING firsts, seconds;
  RETURN coalesce(answers[cardinality(answers)], false);
EXCEPTION WHEN internal_error THEN
  RETURN SQLERRM;
END $$;

-- Harmless shapes that get past the same tests of boxes as this one, and so reach the cache.
CREATE FUNCTION doubt.stand_ins(g geometry) RETURNS geometry[] LANGUAGE sql AS $$
  SELECT ARRAY[ST_MakeEnvelope(x0, y0, x1 + 1e-9, y1 + 1e-9, 4326),
               ST_MakeEnvelope(x0 - 1e-9, y0 - 1e-9, x1, y1, 4326),
               ST_MakeEnvelope(x0, y0, (x0 + x1) / 2, (y0 + y1) / 2, 4326),
               ST_Point(x0 + 1e-9, y0, 4326)]
  FROM ST_XMin(g) x0, ST_YMin(g) y0, ST_XMax(g) x1, ST_YMax(g) y1
$$;

-- The answers with a cold cache, with the first value prepared, and with the second.
CREATE FUNCTION doubt.answers(predicate text, a geometry, b geometry, more text)
RETURNS text[] LANGUAGE sql AS $$
  SELECT ARRAY[doubt.last_answer(predicate, ARRAY[a], ARRAY[b], more),
               doubt.last_answer(predicate, ARRAY[a, a, a, a, a],
                                 doubt.stand_ins(b) || ARRAY[b], more),
               doubt.last_answer(predicate, doubt.stand_ins(a) || ARRAY[a],
                                 ARRAY[b, b, b, b, b], more)]
$$;

CREATE FUNCTION doubt.answers(predicate text, a geography, b geography, more text)
RETURNS text[] LANGUAGE sql AS $$
  SELECT ARRAY[doubt.last_answer(predicate, ARRAY[a], ARRAY[b], more),
               doubt.last_answer(predicate, ARRAY[a, a], ARRAY[pole, b], more),
               doubt.last_answer(predicate, ARRAY[pole, a], ARRAY[b, b], more)]
  FROM CAST('POINT(0 90)' AS geography) pole
$$;

CREATE FUNCTION doubt.is_odd(g geometry) RETURNS boolean LANGUAGE sql AS $$
  SELECT GeometryType(g) = 'GEOMETRYCOLLECTION' OR ST_IsValidReason(g) <> 'Valid Geometry'
$$;

CREATE FUNCTION doubt.agreed(answers text[]) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  IF answers[1] = ALL (answers) AND answers[1] IN ('true', 'false') THEN
    RETURN answers[1];
  END IF;
  RAISE 'PostGIS gives one pair these answers: %', answers USING ERRCODE = 'DOUBT';
END $$;

-- An index may drop a row by its box. If that box is stale, PostGIS's own index condition can be false
-- of a pair that is near enough, and whether it is depends on which of the two rows is looked up.
CREATE FUNCTION doubt.boxes_deny(a geometry, b geometry, reach float8) RETURNS boolean LANGUAGE sql
AS $$ SELECT NOT (a && ST_Expand(b, reach) AND b && ST_Expand(a, reach)) $$;

-- GEOS 3.11 finds a collapsed shape covered by one that it does not even meet; see the manual's limits.
CREATE FUNCTION doubt.lies_apart(predicate text, a geometry, b geometry) RETURNS boolean LANGUAGE sql
AS $$ SELECT predicate = 'ST_CoveredBy' AND doubt.is_odd(a) AND ST_Distance(a, b) > 0 $$;

CREATE FUNCTION doubt.distance(a geometry, b geometry) RETURNS float8
LANGUAGE plpgsql STABLE STRICT AS $$
DECLARE distance float8 = a OPERATOR(public.<->) b;
BEGIN
  IF a <#> b > distance + 1e-6 THEN
    RAISE 'two values are nearer than their boxes' USING ERRCODE = 'DOUBT';
  END IF;
  RETURN distance;
END $$;
CREATE OPERATOR doubt.<-> (FUNCTION = doubt.distance, LEFTARG = geometry, RIGHTARG = geometry);

-- With this schema first in search_path, a statement stops at its first pair that is in doubt.
-- A plan may test a pair before any other condition, and so does one with these cheap functions.
SELECT format($$
  CREATE FUNCTION doubt.%1$s(a geometry, b geometry) RETURNS boolean
  LANGUAGE plpgsql STABLE STRICT COST 0.001
  AS 'BEGIN RETURN CASE WHEN a && b AND (doubt.is_odd(a) OR doubt.is_odd(b))
                        THEN doubt.agreed(doubt.answers(''%1$s'', a, b, '''') ||
                               CASE WHEN doubt.lies_apart(''%1$s'', a, b) THEN ARRAY[''false''] END)
                        ELSE public.%1$s(a, b) END; END' $$, name)
FROM unnest(ARRAY['ST_Intersects', 'ST_Contains', 'ST_ContainsProperly', 'ST_Within', 'ST_Covers',
                  'ST_CoveredBy', 'ST_Touches', 'ST_Crosses', 'ST_Overlaps', 'ST_Equals']) name
UNION ALL
SELECT format($$
  CREATE FUNCTION doubt.%1$s(a geometry, b geometry, r float8) RETURNS boolean
  LANGUAGE plpgsql STABLE STRICT COST 0.001
  AS 'BEGIN RETURN public.%1$s(a, b, r)
                   AND doubt.agreed(ARRAY[true, NOT doubt.boxes_deny(a, b, r)]::text[]); END' $$, name)
FROM unnest(ARRAY['ST_DWithin', 'ST_3DDWithin', 'ST_DFullyWithin']) name
UNION ALL
SELECT format($$
  CREATE FUNCTION doubt.%1$s(a geography, b geography %2$s) RETURNS boolean
  LANGUAGE plpgsql STABLE STRICT COST 0.001
  AS 'BEGIN RETURN CASE WHEN a && _ST_Expand(b, %3$s)
                             AND (doubt.is_odd(a::geometry) OR doubt.is_odd(b::geometry))
                        THEN doubt.agreed(doubt.answers(''%1$s'', a, b, %4$s))
                        ELSE public.%1$s(a, b %5$s) END; END' $$, name, declared, reach, quoted, more)
FROM (VALUES ('ST_Intersects', '', '1', $$''''$$, ''),
             ('ST_DWithin', ', r float8, s boolean DEFAULT true', 'r + 1',
              $$format('', %s, %L'', r, s)$$, ', r, s')) v(name, declared, reach, quoted, more);
