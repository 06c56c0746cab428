# scripts/switch.sql takes every kind of GiST index to rtreebulk and back with nothing lost, and
# names the ones that must stay.
use strict;
use warnings;

use PostgreSQL::Test::Utils;
use RtreeBulk::Node;
use RtreeBulk::Served qw(is_served_by);
use Test::More;

my $node = RtreeBulk::Node->launch('main',
    settings => { allow_in_place_tablespaces => 'on', enable_seqscan => 'off' });
$node->sql(<<'SQL');
DROP EXTENSION rtreebulk;
CREATE SCHEMA "R tree";
CREATE EXTENSION rtreebulk SCHEMA "R tree";
CREATE TABLESPACE "far away" LOCATION '';
CREATE TABLESPACE unwanted LOCATION '';
CREATE ROLE visitor;

CREATE TABLE places AS
SELECT i AS id, ST_MakePoint(i % 31, i % 29, i % 5) AS geom,
       ST_MakePoint(i % 31, i % 29)::geography AS geog, int4range(i, i + 1) AS span
FROM generate_series(1, 900) i;
CREATE INDEX plain ON places USING gist (geom);
CREATE INDEX nd ON places USING gist (geom gist_geometry_ops_nd) WITH (fillfactor = 70);
CREATE INDEX on_geography ON places USING gist (geog) TABLESPACE "far away";
CREATE INDEX partial ON places USING gist (geom) WHERE id > 5 AND ST_AsText(geom) <> '%s ''; \';
CREATE INDEX on_function ON places USING gist (ST_Translate(geom, 1, 1));
CREATE INDEX on_cast ON places USING gist ((geog::geometry));
ALTER INDEX on_function ALTER COLUMN 1 SET STATISTICS 7;
ALTER INDEX nd DEPENDS ON EXTENSION plpgsql;
ALTER INDEX nd DEPENDS ON EXTENSION postgis;
ALTER TABLE places CLUSTER ON plain;
COMMENT ON INDEX plain IS E'it''s 100%s\n\\ plain';

CREATE SCHEMA "my ""data""";
CREATE UNLOGGED TABLE "my ""data"""."a;b" AS SELECT geom AS "The %I geom" FROM places;
CREATE INDEX "x""; DROP TABLE places; -- and on to the longest name there can b"
  ON "my ""data"""."a;b" USING gist ("The %I geom");
CREATE MATERIALIZED VIEW snapshot AS SELECT geom FROM places;
CREATE INDEX on_view ON snapshot USING gist (geom);
ALTER MATERIALIZED VIEW snapshot CLUSTER ON on_view;

CREATE FOREIGN DATA WRAPPER nothing;
CREATE SERVER nowhere FOREIGN DATA WRAPPER nothing;
CREATE TABLE parts (id integer, geom geometry) PARTITION BY RANGE (id);
CREATE TABLE low PARTITION OF parts FOR VALUES FROM (0) TO (500) PARTITION BY HASH (id);
CREATE TABLE low0 PARTITION OF low FOR VALUES WITH (MODULUS 2, REMAINDER 0);
CREATE TABLE "my ""data""".low1 PARTITION OF low FOR VALUES WITH (MODULUS 2, REMAINDER 1);
CREATE TABLE high (geom geometry, id integer);
ALTER TABLE parts ATTACH PARTITION high FOR VALUES FROM (500) TO (1000);
CREATE FOREIGN TABLE remote PARTITION OF parts DEFAULT SERVER nowhere;
INSERT INTO parts SELECT id, geom FROM places;
CREATE INDEX high_own ON high USING gist (geom) WITH (fillfactor = 50) TABLESPACE "far away";
CREATE INDEX partitioned ON parts USING gist (geom);
CREATE INDEX partitioned_expression ON parts USING gist (ST_Expand(geom, id)) TABLESPACE "far away";
CREATE INDEX one_partition ON low0 USING gist (geom gist_geometry_ops_nd);
COMMENT ON INDEX partitioned IS 'root';
COMMENT ON INDEX high_own IS 'leaf';

CREATE EXTENSION btree_gist;
CREATE INDEX with_range ON places USING gist (geom, span);
CREATE INDEX with_keys ON places
  USING gist (id, geom gist_geometry_ops_nd, (id::text) COLLATE "C", (id % 3)) INCLUDE (id);
ALTER INDEX with_keys ALTER COLUMN 4 SET STATISTICS 9;

CREATE INDEX stays_places ON places USING gist (geom, geog);
CREATE INDEX stays_keys ON places USING gist (geom, id, span, (id + 1), (id + 2), (id + 3));
CREATE INDEX stays_type ON places USING gist (geom, (id::oid));
CREATE INDEX stays_include ON parts USING gist (geom) INCLUDE (geom);
CREATE INDEX stays_range ON places USING gist (span);
CREATE INDEX stays_incomplete ON ONLY low USING gist (ST_Centroid(geom));
CREATE TABLE plots (geom geometry, CONSTRAINT stays_constraint EXCLUDE USING gist (geom WITH &&));
CREATE TABLE member (geom geometry);
CREATE INDEX stays_member ON member USING gist (geom);
ALTER EXTENSION postgis ADD TABLE member;
CREATE INDEX unlisted ON places USING spgist (geom);
SQL
$node->psql('postgres',
    'CREATE INDEX CONCURRENTLY stays_invalid ON places USING gist (ST_Point(1 / (id - 9), 0))');

sub with_query {
    my ($sql) = @_;
    return $node->sql("\\i scripts/switch.sql\n$sql");
}

sub switch_all {
    my ($back) = @_;
    return with_query(<<"SQL");
SET default_tablespace = unwanted;
SELECT statement FROM pg_temp.switch_indexes(back => $back) \\gexec
SELECT count(statement) FROM pg_temp.switch_indexes(back => $back);
SQL
}

sub dump_schema {
    my ($dump, $errors) = run_command([ qw(pg_dump --schema-only), $node->connstr('postgres') ]);
    die $errors if $errors;
    return $dump =~ s/^\\(?:un)?restrict .*//mgr;
}

is(with_query(<<'SQL'), <<'TEXT' =~ s/\n\z//r, 'the indexes that stay are named, with the reason');
SELECT index, obstacle FROM pg_temp.switch_indexes() WHERE obstacle IS NOT NULL
SQL
public.stays_constraint|it enforces a constraint, which cannot be built concurrently
public.stays_include|its INCLUDE columns are too many, too wide or of no fixed width
public.stays_incomplete|it is not valid
public.stays_invalid|it is not valid
public.stays_keys|it has more than five keys
public.stays_member|its table belongs to an extension
public.stays_places|it has several spatial keys
public.stays_range|it has no spatial key
public.stays_type|operator class gist_oid_ops has no counterpart
TEXT

my $obstacle_of_plain = "SELECT obstacle FROM pg_temp.switch_indexes() WHERE index = 'public.plain'";
like(with_query("SET ROLE visitor; $obstacle_of_plain"), qr/^it belongs to /, 'another owner');
like(with_query("BEGIN; DROP EXTENSION rtreebulk; $obstacle_of_plain"),
    qr/is not installed/, 'a database without the extension');
like(with_query(<<"SQL"), qr/^an interrupted switch left public.switching_\d+$/, 'a leftover');
BEGIN;
SELECT replace(statement, 'CONCURRENTLY', '') FROM pg_temp.switch_indexes()
WHERE index = 'public.plain' LIMIT 1 \\gexec
$obstacle_of_plain
SQL
is(with_query(<<'SQL'), "public.partitioned\npublic.partitioned_expression", 'the rest is concurrent');
SELECT DISTINCT index FROM pg_temp.switch_indexes()
WHERE statement ~ '^(CREATE|DROP) INDEX (?!CONCURRENTLY)' ORDER BY 1
SQL

my $before = dump_schema();
is(switch_all('false'), 0, 'after the switch nothing is left to do');
is($node->sql(<<'SQL'), '', 'all indexes but the named ones are valid rtreebulk indexes');
SELECT relname FROM pg_class c JOIN pg_am am ON am.oid = relam JOIN pg_index ON indexrelid = c.oid
WHERE amname = 'gist' AND coalesce(pg_partition_root(c.oid), c.oid)::text NOT LIKE 'stays%'
   OR amname = 'rtreebulk' AND NOT indisvalid
SQL
is(dump_schema() =~ s/USING rtreebulk/USING gist/gr =~ s/"R tree".rtreebulk_/public.gist_/gr,
    $before, 'the dump differs only in access methods and operator classes');
is($node->sql("SELECT count(*) FROM pg_stats WHERE tablename = 'on_function'"),
    1, 'an expression has statistics');
is_served_by($node, 'on_view',
    'SELECT geom::text FROM snapshot WHERE ST_DWithin(geom, ST_Point(5, 5), 2) ORDER BY 1', 'switched');
is($node->sql(<<'SQL'), 17, 'rtree_check passes on each');
SELECT count("R tree".rtree_check(c.oid, true))
FROM pg_class c JOIN pg_am am ON am.oid = relam WHERE amname = 'rtreebulk' AND relkind = 'i'
SQL

is(switch_all('true'), 0,       'after the switch back nothing is left to do');
is(dump_schema(),      $before, 'the dump is as it was');

$node->sql(<<'SQL');
CREATE INDEX buffered ON snapshot USING gist (geom) WITH (buffering = on);
CREATE INDEX greedy ON snapshot USING rtreebulk (geom) WITH (build = tgs, fillfactor = 80);
SQL
is(with_query(<<'SQL'), "buffered|\ngreedy|{fillfactor=80}", 'options of one kind only are dropped');
SELECT statement FROM pg_temp.switch_indexes() WHERE index = 'public.buffered' \gexec
SELECT statement FROM pg_temp.switch_indexes(true) WHERE index = 'public.greedy' \gexec
SELECT relname, reloptions FROM pg_class WHERE relname IN ('buffered', 'greedy') ORDER BY 1;
SQL

is($node->alarms, '', 'the log is clean');
done_testing;
