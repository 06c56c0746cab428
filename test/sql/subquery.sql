\set ECHO none
-- What the suites of batched subqueries share. Include it after join.sql.

-- Runs the statement, and says of each probe in its plan whether most of its rows came from lists
-- ('batched') or from the scan below it ('plain').
CREATE FUNCTION probes_in(statement text) RETURNS text
RETURN (SELECT coalesce(string_agg(
                 CASE WHEN (node->'Plans'->-1->'Actual Loops')::int * 2 < (node->'Actual Loops')::int
                      THEN 'batched' ELSE 'plain' END
                 || CASE WHEN node ? 'Order By' THEN ' by distance' ELSE '' END, ', '), 'no probe')
        FROM plan_nodes(statement, true) node WHERE node->>'Custom Plan Provider' = 'RtreeProbe');

-- The verdict on the query's rows and their order, against those with the path off, and its plan.
-- Rows may tie, so select distances, not ids.
CREATE FUNCTION batch_verdict(query text, expected text[] DEFAULT NULL) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
  got text[] := rows_of(query);
BEGIN
  expected := coalesce(expected, rows_with_path_off(query));
  RETURN CASE WHEN got <> expected AND difference(expected, got) IS NULL THEN 'wrong order'
              ELSE compare(expected, got) END
         || ': ' || probes_in(format('SELECT ARRAY(SELECT ROW(q.*)::text FROM (%s) q)', query));
END $$;

-- The same against a plan without any index.
CREATE FUNCTION scan_verdict(query text) RETURNS text
RETURN batch_verdict(query, rows_of_all_pairs(query));

-- The same in any order, with workers.
CREATE FUNCTION shared_verdict(query text) RETURNS text LANGUAGE plpgsql
SET max_parallel_workers_per_gather = 2 SET parallel_setup_cost = 0 SET parallel_tuple_cost = 0
SET min_parallel_table_scan_size = 0 SET parallel_leader_participation = off AS $$
DECLARE
  result text;
BEGIN
  EXECUTE 'CREATE TABLE shared_rows AS ' || query;
  result := compare(rows_with_path_off(query), rows_of('TABLE shared_rows'));
  DROP TABLE shared_rows;
  RETURN result || ': ' || probes_in(query)
         || CASE WHEN EXISTS (SELECT FROM plan_nodes(query) node
                              WHERE node->>'Node Type' LIKE 'Gather%' AND node::text LIKE '%RtreeProbe%')
                 THEN ', in workers' ELSE '' END;
END $$;

CREATE FUNCTION error_with_path_off(statement text) RETURNS text
SET rtreebulk.enable_planner = off
RETURN error_of(statement);
\set ECHO all
