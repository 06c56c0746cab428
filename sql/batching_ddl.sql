-- Commands that replace, move or drop an index while rows wait for it.
\i test/sql/oracle.sql
\i test/sql/batch.sql
SET allow_in_place_tablespaces = on;
CREATE TABLESPACE regress_rtreebulk LOCATION '';

-- 100 committed rows, 200 that wait, the command, 400 more; and 800 after the savepoint has ended.
CREATE FUNCTION around(command text, keep boolean) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  CALL add_rows(200);
  BEGIN
    EXECUTE command;
    IF to_regclass('t') IS NOT NULL THEN CALL add_rows(400); END IF;
    IF NOT keep THEN RAISE SQLSTATE 'UNDO0'; END IF;
  EXCEPTION WHEN SQLSTATE 'UNDO0' THEN
  END;
  CALL add_rows(800);
END $$;

CREATE TABLE commands (n serial, command text, kept text, undone text);
INSERT INTO commands (command) VALUES
  ('TRUNCATE t'),
  ('REINDEX INDEX t_idx'),
  ('CLUSTER t USING t_idx'),
  ('ALTER INDEX t_idx SET TABLESPACE regress_rtreebulk'),
  ('ALTER TABLE t SET TABLESPACE regress_rtreebulk'),
  ('ALTER TABLE t SET UNLOGGED'),
  ('ALTER TABLE t ALTER geom TYPE geometry'),
  ('ALTER TABLE t ALTER geom TYPE geometry USING ST_Translate(geom, 5, 5)'),
  ('ALTER INDEX t_idx SET (insert_strategy = direct)'),
  ('DROP INDEX t_idx; CREATE INDEX t_idx ON t USING rtreebulk (geom)'),
  ('ALTER TABLE t DROP geom, ADD geom geometry DEFAULT a_point(3, 3);
    CREATE INDEX t_idx ON t USING rtreebulk (geom)'),
  ('DROP TABLE t; CREATE TABLE t (id int, geom geometry); CREATE INDEX t_idx ON t USING rtreebulk (geom)');

-- With `same_transaction`, the table is new, so that TRUNCATE keeps its file.
CREATE PROCEDURE run_commands(same_transaction boolean) LANGUAGE plpgsql AS $$
DECLARE
  c commands;
  keep boolean;
BEGIN
  FOR c IN TABLE commands LOOP
    FOREACH keep IN ARRAY '{true,false}'::boolean[] LOOP
      DROP TABLE t;
      CREATE TABLE t (id int, geom geometry) WITH (autovacuum_enabled = off);
      CREATE INDEX t_idx ON t USING rtreebulk (geom);
      CALL add_rows(100);
      IF NOT same_transaction THEN COMMIT; END IF;
      PERFORM around(c.command, keep);
      COMMIT;
      UPDATE commands
      SET kept = CASE WHEN keep THEN state() ELSE kept END, undone = CASE WHEN NOT keep THEN state() END
      WHERE n = c.n;
    END LOOP;
  END LOOP;
END $$;
CALL run_commands(false);
SELECT left(command, 40), kept, undone FROM commands ORDER BY n;
CREATE TABLE first_run AS TABLE commands;
CALL run_commands(true);
TABLE commands EXCEPT TABLE first_run;

-- TRUNCATE in place, where new rows get the TIDs of the old.
BEGIN;
CREATE TABLE fresh (id int, geom geometry);
CREATE INDEX fresh_idx ON fresh USING rtreebulk (geom);
CALL add_rows(2000, 'fresh');
TRUNCATE fresh;
CALL add_rows(100, 'fresh');
COMMIT;
SELECT state('fresh_idx');

-- Rows that come within the command itself, from a trigger and from an event trigger.
CREATE FUNCTION on_truncate() RETURNS trigger LANGUAGE plpgsql
AS $$ BEGIN INSERT INTO t VALUES (0, a_point(0)); RETURN NULL; END $$;
CREATE TRIGGER before BEFORE TRUNCATE ON t EXECUTE FUNCTION on_truncate();
CREATE TRIGGER after AFTER TRUNCATE ON t EXECUTE FUNCTION on_truncate();
TRUNCATE t;
CALL add_rows(100);
SELECT state();
BEGIN;
SAVEPOINT a;
TRUNCATE t;
ROLLBACK TO a;
CALL add_rows(200);
COMMIT;
SELECT state();

CREATE FUNCTION on_command() RETURNS event_trigger LANGUAGE plpgsql AS $$ BEGIN CALL add_rows(10); END $$;
BEGIN;
CREATE EVENT TRIGGER regress_rtreebulk ON ddl_command_start WHEN TAG IN ('ALTER TABLE', 'ALTER INDEX')
EXECUTE FUNCTION on_command();
ALTER TABLE t ALTER geom TYPE geometry;
ALTER TABLE t ALTER id TYPE bigint;
ALTER INDEX t_idx SET TABLESPACE regress_rtreebulk;
DROP EVENT TRIGGER regress_rtreebulk;
COMMIT;
SELECT state();

-- A table that is dropped with its rows still waiting.
BEGIN;
CALL add_rows(100);
DROP TABLE t;
COMMIT;
DROP TABLESPACE regress_rtreebulk;

\i test/sql/finish.sql
