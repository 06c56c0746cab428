# A connection that stays open, and whose statements can run while the test does something else.
#
# From version 17 on, the server's test modules catch SIGCHLD. So the end of any child process cuts a
# system call short, and each wait here goes on after that.
package RtreeBulk::Session;

use strict;
use warnings;

use Carp qw(croak);
use IO::Select;
use IPC::Open3              qw(open3);
use POSIX                   qw(sysconf _SC_CLK_TCK);
use PostgreSQL::Test::Utils qw(slurp_file);
use List::Util              qw(max);
use Time::HiRes             qw(clock_gettime CLOCK_MONOTONIC);

my $END_MARK = '-- end of reply --';

sub new {
    my ($class, $node) = @_;
    my $psql = open3(
        my $input, my $output, undef, $node->installed_command('psql'),
        '-XAtq',   '--set=VERBOSITY=verbose', '--dbname=' . $node->connstr('postgres'));
    my $self = bless { psql => $psql, input => $input, output => $output, text => '' }, $class;
    $self->{pid} = $self->sql('SELECT pg_backend_pid()');
    return $self;
}

sub pid    { my ($self) = @_; return $self->{pid} }
sub handle { my ($self) = @_; return $self->{output} }

# Sends statements without waiting for their reply.
sub begin {
    my ($self, $sql) = @_;
    $self->{sql} = $sql;
    print { $self->{input} } "$sql;\n\\echo '$END_MARK'\n";
    return;
}

# Reads what has arrived, and returns the reply if it is complete: its text, with any messages, and
# the SQLSTATE of its first error, which is empty if there was none.
sub receive {
    my ($self)  = @_;
    my $is_open = sysread $self->{output}, $self->{text}, 65_536, length $self->{text};
    return if !defined $is_open && $!{EINTR};
    return if $is_open && $self->{text} !~ s/\n?\Q$END_MARK\E\n\z//;
    my ($state) = $self->{text} =~ /(?:ERROR|FATAL):  (\w{5}):/;
    my $reply   = { text => $self->{text}, state => $state // ($is_open ? '' : '08006') };
    $self->{text} = '';
    return $reply;
}

sub has_output {
    my ($self, $seconds) = @_;
    my $end    = clock_gettime(CLOCK_MONOTONIC) + ($seconds // 0);
    my $select = IO::Select->new($self->{output});
    local $! = 0;
    until ($select->can_read(max(0, $end - clock_gettime(CLOCK_MONOTONIC)))) {
        return 0 unless $!{EINTR};
        $! = 0;
    }
    return 1;
}

sub finish {
    my ($self) = @_;
    while ($self->has_output($PostgreSQL::Test::Utils::timeout_default)) {
        my $reply = $self->receive;
        return $reply if $reply;
    }
    croak "no reply to: $self->{sql}";
}

sub attempt {
    my ($self, $sql) = @_;
    $self->begin($sql);
    return $self->finish;
}

# Returns the output of statements that must succeed.
sub sql {
    my ($self, $sql) = @_;
    my $reply = $self->attempt($sql);
    croak "$reply->{text}\nin: $sql" if $reply->{state};
    return $reply->{text};
}

# A figure in kB from the kernel's account of the backend. RssAnon is its private memory, which
# includes what C++ allocates outside the server's memory contexts.
sub memory {
    my ($self, $field) = @_;
    $field //= 'RssAnon';
    my ($kilobytes) = slurp_file("/proc/$self->{pid}/status") =~ /^$field:\s*(\d+)/m;
    return $kilobytes // croak "the kernel does not report $field";
}

# The processor time that the backend has used, which a busy machine does not inflate.
sub seconds_used {
    my ($self) = @_;
    my @fields = split ' ', slurp_file("/proc/$self->{pid}/stat") =~ s/.*\)//r;
    return ($fields[11] + $fields[12]) / sysconf(_SC_CLK_TCK);
}

sub DESTROY {
    my ($self) = @_;
    local ($?, $!) = ($?, $!);
    kill TERM => $self->{psql};
    waitpid $self->{psql}, 0;
    return;
}

1;
