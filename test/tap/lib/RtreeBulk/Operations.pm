# The statements that make up each operation of the workload, with random sizes and places.
#
# A step is a hash: sql, one transaction; batch, the number that it writes to the ledger, if any;
# and, in an operation's last step, operation. The steps before the last only prepare for it.
package RtreeBulk::Operations;

use strict;
use warnings;

my $LIVE_ROWS  = 24_000;
my @COPY_SIZES = (700, 1500, 3000, 5000);

sub new {
    my ($class, $node) = @_;
    my $self = bless { folder => $node->basedir, batch => 0 }, $class;
    $node->sql(
        join ';', 'SELECT setseed(0.5)',
        map { "COPY (SELECT * FROM shapes($_, 1, 1, 78)) TO '$self->{folder}/$_.copy'" }
          @COPY_SIZES);
    return $self;
}

sub _pick { my @choices = @_; return $choices[ rand @choices ] }

sub _square {
    my ($least, $most) = @_;
    my $side = $least + rand($most - $least);
    return (1 + rand(78 - $side), 1 + rand(78 - $side), $side);
}

sub _area {
    my ($west, $south, $side) = _square(@_);
    return "ST_MakeEnvelope($west, $south, $west + $side, $south + $side)";
}

# psql sends statements that are joined by \; together, which makes them one transaction.
sub _write {
    my ($self, $size, @statements) = @_;
    my $batch = ++$self->{batch};
    return {
        batch => $batch,
        sql   => join ' \; ',
        "INSERT INTO ledger VALUES ($batch, $size)", "SET workload.batch = $batch", @statements };
}

sub _insert {
    my ($table, $size, @square) = @_;
    my $arguments = join ', ', $size, @square;
    return "DO 'BEGIN PERFORM setseed(${\ rand}); END'",
      "INSERT INTO $table (n, geom) SELECT * FROM shapes($arguments)";
}

sub _read {
    my ($call) = @_;
    return { sql => "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ \\; SELECT $call" };
}

my %OPERATIONS = (
    copy => sub {
        my ($self) = @_;
        my $size = _pick(@COPY_SIZES);
        return $self->_write(
            $size, "SET LOCAL rtreebulk.batch_memory = '${\ _pick(64, 4096)}kB'",
            "COPY north (n, geom) FROM '$self->{folder}/$size.copy'");
    },
    graft => sub {
        my ($self) = @_;
        my $size = 1000 + int rand 3000;
        return $self->_write($size, _insert('south', $size, _square(5, 20)));
    },

    # These three write to `feed`, which several clients load at once.
    load => sub {
        my ($self) = @_;
        my $shapes = join ', ', _pick(300, 1000, 4000), _square(20, 77);
        return $self->_write(0, "INSERT INTO feed (geom) SELECT geom FROM shapes($shapes)",
            "CALL trim_feed($LIVE_ROWS)");
    },
    drip => sub {
        return { sql => "CALL drip(${\ _pick(100, 500)})" };
    },

    # Clients that bring the same new keys at once make ON CONFLICT take rows back.
    upsert => sub {
        my ($self) = @_;
        my $action = _pick('UPDATE SET geom = excluded.geom', 'NOTHING');
        my $shapes = join ', ', _pick(5, 300, 1500), _square(20, 77);
        return $self->_write(0, "DELETE FROM feed WHERE key IN (SELECT key FROM feed "
              . "WHERE key % 3 = ${\ int rand 3} FOR UPDATE SKIP LOCKED)"),
          $self->_write(0, "INSERT INTO feed (key, geom) SELECT * FROM shapes($shapes) "
              . "ON CONFLICT (key) DO $action");
    },
    trickle => sub {
        my ($self) = @_;
        my $size = _pick(1, 5, 60, 150);
        return $self->_write($size, _insert(_pick(qw(north south)), $size, 1, 1, 78));
    },

    # The scan writes the waiting rows to the index, where the rollback leaves them for VACUUM.
    rollback => sub {
        my $insert = join ' \; ', _insert('north', 800, _square(5, 70));
        return { sql => "BEGIN \\; SET workload.batch = 0 \\; $insert \\; "
              . "SELECT FROM north ORDER BY geom <-> 'POINT(0 0)' LIMIT 1 \\; ROLLBACK" };
    },
    update => sub {
        my ($self) = @_;
        my ($table, $shift) = (_pick(qw(north south)), rand(0.02) - 0.01);
        return $self->_write(
            0,
            "UPDATE $table SET geom = ST_Translate(geom, $shift, 0) WHERE geom && ${\ _area(5, 35)}"
        );
    },
    retire => sub {
        my ($self) = @_;
        return $self->_write(0, "CALL retire($LIVE_ROWS)");
    },
    flush => sub {
        my ($self) = @_;
        return $self->_write(1500, _insert('north', 1500, 1, 1, 78)),
          { sql => "SELECT rtree_flush('north_2d') + rtree_flush('north_nd')" };
    },
    vacuum => sub {
        my ($self) = @_;
        return $self->_write(0, 'UPDATE north SET geom = ST_Translate(geom, 0.001, 0) '
              . "WHERE n % 20 = ${\ int rand 20} AND geom && ${\ _area(40, 70)}"),
          { sql => "VACUUM (INDEX_CLEANUP on, PARALLEL ${\ _pick(0, 0, 1)}) north, south, feed" };
    },
    merge => sub {
        my ($self) = @_;
        my $indexes = _pick(q{'north_2d', 'south_2d'}, q{'south_2d', 'north_2d'});
        return $self->_write(0, "SELECT rows_moved FROM rtree_merge($indexes)");
    },
    migrate => sub {
        my ($self)  = @_;
        my $indexes = _pick(q{'north_2d', 'south_2d'}, q{'south_2d', 'north_2d'});
        my $rows    = _pick(_area(30, 60), _area(30, 60), q{'bbox'});
        return $self->_write(0, "SELECT rows_moved FROM rtree_migrate($indexes, $rows)");
    },
    build => sub {
        my $index = _pick(qw(north_2d north_nd north_keys south_2d));
        return { sql => "SET max_parallel_maintenance_workers = ${\ _pick(0, 1)}" },
          { sql => "REINDEX INDEX ${\ _pick('', 'CONCURRENTLY')} $index" };
    },
    windows      => sub { return _read("check_windows(${\ _area(10, 75)}, NULL)") },
    nearest      => sub { return _read("check_nearest(ST_Centroid(${\ _area(0, 1)}), 300, NULL)") },
    slow_windows => sub { return _read("check_windows(${\ _area(60, 77)}, 1500)") },
    slow_nearest => sub { return _read("check_nearest(ST_Centroid(${\ _area(0, 1)}), 4000, 400)") },
    joins        => sub { return _read("check_joins(${\ int rand 512})") },
    ledger       => sub { return _read('check_ledger()') },
    check        => sub { return _read('check_indexes()') },
);

sub steps {
    my ($self, $operation) = @_;
    my @steps = $OPERATIONS{$operation}->($self);
    $steps[-1]{operation} = $operation;
    return @steps;
}

1;
