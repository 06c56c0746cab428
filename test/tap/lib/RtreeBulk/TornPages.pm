# What a power failure can do to the indexes of a server that has crashed: of a page that was being
# written, only some sectors have reached the disk.
package RtreeBulk::TornPages;

use strict;
use warnings;

use Exporter                qw(import);
use PostgreSQL::Test::Utils qw(run_command);
use RtreeBulk::IndexFile;

our @EXPORT_OK = qw(tear_pages);

my $MAGIC = 0x4B425452;

# That can be any page written since the last checkpoint began, or any changed since then, which the
# server may have been about to write. Spoils about half of them in each rtreebulk index, and
# returns their number.
sub tear_pages {
    my ($node)    = @_;
    my $data      = $node->data_dir;
    my ($control) = run_command([ 'env', 'LC_ALL=C', 'pg_controldata', $data ]);
    my ($high, $low) = $control =~ m{REDO location:\s+(\w+)/(\w+)} or die "no redo point: $control";
    my ($records) = run_command([ 'pg_waldump', '-p', $data, '-s', "$high/$low", '-r', 'Generic' ]);
    my %changed;
    $changed{"$data/base/$1"}{$2} = 1 while $records =~ m{rel \d+/(\d+/\d+) blk (\d+)}g;

    my $redo = hex($high) << 32 | hex $low;
    my $torn = 0;
    for my $path (grep { m{/\d{5,}\z} && -s >= 8192 } glob "$data/base/*/*") {
        my $file = RtreeBulk::IndexFile->new($path);
        next if $file->page(0, 'magic') != $MAGIC;
        my @blocks = grep { ($changed{$path}{$_} || $file->wal_position($_) > $redo) && rand() < 0.5 }
          0 .. $file->blocks - 1;
        $file->tear($_, 1 + int rand 15, rand() < 0.5) for @blocks;
        $file->save if @blocks;
        $torn += @blocks;
    }
    return $torn;
}

1;
