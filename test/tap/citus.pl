# The Citus section of docs/scale-out.md on a real cluster, and our functions on its tables. This
# needs Citus, so it runs only through scripts/test-citus.
use strict;
use warnings;

use RtreeBulk::Manual qw(examples_of run_examples);
use RtreeBulk::Node;
use Test::More;

my %settings = (
    shared_preload_libraries  => 'citus',
    wal_level                 => 'logical',
    listen_addresses          => '127.0.0.1',
    max_connections           => 100,
    max_prepared_transactions => 100,
);
my ($coordinator, @workers) =
  map { RtreeBulk::Node->launch($_, settings => \%settings) } qw(coordinator one two three);
$_->sql('CREATE EXTENSION citus') for $coordinator, @workers;
$_->sql('DROP EXTENSION rtreebulk') for $coordinator, @workers;
my $session = $coordinator->session;

sub add_node {
    my ($node, $function) = @_;
    return $session->sql(sprintf q{SELECT %s('127.0.0.1', %d)}, $function, $node->port);
}
add_node($coordinator, 'citus_set_coordinator_host');
add_node($_,           'citus_add_node') for @workers[ 0, 1 ];
$session->sql('CREATE EXTENSION rtreebulk');

my @examples = grep { $_->{section} eq 'Citus' } examples_of('docs/scale-out.md');
my ($rebalance) = grep { $examples[$_]{sql} =~ /rebalance/ } keys @examples;
run_examples($coordinator, 'postgres', [ @examples[ 0 .. $rebalance - 1 ] ]);
add_node($workers[2], 'citus_add_node');
run_examples($coordinator, 'postgres', [ @examples[ $rebalance .. $#examples ] ]);
is($session->sql(q{SELECT count(DISTINCT nodeport) FROM citus_shards WHERE table_name = 'sightings'::regclass}),
    3, 'shards have moved to the new worker');

# The oracle is a copy on the coordinator, with PostGIS's own index.
$session->sql(<<'SQL');
CREATE TABLE depots (LIKE sightings INCLUDING INDEXES);
SELECT create_distributed_table('depots', 'fleet', colocate_with => 'sightings');
INSERT INTO depots SELECT * FROM sightings WHERE id % 7 = 0;
ANALYZE depots, sightings, zones;
CREATE SCHEMA oracle
SQL
$session->sql("CREATE TABLE oracle.$_ AS TABLE $_; CREATE INDEX ON oracle.$_ USING gist (geom)")
  for qw(sightings zones depots);

my $spot = 'ST_Point(20.1, 30.2, 4326)';
for (
    [ window => qr/sightings_geom/, "SELECT id FROM sightings WHERE ST_DWithin(geom, $spot, 2)" ],
    [ count  => qr/sightings_geom/, "SELECT count(*) FROM sightings WHERE geom && ST_Expand($spot, 2)" ],
    [
        nearest => qr/sightings_geom/,
        "SELECT geom <-> $spot FROM sightings ORDER BY 1 LIMIT 20"
    ],
    [
        'join with a reference table' => qr/Rtree/,
        'SELECT s.id, z.id FROM sightings s JOIN zones z ON ST_Intersects(z.geom, s.geom)'
    ],
    [
        'polygon' => qr/RtreeExact/,
        "SELECT id FROM sightings WHERE ST_Intersects(geom, ST_Buffer($spot, 5))"
    ],
    [
        'outer join' => qr/Rtree/,
        'SELECT s.id, z.id FROM sightings s LEFT JOIN zones z ON ST_Contains(z.geom, s.geom)'
    ],
    [
        'nearest zone of every row' => qr/RtreeProbe/,
        'SELECT d.id, n.* FROM depots d, LATERAL (SELECT z.geom <-> d.geom FROM zones z ORDER BY 1 LIMIT 1) n'
    ],
    [
        'count for every row' => qr/RtreeProbe/,
        'SELECT id, (SELECT count(*) FROM zones z WHERE ST_DWithin(z.geom, d.geom, 1)) FROM depots d'
    ],
    [
        'join of tables that are distributed alike' => qr/Task Count: 6/,
        'SELECT s.id, d.id FROM sightings s JOIN depots d ON s.fleet = d.fleet AND ST_DWithin(s.geom, d.geom, 1)'
    ],
    [
        'join through a common table expression' => qr/read_intermediate_result/,
        'WITH d AS MATERIALIZED (SELECT * FROM depots WHERE id < 500)'
          . ' SELECT s.id, d.id FROM sightings s JOIN d ON ST_DWithin(s.geom, d.geom, 1)'
    ],
  )
{
    my ($name, $plan, $query) = @$_;
    like($session->sql("EXPLAIN $query"), $plan, "$name: the workers' plan");
    my $expected = $session->sql("SET search_path = oracle, public; $query; RESET search_path");
    isnt($expected, '', "$name: there are rows");
    ok(join(',', sort split /\n/, $session->sql($query)) eq join(',', sort split /\n/, $expected),
        "$name: they are those of one server with GiST");
}
my $update = 'UPDATE sightings s SET id = -z.id FROM zones z WHERE ST_Intersects(z.geom, s.geom)';
my $updated = "$update; SELECT count(*), sum(id) FROM sightings; ROLLBACK";
like($session->sql("EXPLAIN $update"), qr/RtreeJoin/, "update by a join: the workers' plan");
is( $session->sql("BEGIN; $updated"),
    $session->sql("BEGIN; SET LOCAL search_path = oracle, public; $updated"),
    'update by a join: the same rows change');
is( $session->attempt('SELECT FROM sightings s JOIN depots d ON ST_DWithin(s.geom, d.geom, 1)')->{state},
    '0A000', 'Citus refuses other joins');

$session->sql(<<'SQL');
CREATE TABLE delivery (LIKE sightings);
CREATE INDEX delivery_geom ON delivery USING rtreebulk (geom);
INSERT INTO delivery SELECT -i, i, ST_Point(-i / 10.0, 0, 4326) FROM generate_series(1, 500) i
SQL
my $west = 'ST_MakeEnvelope(-100, -1, -0.01, 1, 4326)';
for my $call (
    q{rtree_join('sightings_geom', 'delivery_geom')},
    q{rtree_join('delivery_geom', 'zones_geom')},
    qq{rtree_search('sightings_geom', ARRAY[$west])},
    q{rtree_merge('delivery_geom', 'sightings_geom')},
    q{rtree_migrate('delivery_geom', 'sightings_geom')},
    map { "rtree_$_('sightings_geom')" } qw(check stats nodes flush extent)
  )
{
    like($session->attempt("SELECT * FROM $call")->{text},
        qr/0A000: .* does not hold its own rows/, "$call is refused");
}

for (
    [ q{rtree_migrate('delivery_geom', 'sightings_geom', ST_MakeEnvelope(-10.05, -1, 0, 1, 4326))}, 100, 100, 400 ],
    [ q{rtree_merge('sightings_geom', 'delivery_geom', keep_source => true)}, 400, 500, 400 ],
    [ q{rtree_merge('sightings_geom', 'delivery_geom')},                      400, 900, 0 ],
  )
{
    my ($call, $moved, $found, $left) = @$_;
    is($session->sql("SELECT rows_moved FROM $call"), $moved, "$call reports $moved rows");
    is($session->sql("SELECT count(*) FROM sightings WHERE geom && $west"), $found, 'queries find them');
    is($session->sql('SELECT count(*) FROM delivery'), $left, 'the source has the rest');
}

# A write to several shards ends in prepared transactions, and a move in logical replication.
$session->sql(<<"SQL");
CREATE UNIQUE INDEX by_id ON depots (fleet, id);
ALTER TABLE sightings REPLICA IDENTITY FULL;
ALTER TABLE depots REPLICA IDENTITY FULL;
BEGIN;
INSERT INTO depots SELECT id, fleet, ST_Translate(geom, 1, 1) FROM oracle.sightings WHERE id < 5000
ON CONFLICT (fleet, id) DO UPDATE SET geom = excluded.geom;
UPDATE sightings SET geom = ST_Translate(geom, 0, 1) WHERE geom && $west;
COMMIT;
SELECT citus_drain_node('127.0.0.1', @{[ $workers[0]->port ]}, 'force_logical')
SQL
my %indexes = (sightings => 'sightings_geom', depots => 'depots_geom_idx');
for my $table (sort keys %indexes) {
    is($session->sql(<<"SQL"), 6, "every row of $table is indexed on its shard");
SELECT count(*) FROM run_command_on_shards('$table',
  \$\$ SELECT rtree_check(replace(%L, '$table', '$indexes{$table}'), true) \$\$) WHERE success
SQL
}

is($_->alarms, '', 'the log of ' . $_->name . ' is clean') for $coordinator, @workers;
done_testing;
