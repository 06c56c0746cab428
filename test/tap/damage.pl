# Damages one copy of an index in each way. rtree_check() must find it, and nothing that uses the
# index may crash, hang or fail with another error. REINDEX must repair it.
use strict;
use warnings;

use List::Util              qw(first);
use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::IndexFile;
use RtreeBulk::Node;
use Test::More;

my $NAN = 9**9**9 / 9**9**9;
my ($file, %at);

# A copy of one link in the place of another.
sub copy_link {
    my ($block, $from, $to) = @_;
    $file->item($block, $to, $_, $file->item($block, $from, $_)) for qw(block stamp weight east);
    return;
}

sub link_to {
    my ($block, $target) = @_;
    $file->item($block, 0, block => $target);
    $file->item($block, 0, stamp => $file->page($target, 'stamp'));
    return;
}

# What a scan of the whole index must refuse.
my %UNREADABLE = (
    'empty file'              => sub { $file->cut_off(0) },
    'short file'              => sub { $file->cut_off($at{twig}) },
    'zeroed metapage'         => sub { $file->zero(0) },
    'zeroed inner node'       => sub { $file->zero($at{twig}) },
    'zeroed leaf'             => sub { $file->zero($at{leaf}) },
    'zeroed buffer page'      => sub { $file->zero($at{buffer}) },
    'zeroed inbox page'       => sub { $file->zero($at{inbox}) },
    'wrong magic number'      => sub { $file->page(0,         magic      => 1) },
    'later format version'    => sub { $file->page(0,         version    => 99) },
    'later version in a node' => sub { $file->page($at{twig}, version    => 99) },
    'wrong dimension count'   => sub { $file->page(0,         dimensions => 3) },
    'unknown page kind'       => sub { $file->page($at{leaf}, kind       => 77) },
    'leaf marked as inner'    => sub { $file->page($at{leaf}, kind       => 2) },
    'huge count in metapage'  => sub { $file->page(0,         count      => 60_000) },
    'huge count in a node'    => sub { $file->page($at{root}, count      => 60_000) },
    'huge count in a leaf'    => sub { $file->page($at{leaf}, count      => 60_000) },
    'node without children'   => sub { $file->page($at{twig}, count      => 0) },
    'wrong level of a node'   => sub { $file->page($at{twig}, level      => 5) },
    'wrong level of the root' => sub { $file->item(0,         0, level => 7) },
    'link beyond the file'    => sub { $file->item($at{twig}, 0, block => 2**32 - 1) },
    'link with an old stamp'  => sub { $file->item($at{twig}, 0, stamp => 12_345) },
    'link to the metapage'    => sub { link_to($at{twig}, 0) },
    'link to its own page'    => sub { link_to($at{root}, $at{root}) },
    'cycle through the root'  => sub { link_to($at{twig}, $at{root}) },
    'entry without a row'     => sub { $file->entry($at{leaf}, 0, tid => 0) },
    'two roots'               => sub { $file->item(0, 1, tag => 0) },
);

# What looks sound from inside one page, or is never looked at by a scan.
my %MISLEADING = (
    'two links to one leaf' => sub { copy_link($at{twig}, 0, 1) },
    'lost entry' => sub { $file->page($at{leaf}, count => 1) },
    'lost leaf'  => sub { $file->page($at{twig}, count => $file->page($at{twig}, 'count') - 1) },
    'lost inbox' => sub { $file->page(0,         count => 1) },
    'wrong buffer count'    => sub { $file->item($at{root}, $at{buffer_link}, weight => 1) },
    'wrong inbox count'     => sub { $file->item(0,         1,                weight => 100) },
    'wrong level in a link' => sub { $file->item($at{root}, 0,                level  => 0) },
    'forgotten buffers'     => sub { $file->item(0,         0,                level  => 2) },
    'link box too small'    =>
      sub { $file->item($at{root}, 0, east => $file->item($at{root}, 0, 'east') - 1) },
    'inverted link box'       => sub { $file->item($at{twig}, 0, east => -5) },
    'run box too small'       => sub { $file->page($at{leaf}, run_east => -5) },
    'entry outside its node'  => sub { $file->entry($at{leaf}, 0, x => 1e30) },
    'NaN in an entry'         => sub { $file->entry($at{leaf}, 0, x => $NAN) },
    'entry for the wrong row' =>
      sub { $file->entry($at{leaf}, 0, tid => $file->entry($at{leaf}, 1, 'tid')) },
    'doubled entry' => sub {
        $file->entry($at{inbox}, 20, $_, $file->entry($at{inbox}, 0, $_)) for qw(x y tid);
        $file->page($at{inbox}, count => 21);
        $file->item(0, 1, weight => 21);
    },
    'noise in a node' => sub {
        $file->page($at{twig}, links => pack 'C*', map { rand 256 } 1 .. 8128);
    },
);

srand 1;
my %DAMAGES = (%UNREADABLE, %MISLEADING, none => sub { });
my @names   = sort keys %DAMAGES;

my $node = RtreeBulk::Node->launch('main', settings => { statement_timeout => '60s' });
$node->load('comparisons');
my $session = $node->session;

# Three levels, a buffer and an inbox. Each copy of the table gets a copy of this index.
$session->sql(<<~'SQL');
    CREATE TABLE points (n int, geom geometry);
    CREATE PROCEDURE add_points(low int, high int) LANGUAGE sql AS $$
        INSERT INTO points SELECT n, ST_MakePoint(n * 7919 % 1009, n * 4801 % 1013)
        FROM generate_series(low, high) AS n $$;
    CREATE UNLOGGED TABLE sink (LIKE points);
    CREATE INDEX sink_index ON sink USING rtreebulk (geom);
    CALL add_points(1, 13000);
    CREATE INDEX points_index ON points USING rtreebulk (geom)
        WITH (fillfactor = 10, insert_strategy = buffer);
    CALL add_points(13001, 13500);
    CALL add_points(13501, 13520)
    SQL
is(
    $session->sql("SELECT height, buffered_entries FROM rtree_stats('points_index')"),
    '3|520', 'the index has all kinds of page');

my %paths;
for my $i (0 .. $#names) {
    $paths{$i} = $node->data_dir . '/' . $session->sql(<<~"SQL");
        CREATE UNLOGGED TABLE t$i AS TABLE points;
        CREATE INDEX i$i ON t$i USING rtreebulk (geom) WITH (insert_strategy = buffer);
        SELECT pg_relation_filepath('i$i')
        SQL
}
my $original = $node->file_of('points_index');
$node->stop;

$file            = RtreeBulk::IndexFile->new($original);
$at{root}        = $file->item(0,         0, 'block');
$at{inbox}       = $file->item(0,         1, 'block');
$at{twig}        = $file->item($at{root}, 0, 'block');
$at{leaf}        = $file->item($at{twig}, 0, 'block');
$at{buffer_link} = first { $file->item($at{root}, $_, 'tag') & 3 } 0 .. 255;
$at{buffer}      = $file->item($at{root}, $at{buffer_link}, 'block');
for my $i (0 .. $#names) {
    $file = RtreeBulk::IndexFile->new($paths{$i}, slurp_file($original));
    $DAMAGES{ $names[$i] }->();
    $file->save;
}
$node->start;
$session = $node->session;

sub outcome {
    my ($sql, $message) = @_;
    $message //= '';
    my $reply = $session->attempt($sql);
    return 'done' unless $reply->{state};
    return 'refused'
      if $reply->{state} eq 'XX002' && $reply->{text} =~ /$message.*HINT: [^\n]*REINDEX/s;
    return $reply->{text};
}

for my $i (0 .. $#names) {
    my $name    = $names[$i];
    my $is_none = $name eq 'none';
    my $either  = $is_none ? qr/\Adone\z/ : qr/\A(?:done|refused)\z/;
    is(
        outcome("SELECT rtree_check('i$i', true)", qr/block \d+/i), $is_none ? 'done' : 'refused',
        "$name: rtree_check");

    my $all   = "SELECT count(*) FROM t$i WHERE geom && ST_MakeEnvelope(0, 0, 2000, 2000)";
    my %scans = (
        'index scan'   => "SELECT answer('$all', 'Index Scan')",
        'search'       =>
          "SELECT count(*) FROM rtree_search('i$i', ARRAY[ST_MakeEnvelope(0, 0, 2000, 2000)])",
        'bitmap scan'  => "SELECT answer('$all', 'Bitmap Index Scan')",
        'ordered scan' => "SELECT answer('SELECT count(*) FROM (SELECT FROM t$i "
          . "ORDER BY geom <-> ST_MakePoint(0, 0) OFFSET 0) AS sorted', 'Index Scan')",
    );
    like(outcome($scans{$_}), $UNREADABLE{$name} ? qr/\Arefused\z/ : $either, "$name: $_")
      for sort keys %scans;

    like(outcome($_), $either, "$name: $_")
      for "SELECT count(*) FROM rtree_join('i$i', 'points_index', 'bbox')",
      "SELECT count(*) FROM rtree_join('points_index', 'i$i', 'bbox')",
      "TRUNCATE sink; SELECT rtree_merge('sink_index', 'i$i', keep_source => true)",
      "SELECT rtree_stats('i$i')", "SELECT count(*) FROM rtree_nodes('i$i')",
      "INSERT INTO t$i SELECT * FROM points LIMIT 1",
      "INSERT INTO t$i SELECT * FROM points LIMIT 8000",
      "ALTER INDEX i$i SET (insert_strategy = direct); INSERT INTO t$i TABLE points LIMIT 100",
      "SELECT rtree_flush('i$i')", "DELETE FROM t$i WHERE n % 9 = 0; VACUUM t$i";

    is(outcome("REINDEX INDEX i$i; SELECT rtree_check('i$i', true)"), 'done', "$name: REINDEX");
}
is($node->alarms, '', 'the log has no alarm');
done_testing();
