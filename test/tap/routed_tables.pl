# Beside an extension that routes a table's rows elsewhere, no function uses the table's own file.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main',
    settings => { session_preload_libraries => 'rtreebulk_test_router' });
my $session = $node->session;
$session->sql(<<'SQL');
CREATE TABLE plain (id integer, geom geometry);
CREATE INDEX plain_idx ON plain USING rtreebulk (geom);
CREATE TABLE routed (LIKE plain);
CREATE INDEX routed_idx ON routed USING rtreebulk (geom);
CREATE TABLE routed_shard (LIKE plain);
CREATE INDEX shard_idx ON routed_shard USING rtreebulk (geom);
INSERT INTO plain SELECT i, ST_Point(i, 0) FROM generate_series(1, 500) i
SQL

sub rows_are {
    my ($plain, $routed, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    return is($session->sql('SELECT count(*) FROM plain; SELECT count(*) FROM routed'),
        "$plain\n$routed", $name);
}

my $region = 'ST_MakeEnvelope(0, -1, 100, 1)';
for (
    [ q{rtree_merge('routed_idx', 'plain_idx', keep_source => true)}, 500, 500, 500 ],
    [ qq{rtree_migrate('plain_idx', 'routed_idx', $region)},          100, 400, 600 ],
  )
{
    my ($call, $moved, @rows) = @$_;
    is($session->sql("SELECT rows_moved FROM $call"), $moved, "$call reports $moved rows");
    rows_are(@rows, 'queries find them');
}

for my $call (
    q{rtree_merge('plain_idx', 'routed_idx')},
    q{rtree_merge('plain_idx', 'routed_idx', keep_source => true)},
    q{rtree_migrate('plain_idx', 'routed_idx')},
    qq{rtree_migrate('routed_idx', 'plain_idx', $region)},
    q{rtree_join('plain_idx', 'routed_idx')},
    q{rtree_join('routed_idx', 'plain_idx')},
    qq{rtree_search('routed_idx', ARRAY[$region])},
    map { "rtree_$_('routed_idx')" } qw(check stats nodes flush)
  )
{
    like($session->attempt("SELECT * FROM $call")->{text},
        qr/0A000: table "routed" does not hold its own rows/, "$call is refused");
}
rows_are(400, 600, 'nothing has changed');

is($session->sql(q{SELECT count(*) FROM rtree_join('plain_idx', 'shard_idx')}),
    400, 'the shard itself can be used');
is($session->sql(q{SELECT rows_moved FROM rtree_merge('routed_idx', 'plain_idx')}),
    400, 'a merge reports the rest');
rows_are(0, 1000, 'queries find them');
is($session->sql(q{SELECT pg_relation_size('routed'), rtree_check('shard_idx', true)}),
    '0|', 'the file that no query reads is still empty');

# A parent's file is its own, whatever becomes of its children.
$session->sql('ALTER TABLE routed_shard INHERIT plain; INSERT INTO plain VALUES (1, ST_Point(1, 0))');
is($session->sql(qq{SELECT count(*) FROM rtree_search('plain_idx', ARRAY[$region])}),
    1, 'a table with children can be used');

is($node->alarms, '', 'the log is clean');
done_testing;
