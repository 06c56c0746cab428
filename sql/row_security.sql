-- Nothing that a role can read depends on where the rows lie that row security hides from it.
\i test/sql/oracle.sql
\i test/sql/join.sql

CREATE ROLE regress_rtree_outsider;
CREATE TABLE sites AS
SELECT i AS id, i % 2 = 0 AS is_open, ST_Point(i % 30, i / 30) AS geom FROM generate_series(0, 899) i
UNION ALL SELECT -i, false, ST_Point(500 + i / 10.0, 500) FROM generate_series(1, 3) i;
CREATE INDEX sites_geom ON sites USING rtreebulk (geom);
CREATE INDEX sites_moved ON sites USING rtreebulk (ST_Translate(geom, 1, 0)) WHERE id % 3 = 0;
CREATE TABLE lookouts AS SELECT i AS id, ST_Expand(ST_Point(i, i), 2) AS geom FROM generate_series(1, 200) i;
CREATE TABLE spots (geom geometry) WITH (autovacuum_enabled = off);
CREATE TABLE taken (LIKE sites);
CREATE INDEX lookouts_geom ON lookouts USING rtreebulk (geom);
CREATE INDEX spots_geom ON spots USING rtreebulk (geom);
CREATE INDEX taken_geom ON taken USING rtreebulk (geom);
VACUUM ANALYZE sites, lookouts;
ALTER TABLE sites ENABLE ROW LEVEL SECURITY;
CREATE POLICY nothing ON sites USING (id > 1000);
GRANT ALL ON sites, lookouts, spots, taken TO regress_rtree_outsider;

-- What a statement about the place `spot` adds to the counters of sites, and what EXPLAIN counts.
CREATE FUNCTION counters() RETURNS bigint[]
RETURN ARRAY[pg_stat_get_xact_numscans('sites_geom'::regclass), pg_stat_get_xact_tuples_returned('sites_geom'::regclass),
             pg_stat_get_xact_tuples_fetched('sites_geom'::regclass), pg_stat_get_xact_tuples_returned('sites'::regclass),
             pg_stat_get_xact_tuples_fetched('sites'::regclass)];
CREATE FUNCTION seen(statement text, spot text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  before bigint[];
  counts text;
BEGIN
  EXECUTE format('DELETE FROM spots; INSERT INTO spots VALUES (ST_Expand(%s, 1))', spot);
  before := counters();
  SELECT string_agg(key || ': ' || value, ', ') INTO counts
  FROM plan_nodes(replace(statement, '<spot>', spot), true) node, jsonb_each_text(node)
  WHERE key ~ '^(Node Type|Actual (Rows|Loops)|Rows Removed|Decided|Candidate|Pairs|Table Pages)';
  RETURN counts || (SELECT array_agg(a - b) FROM unnest(counters(), before) u(a, b))::text;
END $$;

-- Three hidden rows lie at the first place, and none at the second. The owner can tell them apart.
CREATE TABLE statements AS SELECT * FROM unnest(ARRAY[
  $$SELECT * FROM rtree_search('sites_geom', ARRAY[ST_Expand(<spot>, 1)])$$,
  $$SELECT * FROM rtree_join('spots_geom', 'sites_geom')$$,
  $$SELECT * FROM rtree_join('sites_geom', 'spots_geom', 'dwithin', 1)$$,
  $$SELECT * FROM sites WHERE ST_Intersects(geom, ST_Expand(<spot>, 1))$$,
  $$SELECT * FROM spots p JOIN sites s ON ST_Intersects(p.geom, s.geom)$$,
  $$SELECT * FROM (SELECT ST_Translate(<spot>, 0 * id, 0) p FROM lookouts OFFSET 0) o,
      LATERAL (SELECT id FROM sites WHERE geom <-> p < 1 ORDER BY geom <-> p LIMIT 1) s$$,
  $$SELECT (SELECT id FROM sites WHERE geom <-> p < 1 ORDER BY geom <-> p LIMIT 1)
    FROM (SELECT ST_Translate(<spot>, 0 * id, 0) p FROM lookouts OFFSET 0) o$$,
  $$SELECT * FROM rtree_migrate('sites_geom', 'taken_geom', ST_Expand(<spot>, 1))$$]) WITH ORDINALITY u(statement, number);
GRANT SELECT ON statements TO regress_rtree_outsider;
CREATE VIEW tells_apart AS
SELECT number, seen(statement, 'ST_Point(500, 500)') <> seen(statement, 'ST_Point(700, 700)') AS tells
FROM (SELECT * FROM statements ORDER BY number OFFSET 0) s;
GRANT SELECT ON tells_apart TO regress_rtree_outsider;
BEGIN;
SELECT count(*), bool_and(tells) FROM tells_apart;
ROLLBACK;
SET ROLE regress_rtree_outsider;
SELECT count(*), array_agg(number) FILTER (WHERE tells) AS leaks FROM tells_apart;
RESET ROLE;

-- ST_EstimatedExtent reads the index for the owner, and for the role only PostGIS's statistics.
INSERT INTO sites VALUES (-4, false, ST_Point(9000, 9000));
SELECT ST_XMax(ST_EstimatedExtent('suite', 'sites', 'geom')) >= 9000;
SET ROLE regress_rtree_outsider;
SELECT ST_XMax(ST_EstimatedExtent('suite', 'sites', 'geom')) < 1000;
RESET ROLE;

-- The functions give the pairs of the rows that the role does see, also by an expression and in a partial index.
CREATE TABLE open_sites AS SELECT ctid AS tid, * FROM sites WHERE is_open;
CREATE POLICY open_rows ON sites USING (is_open);
GRANT SELECT ON open_sites TO regress_rtree_outsider;
SET ROLE regress_rtree_outsider;
SELECT compare(rows_of_all_pairs(plain), rows_of('SELECT * FROM ' || call))
FROM (VALUES ($$rtree_join('lookouts_geom', 'sites_geom', 'contains')$$,
              'SELECT l.ctid, s.tid FROM lookouts l JOIN open_sites s ON ST_Contains(l.geom, s.geom)'),
             ($$rtree_join('sites_moved', 'sites_geom', 'dwithin', 1.2)$$,
              'SELECT a.tid, b.tid FROM open_sites a JOIN open_sites b
               ON a.id % 3 = 0 AND ST_DWithin(ST_Translate(a.geom, 1, 0), b.geom, 1.2)'),
             ($$rtree_search('sites_geom', ARRAY[NULL, 'POINT EMPTY', ST_MakeEnvelope(0, 0, 40, 40)]
                                           || array_fill(ST_MakeEnvelope(0, 0, 9, 9), '{20}'))$$,
              'SELECT n, tid FROM generate_series(3, 23) n, open_sites WHERE n = 3 OR id % 30 <= 9 AND id < 300')
     ) v(call, plain);
RESET ROLE;

-- The caller's settings do not change the constants of an index. "IST" would be read as Israel's time.
CREATE TABLE visits AS
SELECT timestamptz '2024-01-01 00:00+00' AS at, 0.30000000000000004::float8 AS share, ST_Point(i, 0) AS geom
FROM generate_series(1, 50) i;
CREATE INDEX visits_geom ON visits USING rtreebulk (geom)
WHERE at > '2023-12-31 22:00+00' AND share <= '0.30000000000000004'::float8;
ALTER TABLE visits ENABLE ROW LEVEL SECURITY;
CREATE POLICY all_rows ON visits USING (true);
GRANT SELECT ON visits TO regress_rtree_outsider;
BEGIN;
SET LOCAL ROLE regress_rtree_outsider;
SET LOCAL timezone = 'Asia/Kolkata';
SET LOCAL datestyle = 'SQL, DMY';
SET LOCAL extra_float_digits = 0;
SELECT count(*), current_setting('datestyle') FROM rtree_search('visits_geom', ARRAY[ST_MakeEnvelope(0, 0, 99, 1)]);
COMMIT;

DROP OWNED BY regress_rtree_outsider;
DROP ROLE regress_rtree_outsider;
\i test/sql/finish.sql
