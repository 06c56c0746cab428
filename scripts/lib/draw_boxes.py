#!/usr/bin/python3
"""Draws a tree's boxes on a map, from lines of "level west south east north" on standard input."""

import argparse
import sys
from collections import defaultdict
from pathlib import Path

from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

Outline = list[tuple[float, float]]

LEAF, PARENT = "#1f6fb2", "#c2452d"


def read_levels() -> dict[int, list[Outline]]:
    levels: dict[int, list[Outline]] = defaultdict(list)
    for line in sys.stdin:
        level, west, south, east, north = map(float, line.split())
        levels[int(level)].append([(west, south), (east, south), (east, north), (west, north)])
    return levels


def opacity(leaf: Outline) -> float:
    """Leaves hold about as many rows each, so a small one marks dense data."""
    (west, south), _, (east, north), _ = leaf
    return 1 / (2 + (east - west) * (north - south) / 4)


def draw(leaves: list[Outline], parents: list[Outline], path: Path) -> None:
    figure = Figure(figsize=(11, 4.5), layout="constrained")
    axes = figure.subplots()
    axes.add_collection(PolyCollection(
        leaves, label=f"{len(leaves):,} leaves", edgecolors=LEAF, linewidths=0.25,
        facecolors=[to_rgba(LEAF, opacity(leaf)) for leaf in leaves]))
    axes.add_collection(PolyCollection(
        parents, label=f"their {len(parents):,} parents", edgecolors=PARENT, linewidths=0.7,
        facecolors="none"))
    axes.margins(0.005)
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.legend(loc="lower left", frameon=False)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path)
    output = parser.parse_args().output
    levels = read_levels()
    if not levels[0]:
        sys.exit("the input has no leaves")
    draw(levels[0], levels[1], output)
    print(output)


if __name__ == "__main__":
    main()
