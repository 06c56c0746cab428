\echo Use "ALTER EXTENSION rtreebulk UPDATE TO '1.1.0'" to load this file. \quit

-- Unqualified names below are PostGIS's, and nothing in this extension's schema can stand in for them.
SELECT pg_catalog.set_config('search_path', pg_catalog.format('pg_catalog, %I, pg_temp', n.nspname), true)
FROM pg_catalog.pg_extension e
JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) e.extnamespace
WHERE e.extname OPERATOR(pg_catalog.=) 'postgis';
-- GiST's class names, in the schema where statements for GiST look for them. The default classes take
-- them, since viewers tell a spatial index by that name. Each spatial family has one class under
-- either name, and the two behave alike.

ALTER OPERATOR CLASS @extschema@.rtreebulk_geometry_ops_2d USING rtreebulk
RENAME TO gist_geometry_ops_2d;
ALTER OPERATOR CLASS @extschema@.rtreebulk_geography_ops USING rtreebulk
RENAME TO gist_geography_ops;

CREATE OPERATOR CLASS @extschema@.rtreebulk_geometry_ops_2d FOR TYPE geometry USING rtreebulk
FAMILY @extschema@.rtreebulk_geometry_ops_2d AS STORAGE geometry;
CREATE OPERATOR CLASS @extschema@.rtreebulk_geography_ops FOR TYPE geography USING rtreebulk
FAMILY @extschema@.rtreebulk_geography_ops AS STORAGE geography;
CREATE OPERATOR CLASS @extschema@.gist_geometry_ops_nd FOR TYPE geometry USING rtreebulk
FAMILY @extschema@.rtreebulk_geometry_ops_nd AS STORAGE geometry;

DO $$
DECLARE
  statement text;
BEGIN
  FOR statement IN
    SELECT format('ALTER OPERATOR CLASS %s.%I USING rtreebulk SET SCHEMA %s',
                  ours.extnamespace::regnamespace, name, postgis.extnamespace::regnamespace)
    FROM unnest(ARRAY['gist_geometry_ops_2d', 'gist_geometry_ops_nd', 'gist_geography_ops']) name,
         pg_extension ours, pg_extension postgis
    WHERE ours.extname = 'rtreebulk' AND postgis.extname = 'postgis'
  LOOP
    EXECUTE statement;
  END LOOP;
END $$;

CREATE FUNCTION @extschema@.rtree_extent(idx regclass) RETURNS box2d
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION @extschema@.rtree_extent IS 'the box around all entries of an rtreebulk index';
