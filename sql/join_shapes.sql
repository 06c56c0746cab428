-- Every shape of join gives the rows that it gives with the join path off.
\i test/sql/oracle.sql
\i test/sql/join.sql

CALL make_table('a', 1500, 1);
CALL make_table('b', 2000, 2);
CREATE TABLE bare AS SELECT * FROM a;
ANALYZE bare;
SELECT buffered_entries > 0 AND height > 1 FROM rtree_stats('b_idx');

CREATE TABLE shapes (shape text, query text);
INSERT INTO shapes VALUES
  ('inner', 'SELECT a.*, b.* FROM %s a JOIN b ON %s'),
  ('left', 'SELECT a.id, a.note, b.id, b.note FROM %s a LEFT JOIN b ON %s'),
  ('right', 'SELECT a.id, b.id FROM b RIGHT JOIN %s a ON %s'),
  ('exists', 'SELECT a.id FROM %s a WHERE EXISTS (SELECT FROM b WHERE %s)'),
  ('not exists', 'SELECT a.id FROM %s a WHERE NOT EXISTS (SELECT FROM b WHERE %s)'),
  ('no columns', 'SELECT count(*) FROM %s a, b WHERE %s'),
  ('filters', 'SELECT a.id, b.id FROM %s a JOIN b ON %s AND a.kind <> b.kind
               WHERE a.id %% 3 > 0 AND b.note LIKE ''xx%%'''),
  ('left, filters', 'SELECT a.id, b.id FROM %s a LEFT JOIN b ON %s AND a.kind > 1 AND b.kind > 2
                     WHERE a.id %% 3 > 0 AND coalesce(b.id, 0) %% 5 < 3'),
  ('not exists, filters', 'SELECT a.id FROM %s a WHERE a.kind > 0
                           AND NOT EXISTS (SELECT FROM b WHERE %s AND b.id > a.id AND b.kind < 5)');

SELECT shape, outer_table, join_verdict(format(query, outer_table, 'a.geom && b.geom')),
       join_verdict(format(query, outer_table, 'ST_DWithin(b.geom, a.geom, 3)'))
FROM shapes, unnest('{a, bare}'::text[]) outer_table;

-- Self-joins, three tables, and system columns.
SELECT join_verdict('SELECT x.id, y.id FROM a x JOIN a y ON ST_Intersects(x.geom, y.geom) AND x.id < y.id');
SELECT join_verdict('SELECT a.id, b.id, c.id FROM a LEFT JOIN b ON ST_Within(a.geom, b.geom) AND a.id < 300
                     LEFT JOIN a c ON ST_Contains(c.geom, b.geom)');
SELECT join_verdict('SELECT a.ctid, b.ctid, b.tableoid FROM a LEFT JOIN b ON a.geom && b.geom');
SELECT join_verdict('SELECT a, a.xmin, b.id FROM a LEFT JOIN b ON a.geom && b.geom');

-- An inner join of boxes hands its columns on without running any expression.
SELECT join_verdict('SELECT b.note, a.id, b.id, a.id FROM a JOIN b ON a.geom && b.geom ORDER BY 1');
SELECT join_verdict('SELECT a.id - b.id, b.note FROM a JOIN b ON a.geom && b.geom');

-- Outer rows from anywhere.
SELECT join_verdict('SELECT i, b.id FROM generate_series(1, 500) i LEFT JOIN b ON ST_Intersects(a_shape(i, 9), b.geom)');
SELECT join_verdict('SELECT u.*, b.id FROM (SELECT kind, array_agg(id ORDER BY id) ids, ST_Point(kind * 99, 500) geom
                                            FROM a GROUP BY kind) u
                     JOIN b ON ST_DWithin(u.geom, b.geom, 30)');
SELECT join_verdict('SELECT a.id, s.mark, b.id
                     FROM a LEFT JOIN (SELECT id, 1 AS mark FROM bare WHERE kind = 1) s USING (id)
                     LEFT JOIN b ON a.geom && b.geom AND s.mark IS NULL');

-- Subqueries in filters, and a distance that is known only at run time.
SELECT join_verdict('SELECT a.id, b.id FROM a LEFT JOIN b ON ST_DWithin(a.geom, b.geom, (SELECT max(kind) FROM bare))
                     AND b.id NOT IN (SELECT id * 2 FROM bare) AND a.kind < (SELECT b.kind + 1)');
SELECT join_verdict('SELECT a.id, b.id FROM a LEFT JOIN b ON ST_DWithin(a.geom, b.geom, (SELECT NULL::float8))');

-- Rescans: with a new distance and new filters, and in the middle of the result.
SELECT join_verdict(format('SELECT n, (SELECT sum(a.id # b.id) FROM %s a JOIN b ON ST_DWithin(a.geom, b.geom, n)
                                       WHERE a.kind = n AND b.kind <> n),
                                   EXISTS (SELECT FROM %1$s a LEFT JOIN b ON a.geom && b.geom
                                           WHERE a.id + coalesce(b.kind, 0) = n * 100)
                            FROM generate_series(0, 4) n', outer_table))
       ~ ('^ok: Inner, ' || trees || '; Left')
FROM (VALUES ('a', 'two trees'), ('bare', 'one tree')) cases(outer_table, trees);

-- A filter on a computed column of a subquery is on a placeholder, which only a plan below computes.
SELECT outer_table, join_verdict(format(
  'SELECT a.id, s.id FROM %s a LEFT JOIN (SELECT id, geom, coalesce(kind, 0) AS c FROM b) s
   ON a.geom && s.geom WHERE s.c > 2', outer_table)) ~ expected
FROM (VALUES ('a', '^ok: Inner'), ('bare', '^ok: ')) cases(outer_table, expected);

-- A generic plan, used again after its tables have changed.
SET plan_cache_mode = force_generic_plan;
SET enable_nestloop = off;
PREPARE near (float8) AS SELECT count(*), sum(a.id # b.id) FROM a JOIN b ON ST_DWithin(a.geom, b.geom, $1);
SELECT joins_in('EXECUTE near(1)') <> 'no join path';
CREATE TABLE first_run AS EXECUTE near(1);
SELECT compare(rows_with_path_off('SELECT count(*), sum(a.id # b.id) FROM a JOIN b ON ST_DWithin(a.geom, b.geom, 1)'),
               rows_of('TABLE first_run'));
BEGIN;
INSERT INTO b SELECT -id, kind, note, geom FROM a WHERE id < 50;
CREATE TABLE second_run AS EXECUTE near(8);
SELECT compare(rows_with_path_off('SELECT count(*), sum(a.id # b.id) FROM a JOIN b ON ST_DWithin(a.geom, b.geom, 8)'),
               rows_of('TABLE second_run'));
ROLLBACK;

-- A statement does not see the rows that it inserts.
BEGIN;
SELECT count(*) AS pairs FROM a JOIN b ON a.geom && b.geom \gset
SET LOCAL rtreebulk.batch_memory = '64kB';
SELECT joins_in('INSERT INTO b SELECT -1, 0, NULL, a.geom FROM a JOIN b ON a.geom && b.geom') <> 'no join path';
INSERT INTO b SELECT -1, 0, NULL, a.geom FROM a JOIN b ON a.geom && b.geom;
SELECT count(*) = :pairs FROM b WHERE id = -1;
ROLLBACK;

-- A cursor can go back.
CREATE FUNCTION read_backward(query text) RETURNS text[] LANGUAGE plpgsql AS $$
DECLARE
  rows refcursor;
  item record;
  result text[];
BEGIN
  OPEN rows SCROLL FOR EXECUTE query;
  FETCH LAST FROM rows INTO item;
  WHILE FOUND LOOP
    result := result || item::text;
    FETCH PRIOR FROM rows INTO item;
  END LOOP;
  RETURN result;
END $$;
SELECT joins_in(query) <> 'no join path', compare(rows_with_path_off(query), read_backward(query))
FROM (VALUES ('SELECT a.id, b.id FROM a JOIN b ON a.geom && b.geom')) q(query);
RESET enable_nestloop;

-- Rows that are wide, compressed or stored out of line, in the least memory.
CREATE TABLE wide AS
SELECT i AS id, (SELECT string_agg(md5((i * j)::text), '') FROM generate_series(1, i % 90) j) AS note,
       CASE i % 3 WHEN 0 THEN ST_Segmentize(ST_SnapToGrid(a_box(i, 60, 3), 8), 0.5)
                  WHEN 1 THEN ST_Buffer(a_point(i, 3), 40, 200) ELSE a_box(i, 60, 3) END AS geom
FROM generate_series(1, 150) i;
CREATE INDEX ON wide USING rtreebulk (geom);
ALTER TABLE wide ADD COLUMN added int DEFAULT 5;
SET work_mem = '64kB';
SELECT join_verdict(format('SELECT x.id, y.id, md5(x.note), md5(y.note), pg_column_size(y.geom), x.added, y.added
                            FROM %s x LEFT JOIN wide y ON ST_Intersects(x.geom, y.geom) AND x.id <> y.id', outer_rows))
FROM unnest(ARRAY['wide', '(SELECT * FROM wide OFFSET 0)']) outer_rows;
SELECT shape, outer_table, join_verdict(format(query, outer_table, 'a.geom && b.geom'))
FROM shapes, unnest('{a, bare}'::text[]) outer_table WHERE shape IN ('inner', 'left', 'exists', 'not exists');
RESET work_mem;

-- All-visible pages with redirected rows.
VACUUM a, b;
SELECT join_verdict('SELECT a.ctid, a.note, b.ctid FROM a LEFT JOIN b ON a.geom && b.geom');

-- Partitions: as the outer side, and joined pair by pair.
CREATE TABLE parts (LIKE a) PARTITION BY RANGE (kind);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (3);
CREATE TABLE parts_high (geom geometry, note text, kind int, id int);
ALTER TABLE parts ATTACH PARTITION parts_high FOR VALUES FROM (3) TO (7);
INSERT INTO parts SELECT * FROM a;
CREATE INDEX ON parts USING rtreebulk (geom);
ANALYZE parts;
SELECT join_verdict('SELECT p.id, b.id FROM parts p JOIN b ON p.geom && b.geom');
SET enable_partitionwise_join = on;
SET enable_hashjoin = off;
SET enable_mergejoin = off;
SELECT join_verdict('SELECT p.id, q.id FROM parts p LEFT JOIN parts q ON p.kind = q.kind AND p.geom && q.geom');
RESET enable_hashjoin;
RESET enable_mergejoin;

-- Parallel workers, also under a Gather that is scanned again.
CREATE TABLE many AS SELECT i AS id, i % 7 AS kind, i::text AS note, a_shape(i, 4) AS geom FROM generate_series(1, 12000) i;
CREATE INDEX many_idx ON many USING rtreebulk (geom) WITH (fillfactor = 10);
ANALYZE many;
SET max_parallel_workers_per_gather = 2;
SET parallel_setup_cost = 0;
SET parallel_tuple_cost = 0;
SET min_parallel_table_scan_size = 0;
SELECT shape, join_verdict(format(query, 'many', 'a.geom && b.geom')),
       any_join_verdict(format(query, 'bare', 'ST_Intersects(a.geom, b.geom)'))
FROM shapes WHERE shape IN ('left', 'exists', 'not exists');
SET enable_material = off;
SELECT join_verdict('SELECT * FROM (VALUES (1), (2), (3)) v(n)
                     LEFT JOIN (SELECT a.kind, count(*), count(b.id) AS paired
                                FROM many a LEFT JOIN b ON a.geom && b.geom GROUP BY 1) s ON n > kind');
RESET enable_material;
SET enable_nestloop = off;
SELECT (node->>'Pairs Kept')::int = (SELECT count(*) FROM many a JOIN b ON a.geom && b.geom),
       node->'Parallel Aware'
FROM plan_nodes('SELECT a.id, b.id FROM many a LEFT JOIN b ON a.geom && b.geom', true) node
WHERE node ? 'Pairs Kept';
RESET enable_nestloop;
SET max_parallel_workers_per_gather = 0;

\i test/sql/finish.sql
