# Indexes come back from pg_dump and from pg_upgrade, with PostGIS and this extension in schemas of
# their own and an empty search_path.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by);
use Test::More;

my $old = RtreeBulk::Node->launch('old', settings => { enable_seqscan => 'off' });
$old->sql(<<'SQL');
DROP EXTENSION postgis CASCADE;
CREATE SCHEMA gis;
CREATE SCHEMA "R tree";
CREATE EXTENSION postgis SCHEMA gis;
CREATE EXTENSION rtreebulk SCHEMA "R tree";
SET search_path = public, gis, "R tree";

CREATE TABLE places (id integer, geom geometry, geog geography) PARTITION BY RANGE (id);
CREATE TABLE early PARTITION OF places DEFAULT;
CREATE INDEX places_2d ON places USING rtreebulk (geom rtreebulk_geometry_ops_2d) WITH (build = 'tgs', fillfactor = 70);
CREATE INDEX early_nd ON early USING rtreebulk (geom gis.gist_geometry_ops_nd);
CREATE INDEX early_geog ON early USING rtreebulk (geog);
CREATE INDEX early_shifted ON early USING rtreebulk (ST_Translate(geom, 100, 0)) WHERE id > 10;
CREATE TYPE size AS ENUM ('small', 'large');
CREATE FUNCTION size_of(id integer) RETURNS size IMMUTABLE
  RETURN CASE WHEN id % 9 = 0 THEN size 'large' ELSE size 'small' END;
ALTER TYPE size ADD VALUE 'medium' BEFORE 'large';
CREATE INDEX early_keys ON early USING rtreebulk (size_of(id), ((id % 5)::text), geom, id);
CREATE TABLE on_gist AS SELECT ST_MakePoint(15, 15) AS geom;
CREATE INDEX on_gist_geom ON on_gist USING gist (geom);
CREATE UNLOGGED TABLE plots (geom geometry, CONSTRAINT apart EXCLUDE USING rtreebulk (geom WITH &&));

CREATE PROCEDURE add_places(first integer, last integer) LANGUAGE sql AS $$
  INSERT INTO public.places
  SELECT i, gis.ST_MakePoint(i % 71, i % 53, i % 7), gis.ST_MakePoint(i % 71, i % 53)
  FROM generate_series(first, last) i $$;
CALL add_places(1, 3000);
CALL add_places(3001, 3050);
INSERT INTO plots VALUES ('POINT(1 1)');
SQL
$old->configure(search_path => '');
$old->reload;
cmp_ok($old->sql(q{SELECT buffered_entries FROM "R tree".rtree_stats('public.early_geom_idx')}),
    '>', 0, 'some entries are still in buffers');

my $window  = 'gis.ST_MakeEnvelope(10, 10, 20, 20)';
my %queries = (
    early_geom_idx => "gis.ST_Intersects(geom, $window)",
    early_nd       => 'geom OPERATOR(gis.&&&) gis.ST_Expand(gis.ST_MakePoint(9, 9, 3), 4)',
    early_geog     => 'gis.ST_DWithin(geog, gis.ST_MakePoint(9, 9)::gis.geography, 300000)',
    early_keys     => "public.size_of(id) > 'medium' AND (id % 5)::text = '3' AND id > 99::int8",
    early_shifted  => 'id > 10 AND gis.ST_Translate(geom, 100, 0) OPERATOR(gis.&&) '
      . "gis.ST_Translate($window, 100, 0)",
);
my $list_indexes = "SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' ORDER BY indexname";
my $definitions  = $old->sql($list_indexes);

sub is_intact {
    my ($node, $database, $name) = @_;
    is($node->safe_psql($database, $list_indexes), $definitions, "$name: the same definitions");
    $node->safe_psql($database, 'CALL public.add_places(4001, 5000); ANALYZE public.early');
    for my $index (sort keys %queries) {
        is_served_by($node, $index, "SELECT id FROM public.early WHERE $queries{$index} ORDER BY id",
            $name, $database);
        $node->safe_psql($database, qq{SELECT "R tree".rtree_check('public.$index', true)});
    }
    my (undef, undef, $error) = $node->psql($database, "INSERT INTO public.plots VALUES ('POINT(1 1)')");
    like($error, qr/exclusion constraint "apart"/, "$name: the constraint holds");
    return;
}

my $folder = PostgreSQL::Test::Utils::tempdir;
$old->command_ok([ qw(pg_dump --format=custom), "--file=$folder/dump", 'postgres' ], 'pg_dump');
$old->sql('CREATE DATABASE restored');
$old->command_ok([ qw(pg_restore --exit-on-error --jobs=2 --dbname=restored), "$folder/dump" ],
    'pg_restore');
is_intact($old, 'restored', 'restored');
$old->sql('DROP DATABASE restored');
$old->stop;

my $new = RtreeBulk::Node->new('new');
$new->init(extra => [ $new->initdb_options ]);
$new->configure(search_path => '', enable_seqscan => 'off', jit => 'off');
# pg_upgrade brings GiST's files along, so the opt-in must leave its statements alone.
$new->configure(session_preload_libraries => 'rtreebulk', 'rtreebulk.replace_gist' => 'on');
my ($bindir) = run_command([qw(pg_config --bindir)]);
# pg_upgrade writes to the current folder.
chdir $PostgreSQL::Test::Utils::tmp_check or die "chdir: $!";
command_ok(
    [   qw(pg_upgrade --no-sync),
        "--old-bindir=$bindir", '--old-datadir=' . $old->data_dir, '--old-port=' . $old->port,
        "--new-bindir=$bindir", '--new-datadir=' . $new->data_dir, '--new-port=' . $new->port,
        '--socketdir=' . $new->host
    ],
    'pg_upgrade');
$new->start;
is_intact($new, 'postgres', 'upgraded');

is($_->alarms, '', 'the log of ' . $_->name . ' is clean') for $old, $new;
done_testing;
