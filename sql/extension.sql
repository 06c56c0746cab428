-- The extension as the catalogs see it, dropped and created again in one connection.
\i test/sql/oracle.sql

SELECT opcname, opcdefault, amvalidate(c.oid)
FROM pg_opclass c JOIN pg_am am ON am.oid = opcmethod WHERE amname = 'rtreebulk' ORDER BY 1;

-- Each class has all the operators of its GiST counterpart.
CREATE VIEW members AS
SELECT opfname::text, amopopr, amopstrategy FROM pg_amop JOIN pg_opfamily f ON f.oid = amopfamily;
SELECT count(*) > 0, bool_and((replace(opfname, 'gist', 'rtreebulk'), amopopr, amopstrategy) IN (TABLE members))
FROM members WHERE opfname LIKE 'gist\_geo%';

CREATE TABLE shapes AS SELECT i AS id, a_shape(i) AS geom FROM generate_series(1, 500) i;
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom);
SELECT string_agg(property, ' ')
FROM unnest('{can_order,can_unique,can_multi_col,can_exclude,can_include,clusterable,index_scan,
              bitmap_scan,backward_scan,orderable,distance_orderable,returnable,search_nulls}'::text[]) property
WHERE pg_indexam_has_property((SELECT oid FROM pg_am WHERE amname = 'rtreebulk'), property)
   OR pg_index_has_property('shapes_idx', property)
   OR pg_index_column_has_property('shapes_idx', 1, property);

DROP EXTENSION rtreebulk;

-- Dropped with rows waiting for the index, and brought back by a rollback.
BEGIN;
INSERT INTO shapes SELECT i, a_shape(i) FROM generate_series(501, 600) i;
SAVEPOINT before_drop;
DROP EXTENSION rtreebulk CASCADE;
ROLLBACK TO before_drop;
COMMIT;
SELECT health('shapes_idx');

-- Created in a schema with an awkward name, and used without any search path.
DROP EXTENSION rtreebulk CASCADE;
CREATE SCHEMA "Other Schema";
CREATE EXTENSION rtreebulk SCHEMA "Other Schema";
SET search_path = '';
CREATE INDEX shapes_idx ON suite.shapes USING rtreebulk (geom);
INSERT INTO suite.shapes VALUES (0, 'POINT(5 5)');
SELECT "Other Schema".rtree_check('suite.shapes_idx', true), count(*) > 0
FROM "Other Schema".rtree_nodes('suite.shapes_idx');
SET search_path = suite, public;
SELECT verdict('shapes_idx', 'SELECT id FROM shapes WHERE ST_Intersects(geom, a_box(1, 300))');
DROP SCHEMA "Other Schema" CASCADE;

CREATE EXTENSION rtreebulk SCHEMA public;
CREATE INDEX shapes_idx ON shapes USING rtreebulk (geom);
SELECT verdict('shapes_idx', 'SELECT id FROM shapes WHERE ST_Intersects(geom, a_box(1, 300))');

\i test/sql/finish.sql
