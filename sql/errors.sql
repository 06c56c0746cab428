-- Bad input is refused with a fitting SQLSTATE and a hint.
\i test/sql/oracle.sql

CREATE TABLE t (id int, geom geometry, other geometry, geog geography, b box);
INSERT INTO t VALUES (1, 'POINT(1 1)');
CREATE INDEX t_idx ON t USING rtreebulk (geom);

SELECT options, error_of(format('CREATE INDEX ON t USING rtreebulk (geom) WITH (%s)', options)),
       error_of(format('ALTER INDEX t_idx SET (%s)', options))
FROM unnest(ARRAY['buffering = 2', 'build = hilbert', 'build', 'tgs_cost = 1', 'packing = ''''',
                  'fillfactor = 9', 'fillfactor = 101', 'fillfactor = most', 'insert_strategy = fast',
                  'build = str, build = tgs', 'build = ''TGS'', fillfactor = 10']) options;

SELECT statement, error_of(statement)
FROM unnest(ARRAY[
  'CREATE INDEX ON t USING rtreebulk (id)',
  'CREATE INDEX ON t USING rtreebulk (b)',
  'CREATE INDEX ON t USING rtreebulk (geom, other)',
  'CREATE INDEX ON t USING rtreebulk (geom) INCLUDE (other)',
  'CREATE UNIQUE INDEX ON t USING rtreebulk (geom)',
  'CREATE INDEX ON t USING rtreebulk (geom DESC)',
  'CREATE INDEX ON t USING rtreebulk (geom spgist_geometry_ops_2d)',
  'CREATE INDEX ON t USING rtreebulk (geog rtreebulk_geometry_ops_nd)',
  'CREATE INDEX ON t USING rtreebulk (geom rtreebulk_geometry_ops_2d (siglen = 1))',
  'ALTER TABLE t ADD EXCLUDE USING rtreebulk (geom WITH &&, other WITH &&)',
  'CREATE INDEX ON t USING rtreebulk (geom NULLS FIRST)',
  'CREATE UNIQUE INDEX ON t USING gist (geom)',
  'ALTER TABLE t ADD EXCLUDE USING rtreebulk (geom WITH =)',
  'ALTER TABLE t ALTER geom TYPE text',
  'SET rtreebulk.batch_memory = 1',
  'SET rtreebulk.no_such_setting = 1',
  'SELECT rtree_nodes(''t_idx'', -1)']) statement;

-- The statement that loads the library gets its hint too.
\connect
\i test/sql/session.sql
SELECT error_of('CREATE UNIQUE INDEX ON t USING rtreebulk (geom)');

-- The functions take a valid rtreebulk index with storage, and nothing else.
CREATE INDEX gist_idx ON t USING gist (geom);
CREATE VIEW a_view AS TABLE t;
CREATE TABLE parted (geom geometry) PARTITION BY LIST ((geom IS NULL));
CREATE INDEX parted_idx ON parted USING rtreebulk (geom);
CREATE INDEX CONCURRENTLY invalid_idx ON t USING rtreebulk (ST_Point(1 / (id - 1), 0));
SELECT argument, string_agg(DISTINCT error_of(format('SELECT %s(%L)', function, argument)), ' or ')
FROM unnest('{t,gist_idx,a_view,parted_idx,invalid_idx,0,4000000000}'::text[]) argument,
     unnest('{rtree_check,rtree_stats,rtree_nodes,rtree_flush}'::text[]) function
GROUP BY 1 ORDER BY argument COLLATE "C";

BEGIN READ ONLY;
SELECT error_of($$SELECT rtree_flush('t_idx')$$), error_of($$SELECT rtree_check('t_idx', true)$$);
COMMIT;

-- An operator that fails in mid-scan leaves the connection usable.
SET enable_seqscan = off;
SELECT id FROM t ORDER BY geom <-> 'SRID=4326;POINT(0 0)';
SELECT id FROM t ORDER BY geom <-> 'POINT(0 0)';
RESET enable_seqscan;

\i test/sql/finish.sql
