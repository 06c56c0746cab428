-- Joins on every predicate and operator class find the pairs that PostGIS accepts among all pairs.
\i test/sql/oracle.sql
\i test/sql/join.sql

-- On a grid, values touch, cross and are equal.
CREATE FUNCTION on_grid(i int, seed int) RETURNS geometry
RETURN CASE WHEN i % 40 = 0 THEN NULL
            WHEN i % 40 = 1 THEN 'POINT EMPTY'
            ELSE ST_Translate(
              (ARRAY['POINT(0 0)', 'LINESTRING(0 0, 2 1)', 'LINESTRING(0 2, 1 0)',
                     'POLYGON((0 0, 1 0, 0 1, 0 0))', 'POLYGON((0 0, 3 0, 3 3, 0 3, 0 0))'
                    ]::geometry[])[1 + i % 5],
              floor(16 * noise(i, seed)), floor(16 * noise(i, seed + 1))) END;
CREATE TABLE a AS SELECT i AS id, on_grid(i, 1) AS geom FROM generate_series(1, 150) i;
CREATE TABLE b AS SELECT i AS id, on_grid(i, 3) AS geom FROM generate_series(1, 200) i;
CREATE TABLE bare AS TABLE a;
-- Z differs between the tables, which must not keep their rows apart in two dimensions.
CREATE TABLE a_nd AS SELECT id, ST_Force3DZ(geom, id % 3) AS geom FROM a;
CREATE TABLE b_nd AS SELECT id, CASE id % 3 WHEN 0 THEN geom WHEN 1 THEN ST_Force3DZ(geom, 2)
                                            ELSE ST_Force4D(geom, 9, id) END AS geom FROM b;
CREATE INDEX a_idx ON a USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE INDEX b_idx ON b USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE INDEX a_nd_idx ON a_nd USING rtreebulk (geom rtreebulk_geometry_ops_nd) WITH (fillfactor = 10);
CREATE INDEX b_nd_idx ON b_nd USING rtreebulk (geom rtreebulk_geometry_ops_nd) WITH (fillfactor = 10);

-- One verdict if all pairs of tables agree. LEFT JOIN keeps the first table on the outer side.
CREATE FUNCTION path_verdict(clause text, VARIADIC tables text[]) RETURNS text
RETURN (SELECT string_agg(DISTINCT regexp_replace(join_verdict(query, rows_of_all_pairs(query)),
                                                  ': Left, \w+ trees?$', ''), '; ')
               || CASE WHEN bool_or(rows_of_all_pairs(query)::text ~ ',\d+\)') THEN '' ELSE ', no pairs' END
        FROM unnest(tables) pair,
             format('SELECT a.id, b.id FROM %s a LEFT JOIN %s b ON %s',
                    split_part(pair, ' ', 1), split_part(pair, ' ', 2), clause) query);

SELECT clause, path_verdict(format(clause, 'a.geom', 'b.geom'), 'a b', 'a_nd b_nd'),
       path_verdict(format(clause, 'b.geom', 'a.geom'), 'bare b', 'a b_nd')
FROM unnest(ARRAY['%s && %s', '%s ~ %s', '%s @ %s', '%s ~= %s', 'ST_Intersects(%s, %s)',
                  'ST_Contains(%s, %s)', 'ST_ContainsProperly(%s, %s)', 'ST_Within(%s, %s)',
                  'ST_Covers(%s, %s)', 'ST_CoveredBy(%s, %s)', 'ST_Touches(%s, %s)',
                  'ST_Crosses(%s, %s)', 'ST_Overlaps(%s, %s)', 'ST_Equals(%s, %s)',
                  'ST_OrderingEquals(%s, %s)', 'ST_DWithin(%s, %s, 0)', 'ST_DWithin(%s, %s, 1)',
                  'ST_DFullyWithin(%s, %s, 2)']) clause;
SELECT clause, path_verdict(clause, 'a_nd b_nd', 'a_nd b', 'bare b_nd')
FROM unnest(ARRAY['a.geom &&& b.geom', 'ST_3DIntersects(a.geom, b.geom)',
                  'ST_3DDWithin(a.geom, b.geom, 1)', 'ST_3DDFullyWithin(a.geom, b.geom, 3)']) clause;
SELECT distance, path_verdict(format('ST_DWithin(a.geom, b.geom, %L::float8)', distance), 'a b')
FROM unnest('{Infinity, 1e300, 1e-300, NaN}'::text[]) distance;

-- rtree_join() takes the predicates by name.
CREATE FUNCTION function_verdict(a text, b text, name text, distance float8 DEFAULT NULL) RETURNS text
RETURN compare(
  rows_of_all_pairs(format('SELECT a.ctid, b.ctid FROM %s a, %s b WHERE %s', a, b,
                           CASE name WHEN 'bbox' THEN 'a.geom && b.geom'
                           ELSE format('ST_%s(a.geom, b.geom%s)', name, ', ' || distance) END)),
  rows_of(format('SELECT * FROM rtree_join(%L, %L, %L, %L)', a || '_idx', b || '_idx', name, distance)));
SELECT name, function_verdict('a', 'b', name, distance), function_verdict('a_nd', 'b_nd', name, distance),
       function_verdict('b_nd', 'a', name, distance)
FROM unnest('{bbox, intersects, contains, within, covers, coveredby, touches, crosses, overlaps, dwithin}'::text[]) name,
     LATERAL (SELECT CASE name WHEN 'dwithin' THEN 1.5 END) d(distance);

-- Geography: around both poles and on both sides of longitude 180.
CREATE FUNCTION far_place(i int, seed int) RETURNS geography
RETURN CASE WHEN i % 40 = 0 THEN NULL
            WHEN i % 40 = 1 THEN 'POINT EMPTY'
            WHEN i % 2 = 0 THEN ST_Point(45 * floor(8 * noise(i, seed)) - 180,
                                         (90 - floor(4 * noise(i, seed + 1))) * (i % 4 - 1))
            WHEN i % 10 = 3 THEN ST_MakeEnvelope(177 + i % 3, i % 4 - 2, -179, i % 4 + 1)
            ELSE ST_Point((ARRAY[178, 179.5, 180, -180, -179.5])[1 + floor(5 * noise(i, seed))],
                          floor(8 * noise(i, seed + 1)) - 3.5) END::geography;
CREATE TABLE g AS SELECT i AS id, far_place(i, 1) AS geom FROM generate_series(1, 90) i;
CREATE TABLE h AS SELECT i AS id, far_place(i, 3) AS geom FROM generate_series(1, 120) i;
CREATE TABLE g_bare AS TABLE g;
CREATE INDEX g_idx ON g USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE INDEX h_idx ON h USING rtreebulk (geom) WITH (fillfactor = 10);
SELECT clause, path_verdict(clause, 'g h', 'g_bare h')
FROM unnest(ARRAY['a.geom && b.geom', 'ST_Intersects(a.geom, b.geom)', 'ST_Covers(a.geom, b.geom)',
                  'ST_CoveredBy(a.geom, b.geom)', 'ST_DWithin(a.geom, b.geom, 111000)',
                  'ST_DWithin(a.geom, b.geom, 250000, false)', 'ST_DWithin(a.geom, b.geom, 3e7)']) clause;
SELECT name, function_verdict('g', 'h', name, CASE name WHEN 'dwithin' THEN 111000 END)
FROM unnest('{bbox, intersects, covers, coveredby, dwithin}'::text[]) name;

-- An index on an expression.
CREATE INDEX ON a USING rtreebulk ((geom::geography));
CREATE INDEX ON b USING rtreebulk ((geom::geography));
SELECT path_verdict('ST_DWithin(a.geom::geography, b.geom::geography, 120000) AND a.id % 5 = 0', 'a b', 'bare b');

-- Exactly at the distance, where a float cannot tell.
CREATE TABLE fine AS SELECT i AS id, ST_Point(1e7 + i * 0.1, -i * 1e-9) AS geom FROM generate_series(1, 100) i
           UNION ALL SELECT -i, ST_Point(i * 0.1 - 5, 0) FROM generate_series(1, 100) i;
CREATE INDEX ON fine USING rtreebulk (geom);
SELECT path_verdict(format('ST_DWithin(a.geom, b.geom, %s)', distance), 'fine fine')
FROM unnest('{0.1, 0.3, 1e7}'::float8[]) distance;

-- NaN and infinite coordinates, on either side.
CREATE TABLE odd AS
SELECT i AS id, ST_Point(x, y) AS geom
FROM unnest('{NaN, 3, Infinity, -Infinity, 1e300}'::float8[], '{2, NaN, 2, Infinity, 2}'::float8[])
     WITH ORDINALITY u(x, y, i)
UNION ALL SELECT id + 10, geom FROM b WHERE id % 5 = 0;
CREATE INDEX odd_idx ON odd USING rtreebulk (geom);
SELECT clause, path_verdict(clause, 'odd odd', 'a odd', 'odd b', '(TABLE/**/odd/**/OFFSET/**/0) odd')
FROM unnest(ARRAY['a.geom && b.geom', 'a.geom ~ b.geom', 'a.geom @ b.geom',
                  'ST_DWithin(a.geom, b.geom, 1)']) clause;
SELECT function_verdict('odd', 'odd', 'bbox'), function_verdict('a', 'odd', 'dwithin', 1);

-- rtree_search() has the meaning of &&.
CREATE FUNCTION search_verdict(tbl text, windows text, type text DEFAULT 'geometry') RETURNS text
RETURN compare(
  rows_of_all_pairs(format('SELECT n, t.ctid FROM %s t, unnest(%s) WITH ORDINALITY u(w, n) WHERE geom && w::%s',
                           tbl, windows, type)),
  rows_of(format('SELECT * FROM rtree_search(%L, %s)', tbl || '_idx', windows)));
SELECT tbl, search_verdict(tbl, 'ARRAY(SELECT geom FROM a_nd UNION ALL SELECT geom FROM odd ORDER BY 1)')
FROM unnest('{b, b_nd, odd}'::text[]) tbl;
SELECT search_verdict('h', 'ARRAY(SELECT geom::geometry FROM g ORDER BY id)', 'geography');
SELECT search_verdict('b', 'array_fill(ST_MakeEnvelope(1, 1, 5, 5), ARRAY[2, 3], ARRAY[5, 5])');
SELECT search_verdict('b', '''{}''::geometry[]'), search_verdict('b', 'NULL::geometry[]');

-- PostGIS refuses mixed SRIDs and a negative distance, except that && ignores the SRID.
CREATE TABLE other AS SELECT id, ST_SetSRID(geom, 3857) AS geom FROM b;
CREATE INDEX other_idx ON other USING rtreebulk (geom);
SET enable_nestloop = off;
SELECT joins_in(query) <> 'no join path', error_of(query) <> 'no error',
       error_of(query) = error_of(format('SELECT rows_of_all_pairs(%L)', query))
FROM unnest(ARRAY['SELECT count(*) FROM a, other b WHERE ST_Intersects(a.geom, b.geom)',
                  'SELECT count(*) FROM a, other b WHERE ST_DWithin(a.geom, b.geom, 1)',
                  'SELECT count(*) FROM a, b WHERE ST_DWithin(a.geom, b.geom, -1)']) query;
RESET enable_nestloop;
SELECT error_of($$SELECT rtree_join('a_idx', 'other_idx')$$)
       = error_of('SELECT FROM a, other b WHERE ST_Intersects(a.geom, b.geom)');
SELECT path_verdict('a.geom && b.geom', 'a other'), function_verdict('a', 'other', 'bbox');

\i test/sql/finish.sql
