# A logical subscriber follows merges and migrations.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $publisher  = RtreeBulk::Node->launch('publisher', settings => { wal_level => 'logical' });
my $subscriber = RtreeBulk::Node->launch('subscriber');

$_->sql(<<'SQL') for $publisher, $subscriber;
CREATE TABLE parcels (id integer PRIMARY KEY, geom geometry, deed text);
CREATE TABLE delivery (LIKE parcels INCLUDING ALL);
CREATE INDEX parcels_idx ON parcels USING rtreebulk (geom);
CREATE INDEX delivery_idx ON delivery USING rtreebulk (geom);
SQL
$publisher->sql('CREATE PUBLICATION everything FOR ALL TABLES');
my $source = $publisher->connstr . ' dbname=postgres';
$subscriber->sql("CREATE SUBSCRIPTION follower CONNECTION '$source' PUBLICATION everything"
      . ' WITH (copy_data = false)');

sub is_followed {
    my ($call, $rows) = @_;
    is($publisher->sql("SELECT rows_moved FROM $call"), $rows, "$call moves $rows rows");
    $publisher->wait_for_catchup('follower');
    for my $table (qw(parcels delivery)) {
        my $digest = "SELECT count(*), md5(string_agg(t::text, '' ORDER BY id)),"
          . " rtree_check('${table}_idx', true) FROM $table t";
        is($subscriber->sql($digest), $publisher->sql($digest), "the subscriber's $table is equal");
    }
    return;
}

# Every hundredth deed is toasted.
$publisher->sql(<<'SQL');
INSERT INTO delivery
SELECT i, ST_Point(i % 100, i / 100),
       (SELECT string_agg(md5(i || '-' || n), '') FROM generate_series(1, 300) n WHERE i % 100 = 0)
FROM generate_series(0, 4999) i;
INSERT INTO parcels VALUES (-1, ST_MakeEnvelope(0, 0, 9, 9));
SQL
is_followed(q{rtree_migrate('delivery_idx', 'parcels_idx')},                              100);
is_followed(q{rtree_merge('parcels_idx', 'delivery_idx')},                                4900);
is_followed(q{rtree_migrate('parcels_idx', 'delivery_idx', ST_MakeEnvelope(50, 0, 99, 9))}, 500);

$publisher->sql('ALTER TABLE delivery REPLICA IDENTITY NOTHING');
my (undef, undef, $error) =
  $publisher->psql('postgres', q{SELECT rtree_merge('parcels_idx', 'delivery_idx')});
like($error, qr/does not have a replica identity/, 'a delete that cannot be published is refused');

done_testing();
