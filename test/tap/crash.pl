# Kills the server at random moments of each kind of write, and checks what recovery brings back.
# After two kills in three, it first tears pages of the indexes.
#
#   RTREEBULK_KILLS   how many times
#   RTREEBULK_SEED    for sizes, places and delays
use strict;
use warnings;

use List::Util qw(sum0);
use RtreeBulk::Node;
use RtreeBulk::TornPages qw(tear_pages);
use RtreeBulk::Workload;
use Test::More;
use Time::HiRes qw(time);

my @VICTIMS = qw(build copy flush graft load merge migrate upsert vacuum drip);
my $wanted  = $ENV{RTREEBULK_KILLS} // 2 * @VICTIMS;

# So many more clients do the same as the victim.
my %COMPANY = (load => 2, upsert => 1);

# Few buffers put half-done changes on disk.
my $node = RtreeBulk::Node->launch(
    'main',
    initdb   => ['--data-checksums'],
    settings => {
        wal_consistency_checking        => 'generic',
        shared_buffers                  => '8MB',
        bgwriter_delay                  => '10ms',
        wal_buffers                     => '64kB',
        maintenance_work_mem            => '1MB',
        min_parallel_table_scan_size    => 0,
        min_parallel_index_scan_size    => 0,
        deadlock_timeout                => '100ms',
        max_parallel_workers_per_gather => 0,
    });
my $workload = RtreeBulk::Workload->new($node);
my $session  = $node->session;
my ($kills, $aimed, $strays, $torn, $started) = (0, 0, 0, 0, time);

# Index writes are a small part of most statements, so three kills in four wait for one.
sub crash_during {
    my ($operation) = @_;
    my $victim = $workload->add_client($node, operations => [$operation]);
    $workload->add_client($node, operations => [$operation]) for 1 .. $COMPANY{$operation} // 0;
    $workload->add_client($node, operations => ['trickle'], rest => 0.03);
    $workload->run_for(rand 0.25);
    if (rand() < 0.75) {
        my $deadline = time + $PostgreSQL::Test::Utils::timeout_default;
        while (1) {
            die "$operation never writes to an index" if time > $deadline;
            $workload->run_until(sub { $victim->{step} && $victim->{step}{operation} });
            my $step = $victim->{step};

            # Recovery ends where the WAL was last flushed, which this commit does a moment later.
            my $delay = rand() < 0.5 ? 0 : rand 0.004;
            $session->begin("SELECT pg_sleep($delay), pg_logical_emit_message(true, '', '') "
                  . "WHERE await_index_write(${\ $victim->{session}->pid}, '50 ms')");
            $workload->run_until(sub { $session->has_output }, $session);
            my $reply = $session->finish;
            die $reply->{text} if $reply->{state};
            last if $reply->{text} && ($victim->{step} // 0) == $step;
        }
        ++$aimed;
    }
    $node->crash;
    $workload->abandon;
    $torn += tear_pages($node) if $kills % 3;
    $node->start;
    $session = $node->session;
    return;
}

sub count_strays {
    return $session->sql('DO $$ BEGIN PERFORM rtree_flush(idx) FROM indexes; END $$; '
          . 'SELECT sum(stray_pages(idx)) FROM indexes');
}

# Goes on until some kill has left stray pages, which shows that kills land inside changes.
while ($kills < $wanted || (!$strays && $kills < $wanted + 50)) {
    my $operation = $VICTIMS[ $kills++ % @VICTIMS ];
    crash_during($operation);
    $session->sql(
        'SELECT format($$DROP INDEX %s$$, idx) FROM indexes WHERE NOT valid \gexec' . "\n");
    $workload->perform($session, qw(check ledger windows nearest));
    is($workload->lost_commits($session), 0, "kill $kills, during $operation: all is there");

    # Other rounds leave the stray pages and the buffers for the next crash to find.
    $workload->perform($session, 'retire');
    next if $kills % 3;
    $strays += count_strays();
    $session->sql('VACUUM north, south, feed, ledger');
    is(count_strays(), 0, 'VACUUM recovers the stray pages');

    # Keeps both tables stocked, whichever way the rows have moved.
    $workload->perform($session, qw(copy graft));
}

$workload->perform($session, qw(joins check));
my ($done, $rows) = $workload->take_counts;
cmp_ok($strays,     '>', 0, 'some kills came in the middle of a change');
cmp_ok($torn,       '>', 0, 'some pages were torn');
cmp_ok($rows->{$_}, '>', 0, "the comparisons of $_ had rows") for qw(windows nearest ledger);
is($node->alarms, '', 'the log has no alarm');

diag sprintf '%d kills (%d aimed at an index write) in %.0f s: %d acknowledged commits, '
  . '%d rows compared, %d torn pages, %d stray pages recovered', $kills, $aimed, time - $started,
  $workload->commits, sum0(@{$rows}{qw(windows nearest)}), $torn, $strays;
done_testing();
