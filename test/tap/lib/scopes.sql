-- A table whose index is watched while its transaction commits.
CREATE FUNCTION at_commit(sql text) RETURNS void AS 'rtreebulk_test_commit' LANGUAGE c STRICT;
CREATE FUNCTION run_in_worker(sql text, copies regclass DEFAULT NULL) RETURNS void
AS 'rtreebulk_test_worker' LANGUAGE c;

CREATE TABLE t (id integer PRIMARY KEY, geom geometry);
CREATE INDEX t_idx ON t USING rtreebulk (geom);
CREATE VIEW new_rows AS SELECT i AS id, ST_Point(i % 50, i / 50) AS geom FROM generate_series(1, 2000) i;

CREATE FUNCTION add_singly(first integer DEFAULT 1, last integer DEFAULT 2000) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  FOR i IN first..last LOOP INSERT INTO t VALUES (i, ST_Point(i % 50, i / 50)); END LOOP;
END $$;
CREATE FUNCTION add_together() RETURNS void LANGUAGE sql AS 'INSERT INTO t TABLE new_rows';

-- How often the transaction has touched a page of the index, by the time of its deferred triggers,
-- of its first commit callback, and of its end. Looking does not load the library.
CREATE TABLE looks (moment text, touches bigint);
CREATE FUNCTION public.look(moment text) RETURNS void LANGUAGE sql AS $$
  INSERT INTO public.looks VALUES (moment, pg_stat_get_xact_blocks_fetched('public.t_idx'::regclass))
$$;
CREATE FUNCTION watch() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
  PERFORM public.look('trigger');
  -- The end of the first statement writes whatever still waits.
  PERFORM public.at_commit($sql$ SELECT public.look('callback'); SELECT public.look('end') $sql$);
  RETURN NULL;
END $$;
CREATE CONSTRAINT TRIGGER watch AFTER INSERT ON t INITIALLY DEFERRED FOR EACH ROW
WHEN (NEW.id = 2000) EXECUTE FUNCTION watch();
ALTER TABLE t ENABLE ALWAYS TRIGGER watch;

CREATE TABLE orders ();
CREATE FUNCTION fill_order() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM add_together(); RETURN NULL; END $$;
CREATE CONSTRAINT TRIGGER fill AFTER INSERT ON orders INITIALLY DEFERRED FOR EACH ROW
EXECUTE FUNCTION fill_order();

-- An entry that is written alone touches at least one page.
CREATE VIEW timing AS
SELECT CASE WHEN last < 1000 THEN 'together' ELSE 'singly' END || ', ' ||
       CASE last WHEN trigger THEN 'in the statement' WHEN callback THEN 'before the callbacks'
                 ELSE 'too late' END
FROM (SELECT max(touches) FILTER (WHERE moment = 'trigger') AS trigger,
             max(touches) FILTER (WHERE moment = 'callback') AS callback,
             max(touches) FILTER (WHERE moment = 'end') AS last
      FROM looks) seen;
