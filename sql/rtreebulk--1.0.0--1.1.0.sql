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

-- The classes of the keys beside the spatial one. The types of one family compare with each other.

DO $$
DECLARE
  schema regnamespace := (SELECT extnamespace FROM pg_extension WHERE extname = 'rtreebulk');
  family text;
  types text[];
  operators text[];
  own text;
  other text;
  members text;
  equality CONSTANT text[] := '{18 =, 19 <>}';
  ordering CONSTANT text[] := equality || '{20 <, 21 <=, 22 >, 23 >=}';
BEGIN
  FOR family, types, operators IN VALUES
    ('integer', '{int2, int4, int8}'::text[], ordering),
    ('float', '{float4, float8}', ordering),
    ('datetime', '{date, timestamp, timestamptz}', ordering),
    ('numeric', '{numeric}', ordering),
    ('bool', '{bool}', ordering),
    ('uuid', '{uuid}', ordering),
    ('enum', '{anyenum}', ordering),
    ('text', '{text}', equality),
    ('bpchar', '{bpchar}', equality),
    ('range', '{anyrange}', equality || '{3 &&, 7 @>, 8 <@, "16 @> (anyrange, anyelement)"}')
  LOOP
    family := format('%s.rtreebulk_%s_ops', schema, family);
    EXECUTE format('CREATE OPERATOR FAMILY %s USING rtreebulk', family);
    FOREACH own IN ARRAY types LOOP
      EXECUTE format('CREATE OPERATOR CLASS %s.rtreebulk_%s_ops DEFAULT FOR TYPE pg_catalog.%s
                      USING rtreebulk FAMILY %s AS OPERATOR %s',
                     schema, replace(own, 'any', ''), own, family,
                     array_to_string(operators, ', OPERATOR '));
      FOREACH other IN ARRAY array_remove(types, own) LOOP
        SELECT string_agg(format('OPERATOR %s (pg_catalog.%s, pg_catalog.%s)', operator, own, other), ', ')
        INTO members FROM unnest(operators) operator;
        EXECUTE format('ALTER OPERATOR FAMILY %s USING rtreebulk ADD %s', family, members);
      END LOOP;
    END LOOP;
  END LOOP;
END $$;
