-- Waiting entries follow their file when a tool gives it to another index, as pg_repack does.
\i test/sql/oracle.sql
\i test/sql/batch.sql
ALTER TABLE t ADD UNIQUE (id);
CREATE TABLE u (id int UNIQUE, geom geometry) WITH (autovacuum_enabled = off);
CREATE INDEX u_idx ON u USING rtreebulk (geom);

-- It runs no utility statement, so no hook hears of it.
CREATE FUNCTION swap_files() RETURNS void LANGUAGE sql AS $$
  UPDATE pg_class c SET relfilenode = other.relfilenode
  FROM pg_class other, (VALUES ('t'::regclass, 'u'::regclass), ('t_idx', 'u_idx'), ('t_id_key', 'u_id_key')) pair(a, b)
  WHERE (c.oid, other.oid) IN ((a, b), (b, a))
$$;
CREATE VIEW states AS SELECT state('t_idx') AS t, state('u_idx') AS u;

BEGIN;
CALL add_rows(100, 'u');
SELECT swap_files();
COMMIT;
TABLE states;

-- Both have rows that wait, the last of them from an upsert. More follow, and a scan.
TRUNCATE t, u;
BEGIN;
CALL add_rows(100, 't');
CALL add_rows(200, 'u');
INSERT INTO u VALUES (0, a_point(0)) ON CONFLICT DO NOTHING;
SELECT swap_files();
INSERT INTO t VALUES (-1, a_point(1));
SELECT verdict('u_idx', 'SELECT id FROM u WHERE geom && a_box(1, 300)', '{Bitmap Index Scan}');
COMMIT;
TABLE states;

-- The swap is rolled back, after the entries were written under the other name.
TRUNCATE t, u;
BEGIN;
CALL add_rows(100, 't');
SAVEPOINT a;
SELECT swap_files();
TABLE states;
ROLLBACK TO a;
COMMIT;
TABLE states;

-- If the file is nobody's, COMMIT fails and ends the transaction.
TRUNCATE t, u;
BEGIN;
CALL add_rows(100, 't');
SAVEPOINT a;
UPDATE pg_class SET relfilenode = 4000000000 WHERE oid = 't_idx'::regclass;
COMMIT;
TABLE states;

-- So does a statement that is a transaction of its own.
DO $$
BEGIN
  CALL add_rows(100, 't');
  UPDATE pg_class SET relfilenode = 4000000000 WHERE oid = 't_idx'::regclass;
END $$;
TABLE states;

\i test/sql/finish.sql
