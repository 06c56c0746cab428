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

\i test/sql/finish.sql
