-- rtree_join() and rtree_search(): their arguments, and which rows they may show.
\i test/sql/oracle.sql
\i test/sql/join.sql

CALL make_table('a', 900, 1);
CALL make_table('b', 1200, 2);
CREATE TABLE g AS SELECT a_place(i) AS geom FROM generate_series(1, 10) i;
CREATE INDEX g_idx ON g USING rtreebulk (geom);
CREATE INDEX g_gist ON g USING gist (geom);

CREATE FUNCTION pairs_verdict(arguments text, condition text) RETURNS text
RETURN compare(rows_with_path_off('SELECT a.ctid, b.ctid FROM a, b WHERE ' || condition),
               rows_of(format('SELECT * FROM rtree_join(%s)', arguments)));
CREATE FUNCTION search_verdict() RETURNS text
RETURN compare(
  rows_with_path_off('SELECT i, b.ctid FROM generate_series(1, 600) i, b WHERE geom && a_shape(i, 7)'),
  rows_of($$SELECT * FROM rtree_search('b_idx', ARRAY(SELECT a_shape(i, 7) FROM generate_series(1, 600) i))$$));

-- The TIDs are those of the visible versions.
SELECT pairs_verdict($$'a_idx', 'b_idx'$$, 'ST_Intersects(a.geom, b.geom)'), search_verdict();
SELECT name, pairs_verdict(format($$'a_idx', 'b_idx', %L$$, name), 'ST_CoveredBy(a.geom, b.geom)')
FROM unnest('{coveredby, COVEREDBY, ST_CoveredBy}'::text[]) name;
SET work_mem = '64kB';
SELECT pairs_verdict($$'a_idx', 'b_idx', distance => 25, predicate => 'dwithin'$$, 'ST_DWithin(a.geom, b.geom, 25)'),
       search_verdict();
RESET work_mem;

-- The transaction's own changes count.
BEGIN;
INSERT INTO b SELECT -id, kind, note, geom FROM a WHERE id < 100;
DELETE FROM a WHERE id % 4 = 0;
SELECT pairs_verdict($$'a_idx', 'b_idx', 'bbox'$$, 'a.geom && b.geom'), search_verdict();
ROLLBACK;

-- A partial index stands for its rows, and an index on an expression for the expression's values.
CREATE INDEX a_partial ON a USING rtreebulk (geom) WHERE id % 2 = 0;
CREATE INDEX b_moved ON b USING rtreebulk (ST_Translate(geom, kind * 3, 0));
SELECT pairs_verdict($$'a_partial', 'b_moved'$$,
                     'a.id % 2 = 0 AND ST_Intersects(a.geom, ST_Translate(b.geom, b.kind * 3, 0))');

SELECT count(*) FROM rtree_join(NULL, 'b_idx');
SELECT arguments, error_of(format('SELECT rtree_join(%s)', arguments))
FROM unnest(ARRAY[
  $$'a_idx', 'b_idx', 'near'$$,
  $$'a_idx', 'b_idx', 'equals'$$,
  $$'a_idx', 'b_idx', ''$$,
  $$'a_idx', 'b_idx', 'intersects(a, b) OR true'$$,
  $$'a_idx', 'b_idx', NULL$$,
  $$'a_idx', 'b_idx', 'dwithin'$$,
  $$'a_idx', 'b_idx', 'dwithin', -1$$,
  $$'a_idx', 'b_idx', 'dwithin', 'NaN'$$,
  $$'a_idx', 'b_idx', 'intersects', 1$$,
  $$'g_idx', 'g_idx', 'touches'$$,
  $$'a_idx', 'g_idx'$$,
  $$'a', 'b_idx'$$,
  $$'g_idx', 'g_gist'$$]) arguments;
SELECT error_of($$SELECT rtree_search('g_gist', '{}')$$);

-- A function of the same name earlier in the search path is not called.
CREATE FUNCTION suite.st_intersects(geometry, geometry) RETURNS boolean RETURN false;
SELECT pairs_verdict($$'a_idx', 'b_idx'$$, 'public.ST_Intersects(a.geom, b.geom)');
DROP FUNCTION suite.st_intersects;

-- Privileges.
CREATE ROLE regress_join_reader;
CREATE FUNCTION access_errors() RETURNS text
RETURN concat_ws(' | ', error_of($$SELECT rtree_join('a_idx', 'b_idx')$$),
                 error_of($$SELECT rtree_join('b_moved', 'a_idx')$$),
                 error_of($$SELECT rtree_search('b_idx', '{}')$$));
GRANT SELECT ON a TO regress_join_reader;
SET ROLE regress_join_reader;
SELECT access_errors();
RESET ROLE;
GRANT SELECT (geom) ON b TO regress_join_reader;
SET ROLE regress_join_reader;
SELECT access_errors();
RESET ROLE;
GRANT SELECT ON b TO regress_join_reader;

-- An index's expression runs as the table's owner.
CREATE FUNCTION unless_reader(geom geometry) RETURNS geometry IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
  ASSERT current_user <> 'regress_join_reader';
  RETURN geom;
END $$;
CREATE INDEX a_guarded ON a USING rtreebulk (unless_reader(geom));
SET ROLE regress_join_reader;
SELECT pairs_verdict($$'a_guarded', 'b_idx'$$, 'ST_Intersects(a.geom, b.geom)'), current_user;
RESET ROLE;

-- Row security, on both sides. The hidden row of another SRID would raise an error if it were tested.
INSERT INTO b VALUES (0, 0, NULL, ST_MakeEnvelope(0, 0, 1000, 1000, 3857));
ALTER TABLE a ENABLE ROW LEVEL SECURITY;
ALTER TABLE b ENABLE ROW LEVEL SECURITY;
CREATE POLICY odd ON a USING (id % 2 = 1);
CREATE POLICY listed ON b USING (kind IN (SELECT generate_series(1, 3)));
SET ROLE regress_join_reader;
SELECT pairs_verdict($$'a_idx', 'b_idx'$$, 'ST_Intersects(a.geom, b.geom)'), search_verdict();
SET row_security = off;
SELECT access_errors();
RESET row_security;

-- The join path reads a table with policies only through a plan that applies them first.
RESET ROLE;
CREATE FUNCTION is_allowed(kind int) RETURNS boolean STABLE COST 0.0001 LANGUAGE plpgsql AS $$
BEGIN
  ASSERT kind BETWEEN 1 AND 3;
  RETURN true;
END $$;
SET ROLE regress_join_reader;
SELECT join_verdict('SELECT a.id, b.id FROM a LEFT JOIN b ON ST_Intersects(a.geom, b.geom)
                     AND is_allowed(b.kind) AND is_allowed(b.kind + 0 * a.id)');
RESET ROLE;
ALTER TABLE a DISABLE ROW LEVEL SECURITY;
SET ROLE regress_join_reader;
SELECT join_verdict('SELECT a.id, b.id FROM b LEFT JOIN a ON ST_Intersects(a.geom, b.geom)
                     AND is_allowed(b.kind + 0 * a.id)');
RESET ROLE;
REVOKE SELECT ON b FROM regress_join_reader;
SET ROLE regress_join_reader;
SET enable_nestloop = off;
SELECT error_of('SELECT a.id FROM a JOIN b ON a.geom && b.geom');
RESET enable_nestloop;
RESET ROLE;

DROP OWNED BY regress_join_reader;
DROP ROLE regress_join_reader;
\i test/sql/finish.sql
