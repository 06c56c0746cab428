# Scans that last long while the index changes.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main', settings => { max_parallel_workers_per_gather => 0 });
$node->load('comparisons');
my ($reader, $writer) = ($node->session, $node->session);
$writer->sql(<<~'SQL');
    CREATE TABLE points AS SELECT n, ST_MakePoint(random() * 1000, random() * 1000) AS geom
    FROM generate_series(1, 100000) AS n;
    CREATE INDEX points_index ON points USING rtreebulk (geom) WITH (insert_strategy = buffer);
    CREATE PROCEDURE add_points() LANGUAGE sql AS $$
        INSERT INTO points SELECT 0, ST_MakePoint(random() * 1000, random() * 1000)
        FROM generate_series(1, 400) $$;
    CALL add_points()
    SQL

# Each batch replaces the root and a tier of its buffer, so the scan must start again. If it then
# went over all that it has returned, a busy writer could keep it from ever getting further.
my $accesses = "SELECT pg_stat_get_xact_blocks_fetched('points_index'::regclass)";
$reader->sql(<<~'SQL');
    BEGIN ISOLATION LEVEL REPEATABLE READ;
    SET LOCAL enable_sort = off;
    DECLARE nearest CURSOR FOR SELECT FROM points ORDER BY geom <-> 'POINT(0 0)';
    MOVE 90000 IN nearest
    SQL
my $first_part = $reader->sql($accesses);
$writer->sql('CALL add_points(); VACUUM points');
is($reader->sql("MOVE ALL IN nearest;\n\\echo :ROW_COUNT\n"), 10_400, 'an ordered scan goes on');
cmp_ok(
    $reader->sql($accesses) - $first_part,
    '<', $first_part / 2, 'without reading the finished pages again');
$reader->sql('COMMIT');

# With this setting VACUUM may remove rows that an old snapshot could see. A scan that finds no
# entries never reaches the table's pages, so it must raise the error if the index has changed.
SKIP: {
    skip 'old_snapshot_threshold ended with PostgreSQL 16', 1 if $node->pg_version >= 17;
    $node->configure(old_snapshot_threshold => 0);
    $node->restart;
    ($reader, $writer) = ($node->session, $node->session);
    my $outside = 'geom && ST_MakeEnvelope(-9, -9, -1, -1)';
    $reader->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SET enable_seqscan = off; SELECT 1');
    $writer->sql('CALL add_points(); SELECT pg_sleep(5.2); VACUUM points');
    is(
        $reader->attempt("SELECT count(*) FROM points WHERE $outside")->{state},
        '72000', 'a snapshot that is too old is refused');
}
is($writer->sql("SELECT rtree_check('points_index', true)"), '', 'the index is valid');
done_testing();
