-- The tables of the crash and concurrency tests, and the checks of what they must hold. A merge can
-- leave the statistics far off, so no query here leaves a join's order to the planner.

-- One row for each writing transaction. One that loads a batch adds its rows 1 to `size`, which are
-- then in exactly one of the two tables until the batch is retired.
CREATE TABLE ledger (batch int NOT NULL, size int NOT NULL, retired boolean NOT NULL DEFAULT false);

CREATE TABLE north (batch int DEFAULT current_setting('workload.batch')::int, n int, geom geometry);
CREATE TABLE south (LIKE north INCLUDING DEFAULTS);

-- For loaders side by side and, with keys, for upserts. rtree_check() vouches for its rows.
CREATE TABLE feed (serial bigserial, key int UNIQUE, geom geometry) WITH (vacuum_truncate = off);
CREATE INDEX feed_2d ON feed USING rtreebulk (geom) WITH (fillfactor = 10);

-- A standby's reader could wait for the lock of a truncation while replay waits for that reader.
ALTER TABLE ledger SET (vacuum_truncate = off);
ALTER TABLE north SET (vacuum_truncate = off);
ALTER TABLE south SET (vacuum_truncate = off);

-- Every class and strategy. Thin leaves give three levels from about 10,000 rows on.
CREATE INDEX north_2d ON north USING rtreebulk (geom) WITH (fillfactor = 10);
CREATE INDEX north_nd ON north USING rtreebulk (geom rtreebulk_geometry_ops_nd)
    WITH (insert_strategy = buffer);
CREATE INDEX north_keys ON north USING rtreebulk (batch, geom, n) WITH (fillfactor = 20);
CREATE INDEX south_2d ON south USING rtreebulk (geom)
    WITH (fillfactor = 10, insert_strategy = graft, build = tgs);
CREATE INDEX south_globe ON south USING rtreebulk ((geom::geography))
    WITH (fillfactor = 10, insert_strategy = direct) WHERE n % 50 = 0;

CREATE VIEW indexes AS
SELECT indexrelid::regclass AS idx, indisvalid AS valid FROM pg_index
WHERE indrelid IN ('north'::regclass, 'south'::regclass, 'feed'::regclass) AND NOT indisunique;

-- Points and boxes in a square, with some NULL and EMPTY rows.
CREATE FUNCTION shapes(size int, west float8, south float8, side float8)
RETURNS TABLE (n int, geom geometry) LANGUAGE sql AS $$
    SELECT n, CASE WHEN n % 97 = 0 THEN NULL
                   WHEN n % 89 = 0 THEN 'POINT EMPTY'
                   WHEN n % 30 = 0 THEN ST_Expand(ST_MakePoint(x, y), 0.9)
                   WHEN n % 3 = 0 THEN ST_Expand(ST_MakePoint(x, y), 0.02)
                   ELSE ST_MakePoint(x, y) END
    FROM (SELECT n, west + random() * side AS x, south + random() * side AS y
          FROM generate_series(1, size) AS n) AS places
$$;

-- Retires the oldest batches, down to about `keep` rows.
CREATE VIEW live AS SELECT batch, size FROM ledger WHERE size > 0 AND NOT retired;
CREATE PROCEDURE retire(keep int) LANGUAGE sql AS $$
    UPDATE ledger SET retired = true WHERE batch = ANY (ARRAY(
        SELECT batch FROM (SELECT batch, sum(size) OVER (ORDER BY batch DESC) FROM live) AS newer
        WHERE sum > keep));
    DELETE FROM north WHERE batch <> ALL (ARRAY(SELECT batch FROM live));
    DELETE FROM south WHERE batch <> ALL (ARRAY(SELECT batch FROM live));
$$;

-- Deletes the oldest loaded rows without waiting for other loaders.
CREATE PROCEDURE trim_feed(keep int) LANGUAGE sql AS $$
    DELETE FROM feed WHERE ctid = ANY (ARRAY(
        SELECT ctid FROM feed WHERE key IS NULL AND serial < (SELECT max(serial) FROM feed) - keep
        FOR UPDATE SKIP LOCKED));
$$;

-- Transactions of one row.
CREATE PROCEDURE drip(size int) LANGUAGE plpgsql AS $$
DECLARE
    shape geometry;
BEGIN
    FOR shape IN SELECT geom FROM shapes(size, 1, 1, 78) LOOP
        INSERT INTO feed (geom) VALUES (shape);
        COMMIT;
    END LOOP;
END $$;

-- These return the number of rows that they compared, and raise an error on a difference.

CREATE FUNCTION check_ledger() RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    wrong text;
BEGIN
    SELECT string_agg(batch::text, ', ') INTO wrong
    FROM (SELECT batch, count(*), sum(n::bigint * n)
          FROM (TABLE north UNION ALL TABLE south) AS both_tables GROUP BY batch) AS held
    FULL JOIN (SELECT * FROM ledger WHERE size > 0) AS loaded USING (batch)
    WHERE retired IS NOT true AND
          (count, sum) IS DISTINCT FROM (size, size::bigint * (size + 1) * (2 * size + 1) / 6);
    PERFORM require_equal(wrong, NULL, 'the batches with lost or doubled rows');
    RETURN (SELECT coalesce(sum(size), 0) FROM live);
END $$;

CREATE FUNCTION check_windows(area geometry, sleep_every int) RETURNS bigint LANGUAGE sql AS $$
    SELECT compare_rows('north', format('geom && %L::geometry', area), sleep_every) +
           compare_rows('north', format('geom &&& %L::geometry', area), sleep_every) +
           compare_rows('south', format('ST_Intersects(geom, %L::geometry)', area), sleep_every) +
           compare_rows('south', format('n %% 50 = 0 AND geom::geography && %L::geography', area)) +
           compare_rows('south', 'geom IS NULL') +
           compare_rows('north', 'n BETWEEN 100 AND 300', sleep_every) +
           compare_rows('feed', format('geom && %L::geometry', area), sleep_every)
$$;

CREATE FUNCTION check_nearest(origin geometry, neighbours int, sleep_every int) RETURNS bigint
LANGUAGE sql AS $$
    SELECT compare_nearest('south', format('geom::geography <-> %L::geography', origin), 20,
                           'n % 50 = 0') +
           compare_nearest('north', format('geom <-> %L::geometry', origin), 20, 'n = 7') +
           sum(compare_nearest(tab, format('geom <-> %L::geometry', origin), neighbours,
                               sleep_every => sleep_every))
    FROM unnest('{north,south,feed}'::regclass[]) AS tab
$$;

-- Without an index, joining two whole tables takes minutes. So sequential scans vouch for a nested
-- loop over the index on a sample, and that loop for the other two ways on all rows.
CREATE FUNCTION check_joins(sample int) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    digest CONSTANT text := 'SELECT ARRAY[count(*), sum(hashtid(a.ctid) # hashtid(b.ctid))] FROM ';
    joined CONSTANT text := digest || 'north a JOIN south b ON a.geom && b.geom';
    probed CONSTANT text :=
        digest || 'north a, LATERAL (SELECT ctid FROM south WHERE geom && a.geom OFFSET 0) b';
    few CONSTANT text := format(' WHERE hashtid(a.ctid) & 511 = %s', sample);
    copied CONSTANT text := 'WITH north AS MATERIALIZED (SELECT ctid, geom FROM north a' || few ||
                            '), south AS MATERIALIZED (SELECT ctid, geom FROM south) ';
    expected CONSTANT text := answer(probed, 'Index Scan', reference => true);
BEGIN
    PERFORM require_equal(answer(probed || few, 'Index Scan', reference => true),
                          answer(copied || joined, 'Seq Scan'), 'a nested loop'),
            require_equal(answer(joined, 'RtreeJoin'), expected, 'the join plan');
    PERFORM require_equal(ARRAY[count(*), sum(hashtid(tid_a) # hashtid(tid_b))]::text, expected,
                          'rtree_join')
    FROM rtree_join('north_2d', 'south_2d', 'bbox');
    RETURN (expected::bigint[])[1];
END $$;

CREATE FUNCTION check_indexes() RETURNS bigint LANGUAGE sql AS $$
    SELECT rtree_check(idx, true) FROM indexes WHERE valid;
    SELECT (SELECT count(*) FROM north) + (SELECT count(*) FROM south);
$$;
