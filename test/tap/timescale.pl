# Beside TimescaleDB, every statement does to a hypertable what it does to a plain table in a database
# with neither extension. This needs TimescaleDB, so it runs only through scripts/test-timescale.
use strict;
use warnings;
use feature qw(state);

use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch(
    'main',
    settings => {
        shared_preload_libraries             => 'timescaledb',
        'timescaledb.max_background_workers' => 0,
        'timescaledb.telemetry_level'        => 'off',
        timezone                             => 'UTC',
    });
$node->sql('CREATE DATABASE oracle');
$node->safe_psql('oracle', 'CREATE EXTENSION postgis');

sub in_both {
    my ($sql) = @_;
    return map { $node->safe_psql($_, $sql) } qw(postgres oracle);
}

# The first day is compressed, the second is compressed and has late rows, and the third is plain.
in_both(slurp_file('test/tap/lib/timescale.sql'));
$node->sql(<<'SQL');
SET client_min_messages = error;
CREATE EXTENSION timescaledb;
SELECT create_hypertable(name, 'at', chunk_time_interval => interval '1 day') FROM unnest('{fixes,pings}'::regclass[]) name;
ALTER TABLE fixes SET (timescaledb.compress, timescaledb.compress_segmentby = 'device');
CREATE INDEX fixes_geom ON fixes USING rtreebulk (geom);
CREATE INDEX pings_geom ON pings USING rtreebulk (geom);
CREATE INDEX zones_geom ON zones USING rtreebulk (geom);
CREATE INDEX depots_geom ON depots USING rtreebulk (geom)
SQL

sub copy_into {
    my ($table, $arguments) = @_;
    my $rows = $node->safe_psql('oracle', "COPY (SELECT * FROM made_fixes($arguments)) TO STDOUT");
    return in_both("COPY $table FROM STDIN;\n$rows\n\\.\n");
}
copy_into($_, q{0, 12959, 1, '0 s'}) for qw(fixes pings);
$node->sql(q{SELECT compress_chunk(c) FROM show_chunks('fixes', older_than => timestamptz '2025-01-03') c});
copy_into('fixes', q{4320, 8639, 3, '1 s'});
in_both('VACUUM ANALYZE');

my %chunk;
@chunk{qw(compressed partial plain)} = split /\n/, $node->sql(q{SELECT show_chunks('fixes') ORDER BY 1});
my %day = (compressed => 1, partial => 2, plain => 3);
is($node->sql(q{SELECT string_agg(status::text, ' ' ORDER BY id) FROM _timescaledb_catalog.chunk WHERE hypertable_id = 1}),
    '1 9 0', 'the chunks are compressed, partly compressed and plain');

# The oracle has a view for each chunk, under the same name.
$node->safe_psql('oracle', 'CREATE SCHEMA _timescaledb_internal');
$node->safe_psql('oracle', "CREATE VIEW $chunk{$_} AS SELECT * FROM fixes WHERE extract(day FROM at) = $day{$_}") for keys %day;

my $spot    = 'ST_Point(300, 300, 3857)';
my $inside  = "ST_Intersects(f.geom, ST_Buffer($spot, 80))";
my $in_zone = 'ST_Contains(z.geom, f.geom)';

# %s stands for a hypertable or a chunk.
my @QUERIES = (
    "SELECT at, device FROM %s f WHERE $inside",
    "SELECT count(*) FROM %s f WHERE $inside",
    "SELECT count(*) FROM %s f WHERE geom && ST_Expand($spot, 80)",
    "SELECT date_trunc('hour', at), count(*) FROM %s f WHERE $inside AND at < now() GROUP BY 1 ORDER BY 1",
    "SELECT at FROM %s f WHERE $inside ORDER BY at DESC LIMIT 40",
    "SELECT DISTINCT device FROM %s f WHERE ST_DWithin(geom, $spot, 30)",
    "SELECT geom <-> $spot FROM %s f ORDER BY 1 LIMIT 30",
    "SELECT z.id, f.at FROM zones z JOIN %s f ON $in_zone",
    "SELECT z.id, count(f.at) FROM zones z LEFT JOIN %s f ON $in_zone GROUP BY 1",
    "SELECT count(*) FROM %s f WHERE NOT EXISTS (SELECT FROM zones z WHERE $in_zone)",
    "SELECT d.id, f.at FROM depots d JOIN %s f ON f.device = d.id AND $inside WHERE d.id % 3 = 0",
    'SELECT d.id, n.* FROM depots d, LATERAL (SELECT f.geom <-> d.geom FROM %s f ORDER BY 1 LIMIT 2) n',
    'SELECT id, (SELECT count(*) FROM %s f WHERE ST_DWithin(f.geom, d.geom, 20)) FROM depots d',
    "SELECT at, (SELECT min(z.id) FROM zones z WHERE $in_zone) FROM %s f WHERE device < 5",
);
my @CHANGES = (
    "DELETE FROM %s f WHERE $inside",
    "DELETE FROM %s f WHERE device = 3 AND $inside",
    "DELETE FROM %s f WHERE geom && ST_Expand($spot, 80)",
    "UPDATE %s f SET zone = 1 WHERE ST_DWithin(geom, $spot, 80)",
    "UPDATE %s f SET geom = ST_Translate(geom, 5, 0) WHERE $inside AND at < now()",
    "DELETE FROM %s f USING zones z WHERE $in_zone",
    "DELETE FROM %s f WHERE NOT EXISTS (SELECT FROM zones z WHERE $in_zone)",
    "UPDATE %s f SET zone = 2 FROM zones z WHERE $in_zone",
    "UPDATE %s f SET zone = (SELECT min(z.id) FROM zones z WHERE $in_zone) WHERE device < 5",
    "WITH gone AS (DELETE FROM %s f WHERE $inside RETURNING device) UPDATE depots SET visits = 1 WHERE id IN (TABLE gone)",
    "SET plan_cache_mode = force_generic_plan; PREPARE p AS DELETE FROM %s f WHERE ST_DWithin(geom, $spot, \$1); EXECUTE p(50)",
    'UPDATE depots d SET visits = 1 FROM %s f WHERE ST_DWithin(f.geom, d.geom, 3)',
    "INSERT INTO fixes SELECT at + interval '2 s', device, z.id, f.geom FROM zones z JOIN %s f ON $in_zone WHERE z.id < 9",
    "INSERT INTO fixes SELECT * FROM %s f WHERE $inside ON CONFLICT (device, at) DO UPDATE SET geom = $spot",
);
my $contents = <<"SQL";
SELECT count(*), sum(hashtext(f::text)) FROM fixes f;
SELECT count(*), sum(hashtext(f::text)) FROM pings f;
SELECT count(*), sum(hashtext(f::text)) FROM fixes f WHERE $inside;
SELECT sum(id * visits) FROM depots
SQL

# Settings that lead to each kind of scan, and to workers.
my @PLANS = (
    '',
    '-c enable_seqscan=off -c enable_indexscan=off',
    '-c enable_seqscan=off -c enable_bitmapscan=off -c enable_hashjoin=off -c enable_mergejoin=off',
    '-c parallel_setup_cost=0 -c parallel_tuple_cost=0 -c min_parallel_table_scan_size=0',
);

# Each statement is the first that its connection plans.
sub does_the_same {
    my ($sql, $name, @plans) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    state %expected;
    $expected{$sql} //= join "\n", sort split /\n/, $node->safe_psql('oracle', $sql);
    die "no rows to compare for $sql" if $expected{$sql} eq '';
    for my $settings (@plans) {
        local $ENV{PGOPTIONS} = $settings;
        my $got = join "\n", sort split /\n/, $node->sql($sql);
        ok($got eq $expected{$sql}, "$name $settings");
    }
    return;
}

sub undone {
    my ($change) = @_;
    return "BEGIN; $change; $contents; ROLLBACK";
}

for my $libraries ('timescaledb', 'timescaledb, rtreebulk', 'rtreebulk, timescaledb') {
    $node->configure(shared_preload_libraries => $libraries);
    $node->restart;
    for my $table ('fixes', 'pings', map { $chunk{$_} } sort keys %chunk) {
        my @plans = $table eq 'fixes' ? @PLANS : $PLANS[0];
        does_the_same($_,         "$libraries: $_", @plans) for map { sprintf $_, $table } @QUERIES;
        does_the_same(undone($_), "$libraries: $_", @plans) for map { sprintf $_, $table } @CHANGES;
    }
    my $merge = "MERGE INTO pings f USING (SELECT * FROM zones WHERE id < 20) z ON $in_zone WHEN MATCHED THEN DELETE";
    does_the_same(undone($_), "$libraries: $_", @PLANS)
      for $merge, "$merge WHEN NOT MATCHED THEN INSERT VALUES ('2025-01-02', z.id, 0, $spot)";

    my $plan_of = sub { $node->sql('EXPLAIN ' . sprintf $_[0], $_[1]) };
    like($plan_of->($QUERIES[0], 'fixes'), qr/RtreeExact.*chunk.*fixes_geom/s, 'the kernel and the index serve a plain chunk');
    like($plan_of->($QUERIES[7], 'pings'), qr/RtreeJoin/, 'a join reads a hypertable');
    like($plan_of->($CHANGES[0], 'fixes'), qr/Scan using \w+fixes_geom|Index Scan on \w+fixes_geom/, 'the index serves a change');
    unlike($plan_of->($_, 'fixes'), qr/Rtree/, 'a change of a hypertable has no node of ours') for @CHANGES[ 0 .. 9 ];
    like($plan_of->('DELETE FROM %s f WHERE ' . $inside, 'depots'), qr/RtreeExact/, 'a change of a plain table has');
    $node->sql('VACUUM');
}

my %index = map { $_ => $node->sql(<<"SQL") } keys %chunk;
SELECT quote_literal(indexrelid::regclass) FROM pg_index WHERE indrelid = '$chunk{$_}'::regclass AND indexrelid::regclass::text ~ 'geom'
SQL
in_both(<<'SQL');
CREATE TABLE delivery AS SELECT * FROM made_fixes(0, 12959, 7, '3 s');
CREATE TABLE archive (LIKE fixes)
SQL
$node->sql("CREATE INDEX ${_}_geom ON $_ USING rtreebulk (geom)") for qw(delivery archive);
my $window  = "ST_Expand($spot, 80)";
my $session = $node->session;
for my $index (q{'fixes_geom'}, @index{qw(compressed partial)}) {
    for my $call (
        "rtree_join($index, 'zones_geom')",
        "rtree_search($index, ARRAY[$window])",
        "rtree_merge('archive_geom', $index)",
        "rtree_migrate($index, 'archive_geom', $window)",
        "rtree_migrate('delivery_geom', $index)"
      )
    {
        like($session->attempt("SELECT * FROM $call")->{text}, qr/0A000: .* does not hold its own rows/, "$call is refused");
    }
}
is( $node->sql("SELECT count(*) FROM rtree_join('zones_geom', $index{plain}, 'contains')"),
    $node->safe_psql('oracle', "SELECT count(*) FROM zones z, $chunk{plain} f WHERE $in_zone"),
    'a plain chunk can be joined');

my $moves = 'WITH moved AS (DELETE FROM %s f WHERE %s RETURNING *) INSERT INTO %s TABLE moved';
for (
    [ "rtree_migrate($index{plain}, 'archive_geom', $window)", $chunk{plain}, "ST_Intersects(geom, $window)", 'archive' ],
    [ "rtree_migrate('delivery_geom', 'fixes_geom', $window)", 'delivery',    "ST_Intersects(geom, $window)", 'fixes' ],
    [ q{rtree_merge('fixes_geom', 'delivery_geom')},           'delivery',    'true',                         'fixes' ],
  )
{
    my ($call, @plain) = @$_;
    $node->sql("SELECT $call");
    $node->safe_psql('oracle', sprintf $moves, @plain);
    my ($ours, $expected) = in_both("$contents; SELECT count(*) FROM archive; SELECT count(*) FROM delivery");
    is($ours, $expected, "$call moves the rows that plain SQL does");
}

for my $step (qw(compress_chunk decompress_chunk)) {
    $node->sql("SELECT $step(c) FROM show_chunks('fixes') c");
    my ($ours, $expected) = in_both($contents);
    is($ours, $expected, "$step keeps all rows");
}
is($node->sql('SELECT count(*) FROM (VALUES ' . join(', ', map { "(rtree_check($_, true))" } values %index) . ') v'),
    3, 'every row of every chunk is indexed');

is($node->alarms, '', 'the log is clean');
done_testing;
