# pg_repack inserts the rows that came while it worked, and swaps the files in the same transaction.
use strict;
use warnings;

use IPC::Run;
use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by);
use Test::More;

my $node = RtreeBulk::Node->launch('main');
plan skip_all => 'this server has no pg_repack' unless $node->has_extension('pg_repack');

$node->sql(<<'SQL');
CREATE EXTENSION pg_repack;
CREATE TABLE t (id serial PRIMARY KEY, geom geometry);
CREATE INDEX t_idx ON t USING rtreebulk (geom);
INSERT INTO t (geom) SELECT ST_Point(i % 100, i / 100) FROM generate_series(1, 5000) i;
CREATE TABLE stop ();
CREATE PROCEDURE keep_writing() LANGUAGE plpgsql AS $$
BEGIN
  WHILE NOT EXISTS (TABLE stop) LOOP
    INSERT INTO t (geom) VALUES (ST_Point(random() * 100, random() * 100));
    UPDATE t SET geom = ST_Translate(geom, 1, 0) WHERE id = (SELECT (random() * 5000)::int);
    -- pg_repack waits for the table's lock, so these rows are left for its last transaction.
    PERFORM pg_sleep(0.005);
    COMMIT;
  END LOOP;
END $$;
SQL

my @writers = map { $node->session } 1 .. 2;
$_->begin('CALL keep_writing()') for @writers;
for my $option (qw(--no-order --order-by=id --only-indexes)) {
    my $file = $node->file_of('t_idx');
    $node->command_ok([ qw(pg_repack --no-kill-backend --table=t), $option, 'postgres' ],
        "pg_repack $option");
    isnt($node->file_of('t_idx'), $file, 'the index has a new file');
    is($node->session->attempt(q{SELECT rtree_check('t_idx', true)})->{text},
        '', 'every row is indexed');
}
$node->sql('INSERT INTO stop DEFAULT VALUES');
is($_->finish->{text}, '', 'a writer met no error') for @writers;

is_served_by($node, 't_idx',
    'SELECT id FROM t WHERE geom && ST_MakeEnvelope(10, 10, 15, 60) ORDER BY id + 0', 'a window');
is($node->alarms, '', 'the log is clean');
done_testing;
