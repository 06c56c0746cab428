# Batched subqueries on a standby, under SERIALIZABLE, within work_mem, and when they are cancelled.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

# The peak that the kernel reports includes shared buffers, so there are few.
my $node = RtreeBulk::Node->launch('main',
    settings => { shared_buffers => '1MB', max_parallel_workers_per_gather => 0 });

# Each visitor stands next to the shop of its own number.
$node->sql(<<'SQL');
CREATE TABLE shops AS SELECT i AS id, ST_Point(i % 200, i / 200) AS geom FROM generate_series(0, 39999) i;
CREATE INDEX shops_idx ON shops USING rtreebulk (geom);
CREATE TABLE visitors AS
SELECT id, ST_Translate(geom, 0.1, n / 10.0) AS geom FROM shops, generate_series(1, 2) n;
CREATE TABLE flag ();
ANALYZE
SQL

my $nearest = 'SELECT id FROM shops s ORDER BY s.geom <-> v.geom LIMIT 1';
my $nearby  = 'SELECT min(id) FROM shops s WHERE ST_DWithin(s.geom, v.geom, 0.3)';
my %queries = (
    lateral  => "SELECT count(*) FROM visitors v, LATERAL ($nearest) s WHERE s.id = v.id",
    subquery => "SELECT sum((($nearby) = id)::int) FROM visitors v",
);

my $standby = $node->launch_standby('standby');
$node->sql('DELETE FROM shops WHERE id < 100');
$node->wait_for_catchup($standby);

for my $name (sort keys %queries) {
    my $query = $queries{$name};
    like($_->sql("EXPLAIN $query"), qr/RtreeProbe/, "$name: is batched") for $node, $standby;
    is($standby->sql($query), 2 * 39_900, "$name: a standby finds the shops that are left");

    my $session = $node->session;
    $session->sql("SET work_mem = '64kB'; $query");
    my $before = $session->memory('VmHWM');
    my $growth = sub {
        $session->sql("SET work_mem = '$_[0]'; $query");
        return ($session->memory('VmHWM') - $before) / 1024;
    };
    cmp_ok($growth->('2MB'),   '<=', 2, "$name: stays within work_mem");
    cmp_ok($growth->('256MB'), '>',  3, "$name: takes more if it may");
}

my ($reader, $writer) = map { $node->session } 1 .. 2;
my $endless = 'SELECT count(s.id) FROM (SELECT ST_Point(generate_series(1, 1e9) % 200, 7) AS geom) v,'
  . " LATERAL ($nearest) s";
like($reader->sql("EXPLAIN $endless"), qr/RtreeProbe/, 'an endless query is batched');
$reader->sql('SET statement_timeout = 300');
is($reader->attempt($endless)->{state}, 57014, 'and can be cancelled');
$reader->sql('RESET statement_timeout');

# The new shop is far from the first visitors, whose subqueries run the plain way. Each transaction
# writes what the other has read.
for my $name (sort keys %queries) {
    $reader->sql("BEGIN ISOLATION LEVEL SERIALIZABLE; $queries{$name}");
    $writer->sql('BEGIN ISOLATION LEVEL SERIALIZABLE; SELECT count(*) FROM flag;'
          . ' INSERT INTO shops VALUES (-1, ST_Point(150.1, 150.1)); COMMIT');
    is($reader->attempt('INSERT INTO flag DEFAULT VALUES; COMMIT')->{state},
        40001, "$name: a new nearest row is a conflict");
    $reader->attempt('ROLLBACK');
    $writer->sql('DELETE FROM shops WHERE id < 0');
}

$node->sql("SELECT rtree_check('shops_idx', true)");
is($_->alarms, '', 'the log is clean') for $node, $standby;
done_testing;
