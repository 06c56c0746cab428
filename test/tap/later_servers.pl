# SQL that servers after PostgreSQL 15 have added, or plan in a new way, gives what it gives without
# any index. A server runs the statements that it knows.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main', settings => { max_parallel_workers_per_gather => 0 });

# Each table has points on a grid, and squares that hold a few of the other's.
my @tables = qw(a b parts);
$node->sql(<<'SQL');
CREATE TABLE a (id int PRIMARY KEY, kind int, geom geometry);
INSERT INTO a SELECT i, i % 7, ST_Point(i % 30, i / 30) FROM generate_series(0, 599) i;
CREATE TABLE b (LIKE a INCLUDING INDEXES);
INSERT INTO b SELECT i, i % 5, ST_Expand(ST_Point(i % 12 * 3 + 0.5, i / 12 * 3 + 0.5), 0.7)
FROM generate_series(0, 119) i;
CREATE TABLE parts (LIKE a) PARTITION BY RANGE (kind);
CREATE TABLE parts_low PARTITION OF parts FOR VALUES FROM (0) TO (3);
CREATE TABLE parts_high PARTITION OF parts FOR VALUES FROM (3) TO (9);
INSERT INTO parts TABLE a;
CREATE INDEX a_idx ON a USING rtreebulk (geom);
CREATE INDEX b_idx ON b USING rtreebulk (geom);
CREATE INDEX ON parts USING rtreebulk (kind, geom);
VACUUM ANALYZE
SQL

if ($node->pg_version >= 18) {
    push @tables, qw(derived emptied);
    $node->sql(<<'SQL');
CREATE TABLE derived (id int, twice int GENERATED ALWAYS AS (2 * id) VIRTUAL, geom geometry);
INSERT INTO derived (id, geom) SELECT id, geom FROM a;
CREATE TABLE emptied (LIKE derived INCLUDING GENERATED, CHECK (twice < 1000));
CREATE INDEX derived_idx ON derived USING rtreebulk (geom);
CREATE INDEX emptied_idx ON emptied USING rtreebulk (geom);
ANALYZE
SQL
}

my $plain = join '', map { "SET $_ = off;" }
  qw(rtreebulk.enable_planner enable_indexscan enable_bitmapscan);

# The statement's rows, and what it leaves in the tables.
sub outcome {
    my ($settings, $statement) = @_;
    my $contents = join '', map { "SELECT '$_', * FROM $_;" } @tables;
    my $output   = $node->sql("$settings BEGIN; $statement; $contents ROLLBACK");
    return join "\n", sort split /\n/, $output;
}

my $nothing = outcome('', 'SELECT WHERE false');
my $meet    = 'ST_Intersects(a.geom, b.geom)';
my $region  = 'ST_Buffer(ST_Point(9.2, 9.1), 4)';
my $zone    = "(SELECT b.id FROM b WHERE $meet)";
my $merge   = "MERGE INTO a USING b ON $meet WHEN MATCHED THEN UPDATE SET kind = b.kind";

for (
    [ 15, RtreeJoin  => "SELECT b.id FROM b WHERE NOT EXISTS (SELECT FROM a WHERE $meet)" ],
    [ 15, RtreeJoin  => "SELECT a.id, c.kind, b.id FROM a JOIN a c USING (id) JOIN b ON $meet" ],
    [
        15, RtreeJoin => "SELECT a.id, b.id, p.id FROM a LEFT JOIN b ON $meet"
          . ' LEFT JOIN parts p ON p.geom && b.geom AND p.kind = (SELECT 4)'
    ],
    [ 15, RtreeJoin  => "SELECT a.kind + b.kind, count(*) FROM a JOIN b ON $meet GROUP BY ROLLUP (1)" ],
    [ 15, RtreeProbe => "SELECT $zone, count(*) FROM a GROUP BY 1" ],
    [ 15, geom_idx   => "SELECT id FROM parts WHERE (kind = 1 OR kind = 5) AND ST_Within(geom, $region)" ],
    [ 17, RtreeJoin  => "$merge RETURNING merge_action(), a.id, b.id" ],
    [ 17, RtreeJoin  => "$merge WHEN NOT MATCHED BY SOURCE THEN DELETE" ],
    [ 18, RtreeJoin  => "UPDATE a SET kind = b.kind FROM b WHERE $meet RETURNING old, new.kind, b.id" ],
    [ 18, RtreeJoin  => "DELETE FROM parts a USING b WHERE $meet RETURNING old.ctid, old.id, new.id" ],
    [ 18, RtreeProbe => "UPDATE a SET kind = $zone RETURNING old.kind, new.kind" ],
    [ 18, RtreeExact => "UPDATE a SET kind = 0 WHERE ST_Within(geom, $region) RETURNING old, new" ],
    [ 18, RtreeJoin  => "SELECT b.id, a.twice, a FROM b JOIN derived a ON $meet AND a.twice > 50" ],
    [ 18, RtreeExact => "SELECT twice, d FROM derived d WHERE ST_Within(geom, $region)" ],
    [
        18, RtreeProbe => 'SELECT b.id, n.twice FROM b, LATERAL'
          . ' (SELECT twice FROM derived d ORDER BY d.geom <-> ST_Point(b.id % 30 + 0.1, 3.2) LIMIT 2) n'
    ],
  )
{
    my ($since, $plan_node, $statement) = @$_;
    next if $node->pg_version < $since;
    my $settings = $plan_node eq 'RtreeJoin' ? 'SET enable_nestloop = off;' : '';
    like($node->sql("$settings EXPLAIN $statement"), qr/$plan_node/, "uses $plan_node: $statement");
    my $expected = outcome($plain, $statement);
    isnt($expected, $nothing, 'it returns or changes rows');
    is(outcome($settings, $statement), $expected, 'the same as without an index');
}

if ($node->pg_version >= 18) {
    my $move = q{SELECT rtree_migrate('derived_idx', 'emptied_idx', ST_MakeEnvelope(0, 0, 99, %d))};
    my (undef, undef, $error) = $node->psql('postgres', sprintf $move, 99);
    like($error, qr/violates check constraint/, 'a move checks a virtual column');
    $node->sql(sprintf $move, 9);
    is($node->sql(q{SELECT sum(twice), rtree_check('emptied_idx', true) FROM emptied}),
        $node->sql('SELECT 2 * sum(id), NULL FROM a WHERE ST_Y(geom) <= 9'), 'and computes it');
}

SKIP: {
    skip 'before 3.13, GEOS crashes on this whatever is prepared', 1
      if $node->sql(q{SELECT string_to_array(substring(postgis_geos_version() FROM '\d+\.\d+'), '.')::int[] < '{3,13}'}) eq 't';
    $node->sql(q{INSERT INTO a VALUES (-1, 0, 'MULTILINESTRING(EMPTY, (-3 -3, -2 -2))')});
    is($node->sql('SELECT id FROM a WHERE ST_Within(geom, ST_MakeEnvelope(-4, -4, -1, -1))'),
        -1, 'a rectangle is not prepared for lines with an EMPTY part');
}

is($node->alarms, '', 'nothing alarming is logged');
done_testing;
