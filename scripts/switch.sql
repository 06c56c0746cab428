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
  SELECT pair.gist AS pair, (e.extname = 'rtreebulk') = back AS is_source, c.oid, am.amname, c.opcname,
         CASE WHEN NOT c.opcdefault
              THEN format(' %s.%I', c.opcnamespace::regnamespace, c.opcname) END AS clause
  FROM pair
  JOIN pg_opclass c ON c.opcname IN (pair.gist, pair.rtreebulk)
  JOIN pg_am am ON am.oid = c.opcmethod
  JOIN pg_depend d ON (d.classid, d.objid, d.deptype) = ('pg_opclass'::regclass, c.oid, 'e')
  JOIN pg_extension e ON e.oid = d.refobjid AND e.extname IN ('postgis', 'rtreebulk')
), old AS (
  -- A partitioned index and those of its partitions switch together, under their root.
  SELECT i.*, c.relname, c.relkind, c.reloptions, c.reltablespace, c.relowner,
         coalesce(pg_partition_root(c.oid), c.oid::regclass) AS root,
         (SELECT count(*) FROM pg_partition_ancestors(c.oid)) AS depth,
         'switching_' || c.oid AS new_name,
         format('%s.switching_%s', c.relnamespace::regnamespace, c.oid) AS new_index,
         target.amname, target.clause
  FROM pg_index i
  JOIN pg_class c ON c.oid = i.indexrelid AND c.relpersistence <> 't'
  JOIN pg_am am ON am.oid = c.relam AND am.amname = CASE WHEN back THEN 'rtreebulk' ELSE 'gist' END
  LEFT JOIN class source ON source.oid = i.indclass[0]
  -- Our classes have two names each: take the default one, or else our own.
  LEFT JOIN LATERAL (SELECT * FROM class WHERE pair = source.pair AND NOT is_source
                     ORDER BY clause IS NULL DESC, opcname DESC LIMIT 1) target ON true
), obstacles AS (
  SELECT root, indexrelid, depth, CASE
    WHEN NOT EXISTS (SELECT FROM pg_extension WHERE extname = 'rtreebulk')
      THEN 'the extension rtreebulk is not installed in this database'
    WHEN indnkeyatts > 1 THEN 'it has several columns'
    WHEN indnatts > 1 THEN 'it has INCLUDE columns'
    WHEN amname IS NULL
      THEN format('operator class %I has no counterpart',
                  (SELECT opcname FROM pg_opclass WHERE oid = indclass[0]))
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
               ' (', pg_get_indexdef(indexrelid, 1, false), clause, ')',
               (SELECT format(' WITH (fillfactor = %L)', option_value)
                FROM pg_options_to_table(reloptions) WHERE option_name = 'fillfactor'),
               (SELECT format(' TABLESPACE %I', spcname)
                FROM pg_tablespace WHERE oid = reltablespace),
               ' WHERE ' || pg_get_expr(indpred, indrelid))),
    (2, format('COMMENT ON INDEX %s IS ', new_index)
        || quote_literal(obj_description(indexrelid, 'pg_class'))),
    (3, (SELECT format('ALTER INDEX %s ALTER COLUMN 1 SET STATISTICS %s', new_index, attstattarget)
         FROM pg_attribute WHERE attrelid = indexrelid AND attnum = 1 AND attstattarget >= 0)),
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
