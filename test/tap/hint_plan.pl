# A hint of pg_hint_plan wins over our paths. This needs that extension, so it runs only through
# scripts/test-hint-plan.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main');
$node->sql('CREATE DATABASE oracle');
$node->safe_psql('oracle', 'CREATE EXTENSION postgis');
$node->safe_psql($_, <<'SQL') for qw(postgres oracle);
CREATE TABLE wells AS
SELECT i AS id, i % 3 AS kind, ST_Point(i % 60, i / 60) AS geom FROM generate_series(0, 3599) i;
CREATE TABLE fields AS SELECT id, kind, ST_Expand(geom, 1.5) AS geom FROM wells WHERE id % 11 = 0
SQL
$node->sql(<<'SQL');
CREATE INDEX wells_geom ON wells USING rtreebulk (geom);
CREATE INDEX fields_geom ON fields USING rtreebulk (geom);
VACUUM ANALYZE
SQL

my $meets  = 'ST_Contains(f.geom, w.geom) AND f.kind = w.kind';
my $join   = "SELECT count(*), sum(f.id # w.id) FROM fields f JOIN wells w ON $meets";
my $update = "WITH u AS (UPDATE wells w SET id = w.id FROM fields f WHERE $meets RETURNING w.id) SELECT sum(id) FROM u";
my $window = 'SELECT sum(id) FROM wells w WHERE ST_Intersects(geom, ST_Buffer(ST_Point(30, 30), 5))';
my $each   = 'SELECT sum(n) FROM fields f,'
  . ' LATERAL (SELECT count(*) AS n FROM wells w WHERE ST_Contains(f.geom, w.geom)) s';

# A hint, a statement, what its plan must have, and what it must not.
my @CASES = (
    [ 'Rows(f w *1)',                  $join,   qr/RtreeJoin/,             qr/Nested Loop/ ],
    [ 'NoNestLoop(f w)',               $join,   qr/RtreeJoin/,             qr/Nested Loop/ ],
    [ 'NestLoop(f w)',                 $join,   qr/Nested Loop/,           qr/RtreeJoin/ ],
    [ 'HashJoin(f w)',                 $join,   qr/Hash Join/,             qr/RtreeJoin/ ],
    [ 'MergeJoin(f w)',                $join,   qr/Merge Join/,            qr/RtreeJoin/ ],
    [ 'Leading((w f)) NestLoop(f w)',  $join,   qr/on wells.*on fields/s,  qr/RtreeJoin/ ],
    [ 'SeqScan(f) SeqScan(w)',         $join,   qr/Seq Scan on wells/,     qr/RtreeJoin/ ],
    [ 'Rows(f w *1)',                  $update, qr/RtreeJoin/,             qr/Nested Loop/ ],
    [ 'NestLoop(f w) BitmapScan(w)',   $update, qr/Bitmap Heap.* wells/,   qr/RtreeJoin/ ],
    [ 'SeqScan(w)',                    $window, qr/Seq Scan on wells/,     qr/wells_geom/ ],
    [ 'IndexScan(w wells_geom)',       $window, qr/Index Scan using wells/, qr/Bitmap/ ],
    [ 'BitmapScan(w)',                 $window, qr/Bitmap Heap Scan/,      qr/Index Scan using/ ],
    [ 'Parallel(w 2 hard) SeqScan(w)', $window, qr/Parallel Seq Scan/,     qr/wells_geom/ ],
    [ 'SeqScan(w)',                    $each,   qr/Seq Scan on wells/,     qr/RtreeProbe/ ],
);
my %expected = map { $_ => $node->safe_psql('oracle', $_) } $join, $update, $window, $each;

for my $libraries ('pg_hint_plan', 'rtreebulk, pg_hint_plan', 'pg_hint_plan, rtreebulk') {
    $node->configure(shared_preload_libraries => $libraries);
    $node->restart;
    for (@CASES) {
        my ($hint, $statement, $wanted, $unwanted) = @$_;
        my $plan = $node->sql("EXPLAIN /*+ $hint */ $statement");
        like($plan, $wanted, "$libraries: $hint is followed");
        unlike($plan, $unwanted, 'nothing overrides it');
        is($node->sql("/*+ $hint */ $statement"), $expected{$statement}, 'the result is right');
    }
}

is($node->alarms, '', 'the log is clean');
done_testing;
