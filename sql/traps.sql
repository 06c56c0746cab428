-- Calls that are easy to get wrong, as the manual describes them.
\i test/sql/oracle.sql
CREATE TABLE a AS SELECT i AS id, ST_Expand(ST_Point(i % 50 * 9, i / 50 * 9), 1) AS geom FROM generate_series(1, 2000) i;
CREATE INDEX a_idx ON a USING rtreebulk (geom);
CREATE TABLE b (LIKE a);
CREATE INDEX b_idx ON b USING rtreebulk (geom);

-- A region that is a bare literal.
\set VERBOSITY default
SELECT * FROM rtree_migrate('a_idx', 'b_idx', 'POLYGON((0 0,0 500,500 500,0 0))');
SELECT * FROM rtree_migrate('a_idx', 'b_idx', 'POINT EMPTY');
SELECT * FROM rtree_migrate('a_idx', 'b_idx', '0101000000000000000000F03F000000000000F03F');
\set VERBOSITY sqlstate

-- The server calls a function once for each column that .* expands to.
SELECT rows_moved FROM (SELECT (rtree_merge('b_idx', 'a_idx', keep_source => true)).*) m;
SELECT count(*) FROM b;

-- The join path treats a probe with NaN as a sequential scan does.
CREATE TABLE probes AS SELECT i AS id, ST_Point(-9, -9) AS geom FROM generate_series(1, 1000) i;
INSERT INTO probes VALUES (0, ST_MakeLine(ST_Point(5, 5), ST_Point('NaN', 'NaN')));
ANALYZE a, probes;
CREATE VIEW joined AS SELECT count(a.id) FROM probes p LEFT JOIN a ON ST_DWithin(p.geom, a.geom, 1);
SELECT count(*) FROM plan_nodes('TABLE joined') node WHERE node ->> 'Custom Plan Provider' = 'RtreeJoin';
SELECT (TABLE joined) = count(*) FROM probes p, a WHERE p.id = 0 AND ST_DWithin(p.geom, a.geom, 1) IS TRUE;

\i test/sql/finish.sql
