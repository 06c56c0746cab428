-- rtree_merge on trees of every shape.
\i test/sql/oracle.sql
\i test/sql/twins.sql

-- Subtrees are grafted on disjoint data and decomposed on interleaved data.
SELECT twins_of(9000, 'ST_Translate(a_segment(i, 2), 2000, 0)', 9000, 'a_segment(i, 2)');
SELECT move_verdict(), health('dst_idx');
SELECT twins_of(9000, 'ST_Translate(a_segment(i, 2), 500, 0)', 9000, 'a_segment(i, 2)');
SELECT move_verdict(), health('dst_idx');
SELECT twins_of(9000, 'a_point(i)', 9000, 'a_point(i)');
SELECT move_verdict(), health('dst_idx'), leaf_fill > 0.8 FROM rtree_stats('dst_idx');

-- A few scattered rows wait in buffers, and leave the leaves alone.
SELECT twins_of(200, 'a_point(i)', 9000, 'a_point(i)');
SELECT move_verdict(), health('dst_idx');
SELECT buffered_entries FROM rtree_stats('dst_idx');

-- Every pair of heights, with NULL and EMPTY rows. The low fillfactor makes deep trees of few rows.
CREATE FUNCTION sized(src_rows int, dst_rows int) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  PERFORM twins_of(src_rows, 'ST_Translate(a_shape(i), 700, 0)', dst_rows, 'a_shape(i)');
  ALTER INDEX src_idx SET (fillfactor = 10);
  ALTER INDEX dst_idx SET (fillfactor = 10);
  REINDEX TABLE src;
  REINDEX TABLE dst;
  RETURN format('%s into %s: ', (rtree_stats('src_idx')).height, (rtree_stats('dst_idx')).height)
         || move_is_right();
END $$;
SELECT sized(s, d) FROM (VALUES (0, 0), (0, 500), (20, 0), (500, 0), (8000, 0), (20, 20), (500, 20),
                                (8000, 20), (20, 8000), (500, 8000), (8000, 8000)) sizes(s, d);

-- Filled buffers, rows that still wait in this backend, dead rows, HOT chains and NaN.
SELECT twins($$
  CREATE TABLE @src (id int, geom geometry, note int) WITH (fillfactor = 70);
  CREATE TABLE @dst (LIKE @src);
  INSERT INTO @src SELECT i, ST_Translate(a_shape(i), 900, 0) FROM generate_series(1, 6000) i;
  INSERT INTO @dst SELECT -i, a_shape(i, 1) FROM generate_series(1, 6000) i$$);
CREATE PROCEDURE on_twins(statement text) LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE replace(statement, '@', '');
  EXECUTE replace(statement, '@', 'twin_');
END $$;
CALL on_twins('INSERT INTO @src SELECT i, a_shape(i) FROM generate_series(7001, 8000) i');
CALL on_twins('INSERT INTO @dst SELECT -i, a_shape(i) FROM generate_series(7001, 8000) i');
CALL on_twins('DELETE FROM @src WHERE id % 7 = 0 OR ST_XMin(geom) > 1800');
CALL on_twins('UPDATE @src SET note = 1 WHERE id % 5 = 0');
CALL on_twins('UPDATE @src SET note = 2 WHERE id % 10 = 0');
CALL on_twins('UPDATE @src SET geom = a_shape(id, 2) WHERE id % 11 = 0');
SELECT buffered_entries > 0 FROM unnest('{src_idx,dst_idx}'::regclass[]) i, rtree_stats(i);
BEGIN;
CALL on_twins($$INSERT INTO @src VALUES (9001, 'POINT(1 1)'), (9002, ST_MakePoint('NaN', 1))$$);
SELECT move_is_right(), health('dst_idx');
-- And back, in the same transaction.
SELECT rows_moved = (SELECT count(*) FROM twin_dst) FROM rtree_merge('src_idx', 'dst_idx');
SELECT health('src_idx'), difference(contents('twin_dst'), contents('src')), count(*) FROM dst;
-- ROLLBACK undoes it, and VACUUM removes the entries that both trees then have too many.
ROLLBACK;
VACUUM src, dst;
SELECT twins_differ(), (rtree_stats('dst_idx')).entries = count(*) FROM dst;

-- The source can be kept. It may then be a materialized view.
SELECT rows_moved = (SELECT count(*) FROM src) FROM rtree_merge('dst_idx', 'src_idx', true);
CREATE MATERIALIZED VIEW made AS SELECT * FROM twin_src;
CREATE INDEX made_idx ON made USING rtreebulk (geom);
SELECT subtrees_decomposed > 0 FROM rtree_merge('dst_idx', 'made_idx', keep_source => true);
INSERT INTO twin_dst SELECT * FROM twin_src UNION ALL SELECT * FROM made;
SELECT twins_differ(), health('dst_idx');
SELECT refusal($$rtree_merge('dst_idx', 'made_idx')$$),
       refusal($$rtree_merge('made_idx', 'dst_idx', true)$$);

REFRESH MATERIALIZED VIEW made WITH NO DATA;
CREATE INDEX made_empty_idx ON made USING rtreebulk (geom);
SELECT refusal($$rtree_merge('dst_idx', 'made_empty_idx', true)$$);

-- With little memory the rows move in several rounds: with every other one dead, the map of TIDs
-- takes 16 bytes a row.
SELECT twins_of(60000, 'a_point(i)', 3000, 'ST_Translate(a_point(i), 500, 0)');
CALL on_twins('DELETE FROM @src WHERE id % 2 = 0');
SET maintenance_work_mem = '1MB';
SELECT move_is_right(), health('dst_idx');
RESET maintenance_work_mem;

-- The other operator classes.
SELECT twins_of(4000, 'a_place(i)', 4000, 'a_place(i)');
SELECT move_is_right(),
       verdict('dst_idx', $$SELECT id FROM dst WHERE ST_DWithin(geom, 'POINT(180 80)', 9e5)$$);
SELECT twins_of(4000, 'ST_Translate(a_point_nd(i), 2000, 0)', 4000, 'a_point_nd(i)',
                'geom rtreebulk_geometry_ops_nd');
SELECT move_verdict(),
       verdict('dst_idx', $$SELECT id FROM dst WHERE geom &&& 'LINESTRING(0 0 0,2500 500 500)'$$);

-- Where the two indexes do not hold the same boxes, all rows still move.
SELECT twins_of(2000, 'a_shape(i)', 2000, 'a_shape(i)', '(ST_Expand(geom, id % 3))');
SELECT move_verdict();
SELECT twins_of(2000, 'a_shape(i)', 2000, 'a_shape(i)');
CREATE INDEX src_odd ON src USING rtreebulk (geom) WHERE id % 2 = 1;
CREATE INDEX dst_odd ON dst USING rtreebulk (geom) WHERE id % 2 = 1;
BEGIN;
SELECT move_verdict($$rtree_merge('dst_idx', 'src_odd')$$);
ROLLBACK;
SELECT move_verdict($$rtree_merge('dst_odd', 'src_idx')$$);

\i test/sql/finish.sql
