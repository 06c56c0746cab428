-- Defines, for this connection only, the query that docs/switching.md describes. It changes
-- nothing: it returns the statements that replace GiST indexes with rtreebulk indexes, or the
-- reverse, in the order to run them, and the obstacle of each index that must stay.
--
-- Under its search path the server prints every name with its schema.
CREATE OR REPLACE FUNCTION pg_temp.switch_indexes(back boolean DEFAULT false)
RETURNS TABLE (index text, statement text, obstacle text)
LANGUAGE sql STABLE SET search_path = pg_catalog, pg_temp
AS $query$
WITH pair (gist, rtreebulk) AS (
  VALUES ('gist_geometry_ops_2d', 'rtreebulk_geometry_ops_2d'),
         ('gist_geometry_ops_nd', 'rtreebulk_geometry_ops_nd'),
         ('gist_geography_ops', 'rtreebulk_geography_ops')
), class AS (
  SELECT pair.gist AS pair, (e.extname = 'rtreebulk') = back AS is_source, c.oid, c.opcname,
         CASE WHEN NOT c.opcdefault
              THEN format(' %s.%I', c.opcnamespace::regnamespace, c.opcname) END AS clause
  FROM pair
  JOIN pg_opclass c ON c.opcname IN (pair.gist, pair.rtreebulk)
  JOIN pg_depend d ON (d.classid, d.objid, d.deptype) = ('pg_opclass'::regclass, c.oid, 'e')
  JOIN pg_extension e ON e.oid = d.refobjid AND e.extname IN ('postgis', 'rtreebulk')
), keys AS (
  SELECT i.indexrelid, number, source.oid IS NOT NULL AS is_spatial, own.opcname,
         -- Any other key goes from one default class to the other.
         target.oid IS NOT NULL OR own.opcdefault AND EXISTS (
           SELECT FROM pg_opclass c JOIN pg_am am ON am.oid = c.opcmethod
           WHERE c.opcdefault AND c.opcintype = own.opcintype
             AND amname = CASE WHEN back THEN 'gist' ELSE 'rtreebulk' END) AS has_counterpart,
         concat(pg_get_indexdef(i.indexrelid, number, false),
                ' COLLATE ' || nullif(nullif(i.indcollation[number - 1], 0), a.attcollation)::regcollation,
                target.clause) AS definition
  FROM pg_index i
  CROSS JOIN generate_series(1, i.indnkeyatts) number
  JOIN pg_opclass own ON own.oid = i.indclass[number - 1]
  JOIN pg_am am ON am.oid = own.opcmethod AND am.amname = CASE WHEN back THEN 'rtreebulk' ELSE 'gist' END
  LEFT JOIN pg_attribute a ON (a.attrelid, a.attnum) = (i.indrelid, i.indkey[number - 1])
  LEFT JOIN class source ON source.oid = own.oid
  -- Our classes have two names each: take the default one, or else our own.
  LEFT JOIN LATERAL (SELECT * FROM class WHERE pair = source.pair AND NOT is_source
                     ORDER BY clause IS NULL DESC, opcname DESC LIMIT 1) target ON true
), old AS (
  -- A partitioned index and those of its partitions switch together, under their root.
  SELECT i.*, c.relname, c.relkind, c.reloptions, c.reltablespace, c.relowner,
         coalesce(pg_partition_root(c.oid), c.oid::regclass) AS root,
         (SELECT count(*) FROM pg_partition_ancestors(c.oid)) AS depth,
         'switching_' || c.oid AS new_name,
         format('%s.switching_%s', c.relnamespace::regnamespace, c.oid) AS new_index,
         CASE WHEN back THEN 'gist' ELSE 'rtreebulk' END AS amname, all_keys.*, included.*
  FROM pg_index i
  JOIN pg_class c ON c.oid = i.indexrelid AND c.relpersistence <> 't'
  JOIN (SELECT indexrelid AS keyed, string_agg(definition, ', ' ORDER BY number) AS key_list,
               count(*) FILTER (WHERE is_spatial) AS spatial_keys,
               min(opcname::text) FILTER (WHERE NOT has_counterpart) AS lone_class
        FROM keys GROUP BY 1) all_keys ON keyed = i.indexrelid,
  LATERAL (SELECT string_agg(pg_get_indexdef(attrelid, attnum, false), ', ' ORDER BY attnum) AS include_list,
                  min(attlen) < 0 OR sum(attlen) > 39 OR count(*) > 8 AS includes_too_much
           FROM pg_attribute WHERE attrelid = i.indexrelid AND attnum > i.indnkeyatts) included
), obstacles AS (
  SELECT root, indexrelid, depth, CASE
    WHEN NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'rtreebulk')
      THEN 'the extension rtreebulk is not installed in this database'
    WHEN lone_class IS NOT NULL THEN format('operator class %I has no counterpart', lone_class)
    WHEN spatial_keys = 0 THEN 'it has no spatial key'
    WHEN spatial_keys > 1 THEN 'it has several spatial keys'
    WHEN indnkeyatts > 5 THEN 'it has more than five keys'
    WHEN includes_too_much THEN 'its INCLUDE columns are too many, too wide or of no fixed width'
    WHEN indisexclusion THEN 'it enforces a constraint, which cannot be built concurrently'
    WHEN NOT indisvalid THEN 'it is not valid'
    WHEN EXISTS (SELECT FROM pg_depend
                 WHERE (classid, objid, deptype) = ('pg_class'::regclass, indrelid, 'e'))
      THEN 'its table belongs to an extension'
    WHEN NOT pg_has_role(relowner, 'USAGE') THEN format('it belongs to %s', relowner::regrole)
    WHEN EXISTS (SELECT FROM pg_class WHERE relname = new_name)
      THEN format('an interrupted switch left %s', new_index)
    END AS obstacle
  FROM old
), blocked AS (
  SELECT DISTINCT ON (root) root, obstacle
  FROM obstacles WHERE obstacle IS NOT NULL ORDER BY root, depth, indexrelid
), steps AS (
  SELECT root, step, depth, indexrelid, statement
  FROM old, LATERAL (VALUES
    -- An index on a partitioned table adopts the ones that its partitions already have.
    (1, concat('CREATE INDEX ', CASE WHEN relkind = 'i' THEN 'CONCURRENTLY ' END, new_name,
               ' ON ', indrelid::regclass, ' USING ', amname,
               ' (', key_list, ')', ' INCLUDE (' || include_list || ')',
               (SELECT format(' WITH (fillfactor = %L)', option_value)
                FROM pg_options_to_table(reloptions) WHERE option_name = 'fillfactor'),
               (SELECT format(' TABLESPACE %I', spcname)
                FROM pg_tablespace WHERE oid = reltablespace),
               ' WHERE ' || pg_get_expr(indpred, indrelid))),
    (2, format('COMMENT ON INDEX %s IS ', new_index)
        || quote_literal(obj_description(indexrelid, 'pg_class'))),
    (3, (SELECT string_agg(format('ALTER INDEX %s ALTER COLUMN %s SET STATISTICS %s',
                                  new_index, attnum, attstattarget), '; ')
         FROM pg_attribute WHERE attrelid = indexrelid AND attstattarget >= 0)),
    (4, (SELECT string_agg(format('ALTER INDEX %s DEPENDS ON EXTENSION %I', new_index, extname), '; ')
         FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
         WHERE (classid, objid, deptype) = ('pg_class'::regclass, indexrelid, 'x'))),
    (5, CASE WHEN indisclustered
             THEN format('ALTER TABLE %s CLUSTER ON %s', indrelid::regclass, new_name) END),
    -- The statistics of an expression are kept with its index.
    (6, CASE WHEN indexprs IS NOT NULL AND relkind = 'i'
             THEN format('ANALYZE %s', indrelid::regclass) END),
    (7, CASE WHEN indexrelid = root
             THEN concat('DROP INDEX ', CASE WHEN relkind = 'i' THEN 'CONCURRENTLY ' END, root) END),
    (8, format('ALTER INDEX %s RENAME TO %I', new_index, relname))
  ) AS s (step, statement)
  WHERE statement IS NOT NULL AND root NOT IN (SELECT root FROM blocked)
)
SELECT index, statement || ';', obstacle
FROM (
  SELECT root::text, step, depth, indexrelid, statement, NULL FROM steps
  UNION ALL
  SELECT root::text, 0, 0, root, NULL, obstacle FROM blocked
  UNION ALL
  SELECT NULL, 0, 0, 0, 'SET default_tablespace = ''''', NULL
  WHERE current_setting('default_tablespace') <> '' AND EXISTS (SELECT FROM steps)
) AS listing (index, step, depth, member, statement, obstacle)
ORDER BY index COLLATE "C" NULLS FIRST, step, depth DESC, member
$query$;
