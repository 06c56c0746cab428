\echo Use "CREATE EXTENSION rtreebulk CASCADE" to load this file. \quit

-- Unqualified names below are PostGIS's, and nothing in this extension's schema can stand in for them.
SELECT pg_catalog.set_config('search_path', pg_catalog.format('pg_catalog, %I, pg_temp', n.nspname), true)
FROM pg_catalog.pg_extension e
JOIN pg_catalog.pg_namespace n ON n.oid OPERATOR(pg_catalog.=) e.extnamespace
WHERE e.extname OPERATOR(pg_catalog.=) 'postgis';

CREATE FUNCTION @extschema@.rtreebulk_handler(internal) RETURNS index_am_handler
AS 'MODULE_PATHNAME' LANGUAGE c;

CREATE ACCESS METHOD rtreebulk TYPE INDEX HANDLER @extschema@.rtreebulk_handler;
COMMENT ON ACCESS METHOD rtreebulk IS 'R-tree index access method for PostGIS';

-- Each class has the operators and strategy numbers of its GiST counterpart.

CREATE OPERATOR CLASS @extschema@.rtreebulk_geometry_ops_2d
DEFAULT FOR TYPE geometry USING rtreebulk AS
    OPERATOR 1 <<,
    OPERATOR 2 &<,
    OPERATOR 3 &&,
    OPERATOR 4 &>,
    OPERATOR 5 >>,
    OPERATOR 6 ~=,
    OPERATOR 7 ~,
    OPERATOR 8 @,
    OPERATOR 9 &<|,
    OPERATOR 10 <<|,
    OPERATOR 11 |>>,
    OPERATOR 12 |&>,
    OPERATOR 13 <-> FOR ORDER BY float_ops,
    OPERATOR 14 <#> FOR ORDER BY float_ops,
    OPERATOR 3 && (geometry, box2df),
    OPERATOR 7 ~ (geometry, box2df),
    OPERATOR 8 @ (geometry, box2df),
    FUNCTION 1 geometry_gist_compress_2d(internal);

CREATE OPERATOR CLASS @extschema@.rtreebulk_geometry_ops_nd
FOR TYPE geometry USING rtreebulk AS
    OPERATOR 3 &&&,
    OPERATOR 6 ~~=,
    OPERATOR 7 ~~,
    OPERATOR 8 @@,
    OPERATOR 13 <<->> FOR ORDER BY float_ops,
    OPERATOR 20 |=| FOR ORDER BY float_ops,
    FUNCTION 1 geometry_gist_compress_nd(internal);

CREATE OPERATOR CLASS @extschema@.rtreebulk_geography_ops
DEFAULT FOR TYPE geography USING rtreebulk AS
    OPERATOR 3 &&,
    OPERATOR 13 <-> FOR ORDER BY float_ops,
    FUNCTION 1 geography_gist_compress(internal);

CREATE FUNCTION @extschema@.rtree_join(
    idx_a regclass, idx_b regclass, predicate text DEFAULT 'intersects',
    distance double precision DEFAULT NULL)
RETURNS TABLE (tid_a tid, tid_b tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE;
COMMENT ON FUNCTION @extschema@.rtree_join IS 'the pairs of rows that stand in a spatial predicate';

CREATE FUNCTION @extschema@.rtree_search(idx regclass, windows geometry[])
RETURNS TABLE (window_no integer, tid tid)
AS 'MODULE_PATHNAME' LANGUAGE c STABLE STRICT;
COMMENT ON FUNCTION @extschema@.rtree_search IS 'many && queries in one pass over an rtreebulk index';

CREATE FUNCTION @extschema@.rtree_flush(idx regclass) RETURNS bigint
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION @extschema@.rtree_flush IS 'empty the buffers of an rtreebulk index';

CREATE FUNCTION @extschema@.rtree_check(idx regclass, heapallindexed boolean DEFAULT false)
RETURNS void
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION @extschema@.rtree_check IS 'raise an error if an rtreebulk index is damaged';

CREATE FUNCTION @extschema@.rtree_stats(
    idx regclass,
    OUT format_version integer, OUT dimensions integer, OUT height integer,
    OUT entries bigint, OUT buffered_entries bigint,
    OUT leaf_pages bigint, OUT inner_pages bigint, OUT free_pages bigint,
    OUT leaf_fill double precision, OUT overlap double precision)
AS 'MODULE_PATHNAME' LANGUAGE c STRICT;
COMMENT ON FUNCTION @extschema@.rtree_stats IS 'the size and shape of an rtreebulk index';

CREATE FUNCTION @extschema@.rtree_nodes(idx regclass, level integer DEFAULT NULL)
RETURNS TABLE (block bigint, parent bigint, level integer, entries integer, buffered bigint,
               box geometry)
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.rtree_nodes IS 'the nodes of an rtreebulk index, as a map layer';

CREATE FUNCTION @extschema@.rtree_merge(
    idx_a regclass, idx_b regclass, keep_source boolean DEFAULT false,
    OUT rows_moved bigint, OUT subtrees_grafted bigint, OUT subtrees_decomposed bigint,
    OUT entries_inserted bigint)
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.rtree_merge IS
'move all rows of the second index''s table into the first''s, and merge the trees';

CREATE FUNCTION @extschema@.rtree_migrate(
    src regclass, dst regclass,
    predicate text DEFAULT 'intersects', distance double precision DEFAULT NULL,
    OUT rows_moved bigint, OUT subtrees_grafted bigint, OUT subtrees_decomposed bigint,
    OUT entries_inserted bigint)
AS 'MODULE_PATHNAME' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.rtree_migrate(regclass, regclass, text, double precision) IS
'move the rows that stand in a spatial predicate to a row of the other table';

CREATE FUNCTION @extschema@.rtree_migrate(
    src regclass, dst regclass, region geometry,
    predicate text DEFAULT 'intersects', distance double precision DEFAULT NULL,
    OUT rows_moved bigint, OUT subtrees_grafted bigint, OUT subtrees_decomposed bigint,
    OUT entries_inserted bigint)
AS 'MODULE_PATHNAME', 'rtree_migrate_region' LANGUAGE c;
COMMENT ON FUNCTION @extschema@.rtree_migrate(regclass, regclass, geometry, text, double precision) IS
'move the rows that stand in a spatial predicate to a region';
