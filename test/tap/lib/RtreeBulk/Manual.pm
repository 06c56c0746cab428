# Reads the SQL examples of a Markdown page and runs them as tests. CONTRIBUTING.md has the rules.
package RtreeBulk::Manual;

use strict;
use warnings;
use Exporter 'import';

use PostgreSQL::Test::Utils qw(slurp_file);
use Test::More;

our @EXPORT_OK = qw(examples_of run_examples);

my $SEPARATOR = '-- next example --';

# Each example has its sql, its place and section in the page, and perhaps the output that it shows.
sub examples_of {
    my ($page) = @_;
    my $text = slurp_file($page);
    my @examples;
    while ($text =~ /^( *)(?|```(\w*)\n(.*?)^\1```|<!-- (setup)\n(.*?)^\1-->)$/msg) {
        my ($indent, $kind, $body) = ($1, $2, $3);
        my $before  = substr $text, 0, $-[0];
        my $place   = "$page:" . (1 + $before =~ tr/\n//);
        my $section = ($before =~ /^## (.*)$/mg)[-1] // '';
        $body =~ s/^$indent//mg;
        if ($kind eq 'sql' || $kind eq 'setup') {
            push @examples, { sql => $body, place => $place, section => $section };
        } elsif ($kind eq 'output') {
            die "$place: this output follows no example" if !@examples || $examples[-1]{output};
            $examples[-1]{output} = $body;
        }
    }
    return @examples;
}

# Runs the examples in one psql session, which also gets the given variables.
sub run_examples {
    my ($node, $database, $examples, %variables) = @_;
    my $script = join '', "\\pset format aligned\n\\pset tuples_only off\n\\pset footer off\n",
      map { "$_->{sql}\\echo '$SEPARATOR'\n" } @$examples;
    my (undef, $printed, $errors) = $node->psql($database, $script,
        extra_params => [ map { "--variable=$_=$variables{$_}" } keys %variables ]);
    my @outputs = $printed =~ /(.*?)^\Q$SEPARATOR\E$/msg;
    for my $example (@$examples) {
        my $output = shift @outputs;
        ok(defined $output, "$example->{place} runs") or return diag($errors);
        next unless defined $example->{output};
        is(_trimmed($output), _trimmed($example->{output}), "$example->{place} prints its output");
    }
    return;
}

sub _trimmed {
    my ($text) = @_;
    return $text =~ s/ +$//mgr =~ s/\A\n+|\n+\z//gr;
}

1;
