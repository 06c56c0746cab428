#!/usr/bin/python3
"""Draws the README's chart, rtreebulk's speed as a multiple of GiST's, from the benchmark's TSV."""

import argparse
import csv
import sys
from pathlib import Path

from matplotlib.figure import Figure

CHECKOUT = Path(__file__).resolve().parent.parent
FASTER, SLOWER, INK = "#1f6fb2", "#c2452d", "#333333"

Row = dict[str, str]


def choose_bars(rows: list[Row]) -> list[tuple[str, float]]:
    """Takes, for each job, the latest of its measurements on the largest table."""
    chosen: dict[str, Row] = {}
    for row in rows:
        if row["section"] != "Users' jobs":
            continue
        if int(row["rows"]) >= int(chosen.get(row["work"], row)["rows"]):
            chosen[row["work"]] = row
    return [(job, float(row["score"])) for job, row in chosen.items()]


def draw(bars: list[tuple[str, float]], path: Path) -> None:
    labels, speedups = zip(*bars)
    figure = Figure(figsize=(8, 1.1 + 0.34 * len(bars)), layout="constrained")
    axes = figure.subplots()
    colours = [FASTER if speedup >= 1 else SLOWER for speedup in speedups]
    axes.set_xscale("log")
    # Bars start at GiST's speed, since a log scale has no zero.
    widths = [speedup - 1 for speedup in speedups]
    drawn = axes.barh(labels, widths, left=1, height=0.65, color=colours)
    axes.bar_label(drawn, [f"{speedup:.1f}×" for speedup in speedups], padding=4, color=INK)
    axes.axvline(1, color=INK, linewidth=1, linestyle=":")
    axes.invert_yaxis()
    ticks = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200]
    axes.set_xticks(ticks, [f"{tick}×" for tick in ticks])
    axes.minorticks_off()
    axes.set_xlim(min(1, *speedups) / 1.2, max(1, *speedups) * 1.5)
    axes.tick_params(axis="y", length=0)
    axes.set_xlabel("Speed as a multiple of GiST's at its best plan (log scale)")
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
        sys.exit(f"{arguments.tsv} holds none of the chart's figures; run scripts/bench jobs")
    draw(bars, arguments.output)
    print(arguments.output)


if __name__ == "__main__":
    main()
