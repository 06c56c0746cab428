# However rows are inserted, their entries are in the index before any commit callback runs, also
# if it is the insert that loads the library. Wherever they can, they are written together.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use Test::More;

my $node = RtreeBulk::Node->launch('main', settings => { wal_level => 'logical' });
$node->load('scopes');
my $judge  = $node->session;
my $folder = PostgreSQL::Test::Utils::tempdir;
$judge->sql("COPY (TABLE new_rows) TO '$folder/rows'");

my $EARLY = 'together, in the statement';
my $LATE  = 'together, before the callbacks';

# Judges the 2000 rows that were inserted, and removes them.
sub is_indexed {
    my ($timing, $name) = @_;
    local $Test::Builder::Level = $Test::Builder::Level + 1;
    is($judge->attempt(q{SELECT count(*), rtree_check('t_idx', true) FROM t})->{text},
        '2000|', "$name: every row is indexed");
    is($judge->sql('TABLE timing'), $timing, "$name: $timing") if $timing;
    $judge->sql('TRUNCATE t, looks');
    return;
}

my @one_row_inserts = map { "INSERT INTO t VALUES ($_, ST_Point($_, 0))" } 1 .. 2000;
my @ways            = (
    [ INSERT     => $EARLY, 'INSERT INTO t TABLE new_rows' ],
    [ COPY       => $EARLY, "COPY t FROM '$folder/rows'" ],
    [ upsert     => $EARLY, 'INSERT INTO t TABLE new_rows ON CONFLICT (id) DO UPDATE SET id = 0' ],
    [ 'DO block' => $EARLY, 'DO $$ BEGIN PERFORM add_singly(); END $$' ],
    [ function   => $EARLY, 'SELECT add_singly()' ],
    [ block      => $EARLY, join ";\n", 'BEGIN', @one_row_inserts, 'COMMIT' ],
    [
        'prepared transaction' => $EARLY,
        q{BEGIN; SELECT add_singly(); PREPARE TRANSACTION 'p'; COMMIT PREPARED 'p'}
    ],
    [ 'one string of statements' => $LATE, join '\;', @one_row_inserts ],
    [
        'procedure that commits' => $LATE,
        'DO $$ BEGIN PERFORM add_singly(1, 9); COMMIT; PERFORM add_singly(10); COMMIT; END $$'
    ],
    [ 'held cursor' => undef, 'DECLARE c CURSOR WITH HOLD FOR SELECT add_singly()' ],
    [
        'closing all cursors' => $EARLY,
        'BEGIN; SELECT add_singly(1, 9); CLOSE ALL; SELECT add_singly(10); COMMIT'
    ],
);
for my $start ('', q{LOAD 'rtreebulk';}) {
    for (@ways) {
        my ($name, $timing, $sql) = @$_;
        $node->sql("$start $sql");
        is_indexed($timing, $start ? $name : "$name, in a new connection");
    }
}

$node->sql('INSERT INTO orders DEFAULT VALUES');
is_indexed('singly, in the statement', 'deferred trigger that loads the library');
$node->sql(q{LOAD 'rtreebulk'; INSERT INTO orders DEFAULT VALUES});
is_indexed($EARLY, 'deferred trigger');

for (
    [ 'extended protocol' => $EARLY, 'INSERT INTO t TABLE new_rows RETURNING id;' ],
    [ pipeline => $LATE, join "\n", '\startpipeline', map({ "$_;" } @one_row_inserts), '\endpipeline' ],
  )
{
    my ($name, $timing, $script) = @$_;
    append_to_file("$folder/$name", "$script\n");
    $node->command_ok([ qw(pgbench -n -t 1 -M extended -f), "$folder/$name", 'postgres' ], $name);
    is_indexed($timing, $name);
}

$judge->sql(q{SELECT run_in_worker('SELECT add_singly(0, 0); DELETE FROM t; SELECT add_singly()')});
is_indexed($EARLY, 'background worker');
$judge->sql(q{SELECT run_in_worker('TABLE new_rows', 't')});
is_indexed(undef, 'background worker without a plan');

subtest 'rows from a commit callback' => sub {
    $judge->sql('ALTER TABLE t DISABLE TRIGGER watch');
    my %statements = (
        INSERT => 'INSERT INTO t TABLE new_rows',
        COPY   => "COPY t FROM '$folder/rows'",
        cursor => 'DO $do$ DECLARE r record; BEGIN FOR r IN SELECT add_singly() LOOP END LOOP; END $do$',
    );
    my %commits = (
        statement => 'SELECT %s',
        block     => 'BEGIN; SELECT %s; COMMIT',
        procedure => 'DO $$ BEGIN COMMIT; PERFORM %s; COMMIT; ROLLBACK; END $$',
    );
    for my $statement (sort keys %statements) {
        my $call = "at_commit(\$sql\$ $statements{$statement} \$sql\$)";
        for my $commit (sort keys %commits) {
            $node->sql(sprintf $commits{$commit}, $call);
            is_indexed(undef, "$statement at the end of a $commit");
        }
    }
    $node->sql(q{SELECT at_commit('SELECT add_singly(10)'), add_singly(1, 9)});
    is_indexed(undef, 'after our own callback');
    $judge->sql('ALTER TABLE t ENABLE ALWAYS TRIGGER watch');
};

subtest 'logical subscriber' => sub {
    $node->sql('CREATE DATABASE source');
    my $publish = sub { $node->safe_psql('source', @_) };
    my $rows    = q{INSERT INTO t SELECT i, format('POINT(%s 0)', i) FROM generate_series(1, 2000) i};
    $publish->(<<"SQL");
CREATE TABLE t (id integer PRIMARY KEY, geom text);
$rows;
CREATE PUBLICATION everything FOR TABLE t;
SELECT pg_create_logical_replication_slot('follower', 'pgoutput');
SQL
    $judge->sql(sprintf q{CREATE SUBSCRIPTION follower CONNECTION '%s' PUBLICATION everything}
          . ' WITH (create_slot = false)', $node->connstr . ' dbname=source');
    $node->poll_query_until('postgres', q{SELECT srsubstate = 'r' FROM pg_subscription_rel})
      or die 'the table is not copied';
    is_indexed($LATE, 'first copy');

    $publish->("BEGIN; TRUNCATE t; $rows WHERE i < 9; TRUNCATE t; $rows; COMMIT");
    $node->wait_for_catchup('follower');
    is_indexed($LATE, 'changes');
};

is($node->alarms, '', 'the log is clean');
unlike(slurp_file($node->logfile), qr/WARNING/, 'and has no warning');
done_testing;
