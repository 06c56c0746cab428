# Cancels, times out and terminates each long operation, and lets temporary files run out. The index
# must stay valid, and no lock, pin or file may be left.
#
#   RTREEBULK_ROWS   the size of the tables
use strict;
use warnings;

use List::Util qw(max);
use RtreeBulk::Node;
use Test::More;
use Time::HiRes qw(sleep ualarm);

my $rows = $ENV{RTREEBULK_ROWS} // 30_000;
srand 1;

my $node = RtreeBulk::Node->launch(
    'main',
    settings => {
        maintenance_work_mem             => '1MB',
        max_parallel_maintenance_workers => 0,
        max_parallel_workers_per_gather  => 0,
        min_parallel_table_scan_size     => 0,
    });
$node->load('comparisons');
my $control = $node->session;
$control->sql(<<~"SQL");
    CREATE TABLE source AS SELECT n, ST_MakePoint(random() * 1000, random() * 1000) AS geom
    FROM generate_series(1, $rows) AS n;
    CREATE UNLOGGED TABLE a (LIKE source);
    CREATE UNLOGGED TABLE b (LIKE source);
    CREATE INDEX a_index ON a USING rtreebulk (geom) WITH (fillfactor = 10);
    CREATE INDEX b_index ON b USING rtreebulk (geom) WITH (fillfactor = 10);
    INSERT INTO b TABLE source
    SQL

{
    local $SIG{ALRM} = sub { };
    ualarm 1000, 1000;
    is($control->sql('SELECT 1 FROM pg_sleep(0.1)'), 1, 'a signal does not end the wait for a reply');
    ualarm 0;
}

my $load     = 'INSERT INTO a TABLE source';
my $inside   = 'geom && ST_MakeEnvelope(0, 0, 900, 900)';
my $pairs    = 'a JOIN b ON ST_DWithin(a.geom, b.geom, 20)';
my $ordered  = 'ORDER BY geom <-> ST_MakePoint(0, 0)';
my $scan     = "SELECT FROM a $ordered LIMIT 1";
my $parallel = 'SET max_parallel_maintenance_workers = 1';
my $again    = 'FROM generate_series(1, 100000) AS n';
my $anywhere = 'ST_MakeEnvelope(-n, -n, 2000, 2000)';

# Each has a statement and perhaps others to run before it. Most run under a savepoint, and their
# transaction then commits. A reader would run for minutes; a writer is caught while it writes.
my %OPERATIONS = (
    'STR build' =>
      { sql => 'CREATE INDEX ON a USING rtreebulk (geom) WITH (build = str, fillfactor = 10)' },
    'TGS build' =>
      { sql => 'CREATE INDEX ON a USING rtreebulk (geom) WITH (build = tgs, fillfactor = 10)' },
    'parallel build' => { sql => 'REINDEX INDEX a_index', before => $parallel },
    'load'           => { sql => $load, before => "SET rtreebulk.batch_memory = '128kB'" },
    'direct load'    =>
      { sql => $load, before => 'ALTER INDEX a_index SET (insert_strategy = direct)' },
    'graft' =>
      { sql => $scan, before => "ALTER INDEX a_index SET (insert_strategy = graft); $load" },
    'waiting rows' => { sql => $scan,    before => $load },
    'commit'       => { sql => 'COMMIT', before => "BEGIN; $load", bare => 1, untimed => 1 },
    'rtree_flush'  =>
      { sql => "SELECT rtree_flush('a_index')", before => "$load LIMIT $rows / 3; $scan" },
    'VACUUM'        => { sql => 'VACUUM a', before => 'DELETE FROM a WHERE n % 3 = 0', bare => 1 },
    'rtree_merge'   => { sql => "SELECT rtree_merge('a_index', 'b_index')" },
    'rtree_migrate' =>
      { sql => "SELECT rtree_migrate('b_index', 'a_index', ST_MakeEnvelope(0, 0, 900, 900))" },
    'rtree_check' => { sql => "SELECT count(rtree_check('a_index', true)) $again", reads => 1 },
    'rtree_join'  => {
        sql => "SELECT count(*) $again, rtree_join('a_index', 'b_index', 'dwithin', n)", reads => 1
    },
    'rtree_search' =>
      { sql => "SELECT count(*) $again, rtree_search('a_index', ARRAY[$anywhere])", reads => 1 },
    'join plan' => {
        sql   => "SELECT count(answer('SELECT sum(a.n + b.n) FROM $pairs', 'RtreeJoin')) $again",
        reads => 1
    },
    'window scan' => {
        sql   => "SELECT count(answer('SELECT sum(n) FROM a WHERE $inside', 'Index Scan')) $again",
        reads => 1
    },
    'ordered scan' => {
        sql => "SELECT count(answer('SELECT n FROM a $ordered OFFSET $rows', 'Index Scan')) $again",
        reads => 1
    },
);

my $slowest = 0;

# Returns when the operation is at work in the index, or has ended.
sub await_work {
    my ($session, $operation) = @_;
    return sleep 0.05 + rand 0.05 if $operation->{reads};
    until ($session->has_output) {
        return if $control->sql("SELECT await_index_write(${\ $session->pid}, '20 ms')") eq 't';
    }
    return;
}

# Each runs the statement and returns its reply. A later attempt interrupts it sooner.
my %INTERRUPTS = (
    cancel => sub {
        my ($session, $operation, $attempt) = @_;
        $session->begin($operation->{sql});
        await_work($session, $operation);
        sleep rand($rows / 3e6) / $attempt;
        my $used = $session->seconds_used;
        $control->sql("SELECT pg_cancel_backend(${\ $session->pid})");
        my $reply = $session->finish;
        $slowest = max($slowest, $session->seconds_used - $used);
        return $reply;
    },
    timeout => sub {
        my ($session, $operation, $attempt) = @_;
        $session->sql('SET statement_timeout = ' . (2 + int $rows / 1500 / $attempt**2));
        return $session->attempt($operation->{sql});
    },
    termination => sub {
        my ($session, $operation) = @_;
        $session->begin($operation->{sql});
        await_work($session, $operation);
        $control->sql("SELECT pg_terminate_backend(${\ $session->pid})");
        return $session->finish;
    },
    'temp_file_limit' => sub {
        my ($session, $operation) = @_;
        return $session->attempt("SET temp_file_limit = '64kB'; $operation->{sql}");
    },
);
my %STATES =
  (cancel => '57014', timeout => '57014', termination => '57P01', temp_file_limit => '53400');

sub interrupt {
    my ($name, $how) = @_;
    my $operation = $OPERATIONS{$name};
    my ($session, $reply);
    for my $attempt (1 .. 30) {
        undef $session;
        $control->sql("TRUNCATE a; ALTER INDEX a_index RESET (insert_strategy); $load");
        $session = $node->session;
        my @before = $operation->{before} // ();
        $session->sql(join ';', $operation->{bare} ? @before : ('BEGIN', @before, 'SAVEPOINT s'));
        $reply = $INTERRUPTS{$how}->($session, $operation, $attempt);
        last if $reply->{state};
    }
    is($reply->{state}, $STATES{$how}, "$name: $how") or diag $reply->{text};

    my $pid = $session->pid;
    if ($how eq 'termination') {
        sleep 0.005 while $control->sql("SELECT 1 FROM pg_stat_activity WHERE pid = $pid");
    }
    else {
        $session->attempt('ROLLBACK TO s') unless $operation->{bare};
    }
    is(
        $control->sql(
            "SELECT count(*) FROM pg_locks WHERE pid = $pid AND locktype IN ('page', 'extend')"),
        0,
        "$name: $how leaves no lock");
    $session->sql('COMMIT') unless $how eq 'termination' || $operation->{bare};

    is($control->sql(<<~'SQL'), "t||\n0|0", "$name: $how leaves a valid index and no file");
        SELECT compare_rows('a', 'geom && ST_MakeEnvelope(0, 0, 500, 500)') > 0,
               rtree_check('a_index', true), rtree_check('b_index');
        VACUUM a;
        SELECT stray_pages('a_index'), count(*) FROM pg_ls_tmpdir()
        SQL
    return;
}

for my $name (sort keys %OPERATIONS) {
    interrupt($name, $_) for 'cancel', 'termination', $OPERATIONS{$name}{untimed} ? () : 'timeout';
}
interrupt($_, 'temp_file_limit') for 'STR build', 'parallel build', 'rtree_check';

cmp_ok($slowest, '<', 1, 'no cancel takes a second of processor time');
note "the slowest cancel took $slowest s";
is($node->alarms, '', 'the log has no alarm');
done_testing();
