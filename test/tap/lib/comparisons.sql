-- Compares what the indexes answer with what sequential scans do. Each function raises an error on
-- a difference, and needs REPEATABLE READ if anything else is writing.

-- The one value of a query, from a plan that has the given node. The plan of a reference has no
-- node of ours.
CREATE FUNCTION answer(query text, node text, reference boolean DEFAULT false) RETURNS text
LANGUAGE plpgsql AS $$
DECLARE
    is_reference CONSTANT boolean := reference OR node = 'Seq Scan';
    plan text;
    result text;
BEGIN
    PERFORM set_config('enable_seqscan', (node = 'Seq Scan')::text, true),
            set_config('enable_indexscan', (node = 'Index Scan')::text, true),
            set_config('enable_bitmapscan', (node = 'Bitmap Index Scan')::text, true),
            set_config('enable_nestloop', (node <> 'RtreeJoin')::text, true),
            set_config('rtreebulk.enable_join', (node = 'RtreeJoin')::text, true),
            set_config('rtreebulk.enable_planner', (NOT is_reference)::text, true),
            set_config('enable_sort', (node = 'Seq Scan')::text, true);
    EXECUTE 'EXPLAIN (FORMAT yaml) ' || query INTO plan;
    IF strpos(plan, format('"%s"', node)) = 0 THEN
        RAISE 'no % in the plan of %: %', node, query, plan;
    END IF;
    EXECUTE query INTO result;
    RESET enable_seqscan;
    RESET enable_indexscan;
    RESET enable_bitmapscan;
    RESET enable_nestloop;
    RESET rtreebulk.enable_join;
    RESET rtreebulk.enable_planner;
    RESET enable_sort;
    RETURN result;
END $$;

CREATE FUNCTION require_equal(actual text, expected text, what text) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
    IF actual IS DISTINCT FROM expected THEN
        RAISE 'wrong answer: % instead of % for %', actual, expected, what;
    END IF;
END $$;

-- Makes a scan sleep at about one row in `sleep_every`, so that writers overtake it.
CREATE FUNCTION dawdling(condition text, sleep_every int) RETURNS text LANGUAGE sql
RETURN concat(condition,
              ' AND (hashtid(ctid) % ' || sleep_every || ' <> 0 OR pg_sleep(0.02) IS NOT NULL)');

-- Returns the number of rows that were compared. A row that is missing or doubled changes the count
-- and the sum.
CREATE FUNCTION compare_rows(tab regclass, condition text, sleep_every int DEFAULT NULL)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    query CONSTANT text :=
        format('SELECT ARRAY[count(*), sum(hashtid(ctid))] FROM %s WHERE %s', tab, condition);
    expected CONSTANT text := answer(query, 'Seq Scan');
BEGIN
    PERFORM require_equal(answer(dawdling(query, sleep_every), 'Index Scan'), expected, query),
            require_equal(answer(query, 'Bitmap Index Scan'), expected, query);
    RETURN (expected::bigint[])[1];
END $$;

-- Compares the distances, in their order, since rows at one distance may come in any.
CREATE FUNCTION compare_nearest(tab regclass, distance text, neighbours int,
                                condition text DEFAULT 'true', sleep_every int DEFAULT NULL)
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    query CONSTANT text :=
        'SELECT ARRAY[count(*), hashtext(array_agg(d)::text)] '
        'FROM (SELECT %s AS d FROM %s WHERE %s ORDER BY 1 LIMIT %s) AS nearest';
    expected CONSTANT text :=
        answer(format(query, distance, tab, condition, neighbours), 'Seq Scan');
BEGIN
    PERFORM require_equal(
        answer(format(query, distance, tab, dawdling(condition, sleep_every), neighbours),
               'Index Scan'),
        expected, distance);
    RETURN (expected::bigint[])[1];
END $$;

-- Blocks that are neither in use nor free. The buffers must be empty.
CREATE FUNCTION stray_pages(idx regclass) RETURNS bigint LANGUAGE sql AS $$
    SELECT pg_relation_size(idx) / 8192 - 1 - leaf_pages - inner_pages - free_pages
    FROM rtree_stats(idx) WHERE buffered_entries = 0
$$;

-- Waits until the backend holds an index's writer lock or its staging claim, or packs a new index.
-- False on a timeout.
CREATE FUNCTION await_index_write(backend int, patience interval) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
    WHILE clock_timestamp() < statement_timestamp() + patience LOOP
        PERFORM pg_stat_clear_snapshot();
        IF EXISTS (SELECT FROM pg_locks
                   WHERE pid = backend AND (locktype = 'page' OR tuple = 0) AND granted) OR
           EXISTS (SELECT FROM pg_stat_progress_create_index
                   WHERE pid = backend AND phase LIKE '%packing leaves') THEN
            RETURN true;
        END IF;
        PERFORM pg_sleep(0.001);
    END LOOP;
    RETURN false;
END $$;
