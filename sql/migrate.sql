-- Both forms of rtree_migrate.
\i test/sql/oracle.sql
\i test/sql/twins.sql

-- Tries one migration and undoes it. In `test`, %1$s is the source's value and %2$s the other one.
CREATE FUNCTION migration(arguments text, test text, region text DEFAULT NULL) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  result text;
BEGIN
  result := move_verdict(
    format($f$rtree_migrate('src_idx', 'dst_idx', %s)$f$, concat_ws(', ', region, arguments)),
    CASE WHEN region IS NULL
         THEN format('EXISTS (SELECT FROM twin_dst d WHERE %s)', format(test, 's.geom', 'd.geom'))
         ELSE format(test, 's.geom', region) END);
  IF NOT EXISTS (SELECT FROM src WHERE geom IS NOT NULL) THEN
    result := 'every row moved';
  END IF;
  RAISE SQLSTATE 'UNDO0';
EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
  RETURN result;
END $$;

-- On a grid, shapes also touch and share edges.
CREATE FUNCTION on_grid(i int) RETURNS geometry
RETURN CASE WHEN i % 100 >= 98 THEN a_shape(i)
            ELSE (SELECT CASE i % 3 WHEN 0 THEN p
                                    WHEN 1 THEN ST_MakeLine(p, ST_Translate(p, 30, 10 * (i % 5)))
                                    ELSE ST_Expand(p, 10 + 10 * (i % 4)) END
                  FROM ST_SnapToGrid(a_point(i), 10) p) END;
SELECT twins_of(1500, 'on_grid(i)', 400, 'on_grid(i)');
CREATE INDEX ON twin_dst USING gist (geom);
-- With HOT chains, dead rows and buffered entries.
UPDATE src SET id = -id WHERE id % 4 = 0;
UPDATE twin_src SET id = -id WHERE id % 4 = 0;
DELETE FROM dst WHERE id % 5 = 0;
DELETE FROM twin_dst WHERE id % 5 = 0;

CREATE TABLE predicates (arguments text, test text);
INSERT INTO predicates
SELECT quote_literal(name), 'ST_' || name || '(%s, %s)'
FROM unnest('{intersects,contains,within,covers,coveredby,touches,crosses,overlaps}'::text[]) name;
INSERT INTO predicates VALUES ($$'BBox'$$, '%s && %s'), ($$'ST_DWithin', 7$$, 'ST_DWithin(%s, %s, 7)');
SELECT arguments, migration(arguments, test) FROM predicates;
SELECT arguments, migration(arguments, test,
                            CASE WHEN arguments ~ 'contains|covers' THEN 'ST_Centroid(on_grid(5))'
                                 ELSE $$'POLYGON((100 100,800 100,100 800,100 100))'::geometry$$ END)
FROM predicates;
SELECT migration(NULL, 'ST_Intersects(%s, %s)', $$'POINT EMPTY'::geometry$$);

-- The matches are those at the call's start: a chain of touching squares loses one a call.
SELECT twins_of(9, 'ST_MakeEnvelope(i, 0, i + 1, 1)', 1, 'ST_MakeEnvelope(0, 0, 1, 1)');
SELECT (rtree_migrate('src_idx', 'dst_idx')).rows_moved FROM generate_series(1, 2);
SELECT array_agg(id ORDER BY id) FROM src;

-- More rows than memory holds.
SELECT twins_of(50000, 'a_point(i)', 3000, 'a_point(i)');
SET maintenance_work_mem = '1MB';
SELECT move_verdict($$rtree_migrate('src_idx', 'dst_idx', ST_MakeEnvelope(0, 0, 900, 900))$$,
                    'ST_Intersects(geom, ST_MakeEnvelope(0, 0, 900, 900))'), health('dst_idx');
RESET maintenance_work_mem;

-- Geography, in metres and across longitude 180.
SELECT twins_of(1500, 'a_place(i)', 100, 'a_place(i)');
SELECT migration($$'dwithin', 3e5$$, 'ST_DWithin(%s, %s, 3e5)');
SELECT migration($$'dwithin', 2e6$$, 'ST_DWithin(%s, %s::geography, 2e6)', 'ST_Point(180, 60)');

-- An N-D index gives the predicate's 2D answer, and an expression index tests its expression.
SELECT twins_of(1500, 'a_point_nd(i)', 300, 'a_point_nd(i)', 'geom rtreebulk_geometry_ops_nd');
SELECT migration($$'dwithin', 15$$, 'ST_DWithin(%s, %s, 15)');
SELECT twins_of(1500, 'a_point(i)', 300, 'a_point(i)', 'ST_Expand(geom, 9)');
SELECT migration($$'overlaps'$$, 'ST_Overlaps(ST_Expand(%s, 9), ST_Expand(%s, 9))');

\i test/sql/finish.sql
