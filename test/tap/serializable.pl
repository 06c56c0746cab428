# Under SERIALIZABLE, every write that would change a query's answer conflicts with that query, in
# whatever order the two meet. A write far from what was read does not.
#
# The reader also writes a flag that the writer has read. So they cannot both commit if, and only
# if, the index reports a conflict. A sequential scan says whether the answer would change.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main', settings => { max_parallel_workers_per_gather => 0 });
my ($reader, $writer) = map { $node->session } 1 .. 2;
$writer->sql(<<'SQL');
CREATE TABLE flag ();
CREATE TABLE t (id integer UNIQUE, geom geometry);
INSERT INTO t SELECT i, ST_Point(1 + i % 40, 1 + i / 40) FROM generate_series(1, 1600) i;
CREATE TABLE delivery (LIKE t);
CREATE TABLE probes AS SELECT ST_Point(5.5, 5.5 + i / 1000.0) AS geom FROM generate_series(0, 299) i;
CREATE INDEX probes_idx ON probes USING rtreebulk (geom);
ANALYZE
SQL
$reader->sql('SET enable_seqscan = off');

my $here   = 'ST_Point(5.5, 5.5)';
my $window = 'ST_MakeEnvelope(5, 5, 6, 6)';
sub row { my ($shape) = @_; return "INSERT INTO t VALUES (-1, $shape)" }

sub many {
    my ($table, $x, $y) = @_;
    return "INSERT INTO $table SELECT -i, ST_Point($x + i % 30 / 20.0, $y + i / 1000.0)"
      . ' FROM generate_series(1, 1100) i';
}

# The names of those that no query below should notice begin with "far".
my %writes = (
    point       => row($here),
    'next door' => row('ST_Point(7.2, 5.5)'),
    'further'   => row('ST_Point(20.5, 20.5)'),
    polygon     => row('ST_MakeEnvelope(-50, -50, 80, 80)'),
    null        => row('NULL'),
    empty       => row(q{'POINT EMPTY'}),
    infinite    => row(q{ST_MakeLine(ST_Point(5.5, 5.5), ST_Point('Infinity', 5.5))}),
    upsert      => row($here) . ' ON CONFLICT DO NOTHING',
    update      => "UPDATE t SET geom = $here WHERE id = 1600",
    batch       => many('t', 5, 5),
    merge       => many('delivery', 5, 5) . q{; SELECT rtree_merge('t_idx', 'delivery_idx')},
    migration   => many('delivery', 5, 5)
      . q{; SELECT rtree_migrate('delivery_idx', 't_idx', ST_MakeEnvelope(0, 0, 9, 9), 'bbox')},
    'far point'   => row('ST_Point(150, 80)'),
    'far polygon' => row('ST_MakeEnvelope(150, 80, 152, 82)'),
    'far batch'   => many('t',        150, 80),
    'far merge'   => many('delivery', 150, 80) . q{; SELECT rtree_merge('t_idx', 'delivery_idx')},
);

# "R" steps are the reader's and "W" steps the writer's. The reader's snapshot is always the older.
my %orders = (
    'read first'               => [qw(R_open R_rest W_write W_commit)],
    'written first'            => [qw(W_write W_commit R_open R_rest)],
    'read while the rows wait' => [qw(W_write R_open R_rest W_commit)],
    'written in mid-scan'      => [qw(R_open W_write W_commit R_rest)],
);

# The inbox is left empty, since an old view would see what is appended to it.
sub restore {
    $writer->sql('DELETE FROM t WHERE id < 0; UPDATE t SET geom = ST_Point(1, 41) WHERE id = 1600');
    $writer->sql(q{SELECT rtree_flush('t_idx')});
    return;
}

sub both_commit {
    my ($query, $write, $order) = @_;
    my $begin = 'BEGIN ISOLATION LEVEL SERIALIZABLE';
    my %steps = (
        R_start  => "$begin; SELECT",
        R_open   => "DECLARE c CURSOR FOR $query; MOVE 1 c",
        R_rest   => 'MOVE ALL c',
        R_commit => 'INSERT INTO flag DEFAULT VALUES; COMMIT',
        W_write  => "$begin; SELECT count(*) FROM flag; $write",
        W_commit => 'COMMIT',
    );
    my $failed = 0;
    for my $step ('R_start', @$order, 'R_commit') {
        my $reply = ($step =~ /^R/ ? $reader : $writer)->attempt($steps{$step});
        die $reply->{text} unless $reply->{state} =~ /^(?:|40001)$/ || $failed;
        $failed ||= $reply->{state};
    }
    restore();
    return !$failed;
}

sub answer_after {
    my ($query, $write) = @_;
    return $writer->sql("BEGIN; $write; SET LOCAL enable_indexscan = off;"
          . ' SET LOCAL enable_bitmapscan = off; SET LOCAL rtreebulk.enable_planner = off;'
          . " SELECT 'answer', count(*), md5(string_agg(q::text, '' ORDER BY q::text))"
          . " FROM ($query) q; ROLLBACK") =~ s/.*answer//sr;
}

# Options: local, if far writes must pass; plan, a part of it; writes; same_as, a query for the oracle.
sub test_query {
    my ($query, %options) = @_;
    like($reader->sql("BEGIN; EXPLAIN DECLARE c CURSOR FOR $query; ROLLBACK"),
        $options{plan} // qr/Scan (?:using|on) t_idx/, "the plan of $query");
    my $oracle = $options{same_as} // $query;
    my $before = answer_after($oracle, 'SELECT');
    my ($conflicts, @wrong) = (0);
    for my $name (@{ $options{writes} // [ sort keys %writes ] }) {
        my $matters = answer_after($oracle, $writes{$name}) ne $before;
        next unless $matters || ($options{local} && $name =~ /^far/);
        $conflicts += $matters;
        push @wrong, map { "$name, $_" }
          grep { both_commit($query, $writes{$name}, $orders{$_}) == $matters } sort keys %orders;
    }
    ok($conflicts, 'some write changes its answer');
    is("@wrong", '', 'all of those conflict, and no far one does');
    $writer->sql('VACUUM t, delivery');
    return;
}

sub index_by {
    my ($key) = @_;
    $writer->sql("DROP INDEX IF EXISTS ${_}_idx; CREATE INDEX ${_}_idx ON $_ USING rtreebulk ($key)")
      for qw(t delivery);
    return;
}

my @single = (writes => [ 'point', 'next door', 'further', 'polygon', 'null', 'empty', 'far point' ]);

index_by('geom');
test_query("SELECT id FROM t WHERE geom && $window",                local => 1);
test_query("SELECT geom <#> $here FROM t ORDER BY 1 LIMIT 12",     local => 1, @single);
test_query("SELECT id FROM t WHERE ST_DWithin(geom, $here, 2)",     local => 1, @single);
test_query("SELECT id FROM t WHERE geom ~ $window",                 local => 1, @single);
test_query("SELECT id FROM t WHERE ST_Intersects(geom, $here)",     local => 1, @single);
test_query("SELECT count(*) FROM t WHERE geom && $window",          local => 1, @single);
test_query('SELECT id FROM t WHERE geom IS NULL',                   local => 1, @single);
test_query(q{SELECT id FROM t WHERE geom ~= 'POINT EMPTY'},         local => 1, @single);
test_query("SELECT id FROM t WHERE geom &< ST_Point(6, 6)",         @single);
test_query("SELECT id FROM t ORDER BY geom <-> $here",              @single);
test_query("SELECT geom <-> $here FROM t ORDER BY 1 LIMIT 900",    @single);

# The second window is locked long after the scan has taken its first view.
test_query(<<'SQL', local => 1, @single);
SELECT id FROM (VALUES (5.0), (20.0)) v(x),
  LATERAL (SELECT id FROM t WHERE geom && ST_MakeEnvelope(x, x, x + 1, x + 1) OFFSET 0) found
SQL

my $join = 'SELECT t.id FROM probes p JOIN t ON t.geom && p.geom';
my @joined = (writes => [qw(point batch)], same_as => "SELECT id FROM t WHERE geom && $here");
test_query($join, plan => qr/RtreeJoin/, @joined);
test_query('SELECT n.* FROM probes p, LATERAL (SELECT t.geom <-> p.geom FROM t ORDER BY 1 LIMIT 1) n',
    plan => qr/RtreeProbe/, @joined);
test_query(q{SELECT * FROM rtree_join('probes_idx', 't_idx')},   plan => qr/Function/, @joined);
test_query(qq{SELECT * FROM rtree_search('t_idx', ARRAY[$here])}, plan => qr/Function/, @joined);

$reader->sql('SET enable_indexscan = off');
test_query("SELECT id FROM t WHERE geom && $window", local => 1, plan => qr/Bitmap Index/, @single);
$reader->sql('RESET enable_indexscan');

index_by('geom rtreebulk_geometry_ops_nd');
test_query("SELECT id FROM t WHERE geom &&& $window",             local => 1, @single);
test_query("SELECT geom <<->> $here FROM t ORDER BY 1 LIMIT 12", local => 1, @single);

index_by('geography(geom)');
test_query("SELECT id FROM t WHERE ST_DWithin(geography(geom), $here, 200000)", local => 1, @single);
test_query("SELECT geography(geom) <-> ${here}::geography FROM t ORDER BY 1 LIMIT 12",
    local => 1, @single);

$writer->sql('ALTER TABLE t DROP CONSTRAINT t_id_key');
index_by('geom, id');
test_query("SELECT id FROM t WHERE geom && $window AND id < 0", local => 1);
test_query('SELECT id FROM t WHERE id < 0', @single);

# The rows are written, and their conflict is raised, in a subtransaction that is rolled back.
$reader->sql("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT id FROM t WHERE geom && $window");
$writer->sql("BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM flag; $writes{point}");
$reader->sql('INSERT INTO flag DEFAULT VALUES; COMMIT');
is($writer->attempt(q{SAVEPOINT s; SELECT rtree_flush('t_idx')})->{state}, 40001, 'a write fails');
is($writer->attempt('ROLLBACK TO s; COMMIT')->{state}, 40001, 'catching that does not help');

is($node->alarms, '', 'the log is clean');
done_testing;
