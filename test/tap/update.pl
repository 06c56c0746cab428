# A database that has the objects of an earlier release works with this library, and updates.
use strict;
use warnings;

use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by);
use Test::More;

my $node = RtreeBulk::Node->launch('main', settings => { enable_seqscan => 'off' });
my $list_objects = <<'SQL';
SELECT pg_describe_object(classid, objid, 0) FROM pg_depend
WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'rtreebulk') AND deptype = 'e' ORDER BY 1
SQL
my $fresh = $node->sql($list_objects);

$node->sql(<<'SQL');
DROP EXTENSION rtreebulk;
CREATE EXTENSION rtreebulk VERSION '1.0.0';
CREATE TABLE places (id serial, geom geometry, geog geography);
CREATE INDEX by_2d ON places USING rtreebulk (geom rtreebulk_geometry_ops_2d);
CREATE INDEX by_nd ON places USING rtreebulk (geom rtreebulk_geometry_ops_nd);
CREATE INDEX by_geog ON places USING rtreebulk (geog rtreebulk_geography_ops);
SQL
my $list_indexes = q{SELECT indexdef FROM pg_indexes WHERE tablename = 'places' ORDER BY 1};
my $definitions  = $node->sql($list_indexes);
isnt($node->sql($list_objects), $fresh, 'the earlier release has other objects');

my %CONDITIONS = (
    by_2d   => 'ST_Intersects(geom, ST_MakeEnvelope(10, 10, 20, 20))',
    by_nd   => 'geom &&& ST_Expand(ST_MakePoint(9, 9, 3), 4)',
    by_geog => 'ST_DWithin(geog, ST_MakePoint(9, 9)::geography, 300000)',
);

sub takes_rows_and_answers {
    my ($name) = @_;
    $node->sql(<<'SQL');
INSERT INTO places (geom, geog)
SELECT ST_MakePoint(i % 71, i % 53, i % 7), ST_MakePoint(i % 71, i % 53) FROM generate_series(1, 2000) i
SQL
    for my $index (sort keys %CONDITIONS) {
        is_served_by($node, $index, "SELECT id FROM places WHERE $CONDITIONS{$index} ORDER BY id", $name);
        $node->sql("SELECT rtree_check('$index', true)");
    }
    return;
}

takes_rows_and_answers('before the update');
$node->sql('ALTER EXTENSION rtreebulk UPDATE');
is($node->sql($list_objects), $fresh,       'the update gives the objects of a new installation');
is($node->sql($list_indexes), $definitions, 'the indexes keep their definitions');
takes_rows_and_answers('after the update');

my $library = $node->sql(q{SELECT setting FROM pg_config WHERE name = 'PKGLIBDIR'}) . '/rtreebulk.so';
my $symbols = slurp_file($library);
ok(index($symbols, 'heap_getsysattr') >= 0 && index($symbols, 'heap_datum_check') < 0,
    'the library reads rows without the function that servers before 15.20 lack');

is($node->alarms, '', 'the log is clean');
done_testing;
