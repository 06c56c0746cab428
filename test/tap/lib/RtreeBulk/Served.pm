# Tests that an index serves queries, whichever program has made or filled it.
package RtreeBulk::Served;

use strict;
use warnings;
use Exporter 'import';

use Test::More;

our @EXPORT_OK = qw(is_served_by scanned scans_of);

# What the query gives without any index.
sub scanned {
    my ($node, $query, $database) = @_;
    return $node->safe_psql($database // 'postgres',
        "SET enable_indexscan = off; SET enable_bitmapscan = off; SET rtreebulk.enable_planner = off; $query");
}

# In a new connection, the query's plan uses the index, and its rows are those of a sequential scan.
sub is_served_by {
    my ($node, $index, $query, $name, $database) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    my $expected = scanned($node, $query, $database);
    my ($plan, $rows) = split /^=$/m,
      $node->safe_psql($database // 'postgres', "EXPLAIN $query;\n\\echo =\n$query");
    like($plan, qr/Index Scan (?:using|on) \Q$index\E /, "$name: the plan uses $index");
    isnt($expected, '', "$name: there are rows");
    is($rows, "\n$expected", "$name: they are those of a sequential scan");
    return;
}

# How often the index was scanned, by the time that all other clients have left.
sub scans_of {
    my ($node, $index) = @_;
    $node->poll_query_until('postgres',
        "SELECT count(*) = 1 FROM pg_stat_activity WHERE backend_type = 'client backend'")
      or die 'a client is still connected';
    return $node->sql("SELECT pg_stat_get_numscans('$index'::regclass)");
}

1;
