-- Odd shapes among ordinary ones get the answers of a plain scan, on every path that has the kernel.
\i test/sql/oracle.sql
\i test/sql/join.sql
\i test/sql/subquery.sql

-- The query must have a node of this name. `plain` may spell it so that PostGIS sees the pairs in order.
CREATE FUNCTION node_verdict(node_name text, query text, plain text DEFAULT NULL) RETURNS text
SET enable_seqscan = off
RETURN compare(rows_of_all_pairs(coalesce(plain, query)), rows_of(query))
       || CASE WHEN EXISTS (SELECT FROM plan_nodes(query) node WHERE node->>'Custom Plan Provider' = node_name)
               THEN '' ELSE ', but no ' || node_name END;

-- Each zone has ordinary legs, then a leg of no length, a collection of overlapping polygons, and a bow
-- tie across its border. PostGIS has prepared the zone when a plain scan comes to those.
CREATE TABLE zones AS SELECT i AS id, ST_Buffer(ST_Point(i % 10 * 100, i / 10 * 100), 45) AS geom FROM generate_series(0, 79) i;
CREATE TABLE legs AS
SELECT z.id * 100 + k AS id,
       CASE k WHEN 20 THEN ST_MakeLine(p, p)
              WHEN 21 THEN ST_ForceCollection(ST_Collect(ST_Expand(p, 0.3), ST_Expand(ST_Translate(p, 0.2, 0.2), 0.3)))
              WHEN 22 THEN ST_Translate('POLYGON((45 0, 35 5, 35 -5, 40 5, 45 0))', z.id % 10 * 100, z.id / 10 * 100)
              ELSE ST_MakeLine(p, ST_Translate(p, 1, 0)) END AS geom
FROM zones z, generate_series(0, 22) k, ST_Translate(ST_Centroid(z.geom), k % 5 * 4 - 10, k / 5 * 4 - 10) p ORDER BY 1;
CREATE INDEX zones_geom ON zones USING rtreebulk (geom);
CREATE INDEX legs_geom ON legs USING rtreebulk (geom);
ANALYZE zones, legs;

SELECT condition,
       node_verdict('RtreeExact', 'SELECT id FROM legs l WHERE ' || replace(condition, 'z.geom', '(SELECT geom FROM zones WHERE id = 33)')),
       node_verdict('RtreeJoin', format('SELECT z.id, l.id FROM zones z JOIN legs l ON %s', condition), by_zone),
       scan_verdict(format('SELECT (SELECT sum(id) FROM legs l WHERE %s) FROM zones z', condition))
FROM unnest(ARRAY['ST_Intersects(z.geom, l.geom)', 'ST_Intersects(l.geom, z.geom)', 'ST_Contains(z.geom, l.geom) AND l.id % 100 < 22',
                  'ST_Covers(z.geom, l.geom) AND l.id % 100 < 22']) condition,
     format('SELECT z.id, l.id FROM zones z, LATERAL (SELECT id FROM legs l WHERE %s OFFSET 0) l', condition) by_zone;
-- All 23 shapes of each of the 80 zones meet it.
SELECT count(*) FROM rtree_join('zones_geom', 'legs_geom');
SELECT count(*) FROM rtree_join('legs_geom', 'zones_geom');

-- Older releases of GEOS relate a collection without polygons only to something whose box meets its own.
CREATE TABLE stops AS SELECT i AS id, ST_Point(i % 30, i / 30) AS geom FROM generate_series(0, 899) i
UNION ALL SELECT 900, 'LINESTRING(0 0, 1 1)' UNION ALL SELECT 901, ST_MakeEnvelope(-1, -1, 6, 6);
CREATE INDEX ON stops USING rtreebulk (geom);
ANALYZE stops;
SELECT condition, string_agg(DISTINCT compare(rows_of_all_pairs(query), rows_of(query)), '; '), bool_and(uses('stops_geom_idx', query))
FROM unnest(ARRAY['ST_Covers(%L, geom)', 'ST_Covers(geom, %L)', 'ST_CoveredBy(geom, %L)', 'ST_CoveredBy(%L, geom)',
                  'ST_ContainsProperly(%L, geom)', 'ST_ContainsProperly(geom, %L)']) condition,
     unnest(ARRAY['GEOMETRYCOLLECTION(POINT(5 5), LINESTRING(0 0, 2 2))',
                  'GEOMETRYCOLLECTION(LINESTRING(0 0, 2 2), LINESTRING(3 3, 5 3))']::geometry[]) route,
     format('SELECT id FROM stops WHERE ' || replace(condition, '%L', '%L::geometry'), route) query
GROUP BY 1 ORDER BY condition COLLATE "C";

-- PostGIS 3.3 crashes or errs on points in a cached multipolygon with an EMPTY part, so the answers
-- here are worked out by hand. Each yard has one well in its hole and one beside that.
CREATE TABLE yards AS
SELECT i AS id, ST_Translate(format(CASE i % 2 WHEN 0 THEN 'MULTIPOLYGON(EMPTY, %s)' ELSE 'MULTIPOLYGON(%s, EMPTY)' END,
                                    '((0 0, 9 0, 9 9, 0 9, 0 0), (2 3, 3 3, 3 4, 2 4, 2 3))')::geometry, i * 10, 0) AS geom
FROM generate_series(1, 200) i;
CREATE TABLE wells AS SELECT i AS id, x, ST_Point(i * 10 + x, 3.5) AS geom FROM generate_series(1, 200) i, unnest('{2.5,5}'::float8[]) x;
CREATE INDEX ON yards USING rtreebulk (geom);
CREATE INDEX ON wells USING rtreebulk (geom);
ANALYZE yards, wells;
SELECT join_verdict('SELECT y.id, w.id, w.x FROM yards y JOIN wells w ON ' || condition,
                    rows_of('SELECT i, i, 5 FROM generate_series(1, 200) i')) ~ '^ok: Inner'
FROM unnest(ARRAY['ST_Contains(y.geom, w.geom)', 'ST_Intersects(w.geom, y.geom)', 'ST_CoveredBy(w.geom, y.geom)']) condition;
SELECT node_verdict('RtreeExact', format('SELECT id, x FROM wells WHERE ST_Intersects(%L::geometry, geom)', geom), format('SELECT %s, 5', id))
FROM yards WHERE id < 3;

-- The same for a hole of one vertex or none, an edge of almost no length, and a box beyond the floats.
-- Each polygon covers its two rows of marks, of which the kernel leaves the second to PostGIS.
CREATE TABLE flawed AS
SELECT kind, i AS id, ST_Translate(ST_SetSRID(ST_GeomFromGeoJSON(format('{"type": "%s", "coordinates": %s}', type, rings)), 0), 0, i * 20) AS geom
FROM (VALUES ('one vertex', 'Polygon', '[[[0,-5],[10,-5],[10,5],[0,5],[0,-5]],[[1,1]]]'),
             ('no vertex', 'Polygon', '[[[0,-5],[10,-5],[10,5],[0,5],[0,-5]],[]]'),
             ('short edge', 'Polygon', '[[[0,-5],[10,-5],[10,0],[10,5e-13],[10,5],[0,5],[0,-5]]]'),
             ('beyond floats', 'MultiPolygon', '[[[[0,-5],[1e39,-5],[1e39,5],[0,5],[0,-5]]],[]]')) v(kind, type, rings),
     generate_series(1, 40) i;
CREATE TABLE marks AS
SELECT i AS id, ST_Translate(geom, 0, i * 20) AS geom
FROM unnest(ARRAY['POINT(5 2)', 'MULTIPOINT(5 0, 0 1)']::geometry[]) geom, generate_series(1, 40) i;
CREATE INDEX ON flawed USING rtreebulk (geom);
CREATE INDEX ON marks USING rtreebulk (geom);
ANALYZE flawed, marks;
SELECT kind, join_verdict(format('SELECT f.id, m.id FROM flawed f JOIN marks m ON ST_Covers(f.geom, m.geom) WHERE kind = %L', kind),
                          rows_of('SELECT id, id FROM marks')) ~ '^ok: Inner'
FROM flawed WHERE id = 1 ORDER BY kind COLLATE "C";

-- GEOS 3.11 finds that a line with a NaN meets a rectangle, unless the line is prepared.
SELECT node_verdict('RtreeExact', $$SELECT id FROM stops WHERE id = 901
                                    AND ST_Intersects(geom, 'LINESTRING(1 1, NaN NaN, 3 1, 4 2, 5 3)'::geometry)$$);

-- Other small shapes are prepared for a value with an EMPTY part as for any.
CREATE TABLE bundles AS
SELECT i AS id, ST_MakeLine(ST_Point(1, 1 + i / 10.0), ST_Point(2, 2)) AS geom FROM generate_series(1, 20) i
UNION ALL SELECT 21, 'GEOMETRYCOLLECTION(POLYGON((2 2, 5 2, 5 5, 2 5, 2 2)), POLYGON((3 3, 6 3, 6 6, 3 6, 3 3)), POINT EMPTY)'
UNION ALL SELECT 22, 'MULTILINESTRING(EMPTY, (3 3, 3 3))';
CREATE INDEX ON bundles USING rtreebulk (geom);
SELECT node_verdict('RtreeExact', 'SELECT id FROM bundles WHERE ' || condition)
FROM unnest(ARRAY['ST_Covers(ST_MakeEnvelope(0, 0, 10, 10), geom)', $$ST_Within(geom, 'POLYGON((0 0, 20 0, 0 20, 0 0))')$$,
                  $$ST_Contains('POLYGON((0 0, 10 0, 11 10, 0 10, 0 0))', geom)$$]) condition;

-- Plots across the common border of two collected districts, or across the cut of a keyhole. Whether
-- they are covered depends on the version of GEOS, so the kernel must not say.
CREATE TABLE plots AS SELECT x * 100 + y AS id, ST_Expand(ST_Point(x, y), 0.3) AS geom FROM generate_series(1, 19) x, generate_series(1, 19) y;
CREATE INDEX ON plots USING rtreebulk (geom);
SELECT name, node_verdict('RtreeExact', query),
       (SELECT node->'Decided by PostGIS' FROM plan_nodes(query, true) node WHERE node ? 'Decided by PostGIS')
FROM (VALUES ('19 across a border', ST_Collect(ST_MakeEnvelope(0, 0, 10, 20), ST_MakeEnvelope(10, 0, 20, 20))),
             ('5 across a cut', 'POLYGON((0 0, 20 0, 20 20, 0 20, 0 10, 5.5 10, 5.5 12.5, 8.5 12.5, 8.5 7.5, 5.5 7.5, 5.5 10, 0 10, 0 0))')
     ) regions(name, region),
     format('SELECT id FROM plots WHERE ST_CoveredBy(geom, %L::geometry)', region) query;

-- GEOS decides ST_ContainsProperly for points too, so the one point on the border needs a prepared value.
CREATE TABLE stones AS SELECT i AS id, ST_Point(CASE i WHEN 99 THEN 10 ELSE 5 END, 1 + i / 10.0) AS geom FROM generate_series(1, 99) i;
CREATE INDEX ON stones USING rtreebulk (geom);
SELECT node_verdict('RtreeExact', 'SELECT id FROM stones
  WHERE ST_ContainsProperly(ST_Collect(ST_MakeEnvelope(0, 0, 10, 20), ST_MakeEnvelope(10, 0, 20, 20)), geom)');

-- Rows with an EMPTY part, small and large, are not judged by their boxes alone.
CREATE FUNCTION with_empty_parts(type text, ordinary geometry, odd geometry, large geometry) RETURNS text
LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('CREATE TABLE %1$I (id int, geom geometry(%1$s, 3857));
                  CREATE INDEX ON %1$I USING rtreebulk (geom)', type);
  EXECUTE format('INSERT INTO %I SELECT i, ST_SetSRID(ST_Translate(
                    CASE i %% 29 WHEN 5 THEN $2 WHEN 9 THEN $3 ELSE $1 END, i %% 40, i / 40), 3857)
                  FROM generate_series(0, 1599) i', type) USING ordinary, odd, large;
  RETURN type;
END $$;
CREATE TABLE layers AS
SELECT with_empty_parts(type, ordinary, odd, large) AS layer
FROM (VALUES ('MultiLineString', 'MULTILINESTRING((0 0, .1 .1))'::geometry, 'MULTILINESTRING(EMPTY, (0 0, .1 .1))'::geometry),
             ('MultiPolygon', 'MULTIPOLYGON(((0 0, .1 0, .1 .1, 0 0)))', 'MULTIPOLYGON(EMPTY, ((0 0, .1 0, .1 .1, 0 0)))'),
             ('MultiPoint', 'MULTIPOINT(0 0, .1 .1)', 'MULTIPOINT(EMPTY, 0 0, .1 .1)'),
             ('Geometry', 'POINT(0 0)', 'GEOMETRYCOLLECTION(POINT EMPTY, LINESTRING(0 0, .1 .1))')) v(type, ordinary, odd),
     LATERAL (SELECT CASE type WHEN 'MultiPoint' THEN odd
                     ELSE replace(ST_AsText(odd), '0.1 0.1', repeat('0.1 0.05,', 90) || '0.1 0.1')::geometry END) l(large);
CREATE TABLE homes AS SELECT i AS id, ST_Point(i % 40 + 0.2, i / 40 + 0.3, 3857) AS geom FROM generate_series(0, 399) i;
VACUUM ANALYZE "MultiLineString", "MultiPolygon", "MultiPoint", "Geometry", homes;
SELECT layer, string_agg(DISTINCT node_verdict('RtreeExact', format('SELECT count(%s) FROM %I WHERE %s', counted, layer,
                           format(condition, 'ST_Buffer(ST_Point(20, 20, 3857), 15, 90)'))), '; '),
       scan_verdict(format('SELECT d FROM homes h, LATERAL (SELECT geom <-> h.geom AS d FROM %I ORDER BY 1 LIMIT 2) n', layer))
FROM layers, unnest('{*,id}'::text[]) counted,
     unnest(ARRAY['ST_DWithin(geom, %s, 1)', 'ST_Intersects(geom, %s)', 'ST_Within(geom, %s)', 'ST_CoveredBy(geom, %s)']) condition
GROUP BY 1 ORDER BY layer COLLATE "C";

-- ST_QuantizeCoordinates moves a square by up to a third of its width, and some releases keep its old box.
CREATE TABLE cut (id int, geom geometry(Polygon, 4326));
INSERT INTO cut SELECT i, ST_QuantizeCoordinates(ST_Expand(ST_Point(10 + noise(i, 1) / 200, 50 + noise(i, 2) / 200, 4326), 0.00005), 4)
FROM generate_series(1, 20000) i;
CREATE INDEX ON cut USING rtreebulk (geom);
CREATE TABLE discs AS
SELECT i AS id, ST_Buffer(ST_Point(10.0025, 50.0025, 4326), 0.0005 * i, 500) AS geom FROM generate_series(1, 4) i
UNION ALL SELECT 5, ST_QuantizeCoordinates(ST_MakeEnvelope(10.00102, 50.00102, 10.00402, 50.00402, 4326), 4);
VACUUM ANALYZE cut, discs;
SELECT condition,
       (SELECT string_agg(DISTINCT node_verdict('RtreeExact', format('SELECT count(%s) FROM cut c WHERE %s', counted,
                          replace(condition, 'd.geom', format('%L::geometry', geom)))), '; ')
        FROM discs, unnest('{*,id}'::text[]) counted),
       join_verdict(query, rows_of_all_pairs(query))
FROM unnest(ARRAY['ST_Intersects(c.geom, d.geom)', 'ST_Contains(d.geom, c.geom)']) condition,
     format('SELECT d.id, c.id FROM discs d LEFT JOIN cut c ON %s', condition) query;
-- Above a sequential scan, no index condition has compared the stored boxes.
SET enable_bitmapscan = off;
SET random_page_cost = 1e6;
SELECT compare(rows_of_all_pairs(query), rows_of(query)),
       ARRAY(SELECT node->>'Node Type' FROM plan_nodes(query) node)
FROM discs, unnest('{ST_Intersects,ST_Contains}'::text[]) predicate,
     format('SELECT id FROM cut WHERE %s(%L::geometry, geom)', predicate, geom) query
WHERE id = 5;
RESET enable_bitmapscan;
RESET random_page_cost;

-- Each of these squares has come to touch a post, which its old box does not. A search within a distance
-- goes by the vertices of the outer row, as it does on GiST.
CREATE TABLE posts AS SELECT i AS id, ST_Point(20 + i % 30, 20 + i / 30) AS geom FROM generate_series(0, 899) i;
CREATE INDEX ON posts USING rtreebulk (geom);
CREATE TABLE sheds AS
SELECT id, ST_QuantizeCoordinates(ST_Segmentize(ST_Translate(ST_MakeEnvelope(1e-5, 1e-5, 0.5, 0.5), ST_X(geom), ST_Y(geom)),
                                                CASE id % 100 WHEN 0 THEN 0.002 ELSE 1 END), 4) AS geom
FROM posts;
ANALYZE posts, sheds;
SELECT join_verdict(query, rows_of('SELECT id, id FROM posts'))
FROM format('SELECT s.id, p.id FROM sheds s JOIN posts p ON ST_DWithin(s.geom, p.geom, 0)') query;
SELECT batch_verdict(format('SELECT (SELECT %s FROM posts p WHERE ST_DWithin(p.geom, s.geom, 0) %s) FROM sheds s', output, rest),
                     rows_of('SELECT id FROM sheds'))
FROM (VALUES ('max(id)', ''), ('id', 'LIMIT 1')) v(output, rest);

-- Here PostGIS is wrong and the kernel is right, as the manual says. All 90 points lie in the polygon.
CREATE TABLE level AS SELECT ST_Point(x + 0.5, y) AS geom FROM generate_series(0, 9) x, generate_series(1, 9) y;
CREATE INDEX ON level USING rtreebulk (geom);
SET enable_seqscan = off;
SELECT count(geom) FROM level WHERE ST_Intersects('POLYGON((0 0, 10 0, 10 5, 10 5.0000000000001, 10 10, 0 10, 0 0))', geom);
RESET enable_seqscan;

\i test/sql/finish.sql
