-- A transaction's rows wait in its memory. No statement may be able to tell.
\i test/sql/oracle.sql
\i test/sql/batch.sql

-- The rows do wait, until the index is read or the transaction commits.
SELECT pg_relation_size('t_idx') AS empty_size \gset
BEGIN;
CALL add_rows(1000);
SELECT pg_relation_size('t_idx') = :empty_size;
SELECT verdict('t_idx', 'SELECT id FROM t WHERE geom && a_box(1, 300)', '{Bitmap Index Scan}');
CALL add_rows(100);
SELECT order_verdict('t_idx', 'SELECT geom <-> a_point(1) FROM t ORDER BY 1');
CALL add_rows(10);
COMMIT;
\connect
\i test/sql/session.sql
SELECT state();

BEGIN;
CALL add_rows(500);
ROLLBACK;
SELECT state();

-- Savepoints. Rolled-back rows that still waited leave no entry: 100 + 200 + 400 + 800 stay.
TRUNCATE t;
BEGIN;
CALL add_rows(100);
SAVEPOINT a;
CALL add_rows(1000);
SAVEPOINT b;
CALL add_rows(1001);
RELEASE b;
CALL add_rows(1002);
ROLLBACK TO a;
CALL add_rows(200);
SAVEPOINT c;
CALL add_rows(400);
RELEASE c;
SAVEPOINT d;
CALL add_rows(1003);
ROLLBACK TO d;
CALL add_rows(800);
COMMIT;
SELECT state();

-- The parent's rows are written inside a savepoint that is rolled back.
TRUNCATE t;
BEGIN;
CALL add_rows(100);
SAVEPOINT a;
CALL add_rows(10);
SELECT state();
CALL add_rows(1000);
ROLLBACK TO a;
COMMIT;
SELECT state();

-- An exception block for each row, of which every third fails.
TRUNCATE t;
DO $$
BEGIN
  FOR i IN 1..900 LOOP
    BEGIN
      INSERT INTO t VALUES (i, a_shape(i));
      PERFORM 1 / (i % 3);
    EXCEPTION WHEN division_by_zero THEN
    END;
  END LOOP;
END $$;
SELECT state();

-- A procedure that commits and rolls back, inside a loop over the index.
SET enable_seqscan = off;
DO $$
DECLARE
  n int := 0;
  nearest record;
BEGIN
  FOR nearest IN SELECT id FROM t ORDER BY geom <-> a_point(1) LIMIT 6 LOOP
    CALL add_rows(100);
    n := n + 1;
    IF n % 2 = 0 THEN COMMIT; ELSE ROLLBACK; END IF;
  END LOOP;
END $$;
RESET enable_seqscan;
SELECT state();

-- Triggers query the index in mid-statement and at the commit. Each must find the row and all before.
TRUNCATE t;
CREATE TABLE sightings (trigger text, id int, found bigint);
CREATE FUNCTION look() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off AS $$
BEGIN
  INSERT INTO sightings SELECT TG_NAME, NEW.id, count(*) FROM t WHERE geom &< NEW.geom;
  RETURN NEW;
END $$;
CREATE TRIGGER before BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION look();
CREATE TRIGGER after AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION look();
INSERT INTO t SELECT i, ST_Point(i, i) FROM generate_series(1, 400) i;
DROP TRIGGER before ON t;
DROP TRIGGER after ON t;
CREATE CONSTRAINT TRIGGER deferred AFTER INSERT ON t INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION look();
INSERT INTO t SELECT i, ST_Point(i, i) FROM generate_series(401, 500) i;
DROP TRIGGER deferred ON t;
SELECT trigger, count(*), min(found - id), max(found - id) FROM sightings GROUP BY 1 ORDER BY 1;

-- Rows that are inserted as late as possible: by a deferred trigger, and by a cursor that is held.
CREATE FUNCTION add_late() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN CALL add_rows(10); RETURN NULL; END $$;
CREATE CONSTRAINT TRIGGER late AFTER INSERT ON sightings INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION add_late();
CREATE FUNCTION add_one() RETURNS void LANGUAGE sql AS 'INSERT INTO t VALUES (0, a_point(0))';
BEGIN;
INSERT INTO sightings DEFAULT VALUES;
DECLARE held CURSOR WITH HOLD FOR SELECT add_one();
COMMIT;
CLOSE held;
SELECT state();

-- A cursor sees the rows from before it was declared, and none from after.
TRUNCATE t;
BEGIN;
SET LOCAL enable_seqscan = off;
SET LOCAL enable_bitmapscan = off;
CALL add_rows(1000);
DECLARE c CURSOR FOR SELECT id FROM t WHERE geom IS NOT NULL;
CALL add_rows(500);
MOVE 10 c;
CALL add_rows(3000);
SELECT rtree_flush('t_idx') >= 0;
MOVE ALL c;
SELECT 10 + :ROW_COUNT;
COMMIT;

-- A statement that reads the index and writes to it does not meet its own rows.
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET rtreebulk.batch_memory = '64kB';
WITH moved AS (UPDATE t SET geom = ST_Translate(geom, 1, 1) WHERE geom IS NOT NULL RETURNING id)
SELECT count(*) FROM moved;
WITH copied AS (INSERT INTO t SELECT * FROM t WHERE geom IS NOT NULL RETURNING id)
SELECT count(*) FROM copied;
RESET enable_seqscan;
RESET enable_bitmapscan;
SELECT health('t_idx');

-- An error or a cancel in mid-batch, after part of the batch was written.
TRUNCATE t;
CALL add_rows(100);
INSERT INTO t SELECT 1 / (5000 - i), a_shape(i) FROM generate_series(1, 5000) i;
INSERT INTO t SELECT i, a_shape(i) FROM generate_series(1, 6000) i WHERE cancel_at(i, 5000);
RESET rtreebulk.batch_memory;
COPY t FROM stdin;
1	POINT(300 300)
2	POINT(oops)
\.
COPY t FROM stdin;
1	POINT(300 300)
2	\N
\.
VACUUM t;
CALL add_rows(200);
SELECT state();

-- Upserts wait too. The second index fills the memory while the first one's row is still speculative.
CREATE TEMP TABLE fed (id int PRIMARY KEY, geom geometry);
CREATE INDEX fed_idx ON fed USING rtreebulk (geom);
CREATE INDEX fed_even ON fed USING rtreebulk (geom) WHERE id % 2 = 0;
BEGIN;
SET LOCAL rtreebulk.batch_memory = '64kB';
INSERT INTO fed SELECT i, a_shape(i) FROM generate_series(1, 10000) i ON CONFLICT DO NOTHING;
SAVEPOINT a;
INSERT INTO fed VALUES (0, a_point(0)) ON CONFLICT DO NOTHING;
ROLLBACK TO a;
INSERT INTO fed SELECT i, a_point(i, 1) FROM generate_series(9901, 10100) i
ON CONFLICT (id) DO UPDATE SET geom = excluded.geom;
COMMIT;
SELECT state('fed_idx'), entries, rtree_check('fed_even', true) FROM rtree_stats('fed_even');

-- One statement feeds a thousand partitions. Past batch_memory, their rows no longer wait.
CREATE TABLE parted (id int, geom geometry) PARTITION BY LIST ((id % 1000));
ALTER TABLE parted ALTER geom SET STORAGE PLAIN;
CREATE INDEX parted_idx ON parted USING rtreebulk (geom);
DO $$
BEGIN
  FOR i IN 0..999 LOOP
    EXECUTE format('CREATE TABLE part_%s PARTITION OF parted FOR VALUES IN (%1$s)', i);
  END LOOP;
END $$;
CREATE VIEW parts AS SELECT relid FROM pg_partition_tree('parted_idx') WHERE isleaf;
BEGIN;
SET LOCAL rtreebulk.batch_memory = '64kB';
CALL add_rows(5000, 'parted');
SELECT count(*) FROM parts WHERE pg_relation_size(relid) > :empty_size;
COMMIT;
SELECT sum(entries), count(rtree_check(relid, true)) FROM parts, rtree_stats(relid);
DROP TABLE parted CASCADE;

\i test/sql/finish.sql
