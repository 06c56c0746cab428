# The examples of docs/scale-out.md on two servers, and then reads from a standby. Those for Citus
# are run by citus.pl.
use strict;
use warnings;

use RtreeBulk::Manual qw(examples_of run_examples);
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by scanned scans_of);
use Test::More;

my ($west, $east) = map { RtreeBulk::Node->launch($_) } qw(west east);
my ($on_east, @on_west) = grep { $_->{section} ne 'Citus' } examples_of('docs/scale-out.md');
run_examples($east, 'postgres', [$on_east]);
run_examples($west, 'postgres', \@on_west, east_host => $east->host, east_port => $east->port);

my %conditions = (
    '&&'          => 'geom && ST_MakeEnvelope(-3, -3, 3, 3, 4326)',
    ST_Intersects => 'ST_Intersects(geom, ST_Buffer(ST_Point(0, 0, 4326), 3.5))',
    ST_DWithin    => 'ST_DWithin(geom, ST_Point(0, 10, 4326), 2.5)',
);
for my $name (sort keys %conditions) {
    my $query = sub { "SELECT id FROM $_[0] WHERE $conditions{$name} ORDER BY id" };
    my @parts = map { scanned($_->[0], $query->($_->[1])) } [ $west, 'places_west' ],
      [ $east, 'places_east' ];
    is(scalar(grep { $_ ne '' } @parts), 2, "$name: both servers have rows");

    my $before = scans_of($east, 'places_east_geom');
    is( $west->sql($query->('places')),
        join("\n", sort { $a <=> $b } map { split /\n/ } @parts),
        "$name: the rows are those of both servers");
    is(scans_of($east, 'places_east_geom'), $before + 1, "$name: the other server used its index");
    like($west->sql('EXPLAIN ' . $query->('places')),
        qr/Index Scan (?:using|on) places_west_geom_idx/, "$name: this server uses its own");
}

my $standby = $east->launch_standby('standby');
$west->sql(<<'SQL');
INSERT INTO places SELECT -i, 'east', ST_Point(i * 0.001, 0.5, 4326) FROM generate_series(1, 3000) i;
DELETE FROM places WHERE region = 'east' AND ST_DWithin(geom, ST_Point(1, 1, 4326), 0.6);
SQL
$east->sql('VACUUM ANALYZE places_east');
$east->wait_for_catchup($standby, 'replay', $east->lsn('flush'));

my $window = "SELECT id FROM places_east WHERE $conditions{ST_Intersects} ORDER BY id";
is_served_by($standby, 'places_east_geom', $window, 'a window on the standby');
is($standby->sql($window), scanned($east, $window), 'the standby has the rows of its primary');
is_served_by(
    $standby, 'places_east_geom',
    'SELECT geom <-> ST_Point(1, 1, 4326) FROM places_east ORDER BY 1 LIMIT 50',
    'nearest neighbours on the standby');

is( $standby->sql(<<'SQL'), scanned($east, <<'ORACLE'), 'rtree_search and rtree_join work there');
SELECT count(*) FROM rtree_search('places_east_geom', ARRAY[ST_MakeEnvelope(0, 0, 9, 9, 4326)]);
SELECT count(*) FROM rtree_join('places_east_geom', 'places_east_geom', 'bbox') WHERE tid_a = tid_b;
SQL
SELECT count(*) FROM places_east WHERE geom && ST_MakeEnvelope(0, 0, 9, 9, 4326);
SELECT count(*) FROM places_east;
ORACLE

$_->sql("SELECT rtree_check('places_east_geom', true)") for $east, $standby;
$west->sql("SELECT rtree_check('places_west_geom_idx', true)");
is($_->alarms, '', 'the log of ' . $_->name . ' is clean') for $west, $east, $standby;
done_testing;
