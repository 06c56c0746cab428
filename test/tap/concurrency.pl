# Readers on a primary and on its hot standby compare the indexes with sequential scans while all
# kinds of writer run: first with hot_standby_feedback, then without. Then the standby is promoted
# and written to.
#
#   RTREEBULK_SECONDS   how long the load runs
#   RTREEBULK_SEED      for sizes, places and delays
use strict;
use warnings;

use List::Util qw(max min);
use RtreeBulk::Node;
use RtreeBulk::Workload;
use Test::More;
use Time::HiRes qw(time);

my $seconds = $ENV{RTREEBULK_SECONDS} // 16;
my @READS   = qw(slow_windows slow_nearest joins ledger windows nearest check);
my @WRITES =
  qw(copy graft load upsert drip trickle rollback update retire flush vacuum merge migrate);

# Without feedback, replay waits for the readers instead of cancelling them.
my $primary = RtreeBulk::Node->launch(
    'primary',
    initdb   => ['--data-checksums'],
    settings => {
        autovacuum                      => 'on',
        autovacuum_naptime              => '5s',
        deadlock_timeout                => '100ms',
        max_standby_streaming_delay     => -1,
        max_wal_size                    => '1GB',
        min_parallel_index_scan_size    => 0,
        max_parallel_workers_per_gather => 0,
        wal_consistency_checking        => 'generic',
        wal_receiver_status_interval    => '1s',
    });
my $workload = RtreeBulk::Workload->new($primary);
my $standby  = $primary->launch_standby('standby');
$workload->take_counts;

my @clients = (
    (
        map { $workload->add_client($primary, operations => $_, rest => 0.3) }
          [qw(copy graft retire rollback)], [qw(update flush update retire)], ['vacuum'],
        ([qw(load load upsert drip upsert)]) x 3
    ),
    $workload->add_client($primary, operations => ['trickle'], rest => 0.05),
    $workload->add_client($primary, operations => [qw(merge migrate migrate migrate)], rest => 1),
    $workload->add_client($primary, operations => \@READS),
    $workload->add_client($standby, operations => \@READS, prefix => 'standby '),
);

my (%done, %rows);
for my $feedback (qw(on off)) {
    $standby->configure(hot_standby_feedback => $feedback);
    $standby->reload;
    $workload->run_for($seconds / 2);

    # A slow machine gets the time that it needs to do everything once.
    my @all      = (@WRITES, @READS, map { "standby $_" } @READS);
    my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
    $workload->run_until(sub { !$workload->not_done(@all) || time > $deadline });
    is(join(', ', $workload->not_done(@all)), '', "feedback $feedback: all operations succeed");

    my ($done, $rows) = $workload->take_counts;
    $done{$_} += $done->{$_} for keys %$done;
    $rows{$_} += $rows->{$_} for keys %$rows;
}
$workload->stop;

# The allocator keeps what the largest statement needed for a while, so lows are compared to highs.
my $growth = max map {
    my @samples = @{ $_->{memory} };
    min(@samples[ @samples * 3 / 4 .. $#samples ]) - max(@samples[ 0 .. @samples / 2 ])
} @clients;
cmp_ok($growth, '<', 8192, 'no backend grows');

my $session = $primary->session;
is($workload->lost_commits($session), 0, 'the primary has all commits');
$workload->perform($session, qw(check ledger));
$primary->wait_for_catchup($standby);
$primary->stop('immediate');

$standby->promote;
$session = $standby->session;
is($workload->lost_commits($session), 0, 'the promoted standby has all commits');
$workload->perform($session, @WRITES, qw(copy graft windows nearest joins ledger check));
$session->sql('VACUUM north, south, feed');
is($session->sql('SELECT sum(stray_pages(idx)) FROM indexes'), 0, 'it takes all kinds of write');
is($_->alarms, '', "the log of the ${\ $_->name} has no alarm") for $primary, $standby;

diag sprintf '%d s: %d commits, %d conflicts between writers, largest backend %d kB, growth %d kB',
  $seconds, $workload->commits, $workload->conflicts, max(map { @{ $_->{memory} } } @clients),
  max(0, $growth);
diag sprintf '%-22s %7d times %s', $_, $done{$_}, $rows{$_} ? "$rows{$_} rows" : ''
  for sort keys %done;
done_testing();
