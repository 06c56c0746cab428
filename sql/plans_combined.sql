-- Queries in which several of the planner's features meet give what a plain plan gives.
\i test/sql/oracle.sql
\i test/sql/join.sql
\i test/sql/subquery.sql

CREATE TABLE places (id int, kind int, geom geometry(Point, 3857));
INSERT INTO places SELECT i, i % 5, ST_SetSRID(a_point(i), 3857) FROM generate_series(1, 2000) i;
CREATE TABLE labelled AS TABLE places;
INSERT INTO labelled VALUES (0, 2, ST_Point('Infinity', 500, 3857));
CREATE TABLE homes AS SELECT id, kind, geom FROM places WHERE id <= 200;
CREATE INDEX ON places USING rtreebulk (geom);
CREATE INDEX ON labelled USING rtreebulk (geom, (kind + 1)) INCLUDE (kind);
VACUUM ANALYZE places, labelled, homes;
\set inside 'ST_Intersects(geom, ST_Buffer(ST_Point(500, 500, 3857), 200))'
\set east 'geom && ST_MakeEnvelope(900, 400, ''Infinity'', 600, 3857)'

CREATE FUNCTION node_verdict(query text, node_name text) RETURNS text
SET enable_seqscan = off
RETURN compare(rows_of_all_pairs(query), rows_of(query))
       || CASE WHEN EXISTS (SELECT FROM plan_nodes(query) node
                            WHERE node_name IN (node->>'Node Type', node->>'Custom Plan Provider'))
               THEN '' ELSE ', but no ' || node_name END;

SET enable_bitmapscan = off;
-- A scan under an aggregate gives values that come from no column.
SELECT node_verdict(format($$SELECT 'all', count(*) FROM places WHERE %s GROUP BY 1$$, :'inside'), 'RtreeExact');
SELECT node_verdict(format('SELECT count(one) FROM generate_series(1, 3) i
                            LEFT JOIN (SELECT 1 AS one FROM places WHERE %s) p ON i > 1', :'inside'), 'RtreeExact');

-- A key that is an expression is not the whole row, and is known for a row that is rechecked.
SELECT node_verdict(format('SELECT sum(hashtext(l::text)) FROM labelled l WHERE %s', :'inside'), 'RtreeExact');
SELECT node_verdict(format('SELECT kind + 1 FROM labelled WHERE %s', :'east'), 'Index Only Scan');
SELECT node_verdict(format('SELECT kind FROM labelled WHERE kind + 1 = 3 AND %s', :'east'), 'Index Only Scan');

-- An index on an expression can hold all the columns of its table.
CREATE TABLE pairs AS SELECT ST_X(geom) AS x, ST_Y(geom) AS y FROM places;
\set spot 'ST_Point(x, y, 3857)::geometry(Point, 3857)'
CREATE INDEX ON pairs USING rtreebulk ((:spot)) INCLUDE (x, y);
VACUUM ANALYZE pairs;
RESET enable_bitmapscan;
SET enable_indexscan = off;
SELECT node_verdict(format('SELECT sum(hashfloat8(x)), max(y) FROM pairs WHERE %s', replace(:'inside', 'geom', :'spot')), 'RtreeExact');
RESET enable_indexscan;

-- No search value is computed for an outer row whose subquery skips its scan.
\set nearest 'SELECT id FROM places p ORDER BY p.geom <-> ST_Translate(h.geom, 10.0 / h.kind, 0)'
SELECT scan_verdict(format('SELECT h.id, p.id FROM homes h, LATERAL (%s LIMIT h.kind) p', :'nearest'));
SELECT scan_verdict(format('SELECT (SELECT sum(id) FROM (%s LIMIT 3) p WHERE h.kind <> 0) FROM homes h', :'nearest'));

\i test/sql/finish.sql
