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

# Any write since the last checkpoint began may have been such a one. Spoils about half of those
# pages in each rtreebulk index, and returns their number.
sub tear_pages {
    my ($node)    = @_;
    my ($control) = run_command([ 'env', 'LC_ALL=C', 'pg_controldata', $node->data_dir ]);
    my ($high, $low) = $control =~ m{REDO location:\s+(\w+)/(\w+)} or die "no redo point: $control";
    my $torn = 0;
    for my $path (grep { m{/\d{5,}\z} && -s >= 8192 } glob $node->data_dir . '/base/*/*') {
        my $file = RtreeBulk::IndexFile->new($path);
        next if $file->page(0, 'magic') != $MAGIC;
        my @blocks =
          grep { $file->wal_position($_) > (hex($high) << 32 | hex $low) && rand() < 0.5 }
          0 .. $file->blocks - 1;
        $file->tear($_, 1 + int rand 15, rand() < 0.5) for @blocks;
        $file->save if @blocks;
        $torn += @blocks;
    }
    return $torn;
}

1;
