-- Every type of geometry and unusual values, as rows and as arguments, in both geometry classes.
\i test/sql/oracle.sql

CREATE TABLE probes (id serial, geom geometry);
CREATE VIEW flat AS SELECT text::geometry AS geom FROM unnest(ARRAY[
  'POINT(1.1 2.2)', 'LINESTRING(3.3 1.1,0.1 2.7)', 'LINESTRING(0 0,1.1 5.5,2.2 1)',
  'POLYGON((0 0,4.4 0,4.4 4.4,0 0),(2 1,3 1,3 2,2 1))', 'MULTIPOINT(1.1 2.2)', 'MULTIPOINT(1 1,3.3 0.3)',
  'MULTIPOINT(EMPTY,2 2)', 'MULTILINESTRING((3.3 1.1,0.1 2.7))', 'MULTILINESTRING((0 0,1 1),(5 5,6.6 6))',
  'MULTIPOLYGON(((0 0,1.1 0,1 1,0 0)),((5 5,6 5,6 6.1,5 5)))', 'GEOMETRYCOLLECTION(POINT(1.1 2.2))',
  'GEOMETRYCOLLECTION(POINT EMPTY,LINESTRING(7 7,8.8 8))', 'TRIANGLE((0 0,0 3.3,3 0,0 0))',
  'TIN(((0 0,0 1,1.1 1,0 0)))', 'POLYHEDRALSURFACE(((0 0,0 2,2.2 2,0 0)))',
  'CIRCULARSTRING(0 0,1 1.7,4 0)', 'COMPOUNDCURVE(CIRCULARSTRING(0 0,1 1,2 0),(2 0,3 -1))',
  'CURVEPOLYGON(CIRCULARSTRING(0 0,4 0,0 0))', 'MULTICURVE(CIRCULARSTRING(5 0,6 1,7 0))',
  'MULTISURFACE(CURVEPOLYGON(CIRCULARSTRING(5 5,7 5,5 5)))']) text;
INSERT INTO probes (geom) TABLE flat;

-- EMPTY in all its forms. The last is a polygon whose only ring has no points.
INSERT INTO probes (geom)
SELECT (kind || ' EMPTY')::geometry
FROM unnest('{POINT,POINT ZM,LINESTRING,LINESTRING Z,POLYGON,POLYGON M,MULTIPOINT,MULTILINESTRING,
              MULTIPOLYGON,GEOMETRYCOLLECTION,TRIANGLE,TIN,CIRCULARSTRING,CURVEPOLYGON}'::text[]) kind;
INSERT INTO probes (geom)
VALUES ('MULTIPOINT(EMPTY)'), ('MULTILINESTRING(EMPTY)'), ('GEOMETRYCOLLECTION(POINT EMPTY)'),
       ('GEOMETRYCOLLECTION(GEOMETRYCOLLECTION(POLYGON EMPTY),LINESTRING EMPTY)'),
       ('01030000000100000000000000'), (NULL);

-- Numbers at and beyond the edges of float4, on each axis, with and without a stored box.
INSERT INTO probes (geom)
SELECT unnest(ARRAY[ST_MakePoint(v, 1), ST_MakePoint(1, v), ST_MakePoint(1, 1, v),
                    ST_MakePointM(1, 1, v), ST_MakeLine(ST_MakePoint(v, v), ST_MakePoint(2, 2)),
                    ST_MakeLine(ARRAY[ST_MakePoint(0, 0), ST_MakePoint(v, 1), ST_MakePoint(7, 7)])])
FROM unnest('{NaN,Infinity,-Infinity,1e300,-1e300,3.4028234663852886e38,-3.4028234663852886e38,3.4e38,
              1e-40,-1e-50,5e-324,0,-0,16777217}'::float8[]) v;

-- PostGIS's box of these leaves out the vertices before the NaN.
CREATE VIEW broken AS
SELECT ST_MakeLine(ARRAY[ST_MakePoint(1, 1, 1), nan, ST_MakePoint(900, 900, 900), ST_MakePoint(901, 901, 901)]) AS geom
FROM unnest(ARRAY[ST_MakePoint('NaN', 'NaN', 1), ST_MakePoint(1, 'NaN', 1), ST_MakePoint(1, 1, 'NaN')]) nan;
INSERT INTO probes (geom)
SELECT unnest(ARRAY[geom, ST_Force2D(geom), ST_Collect(ST_Force3DZ(a_box(1, 1)), geom)]) FROM broken;

-- Values that are compressed, stored apart, or both.
CREATE TABLE odd (id int, geom geometry);
CREATE VIEW long_lines AS
SELECT ST_MakeLine(ST_Point(i % 2, i % 3)) AS geom FROM generate_series(1, 600) i
UNION ALL SELECT ST_MakeLine(a_point(i % 600 / 2)) FROM generate_series(1, 2400) i
UNION ALL SELECT ST_Collect('POINT EMPTY'::geometry) FROM generate_series(1, 1100);
INSERT INTO probes (geom) TABLE long_lines;
ALTER TABLE probes ALTER geom SET STORAGE EXTERNAL;
INSERT INTO probes (geom) TABLE long_lines;
SELECT count(pg_column_compression(geom)) >= 2, pg_relation_size(reltoastrelid) > 0
FROM probes, pg_class WHERE oid = 'probes'::regclass GROUP BY reltoastrelid;

-- With Z and M, and with the stored box added or dropped.
INSERT INTO probes (geom)
SELECT unnest(ARRAY[ST_Force3DZ(geom, 0.7), ST_Force3DM(geom, 1.3), ST_Force4D(geom, 1, 0.1),
                    postgis_addbbox(geom), postgis_dropbbox(geom)])
FROM (SELECT * FROM flat LIMIT 5) simple;

-- Half the rows come by the build and half by insertion, among ordinary ones.
INSERT INTO odd TABLE probes UNION ALL SELECT -i, a_box(i, 900) FROM generate_series(1, 60) i;
CREATE INDEX odd_2d ON odd USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE INDEX odd_nd ON odd USING rtreebulk (geom rtreebulk_geometry_ops_nd) WITH (fillfactor = 10);
INSERT INTO odd SELECT id + 1000, geom FROM probes;

SELECT op, probe_verdict('odd_2d', format('t.geom %s p.geom', op))
FROM unnest('{&&,~,@,~=,<<,&<,&>,>>,<<|,&<|,|&>,|>>}'::text[]) op;
SELECT op, probe_verdict('odd_nd', format('t.geom %s p.geom', op))
FROM unnest('{&&&,~~,@@,~~=}'::text[]) op;
SELECT nearest_verdict('odd_2d', 't.geom <#> p.geom', NULL);

-- PostGIS measures the distance between some types only, and between long lines slowly.
DELETE FROM probes
WHERE GeometryType(geom) IN ('TIN', 'POLYHEDRALSURFACE') OR ST_MemSize(geom) > 1000;
DELETE FROM odd WHERE id > 0 AND id % 1000 NOT IN (SELECT id FROM probes) OR id > 1000;
SELECT nearest_verdict('odd_2d', 't.geom <-> p.geom', NULL);

-- In space, between points and lines without M.
DELETE FROM probes WHERE ST_Zmflag(geom) IN (1, 3) OR GeometryType(geom) NOT IN ('POINT', 'LINESTRING');
DELETE FROM odd WHERE id > 0 AND id NOT IN (SELECT id FROM probes);
SELECT nearest_verdict('odd_nd', 't.geom <<->> p.geom', NULL, 'ST_NPoints(t.geom) > 0 AND ST_NPoints(p.geom) > 0');

-- A small value has the same key when a wide row pushes it out of line. A NaN in Z leaves it in the
-- 2D tree.
CREATE TABLE wide (geom geometry, padding text);
ALTER TABLE wide ALTER geom SET STORAGE EXTERNAL, ALTER padding SET STORAGE PLAIN;
CREATE INDEX wide_idx ON wide USING rtreebulk (geom) WITH (insert_strategy = direct);
INSERT INTO wide SELECT geom, repeat('x', 3000) FROM broken;
SELECT rtree_check('wide_idx', true), sum(entries),
       (SELECT pg_relation_size(reltoastrelid) > 0 FROM pg_class WHERE oid = 'wide'::regclass)
FROM rtree_nodes('wide_idx', 0);

-- Thousands of rows that boxes cannot tell apart, built and inserted by every method.
CREATE TABLE alike (id int, geom geometry);
CREATE VIEW copies AS
SELECT i, (ARRAY[NULL, 'POINT EMPTY', 'POINT(300 300)', ST_MakePoint('NaN', 1)]::geometry[])[1 + i % 4]
FROM generate_series(1, 6000) i;
CREATE FUNCTION alike_verdict(options text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  DROP INDEX IF EXISTS alike_idx;
  TRUNCATE alike;
  INSERT INTO alike TABLE copies;
  EXECUTE format('CREATE INDEX alike_idx ON alike USING rtreebulk (geom) WITH (%s)', options);
  INSERT INTO alike SELECT * FROM copies LIMIT 3000;
  RETURN health('alike_idx') || ', ' ||
         verdict('alike_idx', $q$SELECT id FROM alike WHERE geom ~= 'POINT EMPTY'$q$);
END $$;
SELECT options, alike_verdict(options)
FROM unnest(ARRAY['build = str, insert_strategy = auto', 'build = tgs, insert_strategy = buffer',
                  'build = tgs, packing = top_down, insert_strategy = graft',
                  'insert_strategy = direct']) options;

\i test/sql/finish.sql
