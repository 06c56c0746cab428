-- Every insert strategy, on every class, for batches of every size and spread.
\i test/sql/oracle.sql

CREATE TABLE loaded (id int, geom geometry) WITH (autovacuum_enabled = off);
CREATE INDEX loaded_idx ON loaded USING rtreebulk (geom);
CREATE VIEW stats AS SELECT * FROM rtree_stats('loaded_idx');
CREATE SEQUENCE ids;

-- Inserts shapes that are shrunk by `scale` and moved by `shift`, and checks the index.
CREATE FUNCTION load(n int, scale float8, shift float8) RETURNS text LANGUAGE sql AS $$
  INSERT INTO loaded
  SELECT i, ST_Affine(a_shape(i), scale, 0, 0, scale, shift, shift)
  FROM (SELECT nextval('ids') FROM generate_series(1, n)) s(i);
  SELECT health('loaded_idx');
$$;
CREATE FUNCTION start_anew(options text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('ALTER INDEX loaded_idx SET (%s)', options);
  TRUNCATE loaded RESTART IDENTITY;
END $$;

-- Into an empty table, then one row, a few, a cluster inside, one outside, and rows all over.
SELECT strategy, start_anew('fillfactor = 10, insert_strategy = ' || strategy),
       load(2000, 1, 0), load(1, 1, 0), load(40, 1, 0), load(1000, 0.02, 400), load(1000, 0.3, 2000),
       load(4000, 1, 0), rtree_flush('loaded_idx') >= 0, health('loaded_idx'),
       (rtree_stats('loaded_idx')).entries
FROM unnest('{auto,buffer,graft,direct}'::text[]) strategy;

-- ALTER INDEX changes the strategy of a live index, and each does what its name says.
ALTER INDEX loaded_idx SET (insert_strategy = buffer);
SELECT load(1500, 0.2, 3000);
SELECT buffered_entries > 1500 / 2 FROM stats;
SELECT rtree_flush('loaded_idx') > 1500 / 2;
ALTER INDEX loaded_idx SET (insert_strategy = graft);
SELECT load(1500, 0.2, 5000);
SELECT buffered_entries < 1500 / 2 FROM stats;
SELECT rtree_flush('loaded_idx') < 1500 / 2;
ALTER INDEX loaded_idx SET (insert_strategy = direct);
SELECT load(300, 1, 0);
SELECT buffered_entries FROM stats;
ALTER INDEX loaded_idx RESET (insert_strategy, fillfactor);

-- Leaves stay full over many transactions, without a flush.
CREATE PROCEDURE load_in_batches(strategy text, batches int, size int) LANGUAGE plpgsql AS $$
BEGIN
  PERFORM start_anew('insert_strategy = ' || strategy);
  FOR batch IN 1..batches LOOP
    INSERT INTO loaded SELECT i, a_point(i) FROM generate_series(batch * size, batch * size + size - 1) i;
    COMMIT;
  END LOOP;
END $$;
CALL load_in_batches('auto', 100, 400);
SELECT health('loaded_idx'), entries, leaf_fill >= 0.8, buffered_entries < entries FROM stats;
CALL load_in_batches('buffer', 100, 400);
SELECT health('loaded_idx'), entries, leaf_fill >= 0.8, buffered_entries < entries FROM stats;
CALL load_in_batches('graft', 10, 4000);
SELECT health('loaded_idx'), entries, leaf_fill >= 0.8, buffered_entries < entries FROM stats;
CALL load_in_batches('auto', 4000, 1);
SELECT health('loaded_idx'), entries, leaf_fill >= 0.8, buffered_entries < entries FROM stats;

-- The other classes.
CREATE TABLE others (id int, geog geography, geom geometry);
CREATE TABLE probes AS SELECT i AS id, a_place(i, 1) AS geog, a_point_nd(i, 1) AS geom FROM generate_series(1, 4) i;
CREATE FUNCTION load_others(strategy text) RETURNS text[] LANGUAGE plpgsql AS $$
BEGIN
  DROP INDEX IF EXISTS geog_idx, nd_idx;
  TRUNCATE others;
  EXECUTE format('CREATE INDEX geog_idx ON others USING rtreebulk (geog) WITH (%1$s);
                  CREATE INDEX nd_idx ON others USING rtreebulk (geom rtreebulk_geometry_ops_nd) WITH (%1$s)',
                 'fillfactor = 10, insert_strategy = ' || strategy);
  FOR batch IN 0..2 LOOP
    INSERT INTO others SELECT i, a_place(i), a_point_nd(i) FROM generate_series(batch, 2400, 3) i;
    PERFORM rtree_check('geog_idx', true), rtree_check('nd_idx', true);
  END LOOP;
  RETURN ARRAY[probe_verdict('geog_idx', 'ST_DWithin(t.geog, p.geog, 2e6, false)'),
               nearest_verdict('geog_idx', 't.geog <-> p.geog', 10),
               probe_verdict('nd_idx', 't.geom &&& ST_Expand(p.geom, 200)'),
               nearest_verdict('nd_idx', 't.geom <<->> p.geom', 10)];
END $$;
SELECT strategy, load_others(strategy) FROM unnest('{auto,buffer,graft,direct}'::text[]) strategy;

\i test/sql/finish.sql
