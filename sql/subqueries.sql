-- Correlated subqueries give what they give one row at a time, and fail for the same rows.
\i test/sql/oracle.sql
\i test/sql/join.sql
\i test/sql/subquery.sql

CALL make_table('b', 2000, 2);
CREATE TABLE a AS SELECT i AS id, i % 7 AS kind, a_shape(i, 1) AS geom, i % 30 AS radius
FROM generate_series(1, 1000) i;
CREATE TABLE p AS SELECT i AS id, a_point(i, 4) AS geom, 0 AS zone, 0 AS other FROM generate_series(1, 2000) i;
-- Discs that do not meet, the first of many vertices.
CREATE TABLE zones AS
SELECT i AS id, ST_Buffer(ST_Point(i % 10 * 100 + 50, i / 10 * 100 + 50), 49, CASE i WHEN 0 THEN 600 ELSE 4 END) AS geom
FROM generate_series(0, 99) i;
CREATE INDEX zones_idx ON zones USING rtreebulk (geom);
ANALYZE a, p, zones;
\set zone '(SELECT z.id FROM zones z WHERE ST_Contains(z.geom, p.geom))'

SELECT scan_verdict(format('SELECT id, %s FROM p', :'zone'));
SELECT scan_verdict('SELECT id, (SELECT z.id FROM zones z WHERE ST_Within(p.geom, z.geom) LIMIT 1) FROM p');
SELECT scan_verdict('SELECT id, (SELECT count(*) FROM b WHERE ST_Intersects(b.geom, z.geom)) FROM zones z');

SELECT form, condition, batch_verdict(format('SELECT id, %s FROM a', format(query, condition)))
FROM (VALUES ('aggregates', '(SELECT ARRAY[count(*), sum(b.id), max(length(note))] FROM b WHERE %s)'),
             ('exists', 'EXISTS (SELECT FROM b WHERE %s AND b.kind <> a.kind)')) f(form, query),
     unnest(ARRAY['b.geom && a.geom', 'ST_Intersects(a.geom, b.geom)',
                  'ST_Contains(b.geom, a.geom)', 'ST_Contains(a.geom, b.geom)',
                  'ST_DWithin(b.geom, a.geom, 40)', 'b.geom && ST_Expand(a.geom, 70)',
                  'ST_DWithin(a.geom, b.geom, nullif(a.radius, 7))',
                  'b.geom && a.geom AND ST_Crosses(a.geom, b.geom)']) condition
ORDER BY 1, 2;

SELECT batch_verdict('SELECT id, (SELECT count(b.id) FROM b WHERE a.geom ~ b.geom) FROM a');

\set near 'FROM b WHERE ST_DWithin(b.geom, a.geom, 20)'
SELECT label, batch_verdict(format(query, :'near')) FROM (VALUES
  ('array', 'SELECT id, ARRAY(SELECT b.id %s ORDER BY b.id DESC LIMIT 3) FROM a'),
  ('any', 'SELECT id, a.kind IN (SELECT b.kind %s) FROM a'),
  ('two', 'SELECT id, (SELECT min(b.id) %1$s), (SELECT count(b.*) %1$s AND b.kind = 1) FROM a'),
  ('in an aggregate', 'SELECT sum((SELECT count(*) %s)) FROM a'),
  ('after a sort', 'SELECT id, (SELECT count(*) %s) FROM a ORDER BY -id LIMIT 900'),
  ('lateral', 'SELECT id, n FROM a, LATERAL (SELECT count(*) AS n %s) c'),
  ('mostly skipped', 'SELECT id, CASE WHEN id %% 9 = 0 THEN (SELECT count(*) %s) END FROM a'),
  ('further subquery', 'SELECT id, (SELECT count(*) %s AND b.kind = (SELECT a.kind)) FROM a'),
  ('further radius', 'SELECT id, (SELECT count(*) FROM b WHERE ST_DWithin(b.geom, a.geom, (SELECT a.radius))) FROM a'),
  ('further key', 'SELECT id, (SELECT count(*) FROM b WHERE b.geom && ST_Expand(a.geom, (SELECT a.radius))) FROM a'),
  ('rescanned', 'SELECT k, ARRAY(SELECT (SELECT count(*) %s AND b.kind = k) FROM a WHERE a.kind <> k)
                 FROM generate_series(1, 3) k')
) v(label, query);
SET work_mem = '64kB';
SELECT batch_verdict('SELECT id, (SELECT sum(length(note)) FROM b
                                  WHERE ST_DWithin(b.geom, a.geom, CASE a.id WHEN 132 THEN 2000 ELSE 50 END)) FROM a');
RESET work_mem;
SELECT shared_verdict(format('SELECT id, %s AS zone FROM p', :'zone'));

CREATE TABLE solid AS SELECT i AS id, a_point_nd(i) AS geom FROM generate_series(1, 2000) i;
CREATE INDEX ON solid USING rtreebulk (geom rtreebulk_geometry_ops_nd);
ANALYZE solid;
SELECT batch_verdict('SELECT id, (SELECT sum(id) FROM solid t WHERE t.geom &&& ST_Expand(s.geom, 30)),
                                 EXISTS (SELECT FROM solid t WHERE ST_3DDWithin(t.geom, s.geom, 30) AND t.id > s.id)
                      FROM solid s WHERE ST_Z(geom) IS NOT NULL');

-- SET, of one column and of several; the subquery sees none of the statement's changes.
CREATE TABLE expected AS SELECT unnest(rows_of_all_pairs(format('SELECT id, %s FROM p', :'zone'))) AS line;
SELECT probes_in(format('UPDATE p SET zone = %s', :'zone'));
SELECT compare(ARRAY(TABLE expected), rows_of('SELECT id, zone FROM p'));
SELECT probes_in('UPDATE p SET (other, zone) = (SELECT z.id, 0 FROM zones z WHERE ST_Covers(z.geom, p.geom))');
SELECT compare(ARRAY(TABLE expected), rows_of('SELECT id, other FROM p'));
\set moved 'ST_Translate(geom, (SELECT count(*) FROM b o WHERE ST_Intersects(o.geom, b.geom)), 0)'
SELECT rows_with_path_off(format('SELECT id, %s FROM b', :'moved')) AS moved_rows \gset
SELECT probes_in(format('UPDATE b SET geom = %s', :'moved'));
SELECT compare(:'moved_rows', rows_of('SELECT id, geom FROM b'));

-- Each partition has its own batch.
CREATE TABLE parted (LIKE p) PARTITION BY HASH (id);
CREATE TABLE parted_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE parted_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted TABLE p;
ANALYZE parted;
SELECT probes_in(format('UPDATE parted p SET zone = %s', :'zone'));
SELECT compare(ARRAY(TABLE expected), rows_of('SELECT id, zone FROM parted'));

-- Rows that wait in the transaction's batch, and a generic plan that runs twice.
BEGIN;
INSERT INTO zones SELECT 100 + i, ST_Buffer(ST_Point(i * 100, 100), 15) FROM generate_series(1, 9) i;
SELECT scan_verdict(format('SELECT id, %s FROM p', :'zone'));
ROLLBACK;
SET plan_cache_mode = force_generic_plan;
PREPARE counted(float8, int) AS
SELECT sum((SELECT count(*) FROM b WHERE ST_DWithin(b.geom, p.geom, $1) AND b.kind = $2)) FROM p;
SELECT probes_in('EXECUTE counted(9, 1)');
CREATE TABLE sums AS EXECUTE counted(30, 2);
SELECT compare(rows_with_path_off('SELECT count(*) FROM p, b WHERE ST_DWithin(b.geom, p.geom, 30) AND b.kind = 2'),
               rows_of('TABLE sums'));
RESET plan_cache_mode;

-- Only row 900 lies in two zones, has a key that cannot be computed, or has a negative radius.
CREATE TABLE q AS SELECT id, CASE id WHEN 900 THEN ST_Point(-50, -50) ELSE geom END AS geom FROM p ORDER BY id;
ANALYZE q;
INSERT INTO zones SELECT -i, ST_Expand(ST_Point(-50, -50), i) FROM generate_series(1, 2) i;
CREATE TABLE traps (trap text, subquery text);
INSERT INTO traps VALUES
  ('two rows', '(SELECT z.id FROM zones z WHERE ST_Contains(z.geom, q.geom))'),
  ('output', '(SELECT 1 / (z.id + abs(z.id) + 1 + sign(z.id)::int) FROM zones z WHERE ST_Contains(z.geom, q.geom) LIMIT 1)'),
  ('key', '(SELECT z.id FROM zones z WHERE ST_Contains(z.geom, ST_Translate(q.geom, 0 / (q.id - 900), 0)) LIMIT 1)'),
  ('radius', '(SELECT count(*) FROM zones z WHERE ST_DWithin(z.geom, q.geom, abs(q.id - 900) / 100.0 - 0.001))');
SELECT trap, form, error_of(statement), error_of(statement) = error_with_path_off(statement),
       CASE WHEN error_of(statement) = 'no error' THEN probes_in(statement) END
FROM traps, (VALUES ('every row', 'SELECT %s FROM q'),
                    ('CASE', 'SELECT CASE WHEN id <> 900 THEN %s END FROM q'),
                    ('FILTER', 'SELECT count(%s) FILTER (WHERE id <> 900) FROM q'),
                    ('LIMIT', 'SELECT %s FROM q LIMIT 899'),
                    ('LIMIT above', 'SELECT * FROM (SELECT %s FROM q OFFSET 0) s LIMIT 899')) f(form, query),
     format(query, subquery) statement
ORDER BY 1, 2;

-- A cursor fails at that row and no sooner, knows its current row, and can go back.
\set lookup 'SELECT id, (SELECT z.id FROM zones z WHERE ST_Contains(z.geom, q.geom)) FROM q'
SELECT count(*) FROM plan_nodes('DECLARE c NO SCROLL CURSOR FOR ' || :'lookup') node
WHERE node->>'Custom Plan Provider' = 'RtreeBatch';
BEGIN;
DECLARE c NO SCROLL CURSOR FOR :lookup WHERE now() IS NOT NULL;
MOVE 700 c;
DELETE FROM q WHERE CURRENT OF c RETURNING id = 700;
MOVE 199 c;
FETCH c;
ROLLBACK;
BEGIN;
DECLARE c CURSOR FOR :lookup;
MOVE 700 c;
MOVE BACKWARD 200 c;
DELETE FROM q WHERE CURRENT OF c RETURNING id = 500;
ROLLBACK;
DELETE FROM zones WHERE id < 0;

-- A volatile function is called as often, and in the same order, as without the path.
CREATE SEQUENCE calls;
CREATE FUNCTION counted_verdict(query text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  expected text[];
BEGIN
  PERFORM setval('calls', 1);
  expected := rows_with_path_off(query);
  PERFORM setval('calls', 1);
  RETURN batch_verdict(query, expected);
END $$;
SELECT counted_verdict($$SELECT nextval('calls'), (SELECT nextval('calls') + z.id FROM zones z
                                                   WHERE ST_Contains(z.geom, p.geom)) FROM p$$);
SELECT counted_verdict(format($$SELECT nextval('calls'), %s FROM p WHERE nextval('calls') > 0$$, :'zone'));
SELECT counted_verdict($$SELECT (SELECT z.id FROM zones z WHERE ST_Contains(z.geom, p.geom)
                                 AND nextval('calls') % 2 = 0) FROM p$$);

-- Privileges and row security. No probe searches ahead of a policy.
CREATE ROLE regress_rtreebulk_prober;
GRANT SELECT ON p TO regress_rtreebulk_prober;
GRANT SELECT (geom) ON zones TO regress_rtreebulk_prober;
\set nearest 'SELECT (SELECT z.id FROM zones z WHERE seen(z.id) ORDER BY z.geom <-> p.geom LIMIT 1) FROM p'
CREATE FUNCTION seen(id int) RETURNS boolean STABLE COST 0.001 LANGUAGE plpgsql
AS 'BEGIN ASSERT id % 2 = 0, ''a hidden row has leaked''; RETURN true; END';
SET ROLE regress_rtreebulk_prober;
SELECT error_of(format('SELECT %s FROM p', :'zone'));
RESET ROLE;
GRANT SELECT ON zones TO regress_rtreebulk_prober;
BEGIN;
REVOKE EXECUTE ON FUNCTION ST_Contains(geometry, geometry) FROM PUBLIC;
SET ROLE regress_rtreebulk_prober;
SELECT error_of(format('SELECT %s FROM p', :'zone'));
ROLLBACK;
ALTER TABLE zones ENABLE ROW LEVEL SECURITY;
CREATE POLICY even ON zones USING (id % 2 = 0);
SET ROLE regress_rtreebulk_prober;
SELECT scan_verdict(:'nearest');
SELECT scan_verdict(format('SELECT id, %s FROM p', :'zone'));
RESET ROLE;
DROP OWNED BY regress_rtreebulk_prober;
DROP ROLE regress_rtreebulk_prober;

-- Each use of a view's column is a subquery of its own. They agree, although rows tie or several match.
CREATE TABLE stops AS SELECT i AS id, ST_Point(i % 30, i / 30) AS geom FROM generate_series(0, 899) i;
CREATE INDEX stops_idx ON stops USING rtreebulk (geom);
CREATE TABLE homes AS SELECT i AS id, ST_Point(i % 29 + 0.5, i / 29 + 0.5) AS geom FROM generate_series(0, 840) i;
ANALYZE stops, homes;
CREATE VIEW chosen AS
SELECT (SELECT id FROM stops s ORDER BY s.geom <-> h.geom LIMIT 1) AS nearest,
       (SELECT id FROM stops s WHERE ST_DWithin(s.geom, h.geom, 3) LIMIT 1) AS any_near,
       (SELECT (array_agg(id))[1] FROM stops s WHERE ST_DWithin(s.geom, h.geom, 3)) AS first_near,
       (ARRAY(SELECT id FROM stops s WHERE ST_DWithin(s.geom, h.geom, 3)))[1] AS first_listed
FROM homes h;
SELECT name, probes_in(format('SELECT %s FROM chosen', name)),
       rows_of(format('SELECT count(*), count(*) FILTER (WHERE x <> id)
                       FROM (SELECT %1$s x, i id FROM chosen JOIN generate_series(0, 899) i ON i = %1$s OFFSET 0) s', name))
FROM unnest('{nearest, any_near, first_near, first_listed}'::text[]) name;

-- A grouping set makes even a constant NULL.
SELECT count(one), count(*), count(stop)
FROM (SELECT 1 AS one, geom, (SELECT id FROM stops s ORDER BY s.geom <-> homes.geom LIMIT 1) AS stop
      FROM homes GROUP BY geom, ROLLUP (1) ORDER BY ST_X(geom) LIMIT 5000) s;

-- The first query of a connection, during whose planning the library is loaded.
\connect
SET search_path = suite, public;
SELECT probes_in(format('SELECT %s FROM p', :'zone'));
\connect
SET search_path = suite, public;
SELECT probes_in('SELECT n.id FROM p, LATERAL (SELECT id FROM b ORDER BY b.geom <-> p.geom LIMIT 1) n');
\i test/sql/session.sql

\i test/sql/finish.sql
