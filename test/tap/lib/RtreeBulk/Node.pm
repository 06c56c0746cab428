# A test server with PostGIS and rtreebulk in its database "postgres".
#
#   my $node = RtreeBulk::Node->launch('main', settings => { work_mem => '1MB' });
#   is($node->sql('SELECT 1'), 1);
#
# All methods of PostgreSQL::Test::Cluster apply.
package RtreeBulk::Node;

use strict;
use warnings;
use parent 'PostgreSQL::Test::Cluster';

use File::Basename          qw(dirname);
use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::Session;
use Time::HiRes qw(sleep);

my %DEFAULTS = (
    autovacuum                => 'off',
    client_min_messages       => 'warning',
    jit                       => 'off',
    log_statement             => 'none',
    max_connections           => 30,
    max_prepared_transactions => 2,
    shared_buffers            => '32MB',
);

# pg_upgrade wants the same of both servers.
sub initdb_options {
    my ($self) = @_;
    return ('--no-locale', '--encoding=UTF8', $self->pg_version >= 18 ? '--no-data-checksums' : ());
}

# Options: settings, a hash for postgresql.conf; initdb, a list of further arguments for it.
sub launch {
    my ($class, $name, %options) = @_;
    my $self   = $class->new($name);
    my @initdb = $self->initdb_options;
    $self->init(allows_streaming => 1, extra => [ @initdb, @{ $options{initdb} // [] } ]);
    $self->configure(%DEFAULTS, %{ $options{settings} // {} });
    $self->start;
    $self->sql('CREATE EXTENSION rtreebulk CASCADE');
    return $self;
}

# Starts a hot standby of this server.
sub launch_standby {
    my ($self, $name, %settings) = @_;
    $self->sql("SELECT pg_create_physical_replication_slot('$name', true)");
    $self->backup($name);
    my $standby = ref($self)->new($name);
    $standby->init_from_backup($self, $name, has_streaming => 1);
    $standby->configure(primary_slot_name => $name, %settings);
    $standby->start;
    return $standby;
}

sub configure {
    my ($self, %settings) = @_;
    $self->append_conf('postgresql.conf', "$_ = '$settings{$_}'") for sort keys %settings;
    return;
}

# Runs statements in a new connection and returns their output. Dies on an error.
sub sql {
    my ($self, $sql) = @_;
    return $self->safe_psql('postgres', $sql);
}

# Runs test/tap/lib/NAME.sql.
sub load {
    my ($self, $name) = @_;
    return $self->sql(slurp_file(dirname(__FILE__) . "/../$name.sql"));
}

sub session {
    my ($self) = @_;
    return RtreeBulk::Session->new($self);
}

sub has_extension {
    my ($self, $name) = @_;
    return $self->sql("SELECT count(*) FROM pg_available_extensions WHERE name = '$name'");
}

sub file_of {
    my ($self, $relation) = @_;
    return $self->data_dir . '/' . $self->sql("SELECT pg_relation_filepath('$relation')");
}

# Ends all of the server's processes at once, with no chance to write anything. Unlike kill9(), it
# does not leave the backends to finish their statements.
sub crash {
    my ($self) = @_;
    my $postmaster = $self->{_pid};
    kill STOP => $postmaster;

    # Until it has stopped, it may start another process.
    sleep 0.002 while _state_of($postmaster) !~ /[TZX]/;
    my @all = (split(' ', slurp_file("/proc/$postmaster/task/$postmaster/children")), $postmaster);
    kill KILL => @all;
    sleep 0.002 while grep { _state_of($_) !~ /[ZX]/ } @all;
    $self->{_pid} = undef;

    # The next server would take a postmaster that nobody has reaped yet for a running one.
    unlink $self->data_dir . '/postmaster.pid', $self->host . '/.s.PGSQL.' . $self->port . '.lock';
    return;
}

# The lines of the log that tell of a crashed process, a leak, or WAL that replays differently.
sub alarms {
    my ($self) = @_;
    my $alarm  = join '|', 'TRAP:', 'PANIC:', 'terminated by signal', 'inconsistent page',
      'WARNING:.*(?:leak|not closed|lock of type|verification failed)';
    return join "\n", grep { /$alarm/ } split /\n/, slurp_file($self->logfile);
}

# The kernel's letter for the state of a process; X if it is gone.
sub _state_of {
    my ($pid)   = @_;
    my ($state) = (eval { slurp_file("/proc/$pid/stat") } // '') =~ /.*\) (\w)/;
    return $state // 'X';
}

1;
