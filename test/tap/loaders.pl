# Programs that write USING gist, in a database that has opted in to rtreebulk.replace_gist.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by);
use Test::More;

my $node   = RtreeBulk::Node->launch('main', settings => { enable_seqscan => 'off' });
my $folder = PostgreSQL::Test::Utils::tempdir;
my $source = 'PG:' . $node->connstr('postgres');
$node->sql(<<'SQL');
CREATE TABLE kept AS SELECT i AS id, ST_Point(i % 40, i / 40, 4326) AS geom FROM generate_series(1, 2000) i;
ALTER TABLE kept ADD PRIMARY KEY (id);
CREATE INDEX kept_geom ON kept USING gist (geom);
ALTER DATABASE postgres SET session_preload_libraries = rtreebulk;
ALTER DATABASE postgres SET rtreebulk.replace_gist = on;
SQL

sub run_tool {
    my @command = @_;
    local @ENV{qw(PGHOST PGPORT)} = ($node->host, $node->port);
    IPC::Run::run(\@command, '>', \my $output, '2>', \my $errors) or die "$command[0] failed";
    note $errors;
    return $output;
}

sub spatial_index_of {
    my ($table) = @_;
    return split /\|/, $node->sql(<<"SQL");
SELECT c.relname, amname FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am am ON am.oid = relam
WHERE indrelid = '$table'::regclass AND amname <> 'btree'
SQL
}

sub is_loaded {
    my ($table, $value, $rows, $name) = @_;
    my ($index, $method) = spatial_index_of($table);
    is($method, 'rtreebulk', "$name: the index is ours");
    is($node->sql("SELECT count(*), rtree_check('$index', true) FROM $table"), "$rows|", "$name: all rows");
    is_served_by($node, $index,
        "SELECT ctid FROM $table WHERE ST_Intersects($value, ST_MakeEnvelope(5, 5, 20, 20, 4326)) ORDER BY 1",
        $name);
    return;
}

append_to_file("$folder/sites.csv", join "\n", 'name,WKT',
    map { sprintf 'site%d,POINT(%d %d)', $_, $_ * 7 % 61, $_ % 47 } 1 .. 1000);
run_tool(qw(ogr2ogr -a_srs EPSG:4326 -select name -nlt POINT), "$folder/sites.shp", "$folder/sites.csv");

subtest ogr2ogr => sub {
    my @load = (qw(-nln by_ogr -lco GEOMETRY_NAME=geom), $source, "$folder/sites.shp");
    for my $step ([ -overwrite => 1000 ], [ -append => 2000 ], [ -overwrite => 1000 ]) {
        run_tool('ogr2ogr', $step->[0], @load);
        is_loaded('by_ogr', 'geom', $step->[1], $step->[0]);
    }
    is($node->sql(q{SELECT ST_EstimatedExtent('by_ogr', 'geom')}),
        $node->sql('SELECT ST_Extent(geom) FROM by_ogr'), 'a new connection gets the extent');
};

subtest shp2pgsql => sub {
    $node->sql(run_tool(qw(shp2pgsql -I -D -s 4326), "$folder/sites.shp", 'by_shp'));
    is_loaded('by_shp', 'geom', 1000, 'import');
    $node->sql(run_tool(qw(shp2pgsql -a -s 4326), "$folder/sites.shp", 'by_shp'));
    is_loaded('by_shp', 'geom', 2000, 'append');
};

subtest raster2pgsql => sub {
    $node->sql('CREATE EXTENSION postgis_raster');
    run_tool(qw(gdal_create -outsize 100 100 -burn 1 -a_srs EPSG:4326 -a_ullr 0 50 50 0), "$folder/grid.tif");
    $node->sql(run_tool(qw(raster2pgsql -I -t 10x10), "$folder/grid.tif", 'by_raster'));
    is_loaded('by_raster', 'ST_ConvexHull(rast)', 100, 'import');
};

subtest osm2pgsql => sub {
    my $nodes = sub {
        return map {
            sprintf '<node id="%d" version="1" lon="%d" lat="%d"><tag k="amenity" v="bench"/></node>',
              $_, $_ * 7 % 61, $_ % 47
        } @_;
    };
    append_to_file("$folder/first.osm", join "\n", '<osm version="0.6">', $nodes->(1 .. 1000), '</osm>');
    append_to_file("$folder/later.osc", join "\n", '<osmChange version="0.6"><delete>', $nodes->(1 .. 100),
        '</delete><create>', $nodes->(1001 .. 1500), '</create></osmChange>');
    my @options = qw(--slim --latlong --cache=16 --database=postgres);
    run_tool(qw(osm2pgsql --create), @options, "$folder/first.osm");
    is_loaded('planet_osm_point', 'way', 1000, 'import');
    run_tool(qw(osm2pgsql --append), @options, "$folder/later.osc");
    is_loaded('planet_osm_point', 'way', 1400, 'append');
};

subtest "an extension's script" => sub {
    $node->sql('CREATE EXTENSION postgis_tiger_geocoder CASCADE');
    is((spatial_index_of('tiger.state'))[1], 'gist', 'its index stays GiST');
    $node->sql('DROP EXTENSION postgis_tiger_geocoder');
};

# It puts the file of the index that it has made under the catalog entry of the old one.
subtest pg_repack => sub {
    plan skip_all => 'this server has no pg_repack' unless $node->has_extension('pg_repack');
    $node->sql('CREATE EXTENSION pg_repack');
    for my $what ('--table=kept', '--index=kept_geom') {
        my $before = $node->file_of('kept_geom');
        run_tool('pg_repack', $what, 'postgres');
        isnt($node->file_of('kept_geom'), $before, "$what: the file is new");
        is_served_by($node, 'kept_geom',
            'SELECT id FROM kept WHERE geom && ST_MakeEnvelope(5, 5, 20, 20) ORDER BY 1', $what);
    }
};

subtest 'a restore' => sub {
    my $dump = run_tool(qw(pg_dump --table=kept --clean postgres));
    $node->sql("SET rtreebulk.replace_gist = off;\n$dump");
    is((spatial_index_of('kept'))[1], 'gist', 'with the setting off, GiST comes back');
    $node->sql($dump);
    is_loaded('kept', 'geom', 2000, 'with it on');
};

is($node->alarms, '', 'the log is clean');
done_testing;
