# The cases in which recovery takes another path: unlogged tables, prepared transactions, and
# wal_level = minimal.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch(
    'main',
    initdb   => ['--data-checksums'],
    settings => { wal_consistency_checking => 'generic' });
$node->load('comparisons');

sub create {
    my ($table, $persistence) = @_;
    return "CREATE ${\ ($persistence // '')} TABLE $table (geom geometry); "
      . "CREATE INDEX ${table}_index ON $table USING rtreebulk (geom);";
}

sub fill {
    my ($table, $rows) = @_;
    return
      "INSERT INTO $table SELECT ST_MakePoint(n % 97, n / 97) FROM generate_series(1, $rows) n;";
}

sub holds {
    my ($server, $table, $rows, $name) = @_;
    is(
        $server->sql(
                "SELECT compare_rows('$table', 'geom && ST_MakeEnvelope(0, 0, 999, 999)'), "
              . "rtree_check('${table}_index', true)"
        ),
        "$rows|",
        $name);
    return;
}

my $standby = $node->launch_standby('standby');

$node->sql(create('checkpointed', 'UNLOGGED') . fill('checkpointed', 3000) . 'CHECKPOINT');
$node->sql(create('fresh',        'UNLOGGED') . fill('fresh',        3000));
$node->sql(create('made_logged',  'UNLOGGED')
      . fill('made_logged', 3000)
      . 'ALTER TABLE made_logged SET LOGGED');
$node->sql(create('prepared'));
$node->sql('BEGIN;' . fill('prepared', 3000) . "PREPARE TRANSACTION 'kept'");
$node->sql('BEGIN;' . fill('prepared', 500) . "PREPARE TRANSACTION 'undone'");
$node->wait_for_catchup($standby);
$node->crash;
$node->start;
$standby->promote;

for my $server ($node, $standby) {
    my $name = $server->name;
    for my $table (qw(checkpointed fresh)) {
        holds($server, $table, 0, "$name: the unlogged table \"$table\" is empty");
        $server->sql(fill($table, 2000));
        holds($server, $table, 2000, "$name: and takes rows");
    }
    holds($server, 'made_logged', 3000, "$name: a table that was made logged has its rows");

    holds($server, 'prepared', 0, "$name: prepared rows are not yet visible");
    $server->sql("VACUUM prepared; ROLLBACK PREPARED 'undone'; COMMIT PREPARED 'kept'; "
          . 'VACUUM (INDEX_CLEANUP on) prepared');
    holds($server, 'prepared', 3000, "$name: the committed ones are found");
    is(
        $server->sql("SELECT entries FROM rtree_stats('prepared_index')"),
        3000, "$name: VACUUM has removed the others");
}
$standby->stop;

# A new file gets no WAL. At the commit a small one is logged whole and a large one is synced, which
# must come after the waiting rows are written.
$node->sql("SELECT pg_drop_replication_slot('standby')");
$node->configure(wal_level => 'minimal', max_wal_senders => 0, min_parallel_table_scan_size => 0);
$node->restart;
my %CASES = (
    created   => 'BEGIN;' . create('NAME') . fill('NAME', 5000),
    truncated => create('NAME') . fill('NAME', 10) . 'BEGIN; TRUNCATE NAME;' . fill('NAME', 5000),
    rebuilt   => create('NAME')
      . fill('NAME', 4000)
      . 'BEGIN; REINDEX TABLE NAME;'
      . fill('NAME', 1000),
    not_rebuilt => create('NAME')
      . 'BEGIN;'
      . fill('NAME', 4000)
      . 'SAVEPOINT s; REINDEX TABLE NAME;'
      . fill('NAME', 70)
      . 'ROLLBACK TO s;'
      . fill('NAME', 1000),
);
my @tables;
for my $threshold (qw(0 1GB)) {
    for my $case (sort keys %CASES) {
        my $table = lc "${case}_$threshold";
        my $sql = "SET wal_skip_threshold = '$threshold'; $CASES{$case} COMMIT;" . fill($table, 5);
        $node->sql($sql =~ s/NAME/$table/gr);
        push @tables, $table;
    }
}
$node->crash;
$node->start;
holds($node, $_, 5005, "wal_level = minimal: $_") for @tables;
is($_->alarms, '', "the log of ${\ $_->name} has no alarm") for $node, $standby;
done_testing();
