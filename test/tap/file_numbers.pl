# Once OIDs have wrapped around, a temporary index can get the file number of a permanent one. The
# entries that wait for the two must stay apart.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main');

# REINDEX gives the file a number that is no object's OID, after many that are free again.
my $number = $node->sql(<<'SQL');
CREATE TABLE lasting (geom geometry);
CREATE INDEX lasting_idx ON lasting USING rtreebulk (geom);
DO 'BEGIN PERFORM lo_unlink(lo_create(0)) FROM generate_series(1, 300); END';
REINDEX INDEX lasting_idx;
SELECT pg_relation_filenode('lasting_idx')
SQL
$node->stop;
command_ok([ 'pg_resetwal', '--next-oid=' . ($number - 200), $node->data_dir ], 'OIDs start anew');
$node->start;

my $session = $node->session;
$session->sql(<<"SQL");
CREATE TEMPORARY TABLE brief (geom geometry);
DO 'BEGIN WHILE lo_create(0) < $number - 1 LOOP END LOOP; END';
CREATE INDEX brief_idx ON brief USING rtreebulk (geom)
SQL
is($session->sql(q{SELECT pg_relation_filenode('brief_idx')}), $number, 'two files share a number');

$session->sql($_)
  for 'BEGIN', 'INSERT INTO brief VALUES (ST_Point(5, 5))',
  'INSERT INTO lasting VALUES (ST_Point(2, 2))', 'COMMIT';
for my $table (qw(brief lasting)) {
    is($session->attempt("SELECT count(*), rtree_check('${table}_idx', true) FROM $table")->{text},
        '1|', "$table has its own row in its index");
}

done_testing;
