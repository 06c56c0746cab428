# Damages what only the pages of an index with several columns have. rtree_check() must find it,
# nothing that uses the index may crash or fail with another error, and REINDEX must repair it.
use strict;
use warnings;

use List::Util qw(first);
use RtreeBulk::IndexFile;
use RtreeBulk::Node;
use Test::More;

my ($file, $leaf, $node_block);
my %DAMAGES = (
    'none'                      => sub { },
    'metapage of format 1'      => sub { $file->page(0,           version       => 1) },
    'points in a node'          => sub { $file->page($node_block, link_codings  => 0x5555) },
    'all axes in a node'        => sub { $file->page($node_block, link_codings  => 0) },
    'no axis in a leaf'         => sub { $file->page($leaf,       entry_codings => 0xAAAA) },
    'more cargo than entries'   => sub { $file->page($leaf,       varying       => 1 << 50) },
    'more cargo than the page'  => sub { $file->page($leaf,       varying       => (1 << 40) - 1) },
    'cargo that does not vary'  => sub { $file->page($leaf,       varying       => 0) },
    'wrong cargo for all'       => sub { $file->page($leaf,       shared_cargo  => "\x55" x 40) },
    'NULL bits in a key\'s cargo' => sub { $file->page($leaf,     shared_cargo  => "\xFF") },
);
my @names = sort keys %DAMAGES;

my $node = RtreeBulk::Node->launch('main', settings => { statement_timeout => '60s' });
$node->sql(<<~'SQL');
    CREATE TABLE events AS
    SELECT n, md5((n % 5)::text)::uuid AS tag, to_timestamp(1767225600 + n * 61) AS at,
           ST_MakePoint(n * 7919 % 1009, n * 4801 % 1013) AS geom FROM generate_series(1, 3000) AS n
    SQL
my @paths;
for my $i (0 .. $#names) {
    $node->sql("CREATE UNLOGGED TABLE t$i AS TABLE events; VACUUM t$i; "
          . "CREATE INDEX i$i ON t$i USING rtreebulk (tag, geom, at) INCLUDE (n)");
    push @paths, $node->file_of("i$i");
}
$node->stop;
for my $i (0 .. $#names) {
    $file       = RtreeBulk::IndexFile->new($paths[$i]);
    $leaf       = first { $file->page($_, 'kind') == 4 } 1 .. $file->blocks - 1;
    $node_block = first { $file->page($_, 'kind') == 2 } 1 .. $file->blocks - 1;
    $DAMAGES{ $names[$i] }->();
    $file->save;
}
$node->start;
my $session = $node->session;

for my $i (0 .. $#names) {
    my $name  = $names[$i];
    my $state = sub { $session->attempt($_[0])->{state} || 'done' };
    is($state->("SELECT rtree_check('i$i', true)"),
        $name eq 'none' ? 'done' : 'XX002', "$name: rtree_check");
    my $sum = "SELECT sum(n) FROM t$i WHERE tag <> md5('')::uuid AND at > '2026-01-01 12:00Z'";
    like($state->($_), $name eq 'none' ? qr/\Adone\z/ : qr/\A(?:done|XX002)\z/, "$name: $_")
      for "SET enable_seqscan = off", $sum, "$sum AND ST_X(geom) > 0",
      "SELECT count(*) FROM rtree_join('i$i', 'i$i', 'bbox')",
      "INSERT INTO t$i TABLE events",
      "ALTER INDEX i$i SET (insert_strategy = direct); INSERT INTO t$i TABLE events LIMIT 100",
      "DELETE FROM t$i WHERE n % 9 = 0", "VACUUM t$i";
    is($state->("REINDEX INDEX i$i; SELECT rtree_check('i$i', true)"), 'done', "$name: REINDEX");
}
is($node->alarms, '', 'the log has no alarm');
done_testing();
