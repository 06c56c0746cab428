-- Exclusion constraints and ON CONFLICT, which cannot let rows wait.
\i test/sql/oracle.sql

CREATE TABLE plots (id int, geom geometry, CONSTRAINT apart EXCLUDE USING rtreebulk (geom WITH &&));
CREATE FUNCTION cell(i int) RETURNS geometry RETURN ST_Expand(ST_Point(i % 40 * 25, i / 40 * 25), 10);

-- Under each strategy a load is refused for one overlap within it, or with an older row.
CREATE FUNCTION loads(strategy text) RETURNS text[] LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE format('ALTER INDEX apart SET (insert_strategy = %s)', strategy);
  TRUNCATE plots;
  RETURN ARRAY[error_of('INSERT INTO plots SELECT i, cell(i % 500) FROM generate_series(0, 500) i'),
               error_of('INSERT INTO plots SELECT i, cell(i) FROM generate_series(0, 799) i'),
               error_of('INSERT INTO plots SELECT i, cell(i) FROM generate_series(820, 799, -1) i'),
               health('apart')];
END $$;
SELECT strategy, loads(strategy) FROM unnest('{direct,graft,buffer,auto}'::text[]) strategy;

COPY plots FROM stdin;
1	POINT(-50 -50)
2	POINT(-50 -50)
\.
UPDATE plots SET geom = ST_Translate(geom, 25, 0) WHERE id = 1;
UPDATE plots SET geom = ST_Translate(geom, 1, 0);
INSERT INTO plots VALUES (-1, NULL), (-2, NULL), (-3, 'POINT EMPTY'), (-4, 'POINT EMPTY');
INSERT INTO plots SELECT i, cell(i % 900) FROM generate_series(700, 1000) i ON CONFLICT DO NOTHING;
SELECT count(*), health('apart') FROM plots;

-- Deferred, added to a full table, and on geography.
ALTER TABLE plots DROP CONSTRAINT apart;
INSERT INTO plots VALUES (-5, cell(7));
ALTER TABLE plots ADD EXCLUDE USING rtreebulk (geom WITH &&);
DELETE FROM plots WHERE id = -5;
ALTER TABLE plots ADD CONSTRAINT apart EXCLUDE USING rtreebulk (geom WITH &&) INITIALLY DEFERRED;
BEGIN;
INSERT INTO plots VALUES (-5, cell(7));
DELETE FROM plots WHERE id = 7;
COMMIT;
BEGIN;
INSERT INTO plots VALUES (-6, cell(7));
COMMIT;

CREATE TABLE places (geog geography, EXCLUDE USING rtreebulk (geog WITH &&));
INSERT INTO places SELECT a_place(i) FROM generate_series(1, 500) i;
INSERT INTO places VALUES (a_place(250));

-- ON CONFLICT and MERGE over a primary key.
CREATE TABLE keyed (id int PRIMARY KEY, geom geometry);
CREATE INDEX keyed_idx ON keyed USING rtreebulk (geom);
BEGIN;
INSERT INTO keyed SELECT i, a_shape(i) FROM generate_series(1, 500) i;
INSERT INTO keyed SELECT i, a_shape(i, 1) FROM generate_series(251, 750) i
ON CONFLICT (id) DO UPDATE SET geom = excluded.geom;
INSERT INTO keyed SELECT i, a_shape(i, 2) FROM generate_series(501, 1000) i ON CONFLICT DO NOTHING;
MERGE INTO keyed USING generate_series(901, 1100) i ON id = i
WHEN MATCHED THEN UPDATE SET geom = a_shape(i, 3) WHEN NOT MATCHED THEN INSERT VALUES (i, a_shape(i, 3));
COMMIT;
SELECT count(*), health('keyed_idx') FROM keyed;

\i test/sql/finish.sql
