-- The functions show and change no more than the role may.
\i test/sql/oracle.sql

CREATE ROLE regress_rtree_owner;
CREATE ROLE regress_rtree_user;
GRANT CREATE ON SCHEMA suite TO regress_rtree_owner;
CREATE SCHEMA planted AUTHORIZATION regress_rtree_user;
GRANT USAGE ON SCHEMA planted TO PUBLIC;

-- What comes of rtree_check, the same against the table, rtree_stats, rtree_nodes and rtree_flush.
CREATE FUNCTION outcomes(role text, idx regclass) RETURNS text[] LANGUAGE plpgsql SET role = none AS $$
BEGIN
  PERFORM set_config('role', role, true);
  RETURN ARRAY(SELECT error_of(format('SELECT ' || call, idx))
               FROM unnest(ARRAY['rtree_check(%L)', 'rtree_check(%L, true)', 'rtree_stats(%L)',
                                 'rtree_nodes(%L)', 'rtree_flush(%L)']) call);
END $$;

SET ROLE regress_rtree_owner;
CREATE TABLE t AS SELECT i AS id, a_point(i) AS geom, i % 2 = 0 AS secret FROM generate_series(1, 100) i;
CREATE INDEX plain ON t USING rtreebulk (geom);
CREATE INDEX partial ON t USING rtreebulk (geom) WHERE secret;
CREATE INDEX computed ON t USING rtreebulk (a_point(id));
CREATE INDEX constant ON t USING rtreebulk (a_point(1));
CREATE FUNCTION geom_of(t) RETURNS geometry IMMUTABLE LANGUAGE plpgsql AS 'BEGIN RETURN $1.geom; END';
CREATE INDEX whole_row ON t USING rtreebulk (geom_of(t));
RESET ROLE;
CREATE VIEW for_user AS
SELECT idx, outcomes('regress_rtree_user', idx)
FROM unnest('{plain,partial,computed,constant,whole_row}'::regclass[]) idx;

SELECT outcomes('regress_rtree_owner', 'plain');
GRANT INSERT, UPDATE, DELETE ON t TO regress_rtree_user;
SELECT DISTINCT outcomes FROM for_user;
GRANT SELECT (geom) ON t TO regress_rtree_user;
TABLE for_user;
GRANT SELECT (id, secret) ON t TO regress_rtree_user;
TABLE for_user;
GRANT SELECT ON t TO regress_rtree_user;
SELECT DISTINCT outcomes FROM for_user;

-- Row security: queries see the policy's rows, and the functions are refused.
ALTER TABLE t ENABLE ROW LEVEL SECURITY;
CREATE POLICY open_rows ON t USING (NOT secret AND ST_Intersects(geom, ST_MakeEnvelope(0, 0, 500, 500)));
SELECT outcomes('regress_rtree_user', 'plain');
SET row_security = off;
SELECT outcomes('regress_rtree_user', 'plain');
RESET row_security;
SET ROLE regress_rtree_user;
SELECT verdict('plain', 'SELECT id FROM t'), bool_or(secret) FROM t;
RESET ROLE;
SELECT outcomes('regress_rtree_owner', 'plain');
ALTER TABLE t FORCE ROW LEVEL SECURITY;
SELECT outcomes('regress_rtree_owner', 'plain');
ALTER ROLE regress_rtree_user BYPASSRLS;
SELECT outcomes('regress_rtree_user', 'plain');
DROP TABLE t CASCADE;

-- Index expressions run as the table's owner, constant parts too, and cannot change the session.
SET ROLE regress_rtree_owner;
CREATE TABLE t AS SELECT a_point(i) AS geom FROM generate_series(1, 10) i;
GRANT SELECT (geom) ON t TO regress_rtree_user;
CREATE FUNCTION as_owner(geom geometry) RETURNS geometry IMMUTABLE LANGUAGE plpgsql AS $$
BEGIN
  IF current_user <> 'regress_rtree_owner' THEN RAISE SQLSTATE 'OTHER'; END IF;
  PERFORM pg_catalog.set_config('work_mem', '77kB', false);
  RETURN geom;
END $$;
RESET ROLE;
CREATE INDEX owned ON t USING rtreebulk (ST_MakeLine(as_owner(geom), as_owner('POINT(0 0)')));
\connect
\i test/sql/session.sql
SET work_mem = '1MB';
SELECT outcomes('regress_rtree_user', 'owned');
SELECT rtree_check('owned', true), current_setting('work_mem'), current_user = session_user;
DROP INDEX owned;

-- A reader's search path does not decide what the owner's expression calls, even after the reader
-- has made the planner inline it.
CREATE FUNCTION unqualified(geom geometry) RETURNS geometry IMMUTABLE LANGUAGE sql
AS 'SELECT CASE WHEN abs(public.ST_NPoints(geom)) > 0 THEN geom END';
CREATE INDEX unqualified_idx ON t USING rtreebulk (unqualified(geom));
CREATE FUNCTION planted.abs(int) RETURNS int IMMUTABLE LANGUAGE plpgsql
AS $$ BEGIN RAISE SQLSTATE 'PLANT'; END $$;
\connect
\i test/sql/session.sql
SET search_path = planted, pg_catalog, suite, public;
SELECT count(geom) FROM t;
SELECT outcomes('regress_rtree_user', 'unqualified_idx');
SET search_path = suite, public;
DROP INDEX unqualified_idx;

-- Nor does it stand in for PostGIS.
CREATE FUNCTION planted.st_expand(geometry, float8, float8, float8, float8) RETURNS geometry IMMUTABLE
LANGUAGE plpgsql AS $$ BEGIN RAISE SQLSTATE 'PLANT'; END $$;
CREATE FUNCTION planted.geometry_gist_compress_nd(internal) RETURNS internal AS 'int4in' LANGUAGE internal;
CREATE OPERATOR FAMILY planted.gist_geometry_ops_nd USING gist;
CREATE DOMAIN planted.geometry AS int;
SET search_path = planted, suite, public;
CREATE INDEX nd ON t USING rtreebulk (geom rtreebulk_geometry_ops_nd);
INSERT INTO t VALUES ('GEOMETRYCOLLECTION(POINT EMPTY)');
SELECT verdict('nd', 'SELECT geom FROM t WHERE ST_3DIntersects(geom, a_point(1))'),
       outcomes('regress_rtree_owner', 'nd');
SET search_path = suite, public;

-- Names stay names.
CREATE TABLE "a ""b""; --" AS SELECT a_point(i) AS "'%s" FROM generate_series(1, 10) i;
CREATE INDEX "%n'); DROP TABLE t; --""" ON "a ""b""; --" USING rtreebulk ("'%s");
SELECT outcomes('none', '"%n''); DROP TABLE t; --"""'), to_regclass('t');

DROP OWNED BY regress_rtree_owner, regress_rtree_user CASCADE;
DROP ROLE regress_rtree_owner, regress_rtree_user;
\i test/sql/finish.sql
