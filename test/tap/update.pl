# A database that has the objects of an earlier release works with this library, and updates to
# the objects that test/fixtures/interface.txt promises.
use strict;
use warnings;

use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by);
use Test::More;

my $node = RtreeBulk::Node->launch('main', settings => { enable_seqscan => 'off' });

# The releases in their order, and for each what it and those before it have promised.
my (@releases, %promised, @so_far);
for (grep { /^[^#]/ } split /\n/, slurp_file('test/fixtures/interface.txt')) {
    if (/^\[(.*)\]$/) { push @releases, $1 }
    else              { push @so_far, $_ }
    $promised{ $releases[-1] } = [ sort @so_far ];
}

sub has_interface_of {
    my ($release, $name) = @_;
    my $objects = $node->sql(<<'SQL');
WITH members AS (
  SELECT classid, objid FROM pg_depend
  WHERE refobjid = (SELECT oid FROM pg_extension WHERE extname = 'rtreebulk') AND deptype = 'e')
SELECT format('function %s(%s) -> %s', proname, pg_get_function_arguments(oid), pg_get_function_result(oid))
FROM pg_proc JOIN members ON (classid, objid) = (tableoid, oid)
UNION ALL
SELECT format('%s for %s: %s', title, opcintype::regtype,
              (SELECT string_agg(DISTINCT oprname, ' ' ORDER BY oprname)
               FROM pg_amop JOIN pg_operator o ON o.oid = amopopr
               WHERE amopfamily = opcfamily AND amoplefttype = opcintype))
FROM pg_opclass JOIN members ON (classid, objid) = (tableoid, oid),
     unnest(ARRAY['class ' || opcname, CASE WHEN opcdefault THEN 'default class' END]) title
WHERE title IS NOT NULL
UNION ALL
SELECT pg_describe_object(classid, objid, 0) FROM members
WHERE classid NOT IN ('pg_proc'::regclass, 'pg_opclass'::regclass, 'pg_opfamily'::regclass)
SQL
    is_deeply([ sort split /\n/, $objects ], $promised{$release}, "$name has what $release promises");
    return;
}

is($node->sql(q{SELECT extversion FROM pg_extension WHERE extname = 'rtreebulk'}),
    $releases[-1], 'the list of promises reaches to this release');
has_interface_of($releases[-1], 'a new installation');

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

my $list_indexes = q{SELECT indexdef FROM pg_indexes WHERE tablename = 'places' ORDER BY 1};
for my $earlier (@releases[ 0 .. $#releases - 1 ]) {
    $node->sql(<<"SQL");
DROP EXTENSION rtreebulk;
CREATE EXTENSION rtreebulk VERSION '$earlier';
CREATE TABLE places (id serial, geom geometry, geog geography);
CREATE INDEX by_2d ON places USING rtreebulk (geom rtreebulk_geometry_ops_2d);
CREATE INDEX by_nd ON places USING rtreebulk (geom rtreebulk_geometry_ops_nd);
CREATE INDEX by_geog ON places USING rtreebulk (geog rtreebulk_geography_ops);
SQL
    my $definitions = $node->sql($list_indexes);
    has_interface_of($earlier, 'the earlier release');
    takes_rows_and_answers("on $earlier");

    $node->sql('ALTER EXTENSION rtreebulk UPDATE');
    has_interface_of($releases[-1], "an update from $earlier");
    is($node->sql($list_indexes), $definitions, 'the indexes keep their definitions');
    takes_rows_and_answers("updated from $earlier");
    $node->sql('DROP TABLE places');
}

my $library = $node->sql(q{SELECT setting FROM pg_config WHERE name = 'PKGLIBDIR'}) . '/rtreebulk.so';
my $symbols = slurp_file($library);
ok(index($symbols, 'heap_getsysattr') >= 0 && index($symbols, 'heap_datum_check') < 0,
    'the library reads rows without the function that servers before 15.20 lack');

is($node->alarms, '', 'the log is clean');
done_testing;
