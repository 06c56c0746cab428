-- Joins, batched subqueries, merges and migrations through indexes of several columns.
\i test/sql/oracle.sql
\i test/sql/join.sql
\i test/sql/columns.sql

CREATE TABLE a AS SELECT * FROM events(1, 1500);
CREATE TABLE b AS SELECT * FROM events(2001, 6000);
CREATE INDEX a_idx ON a USING rtreebulk (geom, at) WITH (fillfactor = 20);
CREATE INDEX b_idx ON b USING rtreebulk (kind, label, geom, at, during) WITH (fillfactor = 20);
INSERT INTO b SELECT * FROM events(6001, 6100);
ANALYZE a, b;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SET enable_nestloop = off;

CREATE FUNCTION candidates(query text) RETURNS bigint SET enable_nestloop = off SET enable_seqscan = off
RETURN (SELECT sum((node->>'Candidate Pairs')::bigint) FROM plan_nodes(query, true) node);

-- A left join keeps the sides as they are. The conditions leave less than half the pairs of boxes.
CREATE FUNCTION left_join(condition text) RETURNS text
RETURN 'SELECT a.id, b.id FROM a LEFT JOIN b ON ST_DWithin(a.geom, b.geom, 15) AND ' || condition;
SELECT condition, join_verdict(left_join(condition)),
       candidates(left_join(condition)) * 2 < candidates(left_join('true')) AS prunes
FROM unnest(ARRAY[
  'b.kind = 3', 'b.kind IN (3, 4, NULL)', 'b.kind IS NULL', 'b.label = ''label 7''',
  'b.at < ''2026-02-01''::date', 'a.kind = b.kind', 'b.label = a.label', 'b.kind = a.id::bigint % 20',
  'b.at BETWEEN a.at - ''10 days''::interval AND a.at', 'a.during && b.during', 'a.at <@ b.during',
  'b.kind = ANY (ARRAY[a.kind, a.kind + 1]) AND b.at > a.at',
  'true WHERE a.at > ''2026-11-01Z''',
  -- These say nothing about one key alone.
  'b.kind <> a.kind', 'b.kind = b.id % 20', '(b.kind = 3 OR a.kind = 3)', 'b.kind <> ALL (''{1, 2}'')',
  'true WHERE b.kind IS NULL']) condition;

SELECT join_verdict(query) FROM unnest(ARRAY[
  'SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom AND a.kind = b.kind AND a.at < b.at',
  'SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom WHERE a.at > ''2026-02-01Z'' AND b.kind > 1',
  'SELECT id FROM a WHERE NOT EXISTS (SELECT FROM b WHERE ST_Intersects(a.geom, b.geom) AND a.kind = b.kind)',
  'SELECT x.id, b.id FROM (SELECT * FROM a OFFSET 0) x LEFT JOIN b ON ST_Contains(b.geom, x.geom) AND b.kind < x.kind',
  -- Each rescan has its own parameter.
  'SELECT i, (SELECT count(b.id) FROM a LEFT JOIN b ON a.geom && b.geom AND b.kind = i WHERE a.at > now() - i * ''99 years''::interval)
   FROM generate_series(1, 4) i']) query;

-- Of two indexes, the join takes the one whose keys it can use.
CREATE INDEX b_plain_idx ON b USING rtreebulk (geom);
SELECT condition, (SELECT max(node->>'Inner Index') FROM plan_nodes(left_join(condition)) node)
FROM unnest('{a.id < b.id, a.kind = b.kind, b.kind = 3}'::text[]) condition;
DROP INDEX b_plain_idx;

-- Partitions whose indexes have their keys in different places.
CREATE TABLE parted (LIKE b) PARTITION BY HASH (id);
CREATE TABLE part_0 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE part_1 PARTITION OF parted FOR VALUES WITH (MODULUS 2, REMAINDER 1);
INSERT INTO parted TABLE b;
CREATE INDEX ON part_0 USING rtreebulk (geom, kind, id);
CREATE INDEX ON part_1 USING rtreebulk (geom, id, kind);
ANALYZE parted;
SELECT join_verdict('SELECT a.id, p.id FROM a LEFT JOIN parted p ON a.geom && p.geom AND a.kind = p.kind');
RESET enable_hashjoin;
RESET enable_mergejoin;
RESET enable_nestloop;

-- Subqueries, whichever way the planner takes.
SELECT compare(rows_of_all_pairs(query), rows_of(query)) FROM unnest(ARRAY[
  'SELECT id, ARRAY(SELECT b.geom <-> a.geom FROM b WHERE b.kind = a.kind ORDER BY 1 LIMIT 3) FROM a WHERE id < 300',
  'SELECT id, ARRAY(SELECT b.geom <-> a.geom FROM b WHERE b.at > ''2026-10-01Z'' ORDER BY 1 LIMIT 3) FROM a WHERE id < 300',
  'SELECT id, (SELECT count(*) FROM b WHERE ST_DWithin(a.geom, b.geom, 50) AND b.label = a.label) FROM a WHERE id < 300',
  'SELECT count(*) FROM b WHERE ST_Intersects(geom, ST_Buffer(ST_Point(500, 500), 400)) AND label = ''label 7''',
  'SELECT count(*) FROM b WHERE ST_Intersects(geom, ST_Buffer(ST_Point(500, 500), 400)) AND at < ''2026-05-01Z''']) query;

-- The functions find the place among the keys, also among expressions.
CREATE INDEX grown_idx ON a USING rtreebulk ((id % 5), ST_Expand(geom, 3), (id % 7));
SELECT compare(rows_of_all_pairs('SELECT a.ctid, b.ctid FROM a JOIN b ON ST_Intersects(ST_Expand(a.geom, 3), b.geom)'),
               rows_of($$SELECT * FROM rtree_join('grown_idx', 'b_idx')$$)),
       compare(rows_of_all_pairs('SELECT 1, ctid FROM b WHERE geom && a_box(1, 200)'),
               rows_of($$SELECT * FROM rtree_search('b_idx', ARRAY[a_box(1, 200)])$$)),
       rtree_extent('b_idx')::geometry ~ (SELECT ST_Extent(geom)::geometry FROM b);

-- A merge copies subtrees between indexes with the same columns, and makes new entries otherwise.
CREATE FUNCTION merged(giving text, receiving text, OUT grafts boolean, OUT health text, OUT rows text)
LANGUAGE plpgsql AS $$
BEGIN
  CREATE TABLE giver AS SELECT label, during, at, ST_Translate(geom, 2000, 0) AS geom, kind, id FROM b;
  CREATE TABLE receiver AS TABLE a;
  EXECUTE format('CREATE INDEX giver_idx ON giver USING rtreebulk %s;
                  CREATE INDEX receiver_idx ON receiver USING rtreebulk %s', giving, receiving);
  grafts := (rtree_merge('receiver_idx', 'giver_idx')).subtrees_grafted > 0;
  health := health_of_columns('receiver_idx');
  rows := compare(rows_of('SELECT id, at FROM a UNION ALL SELECT id, at FROM b'),
                  rows_of('SELECT id, at FROM receiver UNION ALL SELECT id, at FROM giver'));
  DROP TABLE giver, receiver;
END $$;
SELECT giving, receiving, merged.*
FROM (VALUES ('(kind, geom, at) INCLUDE (id)', '(kind, geom, at) INCLUDE (id)'),
             ('(geom, id)', '(geom, kind)'), ('(geom)', '(geom, at)'), ('(at, geom)', '(geom)'))
     c (giving, receiving), merged(giving, receiving);

-- So it does if a value changes on its way into the other table.
CREATE TABLE fine AS
SELECT i * 1001 + 16777216 AS n, ST_Point(i % 50, i / 50) AS geom, to_timestamp(1.8e9 + i * 1.37) AS at
FROM generate_series(1, 1500) i;
CREATE TABLE coarse (n real, geom geometry, at timestamptz(0));
CREATE INDEX fine_at ON fine USING rtreebulk (geom, at);
CREATE INDEX coarse_at ON coarse USING rtreebulk (geom, at);
CREATE INDEX fine_n ON fine USING rtreebulk (geom) INCLUDE (n);
CREATE INDEX coarse_n ON coarse USING rtreebulk (geom) INCLUDE (n);
SELECT rows_moved FROM rtree_merge('coarse_at', 'fine_at', keep_source => true);
SELECT rows_moved FROM rtree_merge('coarse_n', 'fine_n', keep_source => true);
SELECT compare(rows_of('SELECT n::real, geom, at::timestamptz(0) FROM fine, generate_series(1, 2)'), rows_of('TABLE coarse'));

CREATE TABLE leaving AS SELECT id FROM b WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 500, 700));
SELECT rows_moved = (SELECT count(*) FROM leaving)
FROM rtree_migrate('b_idx', 'a_idx', ST_MakeEnvelope(0, 0, 500, 700));
SELECT compare(rows_of('TABLE leaving'), rows_of('SELECT id FROM a WHERE id > 2000')),
       health_of_columns('a_idx'), health_of_columns('b_idx');

\i test/sql/finish.sql
