# Clients that run seeded random operations on the tables of workload.sql, side by side.
#
#   my $workload = RtreeBulk::Workload->new($node);
#   $workload->add_client($node, operations => [qw(copy vacuum)]);
#   $workload->run_for(10);
#   $workload->stop;
package RtreeBulk::Workload;

use strict;
use warnings;

use Carp qw(croak);
use IO::Select;
use RtreeBulk::Operations;
use Test::More;
use Time::HiRes qw(time);

# A serialization failure and a deadlock: writers meet on the same rows.
my %IS_CONFLICT = map { $_ => 1 } qw(40001 40P01);

sub new {
    my ($class, $node) = @_;
    my $seed = $ENV{RTREEBULK_SEED} // 1;
    note "RTREEBULK_SEED=$seed";
    srand $seed;
    $node->load($_) for qw(comparisons workload);
    my $self = bless {
        operations   => RtreeBulk::Operations->new($node),
        clients      => [],
        acknowledged => [],
        done         => {},
        rows         => {},
        conflicts    => 0,
    }, $class;
    $self->perform($node->session, qw(copy graft) x 3, qw(copy copy load upsert));
    return $self;
}

# Options: operations, to run in turn; rest, the longest pause after a step, in seconds;
# prefix, for the names that they are counted under.
sub add_client {
    my ($self, $node, %options) = @_;
    my $client = { %options, session => $node->session, steps => [], wakes => 0 };
    push @{ $self->{clients} }, $client;
    return $client;
}

# Runs operations one after the other, with the clients standing still.
sub perform {
    my ($self, $session, @operations) = @_;
    for my $step (map { $self->{operations}->steps($_) } @operations) {
        $self->_record($step, $session->attempt($step->{sql}));
    }
    return;
}

sub run_for {
    my ($self, $seconds) = @_;
    my $end = time + $seconds;
    $self->run_until(sub { time >= $end });
    return;
}

# Asks `is_over` after each reply, also one to the session `watched`, and at least every 10 ms.
sub run_until {
    my ($self, $is_over, $watched) = @_;
    until ($is_over->()) {
        $self->_send_next($_) for grep { !$_->{step} && $_->{wakes} <= time } @{ $self->{clients} };
        $self->_receive($watched // ());
    }
    return;
}

# Waits for the statements that are under way, and disconnects.
sub stop {
    my ($self) = @_;
    $self->_receive while grep { $_->{step} } @{ $self->{clients} };
    $self->{clients} = [];
    return;
}

# After a crash: takes note of the commits that were acknowledged just before it.
sub abandon {
    my ($self) = @_;
    for my $client (grep { $_->{step} } @{ $self->{clients} }) {
        my $reply = $client->{session}->finish;
        $self->_record($client->{step}, $reply) if $reply->{state} ne '08006';
    }
    $self->{clients} = [];
    return;
}

# How many acknowledged commits the ledger lacks.
sub lost_commits {
    my ($self, $session) = @_;
    my $batches = join ',', @{ $self->{acknowledged} };
    return $session->sql("SELECT count(*) FROM (SELECT unnest('{$batches}'::int[]) "
          . 'EXCEPT SELECT batch FROM ledger) AS lost');
}

sub commits   { my ($self) = @_; return scalar @{ $self->{acknowledged} } }
sub conflicts { my ($self) = @_; return $self->{conflicts} }

# Since the last call: how often each operation has succeeded, and the rows it compared or moved.
sub take_counts {
    my ($self) = @_;
    my @counts = @{$self}{qw(done rows)};
    @{$self}{qw(done rows)} = ({}, {});
    return @counts;
}

# Those that have not succeeded since then, or have only met no rows.
sub not_done {
    my ($self, @operations) = @_;
    return grep { !($self->{rows}{$_} // $self->{done}{$_}) } @operations;
}

sub _send_next {
    my ($self,  $client)  = @_;
    my ($steps, $choices) = @{$client}{qw(steps operations)};
    @$steps = $self->{operations}->steps($choices->[ $client->{turn}++ % @$choices ])
      unless @$steps;
    $client->{step}  = shift @$steps;
    $client->{began} = time;
    $client->{session}->begin($client->{step}{sql});
    return;
}

sub _receive {
    my ($self, @watched) = @_;
    my @busy = grep { $_->{step} } @{ $self->{clients} };
    IO::Select->new(map { $_->handle } @watched, map { $_->{session} } @busy)->can_read(0.01);
    for my $client (@busy) {
        my ($session, $step) = @{$client}{qw(session step)};
        croak "no reply to: $step->{sql}"
          if time > $client->{began} + $PostgreSQL::Test::Utils::timeout_default;
        my $reply = $session->has_output && $session->receive or next;
        $self->_record($step, $reply, $client->{prefix});
        $client->{step}  = undef;
        $client->{wakes} = time + rand() * ($client->{rest} // 0);
        push @{ $client->{memory} }, $session->memory;
    }
    return;
}

sub _record {
    my ($self, $step, $reply, $prefix) = @_;
    if ($IS_CONFLICT{ $reply->{state} }) {
        ++$self->{conflicts};
        return;
    }
    croak "$reply->{text}\nin: $step->{sql}" if $reply->{state};
    push @{ $self->{acknowledged} }, $step->{batch} if $step->{batch};
    return unless $step->{operation};
    my $name = ($prefix // '') . $step->{operation};
    ++$self->{done}{$name};
    $self->{rows}{$name} += $1 if $reply->{text} =~ /(\d+)\z/;
    return;
}

1;
