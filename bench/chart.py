#!/usr/bin/python3
"""Draws the README's chart, rtreebulk's speed as a multiple of GiST's, from the benchmark's TSV."""

import argparse
import csv
import sys
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

CHECKOUT = Path(__file__).resolve().parent.parent
FASTER, SLOWER, INK = "#1f6fb2", "#c2452d", "#333333"

Row = dict[str, str]


@dataclass(frozen=True)
class Headline:
    """A bar, and the rows of the TSV that it can be drawn from."""

    label: str
    section: str
    work: str
    data_prefix: str = "rivers"
    gist_column: str = "GiST"

    def matches(self, row: Row) -> bool:
        return (
            (row["section"], row["work"]) == (self.section, self.work)
            and row["data"].startswith(self.data_prefix)
            and self.gist_column in values_of(row)
        )

    def speedup(self, row: Row) -> float:
        values = values_of(row)
        return values[self.gist_column] / values[row["subject"]]


HEADLINES = [
    Headline("CREATE INDEX", "Build and query", "build", "rivers, stored"),
    Headline("Window of 10 rows", "Build and query", "window of 10 rows", "rivers, stored"),
    Headline("Window of 1,400 rows", "Build and query", "window of 1,400 rows", "rivers, stored"),
    Headline("10 nearest", "Build and query", "10 nearest", "rivers, stored"),
    Headline("COPY, shuffled", "One large COPY", "load", "rivers, shuffled, empty"),
    Headline("1,000-row transactions", "Transactions of 1,000 rows", "load", "rivers, shuffled"),
    Headline("Merge", "rtree_merge", "against SQL",
             "rivers, shuffled, interleaved 1:1,", "SQL on GiST"),
    Headline("Migrate", "rtree_migrate", "against SQL",
             "rivers, shuffled, overlapping 1:1,", "SQL on GiST"),
    Headline("Join on &&", "Joins", "&&"),
    Headline("Join on ST_Intersects", "Joins", "ST_Intersects"),
    Headline("Join on ST_DWithin", "Joins", "ST_DWithin", "points with rivers"),
    Headline("Points in large polygons", "Joins", "ST_Contains", "large polygons"),
]


def values_of(row: Row) -> dict[str, float]:
    pairs = (pair.rsplit("=", 1) for pair in row["values"].split(";"))
    return {name: float(value) for name, value in pairs}


def choose_bars(rows: list[Row]) -> list[tuple[str, float]]:
    """Takes, for each headline, the latest of its measurements on the largest table."""
    bars = []
    for headline in HEADLINES:
        candidates = [row for row in reversed(rows) if headline.matches(row)]
        if not candidates:
            print(f"not measured, so not drawn: {headline.label}", file=sys.stderr)
            continue
        row = max(candidates, key=lambda candidate: int(candidate["rows"]))
        bars.append((f"{headline.label} ({int(row['rows']):,} rows)", headline.speedup(row)))
    return bars


def draw(bars: list[tuple[str, float]], path: Path) -> None:
    labels, speedups = zip(*bars)
    figure = Figure(figsize=(8, 1.1 + 0.34 * len(bars)), layout="constrained")
    axes = figure.subplots()
    colours = [FASTER if speedup >= 1 else SLOWER for speedup in speedups]
    drawn = axes.barh(labels, speedups, height=0.65, color=colours)
    axes.bar_label(drawn, [f"{speedup:.1f}×" for speedup in speedups], padding=4, color=INK)
    axes.axvline(1, color=INK, linewidth=1, linestyle=":")
    axes.invert_yaxis()
    axes.margins(x=0.1)
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel("Speed as a multiple of GiST's (dotted line), on the GSHHG rivers")
    for side in ("top", "right", "left"):
        axes.spines[side].set_visible(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=130)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsv", nargs="?", type=Path, default=CHECKOUT / "bench/results.tsv")
    parser.add_argument("--output", type=Path, default=CHECKOUT / "docs/img/benchmark.png")
    arguments = parser.parse_args()
    if not arguments.tsv.is_file():
        sys.exit(f"{arguments.tsv} does not exist; run scripts/bench first")
    with arguments.tsv.open(encoding="utf-8", newline="") as tsv:
        bars = choose_bars(list(csv.DictReader(tsv, delimiter="\t")))
    if not bars:
        sys.exit(f"{arguments.tsv} holds none of the chart's figures")
    draw(bars, arguments.output)
    print(arguments.output)


if __name__ == "__main__":
    main()
