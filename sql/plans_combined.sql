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

-- A join that the planner removes leaves a column in the scan's target, which a counted row lacks.
-- No row of these towns lies near the window's edge, so the first one is counted and not fetched.
CREATE TABLE kinds (kind int PRIMARY KEY);
CREATE TABLE towns (id int, kind int, geom geometry(Point, 3857));
INSERT INTO towns SELECT i, i % 5, ST_Point(i / 400 % 3 + i % 20 / 200.0, i / 1200 + i / 20 % 20 / 200.0, 3857)
FROM generate_series(0, 3599) i;
CREATE INDEX ON towns USING rtreebulk (geom) INCLUDE (id);
CREATE VIEW named_towns AS SELECT t.* FROM towns t LEFT JOIN kinds k ON k.kind = t.kind;
VACUUM ANALYZE towns;
\set in_town 'FROM named_towns WHERE ST_Intersects(geom, ST_MakeEnvelope(0.5, 0.5, 1.5, 1.5, 3857))'
SELECT total, node_verdict(query, 'RtreeExact'),
       (SELECT node->'Decided by Boxes' FROM plan_nodes(query, true) node WHERE node ? 'Decided by Boxes')
FROM unnest('{count(*),sum(id)}'::text[]) total, format('SELECT %s %s', total, :'in_town') query;
SELECT node_verdict('SELECT sum(kind) ' || :'in_town', 'RtreeExact');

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

-- A hashed subquery in a filter follows the outer value, whichever side gives the distance.
SELECT node_verdict(format(
  'SELECT day, (SELECT count(*) FROM homes h JOIN places p ON ST_DWithin(h.geom, p.geom, %s)
                WHERE p.id NOT IN (SELECT id FROM homes o WHERE o.id > day * 50))
   FROM generate_series(1, 3) day', distance), 'RtreeJoin')
FROM unnest(ARRAY['h.kind', '3']) distance;
\set by_inner 'SELECT day, (SELECT count(p.id) FROM homes h LEFT JOIN places p ON ST_DWithin(h.geom, p.geom, p.kind) AND p.id NOT IN (SELECT id FROM homes o WHERE o.id > day * 50)) FROM generate_series(1, 3) day'
SELECT join_verdict(:'by_inner', rows_of_all_pairs(:'by_inner'));

-- A subquery in a key to sort or group by, where the outer table is large enough for workers.
\set zone '(SELECT p.id FROM places p ORDER BY p.geom <-> ST_Translate(h.geom, 9, 9) LIMIT 1)'
SELECT form, shared_verdict(replace(form, '<zone>', :'zone'))
FROM unnest(ARRAY['SELECT <zone> AS zone, count(*) FROM places h GROUP BY 1 ORDER BY 2 DESC',
                  'SELECT zone, count(*) FROM (SELECT <zone> AS zone FROM places h) q GROUP BY 1 ORDER BY 1',
                  'SELECT DISTINCT <zone> FROM places h',
                  'SELECT kind, avg(<zone>) FROM places h GROUP BY 1 ORDER BY 2',
                  'SELECT id, rank() OVER (ORDER BY <zone>) FROM places h']) form;
-- From PostgreSQL 16 on, a sort below the aggregate computes this one, and no batch feeds the probe.
SELECT shared_verdict(format('SELECT count(DISTINCT %s) FROM places h', :'zone')) ~ '^ok: \w+ by distance';
-- Beside a key, it still runs in workers.
SELECT shared_verdict(format('SELECT kind, sum(%s) FROM places h GROUP BY 1 ORDER BY 1', :'zone'));

\i test/sql/finish.sql
