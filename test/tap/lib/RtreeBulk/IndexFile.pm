# The file of an index, read and changed by the byte layout in docs/design.md while its server is
# down. Links and entries are found in two-dimensional indexes only, and entries only of points.
package RtreeBulk::IndexFile;

use strict;
use warnings;

use PostgreSQL::Test::Utils qw(slurp_file);

my $BLOCK_BYTES  = 8192;
my $HEADER_BYTES = 24;

# Each field's offset and its format for pack(): in a page, or from the start of a link.
my %PAGE_FIELDS = (
    stamp      => [ 0,  'L' ],
    count      => [ 4,  'S' ],
    kind       => [ 6,  'C' ],
    codings    => [ 7,  'C' ],
    magic      => [ 8,  'L' ],
    version    => [ 12, 'S' ],
    dimensions => [ 14, 'C' ],
    level      => [ 15, 'C' ],

    # The first run's greatest X in a page of points, and all behind the header in a page of links.
    run_east => [ 88, 'f' ],
    links    => [ 40, 'a8128' ],

    # In format 2: the codings in a page of links, and the header of a page of entries.
    link_codings  => [ 40, 'S' ],
    entry_codings => [ 8,  'S' ],
    varying       => [ 16, 'Q' ],
    shared_cargo  => [ 24, 'a40' ],
);
my %ENTRY_FIELDS = (x => [ 328, 'f' ], y => [ 460, 'f' ], tid => [ 592, 'L' ]);
my %LINK_FIELDS  = (
    block  => [ 0,  'L' ],
    stamp  => [ 4,  'L' ],
    weight => [ 8,  'L' ],
    level  => [ 12, 'C' ],
    tag    => [ 13, 'C' ],
);

sub new {
    my ($class, $path, $bytes) = @_;
    return bless { path => $path, bytes => $bytes // slurp_file($path) }, $class;
}

sub save {
    my ($self) = @_;
    open my $file, '>:raw', $self->{path} or die "cannot write $self->{path}: $!";
    print {$file} $self->{bytes};
    close $file or die "cannot write $self->{path}: $!";
    return;
}

sub blocks { my ($self) = @_; return length($self->{bytes}) / $BLOCK_BYTES }

# Where the WAL record ends that last changed a page.
sub wal_position {
    my ($self, $block) = @_;
    return $self->_access($block, 0, 'L') << 32 | $self->_access($block, 4, 'L');
}

# Fills the first or the last sectors of a page with rubbish.
sub tear {
    my ($self, $block, $sectors, $at_start) = @_;
    my $bytes = 512 * $sectors;
    $self->_access($block, $at_start ? 0 : $BLOCK_BYTES - $bytes, "a$bytes", "\xA5" x $bytes);
    return;
}

# Returns a field of a page, after setting it if a value is given.
sub page {
    my ($self, $block, $field, @value) = @_;
    my ($offset, $format) = @{ $PAGE_FIELDS{$field} };
    return $self->_access($block, $HEADER_BYTES + $offset, $format, @value);
}

# The same for link number $index of a page. The field "east" is its greatest X.
sub item {
    my ($self, $block, $index, $field, @value) = @_;
    my ($run, $place) = ($HEADER_BYTES + 168 + int($index / 32) * 960, $index % 32);
    return $self->_access($block, $run + 128 + 4 * $place, 'f', @value) if $field eq 'east';
    my ($offset, $format) = @{ $LINK_FIELDS{$field} };
    return $self->_access($block, $run + 512 + 14 * $place + $offset, $format, @value);
}

# The same for one of the first 32 entries of a page.
sub entry {
    my ($self, $block, $index, $field, @value) = @_;
    my ($offset, $format) = @{ $ENTRY_FIELDS{$field} };
    return $self->_access($block, $HEADER_BYTES + $offset + 4 * $index, $format, @value);
}

sub zero {
    my ($self, $block) = @_;
    return $self->_access($block, 0, "a$BLOCK_BYTES", '');
}

sub cut_off {
    my ($self, $block) = @_;
    $self->{bytes} = substr $self->{bytes}, 0, $block * $BLOCK_BYTES;
    return;
}

# Drops each page's WAL position and checksum, which mean nothing to another cluster.
sub forget_origin {
    my ($self) = @_;
    $self->_access($_, 0, 'a10', '') for 0 .. $self->blocks - 1;
    return;
}

sub _access {
    my ($self, $block, $offset, $format, @value) = @_;
    my ($start, $length) = ($block * $BLOCK_BYTES + $offset, length pack $format, 0);
    substr $self->{bytes}, $start, $length, pack $format, @value if @value;
    return unpack $format, substr $self->{bytes}, $start, $length;
}

1;
