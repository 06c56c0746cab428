-- ORDER BY distance on the 2D class.
\i test/sql/oracle.sql

CREATE TABLE shapes AS SELECT i AS id, a_shape(i) AS geom FROM generate_series(1, 2000) i;
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE TABLE probes AS
SELECT i AS id, a_shape(i, 1) AS geom FROM unnest('{3,4,5,97,98,99}'::int[]) i
UNION ALL VALUES (0, ST_Point(-1e6, 1e6));

-- Without a limit, the NULL and EMPTY rows must come too, where a sort puts them.
SELECT op, neighbours, nearest_verdict('shapes_idx', format('t.geom %s p.geom', op), neighbours)
FROM unnest('{<->,<#>}'::text[]) op, unnest('{1,10,NULL}'::int[]) neighbours;
SELECT nearest_verdict('shapes_idx', 'p.geom <-> t.geom', 10);
SELECT condition, nearest_verdict('shapes_idx', 't.geom <-> p.geom', 50, condition)
FROM unnest(ARRAY['t.geom << p.geom', 'ST_DWithin(t.geom, p.geom, 60)', 't.geom IS NULL',
                  't.geom IS NOT NULL', 't.id % 50 = 0']) condition;

-- Each row comes once.
SELECT verdict('shapes_idx', 'SELECT id FROM shapes ORDER BY geom <-> ST_Point(1, 2)', '{Index Scan}');

-- Rows keep their TIDs while they wait for their turn, for the filter, the result and a lock.
SELECT order_verdict('shapes_idx', format('SELECT id, ctid FROM shapes WHERE ctid::text < ''(2''
                                           ORDER BY geom <-> ST_Point(-1, 2) LIMIT 20 %s', locking))
FROM unnest('{"", FOR UPDATE SKIP LOCKED}'::text[]) locking;

-- A second key decides where the first ties, also at NULL.
SELECT name, order_verdict('shapes_idx', format('SELECT %s, %s FROM shapes ORDER BY 1, 2', a, b))
FROM (VALUES ('ties', 'geom <#> a_box(97, 600)', 'geom <-> ST_Point(0, 0)'),
             ('first empty', 'geom <-> ''POINT EMPTY''::geometry', 'geom <-> ST_Point(0, 0)'),
             ('first null', 'geom <-> (SELECT NULL::geometry)', 'geom <#> ST_Point(0, 0)'),
             ('second null', 'geom <-> ST_Point(0, 0)', 'geom <-> (SELECT NULL::geometry)')) k(name, a, b);

-- Far from the origin, the distance to an axis-parallel edge can round below that to its box.
CREATE TABLE far (id int, geom geometry);
CREATE INDEX far_idx ON far USING rtreebulk (geom);
CREATE FUNCTION far_verdict(origin float8, unit float8) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  TRUNCATE far, probes;
  INSERT INTO far
  SELECT i, ST_TransScale(ST_SnapToGrid(a_box(i, 30), 1), origin / unit, origin / unit, unit, unit)
  FROM generate_series(1, 600) i;
  INSERT INTO probes
  SELECT i, ST_TransScale(ST_SnapToGrid(a_shape(i, 1), 1), origin / unit, origin / unit, unit, unit)
  FROM generate_series(1, 6) i;
  RETURN nearest_verdict('far_idx', 't.geom <-> p.geom', NULL);
END $$;
SELECT origin, unit, far_verdict(origin, unit)
FROM (VALUES (1e5::float8, 1::float8), (1e5, 0.01), (1e7, 1), (-1e7, 0.001), (1e15, 1), (0, 1e-30),
             (0, 1e30)) s(origin, unit);

-- Three rows: twice in one connection, under LATERAL, and in a cursor.
CREATE TABLE three AS SELECT i AS id, ST_Point(i, 0) AS geom FROM generate_series(1, 3) i;
CREATE INDEX three_idx ON three USING rtreebulk (geom);
SELECT rows_by('Index Scan', 'three_idx', 'SELECT id FROM three ORDER BY geom <-> ST_Point(0, 0)');
SELECT rows_by('Index Scan', 'three_idx', 'SELECT id FROM three ORDER BY geom <-> ST_Point(9, 0)');
SELECT rows_by('Index Scan', 'three_idx',
               'SELECT x, id FROM generate_series(0, 4) x,
                LATERAL (SELECT id FROM three ORDER BY geom <-> ST_Point(x, 1) LIMIT 1) t');
BEGIN;
SET LOCAL enable_seqscan = off;
SELECT uses('three_idx', 'DECLARE c SCROLL CURSOR FOR
                          SELECT id FROM three ORDER BY geom <-> ST_Point(2.1, 0)');
DECLARE c SCROLL CURSOR FOR SELECT id FROM three ORDER BY geom <-> ST_Point(2.1, 0);
FETCH ALL c;
FETCH BACKWARD 2 c;
MOVE ABSOLUTE 0 c;
FETCH 1 c;
COMMIT;

\i test/sql/finish.sql
