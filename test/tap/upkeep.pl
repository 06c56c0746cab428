# Dead marks and index-only scans on a standby and across a crash, and what VACUUM may use.
use strict;
use warnings;

use RtreeBulk::IndexFile;
use RtreeBulk::Node;
use Test::More;
use Time::HiRes qw(clock_gettime CLOCK_MONOTONIC);

my $node = RtreeBulk::Node->launch(
    'main',
    initdb   => ['--data-checksums'],
    settings => {
        wal_consistency_checking        => 'generic',
        enable_seqscan                  => 'off',
        enable_bitmapscan               => 'off',
        max_parallel_workers_per_gather => 0,
    });
my $standby = $node->launch_standby('standby', max_standby_streaming_delay => -1);
my $WINDOW  = 'geom && ST_MakeEnvelope(0, 0, 2000, 2000)';

sub create {
    my ($table, $rows) = @_;
    $node->sql(<<~"SQL");
        CREATE TABLE $table WITH (fillfactor = 50) AS
        SELECT n, ST_Point(n * 37 % 1009, n * 61 % 997) AS geom FROM generate_series(1, $rows) n;
        CREATE INDEX ${table}_index ON $table USING rtreebulk (geom);
        VACUUM (ANALYZE) $table
        SQL
    return;
}

# The rows of the table by an index scan, and the entries that it took from the index.
sub scan {
    my ($server, $table) = @_;
    return $server->sql(<<~"SQL") =~ s/\n/|/r;
        BEGIN; SELECT count(n) FROM $table WHERE $WINDOW;
        SELECT pg_stat_get_xact_tuples_returned('${table}_index'::regclass); COMMIT
        SQL
}

# The pages are half empty, so the primary does not prune the rows that the standby still sees.
create('marked', 6000);
$node->wait_for_catchup($standby);
my $old = $standby->session;
$old->sql('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1');
$node->sql('ALTER TABLE marked SET (fillfactor = 100); DELETE FROM marked WHERE n % 3 = 0; CHECKPOINT');
is(scan($node, 'marked'), '4000|6000', 'the first scan meets the dead rows');
is(scan($node, 'marked'), '4000|4000', 'the second does not');
$node->sql('CREATE TABLE flushes_the_marks ()');
$node->wait_for_catchup($standby);
is($old->sql("SELECT count(n) FROM marked WHERE $WINDOW"),
    6000, 'an older snapshot on the standby still finds them');
is($old->sql("SELECT count(*) FROM rtree_search('marked_index', ARRAY[ST_MakeEnvelope(0, 0, 2000, 2000)])"),
    6000, 'also in a batched search');
$old->sql('COMMIT');

# Runs an index-only scan, with a change after its first row. Gives its rows, and whether it has
# fetched any of the later ones. A cursor that WHERE CURRENT OF could use would have no such scan.
sub count_across {
    my ($server, $change) = @_;
    $node->wait_for_catchup($standby);
    my $reader  = $server->session;
    my $cursor  = "DECLARE c NO SCROLL CURSOR FOR WITH found AS MATERIALIZED (SELECT FROM counted WHERE $WINDOW) TABLE found";
    my $fetched = "SELECT pg_stat_get_xact_blocks_fetched('counted'::regclass)";
    like($reader->sql("EXPLAIN $cursor"), qr/Index Only Scan/, 'the scan is index-only');
    $reader->sql("BEGIN; $cursor; MOVE 1 IN c");
    $node->sql($change);
    $node->sql('CREATE TEMP TABLE flushes_the_change (); SELECT pg_switch_wal()');
    $node->wait_for_catchup($standby);
    my $before = $reader->sql($fetched);
    my $rows   = 1 + $reader->sql("MOVE ALL IN c;\n\\echo :ROW_COUNT\n");
    my $blocks = $reader->sql($fetched) - $before;
    $reader->sql('COMMIT');
    return $rows . ($blocks > 2 ? ', from the table' : ', from the index');
}

# The dead rows are on other pages than the first, which the open scan may keep pinned.
create('counted', 6000);
my $rows = 6000;
for my $server ($node, $standby) {
    my $name = $server->name;
    is(count_across($server, 'SELECT'), "$rows, from the index", "$name: with no VACUUM");

    $rows -= 1000;
    $node->sql("DELETE FROM counted WHERE n > $rows; VACUUM (INDEX_CLEANUP off, TRUNCATE off) counted");
    is(
        count_across($server, 'VACUUM (INDEX_CLEANUP on, TRUNCATE off) counted'),
        "$rows, from the table",
        "$name: a view from before a VACUUM does not trust the map");
    is(count_across($server, 'SELECT'), "$rows, from the index", "$name: a new view does");
}
is( $node->sql(<<~"SQL"), $rows, 'parallel workers share an index-only scan');
    SET max_parallel_workers_per_gather = 2; SET parallel_setup_cost = 0; SET parallel_tuple_cost = 0;
    SET min_parallel_index_scan_size = 0;
    SELECT sum(1) FROM counted WHERE $WINDOW
    SQL

$node->crash;
$node->start;
$standby->promote;
for my $server ($node, $standby) {
    my $name = $server->name;
    is(scan($server, 'marked'), '4000|4000', "$name: the marks have been replayed");
    is($server->sql("SELECT rtree_check('marked_index', true)"), '', "$name: the index is valid");
    is($server->alarms, '', "$name: the log has no alarm");
}
$standby->stop;

# A primary of release 1.0.0 leaves the count of VACUUM's passes at zero.
$standby = $node->launch_standby('older', ignore_checksum_failure => 'on', client_min_messages => 'error');
my $path = $standby->file_of('counted_index');
$standby->stop;
my $file = RtreeBulk::IndexFile->new($path);
$file->page(0, stamp => 0);
$file->save;
$standby->start;
is(count_across($standby, 'SELECT'), "$rows, from the table", 'a standby does not trust that count');
$standby->stop;

# Steps are at their shortest, and emptying the buffers is broken off, whenever the writer waits.
$node->sql("SELECT pg_drop_replication_slot('standby'), pg_drop_replication_slot('older')");
create('busy', 60_000);
my $writer = $node->session;
$node->sql('DELETE FROM busy WHERE n % 5 = 0');
$writer->begin(join ';',
    ('INSERT INTO busy SELECT n, ST_Point(n * 41 % 1009, n * 59 % 997) FROM generate_series(1, 3000) n') x 20);
$node->sql('SET deadlock_timeout = 1; VACUUM (INDEX_CLEANUP on) busy; VACUUM busy');
is($writer->finish->{state}, '', 'a writer works beside a VACUUM that gives way');
is($node->sql("SELECT entries, rtree_check('busy_index', true) FROM rtree_stats('busy_index')"),
    (48_000 + 60_000) . '|', 'which removes exactly the dead entries');

$node->sql(<<~'SQL');
    CREATE EXTENSION pg_buffercache;
    CREATE UNLOGGED TABLE large AS SELECT n, ST_Point(n % 331, n / 331) AS geom FROM generate_series(1, 60000) n;
    CREATE INDEX large_index ON large USING rtreebulk (geom) WITH (fillfactor = 10);
    DELETE FROM large WHERE n % 2 = 0;
    VACUUM (INDEX_CLEANUP off) large
    SQL
my $pages = $node->sql("SELECT pg_relation_size('large_index') / 8192");
$node->configure(shared_buffers => '16MB');
$node->restart;

# Each page of the index is dirtied at least once, so the server owes so much sleep at the least.
my $start = clock_gettime(CLOCK_MONOTONIC);
$node->sql(<<~'SQL');
    SET vacuum_cost_delay = 1; SET vacuum_cost_limit = 20; SET vacuum_cost_page_dirty = 20;
    SET vacuum_cost_page_hit = 0; SET vacuum_cost_page_miss = 0;
    VACUUM (INDEX_CLEANUP on) large
    SQL
cmp_ok(clock_gettime(CLOCK_MONOTONIC) - $start, '>', $pages / 1000, 'VACUUM keeps to the cost limit');
cmp_ok(
    $node->sql(
        "SELECT count(*) FROM pg_buffercache WHERE relfilenode = pg_relation_filenode('large_index')"),
    '<', $pages / 3, 'and to its ring of buffers');

# A hint's callback must not keep what it copies, in the transaction that loads the library or later.
my $session = $node->session;
my $errors  = <<~'SQL';
    DO $$ BEGIN FOR i IN 1..5000 LOOP
      BEGIN PERFORM current_setting('app.unset'); EXCEPTION WHEN undefined_object THEN END;
    END LOOP; END $$;
    SELECT used_bytes FROM pg_backend_memory_contexts WHERE name = 'TopMemoryContext'
    SQL
$session->sql('BEGIN; SELECT FROM large LIMIT 0');
my $before = $session->sql($errors);
cmp_ok($session->sql($errors) - $before,           '<', 10_000, 'caught errors leak nothing');
cmp_ok($session->sql("COMMIT; $errors") - $before, '<', 10_000, 'nor after the transaction');
like($session->attempt('CREATE UNIQUE INDEX ON large USING rtreebulk (geom)')->{text},
    qr/HINT/, 'a later definition gets its hint');
done_testing();
