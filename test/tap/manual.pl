# Every SQL example of the manual runs and prints what the page shows.
# RTREEBULK_PAGES, a list separated by blanks, selects pages.
use strict;
use warnings;

use PostgreSQL::Test::Utils qw(slurp_file);
use RtreeBulk::Manual qw(examples_of run_examples);
use RtreeBulk::Node;
use Test::More;

my @pages = split ' ', $ENV{RTREEBULK_PAGES} // join ' ', glob '*.md docs/*.md';
my $node  = RtreeBulk::Node->launch('main');

for my $page (@pages) {
    if (my ($test) = slurp_file($page) =~ /^<!-- run by (\S+) -->$/m) {
        like(slurp_file($test), qr/examples_of\('\Q$page\E'\)/, "$test runs $page");
        next;
    }
    my @examples = examples_of($page) or next;
    my $creates  = grep { $_->{sql} =~ /CREATE EXTENSION rtreebulk/ } @examples;
    $node->sql('CREATE DATABASE page TEMPLATE ' . ($creates ? 'template0' : 'postgres'));
    run_examples($node, 'page', \@examples);
    $node->sql('DROP DATABASE page (FORCE)');
}

is($node->alarms, '', 'the log is clean');
done_testing;
