-- To the tables, a move is an INSERT plus a DELETE.
\i test/sql/oracle.sql
\i test/sql/twins.sql

-- Makes twins with these columns, and 1,500 rows in the source that lie apart from the target's.
CREATE FUNCTION tables(src text, dst text, more text DEFAULT '') RETURNS void
RETURN twins(format(
  'CREATE TABLE @src (%s); CREATE TABLE @dst (%s);
   INSERT INTO @src (id, geom) OVERRIDING SYSTEM VALUE
   SELECT i, ST_Translate(a_point(i), 2000, 0) FROM generate_series(1, 1500) i;
   INSERT INTO @dst (id, geom) OVERRIDING SYSTEM VALUE
   SELECT -i, a_point(i) FROM generate_series(1, 1500) i; %s', src, dst, more));
CREATE FUNCTION plain_tables(more text) RETURNS void
RETURN tables('id int, geom geometry', 'id int, geom geometry', more);

-- Columns match by name. Defaults, identity and generated columns, and columns added or dropped.
SELECT tables('gone int, id int, geom geometry, name varchar(9) DEFAULT ''x'', twice int',
              'name text, geom geometry(Point), gone2 text, id bigint GENERATED ALWAYS AS IDENTITY,
               seven int DEFAULT 7, n serial, m int GENERATED ALWAYS AS IDENTITY,
               twice bigint GENERATED ALWAYS AS (id * 2) STORED',
              'ALTER TABLE @src DROP gone; ALTER TABLE @dst DROP gone2');
SELECT move_verdict();
SELECT plain_tables('ALTER TABLE @src ADD late int DEFAULT 1; ALTER TABLE @dst ADD late int DEFAULT 2;
                     UPDATE @src SET late = 3 WHERE id < 10');
SELECT move_verdict();

-- The target's column may set the SRID, or compute the geometry.
SELECT tables('id int, geom geometry', 'id int, geom geometry(Point, 3857)');
SELECT move_verdict();
SELECT tables('id int, geom geometry',
              'id int, geom geometry, ring geometry GENERATED ALWAYS AS (ST_Expand(geom, 5)) STORED',
              'CREATE INDEX @dst_idx ON @dst USING rtreebulk (ring)');
SELECT move_verdict();

-- Setting the SRID leaves the source's own value alone, also a large one.
SELECT tables('id int, geom geometry', 'id int, geom geometry(Geometry, 3857)',
              'UPDATE @src SET geom = ST_Buffer(geom, 1) WHERE id < 9');
SELECT rows_moved FROM rtree_merge('dst_idx', 'src_idx', keep_source => true);
SELECT difference(contents('twin_src'), contents('src'));

-- Toasted values are copied, and outlive the source's.
SELECT tables('id int, geom geometry, essay text', 'id int, geom geometry, essay text', $$
  UPDATE @src SET geom = ST_Buffer(geom, 1, 500),
                  essay = (SELECT string_agg(md5(id || '-' || n), '') FROM generate_series(1, 300) n)
  WHERE id % 100 = 0$$);
SELECT move_is_right();
TRUNCATE src;
SELECT twins_differ();

-- The other indexes.
SELECT plain_tables('ALTER TABLE @dst ADD PRIMARY KEY (id);
                     CREATE INDEX @dst_gist ON @dst USING gist (geom);
                     CREATE INDEX @dst_other ON @dst USING rtreebulk (ST_Expand(geom, 1)) WHERE id > 9');
SELECT move_verdict(), verdict('dst_pkey', 'SELECT * FROM dst WHERE id > 100');
DROP INDEX dst_idx;
SELECT verdict('dst_gist', $$SELECT id FROM dst WHERE geom && 'LINESTRING(0 0,2500 500)'$$);

-- Constraints.
CREATE FUNCTION with_constraint(change text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  PERFORM plain_tables(change);
  RETURN refusal();
END $$;
CREATE DOMAIN given AS int NOT NULL;
SELECT with_constraint(change) FROM unnest(ARRAY[
  'ALTER TABLE @dst ADD CHECK (id < 1500)',
  'ALTER TABLE @dst ALTER geom SET NOT NULL; UPDATE @src SET geom = NULL WHERE id = 1400',
  'ALTER TABLE @dst ADD UNIQUE (id); UPDATE @src SET id = -1 WHERE id = 1400',
  'ALTER TABLE @dst ADD UNIQUE (id) DEFERRABLE; UPDATE @src SET id = 1 WHERE id = 2',
  'ALTER TABLE @dst ADD CONSTRAINT @dst_idx EXCLUDE USING rtreebulk (geom WITH &&);
   UPDATE @src SET geom = a_point(1) WHERE id = 1400',
  'ALTER TABLE @dst ADD g given DEFAULT 1; ALTER TABLE @dst ALTER g DROP DEFAULT',
  'ALTER TABLE @dst ALTER geom TYPE geometry(Point); UPDATE @src SET geom = a_box(1, 1) WHERE id = 9',
  'ALTER TABLE @dst ADD t varchar(2); ALTER TABLE @src ADD t text DEFAULT ''long''']) change;
SELECT plain_tables('ALTER TABLE @dst ADD CONSTRAINT @dst_idx EXCLUDE USING rtreebulk (geom WITH &&)');
SELECT move_verdict();

-- A check that looks at the table sees the rows that came before.
CREATE FUNCTION is_first_at(place geometry) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off AS $$
BEGIN
  RETURN NOT EXISTS (SELECT FROM dst WHERE geom && place);
END $$;
SELECT with_constraint('ALTER TABLE @dst ADD CHECK (is_first_at(geom)) NOT VALID;
                        INSERT INTO @src VALUES (0, ''POINT(-1 -1)''), (0, ''POINT(-1 -1)'')');

-- So does the condition of a trigger.
CREATE FUNCTION rows_at(place geometry) RETURNS bigint LANGUAGE plpgsql SET enable_seqscan = off
AS 'BEGIN RETURN (SELECT count(*) FROM dst WHERE geom && place); END';
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE ''taken''; END';
SELECT with_constraint('INSERT INTO @src VALUES (0, ''POINT(-1 -1)''), (0, ''POINT(-1 -1)'');
                        CREATE TRIGGER second AFTER INSERT ON @dst FOR EACH ROW
                        WHEN (rows_at(NEW.geom) = 2) EXECUTE FUNCTION refuse()');

-- Foreign keys, in every direction.
CREATE TABLE known AS SELECT generate_series(-1500, 1499) AS id;
ALTER TABLE known ADD PRIMARY KEY (id);
SELECT with_constraint('ALTER TABLE @dst ADD FOREIGN KEY (id) REFERENCES known');
INSERT INTO known VALUES (1500);
SELECT move_is_right();
SELECT with_constraint('ALTER TABLE @src ADD PRIMARY KEY (id);
                        CREATE TABLE @child (id int REFERENCES @src); INSERT INTO @child VALUES (7)');
DROP TABLE child, twin_child;
SELECT plain_tables('ALTER TABLE @src ADD PRIMARY KEY (id);
                     CREATE TABLE @child (id int REFERENCES @src ON DELETE CASCADE);
                     INSERT INTO @child VALUES (7), (NULL);
                     ALTER TABLE @src ADD next int; UPDATE @src SET next = id + 1 WHERE id < 99;
                     ALTER TABLE @dst ADD PRIMARY KEY (id), ADD next int REFERENCES @dst');
SELECT move_verdict();
SELECT difference(contents('twin_child'), contents('child')), count(*) FROM child;

-- Triggers fire as often and in the same order, and find the moved rows through the index.
CREATE TABLE log (n serial, twin boolean, event text);
CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql SET enable_seqscan = off AS $$
DECLARE
  seen bigint;
BEGIN
  IF TG_NARGS > 0 THEN
    SELECT count(*) INTO seen FROM changed;
  ELSIF TG_OP = 'INSERT' AND TG_WHEN = 'AFTER' THEN
    EXECUTE format('SELECT count(*) FROM %s WHERE geom && $1', TG_TABLE_NAME) INTO seen USING NEW.geom;
  END IF;
  INSERT INTO log (twin, event)
  VALUES (TG_TABLE_NAME LIKE 'twin%', concat_ws(' ', TG_NAME, TG_OP, OLD.id, NEW.id, seen));
  IF TG_OP = 'DELETE' THEN
    RETURN CASE WHEN OLD.id % 10 <> 0 THEN OLD END;
  END IF;
  NEW.geom := ST_Translate(NEW.geom, -2000, 1);
  RETURN CASE WHEN NEW.id % 7 <> 0 THEN NEW END;
END $$;
CREATE VIEW logs_agree AS
SELECT array_agg(event ORDER BY n) FILTER (WHERE twin AND event LIKE '%' || op || '%')
       = array_agg(event ORDER BY n) FILTER (WHERE NOT twin AND event LIKE '%' || op || '%')
FROM log, unnest('{INSERT,DELETE}'::text[]) op GROUP BY op;
SELECT plain_tables($$
  CREATE TRIGGER each AFTER INSERT ON @dst FOR EACH ROW WHEN (NEW.id % 50 = 0) EXECUTE FUNCTION note();
  CREATE TRIGGER each AFTER DELETE ON @src FOR EACH ROW EXECUTE FUNCTION note();
  CREATE TRIGGER once AFTER INSERT ON @dst REFERENCING NEW TABLE changed EXECUTE FUNCTION note(1);
  CREATE TRIGGER once AFTER DELETE ON @src REFERENCING OLD TABLE changed EXECUTE FUNCTION note(1)$$);
SELECT move_verdict();
TABLE logs_agree;
TRUNCATE log;
-- BEFORE triggers may change rows, hold them back or swallow them.
SELECT plain_tables($$
  CREATE TRIGGER each BEFORE INSERT ON @dst FOR EACH ROW EXECUTE FUNCTION note();
  CREATE TRIGGER each BEFORE DELETE ON @src FOR EACH ROW EXECUTE FUNCTION note()$$);
SELECT move_verdict(), health('dst_idx');
TABLE logs_agree;

-- Partitions, as either side. Children by inheritance keep their rows.
SELECT plain_tables('CREATE TABLE @whole (geom geometry, id int) PARTITION BY RANGE (id);
                     ALTER TABLE @whole ATTACH PARTITION @dst FOR VALUES FROM (MINVALUE) TO (1500);
                     CREATE TABLE @other (geom geometry, id int) PARTITION BY RANGE (id);
                     ALTER TABLE @other ATTACH PARTITION @src DEFAULT');
SELECT refusal();
CREATE INDEX whole_idx ON whole USING rtreebulk (geom);
SELECT refusal($$rtree_merge('whole_idx', 'src_idx')$$);
DELETE FROM src WHERE id = 1500;
DELETE FROM twin_src WHERE id = 1500;
SELECT move_verdict(), verdict('whole_idx', $$SELECT id FROM whole WHERE geom >> 'POINT(900 0)'$$);
SELECT plain_tables('CREATE TABLE @heir () INHERITS (@src); INSERT INTO @heir VALUES (0, a_point(0))');
SELECT move_verdict();
SELECT count(*) FROM src;

-- Temporary and unlogged tables.
SELECT twins('CREATE TEMP TABLE @src AS SELECT i id, a_shape(i) geom FROM generate_series(1, 2000) i;
              CREATE UNLOGGED TABLE @dst (LIKE @src)');
SELECT move_verdict(), health('dst_idx');
DROP TABLE src, twin_src;

\i test/sql/finish.sql
