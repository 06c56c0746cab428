# Users' tools on an indexed table: ogr2ogr, a vector tile query, and a libpq program.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by scanned scans_of);
use Test::More;

my $node   = RtreeBulk::Node->launch('main');
my $folder = PostgreSQL::Test::Utils::tempdir;

sub output_of {
    my @command = @_;
    IPC::Run::run(\@command, '>', \my $output, '2>', \my $errors) or die "$command[0] failed";
    is($errors, '', "$command[0] does not complain");
    return $output;
}

subtest ogr2ogr => sub {
    $node->sql(<<'SQL');
CREATE TABLE roads (fid serial PRIMARY KEY, name text, geom geometry(LineString, 4326));
CREATE INDEX roads_geom ON roads USING rtreebulk (geom);
SQL
    my $source = 'PG:' . $node->connstr('postgres');
    for my $use_copy (qw(YES NO)) {
        my $file = "$folder/$use_copy.csv";
        append_to_file($file, join "\n", 'name,WKT', map {
            my ($x, $y) = ($_ * 7 % 101, $_ % 79);
            qq{$use_copy$_,"LINESTRING($x $y,$x.75 $y.5)"}
        } 1 .. 2000);
        output_of(qw(ogr2ogr -append -nln roads --config PG_USE_COPY), $use_copy, $source, $file);
    }
    is($node->sql('ANALYZE roads; SELECT count(*) FROM roads'), 4000, 'both files are appended');

    my $before = scans_of($node, 'roads_geom');
    my (undef, @names) = split /\n/,
      output_of(qw(ogr2ogr -f CSV -select name -spat 10 10 20 20 /vsistdout/), $source, 'roads');
    cmp_ok(scalar @names, '>', 10, 'the window has rows');
    is( join("\n", sort map { s/,$//r } @names),
        scanned($node, <<'SQL'), 'they are those of a sequential scan');
SELECT name FROM roads WHERE ST_Intersects(geom, ST_MakeEnvelope(10, 10, 20, 20, 4326)) ORDER BY 1
SQL
    cmp_ok(scans_of($node, 'roads_geom'), '>', $before, 'it read them through the index');
};

subtest 'vector tile' => sub {
    plan skip_all => 'this PostGIS makes no tiles'
      unless $node->sql('SELECT postgis_libprotobuf_version()');
    is_served_by($node, 'roads_geom', <<'SQL', 'tile 5/17/14');
SELECT encode(ST_AsMVT(feature, 'roads' ORDER BY name), 'hex')
FROM (SELECT name, ST_AsMVTGeom(ST_Transform(geom, 3857), ST_TileEnvelope(5, 17, 14)) AS geom
      FROM roads
      WHERE geom && ST_Transform(ST_TileEnvelope(5, 17, 14, margin => 0.06), 4326)) AS feature
SQL
};

subtest libpq => sub {
    $node->sql(<<'SQL');
CREATE TABLE dots (id integer, geom geometry);
CREATE INDEX dots_geom ON dots USING rtreebulk (geom);
SQL
    my ($headers, $libraries) = split /\n/, output_of(qw(pg_config --includedir --libdir));
    output_of(qw(c++ -std=c++20 -Wall -Wextra test/tap/libpq_client.cpp),
        "-I$headers", "-L$libraries", '-lpq', -o => "$folder/client");
    my @probes = split /\n/, output_of("$folder/client", $node->connstr('postgres'));
    is(scalar @probes, 10, 'all probes ran');
    like($_, qr/^([1-9]\d*) \1$/, 'a probe found the rows that the client had sent') for @probes;
    is(scans_of($node, 'dots_geom'), 10, 'each used the index');
};

$node->sql("SELECT rtree_check('roads_geom', true), rtree_check('dots_geom', true)");
is($node->alarms, '', 'the log is clean');
done_testing;
