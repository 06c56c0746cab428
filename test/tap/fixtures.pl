# Indexes that earlier builds wrote must open, answer and take writes.
use strict;
use warnings;

use File::Basename          qw(dirname);
use IO::Uncompress::Gunzip  qw(gunzip);
use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::IndexFile;
use RtreeBulk::Node;
use Test::More;

plan skip_all => 'the stored indexes are from a 64-bit little-endian machine'
  if pack('L!', 1) ne pack('Q<', 1);

my $fixtures = dirname(__FILE__) . '/../fixtures';
my $window   = 'ST_MakeEnvelope(10, 10, 60, 50)';
my %QUERIES  = (
    geometry_2d  => [ "shape && $window",             'shape <-> ST_MakePoint(30, 30)' ],
    geometry_nd  => [ "shape &&& $window",            'shape <<->> ST_MakePoint(30, 30, 3)' ],
    geography_3d => [ "shape && $window\::geography", 'shape <-> ST_MakePoint(30, 30)::geography' ],
);
my %KEYS = (
    geometry_2d =>
      [ "label = 'label 3'", "at < '2026-01-03Z'", 'during @> 77::int8', "tag = md5('7')::uuid" ],
    geometry_nd  => [ 'flag',            "day = '2026-02-01'",   'amount > 100', 'ratio <= 20' ],
    geography_3d => [ 'big = 8000000014', "local > '2001-01-01'", 'measure < 9',  "code = '4'" ],
);
my @tables = sort keys %QUERIES;

my $node = RtreeBulk::Node->launch('main');
$node->load('comparisons');

sub compare {
    my ($table,     $name)     = @_;
    my ($condition, $distance) = @{ $QUERIES{$table} };
    is($node->sql(<<~"SQL"), 't|t|200|', $name);
        SELECT compare_rows('$table', '$condition') > 500,
               compare_rows('$table', 'shape IS NULL') > 0,
               compare_nearest('$table', '$distance', 200), rtree_check('${table}_index', true)
        SQL
    return;
}

my @folders = grep { -d } glob "$fixtures/format-*";
for my $folder (@folders) {
    my ($version) = $folder =~ /(\d+)$/;

    my $rows = $version == 3 ? "$fixtures/format-1.sql" : "$folder.sql";    # The two have one layout.

    # After the REINDEX, buffered entries can only be those of the stored file.
    $node->sql(join ';', slurp_file($rows), map { "REINDEX TABLE $_" } @tables);
    my %paths = map { $_ => $node->file_of("${_}_index") } @tables;
    $node->stop;
    for my $table (@tables) {
        gunzip("$folder/$table.gz" => \my $bytes) or die "cannot read $folder/$table.gz";
        my $file = RtreeBulk::IndexFile->new($paths{$table}, $bytes);
        $file->forget_origin;
        $file->save;
    }
    $node->start;

    for my $table (@tables) {
        is(
            $node->sql(
                    "SELECT format_version, entries, buffered_entries "
                  . "FROM rtree_stats('${table}_index')"
            ),
            "$version|3000|600",
            "format $version, $table: opens, with filled buffers");
        compare($table, "format $version, $table: answers");
        next if $version != 2;
        cmp_ok($node->sql("SELECT compare_rows('$table', \$\$$_\$\$)"), '>', 0, "finds $_")
          for @{ $KEYS{$table} };
    }
    $node->sql(
        join ';', 'CALL add_rows(3001, 5000)',
        (map { "DELETE FROM $_ WHERE n % 4 = 0" } @tables), 'VACUUM ' . join ', ', @tables);
    compare($_, "format $version, $_: takes writes") for @tables;

    # Release 1.0.0 reads only format 1, and must not meet a loader.
    $node->sql(join ';', (map { "ALTER INDEX ${_}_index RESET (insert_strategy)" } @tables), 'CALL add_rows(5001, 6000)');
    for my $table (@tables) {
        is($node->sql("SELECT format_version FROM rtree_stats('${table}_index')"),
            $version == 1 ? 3 : $version, "format $version, $table: a loader leaves no index in format 1");
        compare($table, "format $version, $table: takes a load");
    }

    $node->sql('REINDEX TABLE geometry_2d');
    my $current = $node->sql("SELECT format_version FROM rtree_stats('geometry_2d_index')");
    ok(-d "$fixtures/format-$current", 'the format that this build writes is stored too');
    $node->sql('DROP PROCEDURE add_rows; DROP TABLE ' . join ', ', @tables);
}
cmp_ok(scalar @folders, '>', 0, 'there are stored indexes');
done_testing();
