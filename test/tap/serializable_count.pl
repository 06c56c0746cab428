# Under SERIALIZABLE, a row that is counted from the index alone conflicts with its deletion, also
# if that comes while the scan is in the middle of the row's batch.
#
# The reader also writes a flag that the writer has read, so they must not both commit.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main');
my ($reader, $writer, @holders) = map { $node->session } 1 .. 4;
my ($METAPAGE, $LEAF) = (0, 1);
$writer->sql(<<'SQL');
CREATE EXTENSION pg_buffercache;
CREATE FUNCTION hold_page(regclass, block bigint) RETURNS void AS 'rtreebulk_test_hold' LANGUAGE c;
CREATE TABLE flag ();
CREATE TABLE t (id integer, geom geometry) WITH (fillfactor = 10);
INSERT INTO t SELECT i, ST_Point(i, i) FROM generate_series(1, 100) i;
CREATE INDEX t_idx ON t USING rtreebulk (geom);
VACUUM (ANALYZE) t
SQL

sub wait_until {
    my ($condition) = @_;
    $node->poll_query_until('postgres', "SELECT $condition") or die "it never came true: $condition";
    return;
}

sub hold {
    my ($block) = @_;
    $writer->sql("SELECT pg_advisory_lock($block)");
    $holders[$block]->begin("SELECT hold_page('t_idx', $block)");
    wait_until("EXISTS (SELECT FROM pg_locks WHERE locktype = 'advisory' AND objid = $block AND NOT granted)");
    return;
}

sub let_go {
    my ($block) = @_;
    $writer->sql("SELECT pg_advisory_unlock($block)");
    $holders[$block]->finish;
    return;
}

sub wait_for_reader_at {
    my ($block) = @_;
    wait_until(<<~"SQL");
        pinning_backends = 2 FROM pg_buffercache
        WHERE relfilenode = pg_relation_filenode('t_idx') AND relforknumber = 0 AND relblocknumber = $block
        SQL
    return;
}

my $begin = 'BEGIN ISOLATION LEVEL SERIALIZABLE';
my $count = 'SELECT count(*) FROM t WHERE geom && ST_MakeEnvelope(0, 0, 200, 200)';
$reader->sql('SET enable_seqscan = off; SET enable_bitmapscan = off');
like($reader->sql("EXPLAIN $count"), qr/RtreeCount/, 'the rows are counted in batches');
$reader->sql("$begin; DECLARE c CURSOR FOR $count");

# After taking its view, the scan comes back to the metapage once it has read the visibility map.
hold($LEAF);
$reader->begin('FETCH c');
wait_for_reader_at($LEAF);
hold($METAPAGE);
let_go($LEAF);
wait_for_reader_at($METAPAGE);
$writer->sql("$begin; SELECT count(*) FROM flag; DELETE FROM t WHERE id = 50; COMMIT");
let_go($METAPAGE);

is($reader->finish->{text}, 100, 'the deleted row is counted');
is($reader->attempt('INSERT INTO flag DEFAULT VALUES; COMMIT')->{state}, 40001, 'so the reader fails');
is($node->alarms, '', 'the log is clean');
done_testing;
