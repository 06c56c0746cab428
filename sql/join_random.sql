-- Seeded whole queries give the rows that they give on GiST.
\i test/sql/oracle.sql
\i test/sql/join.sql

CALL make_table('a', 500, 1);
CALL make_table('b', 700, 2);
CALL make_table('c', 300, 3);
CREATE TABLE bare AS TABLE a;
CREATE TABLE on_gist AS TABLE c;
CREATE INDEX ON on_gist USING gist (geom);
CALL make_partitions('parts', 'b');
CREATE INDEX ON a (id);
ANALYZE bare, on_gist;

-- To add a form, add a row. Its result must not depend on the plan, and its plan should have a node
-- of that name. In it, <a>, <b> and <c> become tables, of which <b> and <c> have our index, and
-- <plain> one that is not partitioned. <a~b> becomes a spatial condition on the rows a and b, <a?> a
-- filter on a, and $1 a number from 1 to 5.
CREATE TABLE forms (form text, query text, node text DEFAULT 'RtreeJoin');
INSERT INTO forms VALUES
  ('inner', 'SELECT a.id, a.note, b.id FROM <a> a JOIN <b> b ON <a~b> WHERE <a?> AND <b?>'),
  ('left', 'SELECT a.id, b.id, b.note FROM <a> a LEFT JOIN <b> b ON <a~b> AND <b?> WHERE <a?>'),
  ('exists', 'SELECT a.id FROM <a> a WHERE EXISTS (SELECT FROM <b> b WHERE <a~b> AND <b?>)'),
  ('not exists', 'SELECT a.id FROM <a> a WHERE <a?> AND NOT EXISTS (SELECT FROM <b> b WHERE <a~b> AND <b?>)'),
  ('three tables', 'SELECT a.id, b.id, c.id FROM <a> a JOIN <b> b ON <a~b> LEFT JOIN <c> c ON <b~c> AND <c?>
                    WHERE a.kind = $1 AND b.id % 100 <> 97'),
  ('nested exists', 'SELECT a.id FROM <a> a WHERE EXISTS (SELECT FROM <b> b WHERE <a~b>
                     AND NOT EXISTS (SELECT FROM <c> c WHERE <b~c> AND <c?>))'),
  ('CTE', 'WITH near AS MATERIALIZED (SELECT a.kind, b.id, b.geom FROM <a> a JOIN <b> b ON <a~b> WHERE a.id % 9 = $1)
           SELECT b.id, c.id FROM near b LEFT JOIN <c> c ON <b~c>'),
  ('recursive', 'WITH RECURSIVE r AS (SELECT id, kind, geom, 0 AS depth FROM <a> WHERE id % 20 = $1
                 UNION SELECT b.id, b.kind, b.geom, depth + 1 FROM r a JOIN <b> b ON <a~b> WHERE depth < 2)
                 SELECT id, depth FROM r'),
  ('LATERAL', 'SELECT n, s.* FROM generate_series(0, $1) n, LATERAL (SELECT count(*), sum(a.id # b.id)
               FROM <a> a JOIN <b> b ON <a~b> WHERE b.kind = n AND a.kind <> n) s'),
  ('LIMIT', 'SELECT count(*) FROM (SELECT FROM <a> a LEFT JOIN <b> b ON <a~b> LIMIT $1 * 90) s'),
  ('top rows', 'SELECT a.id * 1000 + b.id FROM <a> a JOIN <b> b ON <a~b> ORDER BY 1 LIMIT $1 * 9'),
  ('groups', 'SELECT a.kind, count(*), sum(b.id) FROM <a> a LEFT JOIN <b> b ON <a~b> AND a.id < b.id GROUP BY 1'),
  ('UNION ALL', 'SELECT a.id, b.id FROM <a> a JOIN <b> b ON <a~b> WHERE <a?>
                 UNION ALL SELECT b.id, c.id FROM <b> b JOIN <c> c ON <b~c>'),
  ('whole rows', 'SELECT a, to_jsonb(b) - ''geom'', b.xmin FROM <a> a LEFT JOIN <b> b ON <a~b> WHERE <a?>'),
  ('FOR UPDATE', 'SELECT a.id, b.id FROM <a> a JOIN <b> b ON <a~b> WHERE <b?> FOR UPDATE'),
  ('UPDATE', 'UPDATE <a> a SET geom = ST_Translate(a.geom, $1, 0) FROM <b> b WHERE <a~b> AND <b?>
              RETURNING a.id, a.geom'),
  ('DELETE', 'DELETE FROM <a> a USING <b> b WHERE <a~b> AND <a?> RETURNING a.id');
INSERT INTO forms SELECT *, 'RtreeProbe' FROM (VALUES
  ('nearest', 'SELECT a.id, d FROM <a> a, LATERAL (SELECT b.geom <-> a.geom AS d FROM <b> b WHERE <b?>
               ORDER BY 1 LIMIT $1) n WHERE <a?>'),
  ('nearest, left', 'SELECT a.id, d FROM <a> a LEFT JOIN LATERAL (SELECT a.geom <-> b.geom AS d FROM <b> b
                     WHERE <a~b> AND b.id <> a.id ORDER BY 1 LIMIT 2) n ON true'),
  ('subqueries', 'SELECT a.id, (SELECT sum(b.id) FROM <b> b WHERE <a~b> AND <b?>),
                  CASE WHEN <a?> THEN EXISTS (SELECT FROM <c> c WHERE <a~c>) END FROM <a> a'),
  ('SET', 'UPDATE <plain> a SET kind = (SELECT b.id FROM <b> b WHERE <a~b> AND <b?> ORDER BY 1 LIMIT 1)
           RETURNING a.id, a.kind')) v;

CREATE FUNCTION random_query(query text, i int) RETURNS text LANGUAGE plpgsql AS $$
DECLARE
  part text[];
  salt int := 10;
BEGIN
  query := replace(query, '<a>', pick(i, 1, 'a', 'a', 'bare', 'on_gist', 'parts'));
  query := replace(query, '<plain>', pick(i, 1, 'a', 'b', 'bare'));
  query := replace(query, '<b>', pick(i, 2, 'b', 'b', 'a', 'parts'));
  query := replace(query, '<c>', pick(i, 3, 'c', 'parts'));
  FOR part IN SELECT regexp_matches(query, '(<(\w)([~?])(\w?)>)', 'g') LOOP
    salt := salt + 2;
    query := replace(query, part[1], format(
      CASE part[3]
      WHEN '?' THEN pick(i, salt, 'true', '%s.kind <> $1', '%s.kind < $1', '%s.id %% 3 = 0', '%s.note IS NOT NULL',
                         '%s.geom && ST_MakeEnvelope(0, 0, 700, 700)')
      ELSE pick(i, salt, '%s.geom && %s.geom', 'ST_Intersects(%s.geom, %s.geom)', 'ST_Covers(%s.geom, %s.geom)',
                'ST_Within(%s.geom, %s.geom)', 'ST_DWithin(%s.geom, %s.geom, $1)',
                'ST_DWithin(%s.geom, %s.geom, %1$s.kind)',
                '%s.geom && %s.geom AND ST_Intersects(%2$s.geom, %1$s.geom)') END,
      VARIADIC CASE WHEN part[3] = '~' AND noise(i, salt + 1) < 0.5 THEN ARRAY[part[4], part[2]]
                    ELSE ARRAY[part[2], part[4]] END));
  END LOOP;
  RETURN (query);
END $$;

-- Runs it as a statement, in a cursor or from a generic plan, and undoes what it has changed.
CREATE FUNCTION run(query text, number int, way text, OUT result text[], OUT nodes text[])
LANGUAGE plpgsql AS $$
DECLARE
  rows refcursor;
  item record;
BEGIN
  result := '{}';
  IF way = 'generic plan' THEN
    SET LOCAL plan_cache_mode = force_generic_plan;
    EXECUTE 'PREPARE random_query (int) AS ' || query;
    query := format('EXECUTE random_query(%s)', number);
  ELSE
    query := replace(query, '$1', number::text);
  END IF;
  nodes := ARRAY(SELECT node->>'Custom Plan Provider' FROM plan_nodes(query) node);
  IF way = 'cursor' THEN
    OPEN rows FOR EXECUTE query;
    LOOP
      FETCH rows INTO item;
      EXIT WHEN NOT FOUND;
      result := result || item::text;
    END LOOP;
  ELSE
    FOR item IN EXECUTE query LOOP result := result || item::text; END LOOP;
  END IF;
  IF way = 'generic plan' THEN DEALLOCATE random_query; END IF;
  RAISE no_data_found;
EXCEPTION WHEN no_data_found THEN
END $$;

CREATE FUNCTION trial(form forms, i int, OUT query text, OUT number int, OUT result text[], OUT nodes text[])
LANGUAGE plpgsql SET work_mem = '4MB' SET enable_nestloop = on SET enable_seqscan = on AS $$
BEGIN
  query := random_query(form.query, i);
  number := 1 + floor(5 * noise(i, 4));
  PERFORM set_config('work_mem', pick(i, 5, '64kB', '200kB', '4MB'), true),
          set_config('enable_nestloop', pick(i, 6, 'on', 'off'), true),
          set_config('enable_seqscan', pick(i, 7, 'on', 'on', 'off'), true);
  SELECT * INTO result, nodes FROM run(query, number, pick(i, 8, 'statement', 'cursor', 'generic plan'));
END $$;

CREATE TABLE trials AS
SELECT form, node, seed, t.*
FROM forms, generate_series(1, 8) round, LATERAL (SELECT hashtext(form) / 10 + round) s(seed), trial(forms, seed) t;

BEGIN;
CALL replace_indexes_with_gist();
SELECT form,
       string_agg(DISTINCT coalesce(difference(expected.result, t.result) || format(' for seed %s: %s', seed, query),
                                    CASE WHEN cardinality(expected.result) > 0 THEN 'ok' END), '; '),
       bool_or(node = ANY (t.nodes)) AS has_node,
       bool_and(array_remove(expected.nodes, NULL) = '{}') AS reference_has_none
FROM trials t, run(query, number, 'statement') expected
GROUP BY 1 ORDER BY form COLLATE "C";
ROLLBACK;

\i test/sql/finish.sql
