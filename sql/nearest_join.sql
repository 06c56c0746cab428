-- Nearest-neighbour joins give the rows of a sequential scan, in the order of the outer rows.
\i test/sql/oracle.sql
\i test/sql/join.sql
\i test/sql/subquery.sql

CALL make_table('b', 2000, 2);
CALL make_table('small', 300, 3);
CREATE TABLE a AS SELECT i AS id, i % 7 AS kind, a_shape(i, 1) AS geom, i % 30 AS radius
FROM generate_series(1, 1000) i;
CREATE TABLE p AS SELECT i AS id, i % 7 AS kind, a_point(i, 4) AS geom FROM generate_series(1, 2000) i;
CREATE TABLE dots AS SELECT i AS id, i % 7 AS kind, a_point(i, 5) AS geom FROM generate_series(1, 5000) i;
CREATE INDEX dots_idx ON dots USING rtreebulk (geom) WITH (fillfactor = 10);
ANALYZE a, p, dots;

SELECT scan_verdict('SELECT a.id, d FROM a,
                     LATERAL (SELECT b.geom <-> a.geom AS d FROM small b ORDER BY 1 LIMIT 3) n');
SELECT scan_verdict('SELECT a.id, ARRAY(SELECT a.geom <-> b.geom FROM small b
                                        WHERE b.kind <> a.kind AND ST_DWithin(b.geom, a.geom, 60)
                                        ORDER BY 1 LIMIT 2) FROM a');

CREATE TABLE forms (form text, query text);
INSERT INTO forms VALUES
  ('inner', 'SELECT a.id, d FROM a, LATERAL (%s) n(d)'),
  ('left', 'SELECT a.id, d FROM a LEFT JOIN LATERAL (%s) n(d) ON true'),
  ('scalar', 'SELECT a.id, (SELECT max(d) FROM (%s) n(d)) FROM a');
CREATE TABLE searches (search text, query text);
INSERT INTO searches
SELECT search, 'SELECT b.geom <-> a.geom FROM b ' || rest FROM (VALUES
  ('one', 'ORDER BY 1 LIMIT 1'),
  ('many', 'ORDER BY 1 LIMIT 12 OFFSET 2'),
  ('with ties', 'ORDER BY 1 FETCH FIRST 1 ROW WITH TIES'),
  ('filter', 'WHERE b.kind = 3 AND b.note LIKE ''xx%'' ORDER BY 1 LIMIT 1'),
  ('condition', 'WHERE b.kind <> a.kind ORDER BY 1 LIMIT 2'),
  ('within', 'WHERE ST_DWithin(b.geom, a.geom, 8) ORDER BY 1 LIMIT 3'),
  ('within its radius', 'WHERE ST_DWithin(a.geom, b.geom, a.radius) ORDER BY 1 LIMIT 3')
) v(search, rest);
SELECT search, form, batch_verdict(format(f.query, s.query)) FROM searches s, forms f ORDER BY 1, 2;

-- Points do not tie, so the rows themselves must agree.
SELECT label, batch_verdict(format('SELECT p.id, n.* FROM p LEFT JOIN LATERAL (%s) n ON true', query))
FROM (VALUES
  ('all columns', 'SELECT * FROM dots d ORDER BY p.geom <-> d.geom LIMIT 2'),
  ('whole row', 'SELECT to_jsonb(d), d.ctid, pg_column_size(geom) FROM dots d ORDER BY d.geom <-> p.geom LIMIT 1'),
  ('of the distance', 'SELECT id, round(d.geom <-> p.geom) FROM dots d ORDER BY d.geom <-> p.geom LIMIT 2'),
  ('computed key', 'SELECT id FROM dots d ORDER BY d.geom <-> ST_Translate(p.geom, p.kind, 1) LIMIT 1'),
  ('limit of the row', 'SELECT id FROM dots d ORDER BY d.geom <-> p.geom LIMIT p.kind'),
  ('rare rows', 'SELECT id FROM dots d WHERE id % 40 = 0 ORDER BY d.geom <-> p.geom LIMIT 1')
) v(label, query);
SELECT batch_verdict('SELECT x.id, (SELECT y.id FROM dots y WHERE y.id <> x.id
                                    ORDER BY y.geom <-> x.geom LIMIT 1) FROM dots x');
SELECT batch_verdict(format('SELECT p.id, ARRAY(SELECT b.geom <-> p.geom FROM small b WHERE %s
                                                ORDER BY b.geom <-> p.geom LIMIT 2) FROM p WHERE id < 600',
                            near))
FROM unnest(ARRAY['b.geom <-> p.geom < 30', '30 >= ST_Distance(p.geom, b.geom)']) near;
SELECT batch_verdict('SELECT p.id, n.id, m.d FROM p,
                      LATERAL (SELECT id, geom FROM dots ORDER BY dots.geom <-> p.geom LIMIT 1) n,
                      LATERAL (SELECT b.geom <-> n.geom AS d FROM b ORDER BY 1 LIMIT 1) m');

-- Without the kernel PostGIS ranks, and with little memory lists are made for few rows at a time.
SET rtreebulk.enable_exact = off;
SELECT batch_verdict(format(f.query, s.query)) FROM searches s, forms f WHERE search = 'within' AND form = 'left';
RESET rtreebulk.enable_exact;
SET work_mem = '64kB';
SELECT batch_verdict('SELECT p.id, n.* FROM p, LATERAL (SELECT sum(id) FROM
                        (SELECT id FROM dots d ORDER BY d.geom <-> p.geom LIMIT 60) s) n WHERE p.id < 500');
RESET work_mem;

-- NULL and EMPTY rows come last, a pile is deeper than any list, and NaN has no place at all.
CREATE TABLE odd (id int, geom geometry);
CREATE INDEX odd_idx ON odd USING rtreebulk (geom);
INSERT INTO odd VALUES (1, NULL), (2, 'POINT EMPTY'), (3, ST_Point(1, 1)), (4, ST_Point(900, 1));
\set nearest 'SELECT a.id, ARRAY(SELECT o.geom <-> a.geom FROM odd o ORDER BY 1 LIMIT 3) FROM a WHERE id < 400'
SELECT scan_verdict(:'nearest');
INSERT INTO odd SELECT i, CASE i % 2 WHEN 0 THEN ST_Point(500.1, 500.1) ELSE a_point(i) END
FROM generate_series(5, 200) i;
SELECT scan_verdict(:'nearest');
INSERT INTO odd VALUES (0, ST_MakeLine(ST_Point(5, 5), ST_Point('Infinity', 5)));
SELECT scan_verdict(:'nearest');

-- Mixed SRIDs raise PostGIS's error, also where no distance is returned.
SELECT error_of('SELECT count(n.id) FROM p, LATERAL (SELECT id FROM dots d
                 ORDER BY d.geom <-> ST_SetSRID(p.geom, CASE p.id WHEN 1500 THEN 4326 ELSE 0 END) LIMIT 1) n');

-- Geography, over the poles and longitude 180, and through an index on a cast.
CREATE TABLE places AS
SELECT i AS id, CASE WHEN i % 5 = 0 THEN ST_MakeLine(a_place(i)::geometry,
                                                     ST_Project(a_place(i), 5e4, i)::geometry)::geography
                     WHEN i % 100 <> 1 THEN a_place(i) END AS geog
FROM generate_series(1, 300) i;
CREATE TABLE ships AS SELECT i AS id, a_place(i, 1) AS geog, a_place(i, 1)::geometry AS geom
FROM generate_series(1, 400) i;
CREATE INDEX places_idx ON places USING rtreebulk (geog);
CREATE INDEX ships_idx ON ships USING rtreebulk ((geom::geography));
ANALYZE places, ships;
SELECT scan_verdict('SELECT s.id, d FROM ships s,
                     LATERAL (SELECT p.geog <-> s.geog AS d FROM places p ORDER BY 1 LIMIT 3) n');
SELECT batch_verdict('SELECT s.id, d FROM ships s LEFT JOIN LATERAL (SELECT p.geog <-> s.geog AS d FROM places p
                      WHERE ST_DWithin(p.geog, s.geog, 6e5) ORDER BY 1 LIMIT 2) n ON true');
SELECT batch_verdict('SELECT s.id, (SELECT t.id FROM ships t WHERE t.id <> s.id
                                    ORDER BY t.geom::geography <-> s.geom::geography LIMIT 1) FROM ships s');

SELECT batch_verdict('SELECT id, (SELECT count(*) FROM places p
                                  WHERE ST_DWithin(p.geog, s.geog, 6e5, nullif(s.id > 200, true))) FROM ships s');

-- Workers share the outer rows, unless the subquery cannot run in them.
SELECT shared_verdict('SELECT p.id, n.id AS near FROM p
                       LEFT JOIN LATERAL (SELECT id FROM dots d ORDER BY d.geom <-> p.geom LIMIT 2) n ON true');
SELECT shared_verdict('SELECT p.id, (SELECT id FROM dots d ORDER BY d.geom <-> p.geom LIMIT 1) AS near FROM p');
SELECT shared_verdict('SELECT kind, sum((SELECT id FROM dots d WHERE d.kind <> p.kind
                                         ORDER BY d.geom <-> p.geom LIMIT 1)) FROM p GROUP BY 1');
CREATE FUNCTION in_leader(i int) RETURNS int STABLE PARALLEL RESTRICTED LANGUAGE plpgsql AS 'BEGIN RETURN i; END';
CREATE TEMP TABLE own_dots AS TABLE dots;
CREATE INDEX ON own_dots USING rtreebulk (geom);
SELECT shared_verdict(format(form, query))
FROM unnest(ARRAY['SELECT p.id, (%s) AS near FROM p', 'SELECT p.id, near FROM p, LATERAL (%s) n(near)']) form,
     unnest(ARRAY['SELECT in_leader(id) FROM dots d ORDER BY d.geom <-> p.geom LIMIT 1',
                  'SELECT id FROM own_dots d ORDER BY d.geom <-> p.geom LIMIT 1']) query;

-- These get no path.
CREATE TABLE wide AS TABLE dots;
CREATE INDEX ON wide USING rtreebulk (kind, geom);
ANALYZE wide;
SELECT label, batch_verdict(format('SELECT p.id, n.* FROM p, LATERAL (%s) n WHERE p.id < 60', query))
FROM (VALUES
  ('farthest', 'SELECT d.geom <-> p.geom FROM small d ORDER BY 1 DESC LIMIT 1'),
  ('nulls first', 'SELECT d.geom <-> p.geom FROM small d ORDER BY 1 NULLS FIRST LIMIT 1'),
  ('boxes', 'SELECT id FROM dots d ORDER BY d.geom <#> p.geom LIMIT 1'),
  ('very many', 'SELECT id FROM dots d ORDER BY d.geom <-> p.geom LIMIT 1 OFFSET 600'),
  ('volatile', 'SELECT id FROM dots d WHERE random() < 2 ORDER BY d.geom <-> p.geom LIMIT 1'),
  ('locking', 'SELECT id FROM dots d ORDER BY d.geom <-> p.geom LIMIT 1 FOR SHARE'),
  ('system column', 'SELECT xmin::text FROM dots d ORDER BY d.geom <-> p.geom LIMIT 1'),
  ('several columns', 'SELECT id FROM wide d WHERE d.kind = p.kind ORDER BY d.geom <-> p.geom LIMIT 1')
) v(label, query);
\set nearest 'SELECT n.id FROM p, LATERAL (SELECT id FROM dots ORDER BY dots.geom <-> p.geom LIMIT 1) n'
SELECT probes_in(:'nearest'), probes_in(:'nearest' || ' LIMIT 10');
SET rtreebulk.enable_join = off;
SELECT probes_in(:'nearest');
RESET rtreebulk.enable_join;

\i test/sql/finish.sql
