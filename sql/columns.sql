-- Indexes of several columns: how they are built and changed, and what they refuse.
\i test/sql/oracle.sql
\i test/sql/columns.sql

CREATE TABLE t WITH (parallel_workers = 2, autovacuum_enabled = off) AS SELECT * FROM events(1, 12000);

CREATE FUNCTION built(definition text) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  result text;
BEGIN
  EXECUTE 'CREATE INDEX t_idx ON t USING rtreebulk ' || definition;
  result := health_of_columns('t_idx');
  DROP INDEX t_idx;
  RETURN result;
END $$;

SET max_parallel_maintenance_workers = 0;
SELECT definition, built(definition)
FROM unnest(ARRAY['(geom, at)', '(kind, geom, during)', '(label, during, at, kind, geom) INCLUDE (id)',
                  '(geom) INCLUDE (id, at)',
                  '(geom, at) WITH (build = tgs)',
                  '(kind, geom) WITH (build = tgs, packing = top_down, tgs_cost = overlap)']) definition;

-- In too little memory, and with workers.
SET maintenance_work_mem = '1MB';
SELECT built('(kind, geom, at)'), built('((id % 7), geom, kind)');
SET max_parallel_maintenance_workers = 2;
SELECT built('(kind, geom, at)'), built('(geom, during) WITH (build = tgs)');
RESET maintenance_work_mem;

-- The other classes of places.
CREATE TABLE others AS
SELECT id, kind, at, a_place(id) AS geog, a_point_nd(id) AS geom FROM events(1, 4000);
CREATE INDEX geog_idx ON others USING rtreebulk (kind, geog, at);
CREATE INDEX nd_idx ON others USING rtreebulk (at, kind, id, geom rtreebulk_geometry_ops_nd);
INSERT INTO others SELECT id, kind, at, a_place(id), a_point_nd(id) FROM events(4001, 5000);
CREATE TABLE probes AS SELECT i AS id FROM generate_series(1, 10) i;
SELECT probe_verdict('geog_idx', 'kind = p.id AND ST_DWithin(geog, a_place(p.id, 1), 3e6)'),
       nearest_verdict('geog_idx', 'geog <-> a_place(p.id, 1)', 5, 'kind = p.id'),
       probe_verdict('nd_idx', 't.id > 1000 * p.id AND geom &&& ST_Expand(a_point_nd(p.id, 1), 200)'),
       nearest_verdict('nd_idx', 'geom <<->> a_point_nd(p.id, 1)', 5, 't.id > 400 * p.id');
SELECT format_version, dimensions, entries FROM rtree_stats('geog_idx');
SELECT ST_Extent(box) @ ST_MakeEnvelope(-180, -90, 180, 90) FROM rtree_nodes('geog_idx');
SELECT pg_index_column_has_property('geog_idx', i, 'distance_orderable') FROM generate_series(1, 3) i;

-- Every strategy, with large and small batches, and then VACUUM.
CREATE FUNCTION loaded(strategy text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('CREATE TABLE %1$s (LIKE t) WITH (autovacuum_enabled = off);
                  CREATE INDEX %1$s_idx ON %1$s USING rtreebulk (kind, geom, at) INCLUDE (id)
                  WITH (insert_strategy = %1$s, fillfactor = 20)', strategy);
  FOR step IN 1..20 LOOP
    EXECUTE format('INSERT INTO %s SELECT * FROM t WHERE id > %s AND id <= %s', strategy,
                   (step - 1) ^ 3, step ^ 3);
    PERFORM rtree_stats((strategy || '_idx')::regclass);
  END LOOP;
  RETURN health_of_columns((strategy || '_idx')::regclass);
END $$;
SELECT strategy, loaded(strategy) FROM unnest('{auto, buffer, graft, direct}'::text[]) strategy;
UPDATE buffer SET kind = kind + 1, at = at + '1 day' WHERE id % 3 = 0;
DELETE FROM buffer WHERE id % 4 = 1;
VACUUM buffer;
SELECT health_of_columns('buffer_idx'), entries FROM rtree_stats('buffer_idx');
SELECT rtree_flush('auto_idx') >= 0, health_of_columns('auto_idx');
CLUSTER graft USING graft_idx;
REINDEX INDEX CONCURRENTLY direct_idx;
SELECT health_of_columns('graft_idx'), health_of_columns('direct_idx');

-- The keys prune inner nodes: a scan reads a small part of the index, whichever key it has.
CREATE TABLE feed (kind int, geom geometry, at timestamptz) WITH (autovacuum_enabled = off);
CREATE FUNCTION feed_rows(first int, last int) RETURNS SETOF feed LANGUAGE sql AS $$
  SELECT i % 200, a_point(i), CASE WHEN i % 10000 = 1 THEN NULL WHEN i = 2 THEN '-infinity'
                                   ELSE to_timestamp(1767225600 + i * 300) END
  FROM generate_series(first, last) i
$$;
CREATE FUNCTION reads_little(idx regclass, condition text) RETURNS boolean
SET enable_seqscan = off SET enable_indexscan = off SET enable_indexonlyscan = off
RETURN (SELECT (node->>'Shared Hit Blocks')::int + (node->>'Shared Read Blocks')::int
        FROM plan_nodes('SELECT * FROM feed WHERE ' || condition, true) node
        WHERE node->>'Index Name' = idx::text) * 4 < (SELECT leaf_pages FROM rtree_stats(idx));
CREATE INDEX feed_idx ON feed USING rtreebulk (geom, at);
DO $$
BEGIN
  FOR step IN 0..99 LOOP
    INSERT INTO feed SELECT * FROM feed_rows(step * 1000 + 1, step * 1000 + 1000);
    COMMIT;
  END LOOP;
END $$;
CREATE VIEW pruning AS
SELECT reads_little('feed_idx', $$at BETWEEN '2026-06-01Z' AND '2026-06-02Z'$$) AS by_time,
       reads_little('feed_idx', 'geom && ST_MakeEnvelope(500, 500, 510, 510)') AS by_place;
TABLE pruning;
REINDEX INDEX feed_idx;
TABLE pruning;
DROP VIEW pruning;
DROP INDEX feed_idx;
CREATE INDEX kind_idx ON feed USING rtreebulk (kind, geom);
SELECT reads_little('kind_idx', 'kind = 77');

-- The planner knows which index prunes more.
CREATE INDEX at_idx ON feed USING rtreebulk (geom, at);
CREATE INDEX place_idx ON feed USING rtreebulk (geom);
ANALYZE feed;
SELECT uses('place_idx', 'SELECT * FROM feed WHERE geom && ST_MakeEnvelope(500, 500, 510, 510)'),
       uses('place_idx', 'SELECT * FROM feed ORDER BY geom <-> ST_Point(5, 5) LIMIT 3'),
       uses('kind_idx', 'SELECT * FROM feed WHERE kind = 7 ORDER BY geom <-> ST_Point(5, 5) LIMIT 3'),
       uses('at_idx', $$SELECT * FROM feed WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 400, 400))
                        AND at BETWEEN '2026-06-01Z' AND '2026-06-04Z'$$);

-- An exclusion constraint keeps the rows that plain SQL would.
CREATE TABLE leases (id int, room int, geom geometry, during tstzrange,
                     EXCLUDE USING rtreebulk (room WITH =, geom WITH &&, during WITH &&));
CREATE TABLE by_hand (LIKE leases);
CREATE TABLE wishes AS
SELECT id, kind % 3 AS room, ST_Expand(geom, 200) AS geom,
       range_merge(during, tstzrange(at, at + '30 days')) AS during FROM events(1, 600);
INSERT INTO leases SELECT * FROM wishes ORDER BY id ON CONFLICT DO NOTHING;
DO $$
DECLARE
  w wishes;
BEGIN
  FOR w IN SELECT * FROM wishes ORDER BY id LOOP
    INSERT INTO by_hand SELECT w.* WHERE NOT EXISTS (
      SELECT FROM by_hand WHERE room = w.room AND geom && w.geom AND during && w.during);
  END LOOP;
END $$;
SELECT difference(rows_of('TABLE by_hand'), rows_of('TABLE leases')), count(*) BETWEEN 50 AND 500
FROM leases;
SELECT error_of('ALTER TABLE wishes ADD EXCLUDE USING rtreebulk (room WITH =, geom WITH &&, during WITH &&)');
CREATE TABLE claims (owner text, geom geometry, EXCLUDE USING rtreebulk (geom WITH &&, owner WITH <>));
INSERT INTO claims VALUES ('a', 'POINT(1 1)'), ('a', 'POINT(1 1)'), ('b', 'POINT(2 2)');
SELECT error_of($$INSERT INTO claims VALUES ('b', 'POINT(1 1)')$$);

-- What cannot be is refused with the way out, also where nothing is built.
CREATE TABLE parted (LIKE t, other geography, span interval, tag uuid, name name) PARTITION BY LIST (id);
SELECT definition, error_of('CREATE INDEX ON parted USING rtreebulk ' || definition)
FROM unnest(ARRAY['(kind, at)', '(geom, kind, other)', '(geom, span)', '(geom, id, kind, at, during, label)',
                  '(geom) INCLUDE (label)', '(geom) INCLUDE (other)', '(geom) INCLUDE (name)',
                  '(geom) INCLUDE (span, tag, at)', '(geom, tag, at) INCLUDE (span, tag)',
                  '(geom, kind gist_int4_ops)']) definition;
CREATE INDEX CONCURRENTLY refused_idx ON t USING rtreebulk (kind);
SELECT to_regclass('refused_idx');

-- GiST's classes for the same types still work beside ours.
CREATE EXTENSION btree_gist SCHEMA suite;
CREATE INDEX gist_idx ON t USING gist (kind, geom);
SELECT verdict('gist_idx', 'SELECT id FROM t WHERE kind = 3 AND geom && a_box(1, 300)');
DROP INDEX gist_idx;
SELECT built('(kind, geom)');

\i test/sql/finish.sql
