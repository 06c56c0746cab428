# pgaudit logs what our functions read and write, as it does for plain SQL.
use strict;
use warnings;

use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main');
plan skip_all => 'pgaudit is not installed' unless $node->has_extension('pgaudit');
$node->configure(shared_preload_libraries => 'pgaudit');
$node->restart;
$node->sql(<<'SQL');
CREATE EXTENSION pgaudit;
CREATE TABLE source AS SELECT i AS id, ST_Point(i, i) AS geom FROM generate_series(1, 1000) i;
CREATE TABLE target AS SELECT * FROM source WHERE id < 10;
CREATE INDEX source_geom ON source USING rtreebulk (geom);
CREATE INDEX target_geom ON target USING rtreebulk (geom);
CREATE ROLE auditor;
GRANT SELECT (geom), INSERT, DELETE ON source, target TO auditor
SQL

# The lines of this kind that a statement causes, each as its command and, for objects, its table.
sub audited {
    my ($kind, $settings, $statement) = @_;
    my $log = '';
    $node->psql('postgres', "BEGIN; SET pgaudit.log_client = on; SET pgaudit.log_level = warning; $settings; $statement; ROLLBACK",
        stderr => \$log, on_error_die => 1);
    my %lines;
    $lines{"$1 $2" =~ s/ $//r} = 1 while $log =~ /AUDIT: $kind,\d+,\d+,\w+,(\w+),\w*,(?:public\.)?(\w*),/g;
    return join ', ', sort keys %lines;
}

my $region = 'ST_MakeEnvelope(0, 0, 50, 50)';
my $moved  = 'DELETE source, INSERT target, SELECT source';
my %ACCESSES = (
    q{rtree_merge('target_geom', 'source_geom')}                      => $moved,
    q{rtree_merge('target_geom', 'source_geom', keep_source => true)} => 'INSERT target, SELECT source',
    qq{rtree_migrate('source_geom', 'target_geom', $region)}          => $moved,
    q{rtree_migrate('source_geom', 'target_geom')}                    => "$moved, SELECT target",
    q{rtree_join('source_geom', 'target_geom')}                       => 'SELECT source, SELECT target',
    qq{rtree_search('source_geom', ARRAY[$region])}                   => 'SELECT source',
    map { ("rtree_$_('source_geom')" => 'SELECT source') } qw(check stats nodes extent),
);
for my $rows (qw(off on)) {
    for my $call (sort keys %ACCESSES) {
        my $statement = "SELECT count(*) FROM $call";
        my $writes    = join ', ', $ACCESSES{$call} =~ /(DELETE|INSERT)/g;
        is(audited('OBJECT', "SET pgaudit.log_rows = $rows; SET pgaudit.role = auditor", $statement),
            $ACCESSES{$call}, "$call is logged for each table, with log_rows $rows");
        is(audited('SESSION', "SET pgaudit.log_rows = $rows; SET pgaudit.log = write", $statement),
            $writes, 'the session log has its writes');
    }
}

is($node->alarms, '', 'the log is clean');
done_testing;
