# Every link within the manual leads to a file, and to a heading if it names one.
use strict;
use warnings;

use File::Basename qw(dirname);
use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

sub prose_of {
    my ($page) = @_;
    return slurp_file($page) =~ s/^ *```.*?^ *```//msgr;
}

sub anchors_of {
    my ($page) = @_;
    return map { lc s/[^\w -]//gr =~ tr/ /-/r } prose_of($page) =~ /^#+ (.*)$/mg;
}

sub broken_links_of {
    my ($page) = @_;
    return grep {
        my ($path, $anchor) = split /#/;
        my $target = $path eq '' ? $page : dirname($page) . "/$path";
        !-e $target || (defined $anchor && !grep { $_ eq $anchor } anchors_of($target));
    } prose_of($page) =~ /\]\((?!\w+:)([^)]+)\)/g;
}

is(join(' ', broken_links_of($_)), '', "$_ has no broken link") for glob '*.md docs/*.md';
done_testing;
