# Builds and loads stay within their memory limits, builds show their progress, and a backend does
# not grow with use.
use strict;
use warnings;

use List::Util qw(max uniq);
use RtreeBulk::Node;
use Test::More;

plan skip_all => 'memory is read from /proc' unless -e "/proc/$$/status";

my $ROWS = 800_000;

# The peak that the kernel reports includes shared buffers, so there are few.
my $node = RtreeBulk::Node->launch(
    'main',
    settings => {
        shared_buffers                   => '1MB',
        maintenance_work_mem             => '4MB',
        max_parallel_maintenance_workers => 0,
        max_parallel_workers_per_gather  => 0,
        min_parallel_table_scan_size     => 0,
        work_mem                         => '64kB',
    });
$node->load('comparisons');
my $observer = $node->session;
$observer->sql(<<~"SQL");
    CREATE UNLOGGED TABLE large AS
    SELECT ST_MakePoint(random() * 1000, random() * 1000) AS geom FROM generate_series(1, $ROWS);
    CREATE UNLOGGED TABLE small AS TABLE large LIMIT 30000;
    CREATE INDEX small_index ON small USING rtreebulk (geom);
    CREATE UNLOGGED TABLE loaded (LIKE large);
    CREATE INDEX loaded_index ON loaded USING rtreebulk (geom)
    SQL

# Returns by how many MB the statement raises a backend's peak, its output, and the progress that it
# reported. A small build first brings in the code and the catalogs.
sub watch {
    my ($settings, $sql) = @_;
    my $session = $node->session;
    $session->sql("SET maintenance_work_mem = '1MB'; REINDEX INDEX small_index; "
          . "RESET maintenance_work_mem; $settings");
    my $before = $session->memory('VmHWM');
    my (@progress, $reply);
    $session->begin($sql);
    until ($reply = $session->has_output(0.004) && $session->receive) {
        push @progress,
          $observer->sql(
            'SELECT phase, tuples_done, tuples_total FROM pg_stat_progress_create_index');
    }
    die $reply->{text} if $reply->{state};
    return (($session->memory('VmHWM') - $before) / 1024, $reply->{text}, uniq @progress);
}

my %BUILDS = (
    STR      => [ 'str', '' ],
    TGS      => [ 'tgs', '' ],
    parallel =>
      [ 'str', 'SET max_parallel_maintenance_workers = 1; SET client_min_messages = debug1' ],
);
my $create = 'CREATE INDEX large_index ON large USING rtreebulk (geom)';
for my $name (sort keys %BUILDS) {
    my ($method, $settings) = @{ $BUILDS{$name} };
    my ($megabytes, $output, @progress) = watch($settings, "$create WITH (build = $method)");
    note "$name build: $megabytes MB";
    cmp_ok($megabytes, '<=', 4, "$name build: within maintenance_work_mem");
    like($output, qr/with 1 parallel workers/, 'a worker takes part') if $name eq 'parallel';
    like(
        join(',', uniq map { /^building index: (scanning table|packing leaves)/ } @progress),
        qr/^scanning table,packing leaves$/,
        "$name build: shows its phases");
    my @packed = map { /packing leaves\|(\d+)\|$ROWS$/ } @progress;
    ok(@packed > 1 && max(@packed) <= $ROWS, "$name build: counts the packed rows");
    is(
        $observer->sql("SELECT entries FROM rtree_stats('large_index'); DROP INDEX large_index"),
        $ROWS, "$name build: has all rows");
}
cmp_ok(
    (watch("SET maintenance_work_mem = '1GB'", $create))[0],
    '>', 16, 'without the limit the same build takes far more');

my ($megabytes) = watch("SET rtreebulk.batch_memory = '2MB'", 'INSERT INTO loaded TABLE large');
note "load: $megabytes MB";
cmp_ok($megabytes, '<=', 18, 'a load takes rtreebulk.batch_memory and room to repack one twig');
is($observer->sql("SELECT entries FROM rtree_stats('loaded_index'); TRUNCATE loaded"),
    $ROWS, 'and has all rows');
cmp_ok((watch("SET rtreebulk.batch_memory = '1GB'", 'INSERT INTO loaded TABLE large'))[0],
    '>', 22, 'without the limit the same load takes more');

# Errors leave through C++ frames, and an aborted scan is never ended.
my $session = $node->session;
$session->sql(<<~'SQL');
    SET enable_seqscan = off;
    CREATE PROCEDURE exercise(rounds int) LANGUAGE plpgsql AS $$
    BEGIN
        FOR i IN 1..rounds LOOP
            INSERT INTO small VALUES (ST_MakePoint(random() * 1000, random() * 1000));
            PERFORM count(*) FROM small WHERE geom && ST_MakeEnvelope(0, 0, 50, 50);
            BEGIN
                INSERT INTO small VALUES ('POINT(1 1)');
                PERFORM 1 / (i - i + ST_NPoints(geom) - 1) FROM (
                    SELECT geom FROM small ORDER BY geom <-> 'POINT(9 9)' LIMIT 1) AS nearest;
            EXCEPTION WHEN division_by_zero THEN
            END;
            COMMIT;
        END LOOP;
    END $$;
    CALL exercise(1500)
    SQL
my $before = $session->memory;
$session->sql('CALL exercise(3000)');
cmp_ok($session->memory - $before, '<', 1024, 'thousands of transactions and errors leave nothing');
is($session->sql("SELECT rtree_check('small_index', true)"), '', 'the index is valid');
done_testing();
