# A change of a table that another extension handles shows that extension the server's own nodes.
# A change of any other table keeps ours. timescale.pl has the same with a real extension.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main');
$node->sql(<<'SQL');
CREATE TABLE plain AS SELECT i AS id, ST_Point(i % 100, i / 100) AS geom FROM generate_series(0, 9999) i;
CREATE TABLE zones AS SELECT id, ST_Expand(geom, 0.5) AS geom FROM plain WHERE id % 7 = 0;
CREATE TABLE watched AS TABLE plain;
CREATE TABLE parted (LIKE plain) PARTITION BY RANGE (id);
CREATE TABLE low_part PARTITION OF parted FOR VALUES FROM (0) TO (5000);
CREATE TABLE watched_part PARTITION OF parted DEFAULT;
INSERT INTO parted TABLE plain;
CREATE TABLE parent AS TABLE plain;
CREATE TABLE child () INHERITS (parent);
CREATE INDEX ON parent USING rtreebulk (geom);
CREATE INDEX ON plain USING rtreebulk (geom);
CREATE INDEX ON zones USING rtreebulk (geom);
CREATE INDEX ON watched USING rtreebulk (geom);
CREATE INDEX ON parted USING rtreebulk (geom);
VACUUM ANALYZE
SQL

my $meets   = 'ST_Intersects(z.geom, t.geom)';
my %CHANGES = (
    'DELETE FROM %s t WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 9, 99))' => 'RtreeExact',
    'UPDATE %s t SET id = id WHERE ST_DWithin(geom, ST_Point(50, 50), 9)'      => 'RtreeExact',
    "DELETE FROM %s t USING zones z WHERE $meets"                              => 'RtreeJoin',
    "MERGE INTO %s t USING zones z ON $meets WHEN MATCHED THEN DELETE"         => 'RtreeJoin',
    'UPDATE %s t SET geom = (SELECT z.geom FROM zones z ORDER BY z.geom <-> t.geom LIMIT 1)' => 'RtreeProbe',
);

# Each statement is its connection's first.
for my $libraries ('rtreebulk_test_watcher', 'rtreebulk, rtreebulk_test_watcher', 'rtreebulk_test_watcher, rtreebulk') {
    $node->configure(shared_preload_libraries => $libraries);
    $node->restart;
    for my $change (sort keys %CHANGES) {
        my %plans = map { $_ => $node->sql('EXPLAIN ' . sprintf $change, $_) } qw(plain watched parted);
        like($plans{plain}, qr/$CHANGES{$change}/, "$libraries: $change has our node on a plain table");
        for my $table (qw(watched parted)) {
            like($plans{$table}, qr/Scan.* on \w*watched/, "the scan of $table is the server's");
            unlike($plans{$table}, qr/Rtree/, 'and so is every other node');
        }
    }
    like($node->sql("EXPLAIN SELECT FROM watched t, zones z WHERE $meets"),
        qr/RtreeJoin/, 'a query of a watched table keeps our node');
    is($node->sql(<<'SQL'), "100\n0", 'a query of a parent alone leaves its child unlocked');
BEGIN;
SELECT count(id) FROM ONLY parent WHERE ST_Intersects(geom, ST_MakeEnvelope(0, 0, 9, 9));
SELECT count(*) FROM pg_locks WHERE relation = 'child'::regclass
SQL
}

is($node->alarms, '', 'the log is clean');
done_testing;
