#!/usr/bin/python3
"""Prints the experiments' figures as Markdown tables, and draws one plot for each paper."""

import argparse
import csv
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# A table's values by measure, method and input, each in the order of the run.
Table = dict[str, dict[str, dict[str, float]]]

# For each plot, its panels: the table, the measure, and what the inputs are.
PLOTS = {
    "tgs": [
        ("tgs", "build, ns an entry", "data"),
        ("tgs", "pages a 1,000 entries", "data"),
        ("tgs", "pages a probe", "data"),
        ("tgs", "pages a window", "data"),
    ],
    "buffers": [
        ("buffers: loading", "I/Os an entry", "data"),
        ("buffers: loading", "I/Os an entry, cached", "data"),
        ("buffers: loading", "leaf fill, %", "data"),
        ("buffers: loading", "pages a query", "data"),
    ],
    "gbi": [
        ("gbi by area", "I/Os, cached", "the batch's share of the area"),
        ("gbi by area", "pages a query", "the batch's share of the area"),
        ("gbi by size", "I/Os, cached", "rows in the batch"),
        ("gbi on rivers", "I/Os, cached", "the batch, on the rivers"),
    ],
    "merge": [
        ("merge by overlap", "I/Os, cached", "overlap of the two areas"),
        ("merge by overlap", "pages a 0.1% window", "overlap of the two areas"),
        ("merge by size", "I/Os, cached", "the giving tree's relative size"),
        ("merge on rivers", "I/Os, cached", "the giving tree, on the rivers"),
    ],
    "migration": [
        ("migration", "I/Os to insert, cached", "data, and the share that moves"),
        ("migration", "I/Os to delete, cached", "data, and the share that moves"),
        ("migration", "leaves split or repacked", "data, and the share that moves"),
        ("migration", "inner nodes split", "data, and the share that moves"),
    ],
}


def read_tables(path: Path) -> dict[str, Table]:
    tables: dict[str, Table] = {}
    with path.open(encoding="utf-8", newline="") as tsv:
        for name, data, method, measure, value in csv.reader(tsv, delimiter="\t"):
            methods = tables.setdefault(name, {}).setdefault(measure, {})
            methods.setdefault(method, {})[data] = float(value)
    return tables


def print_table(name: str, table: Table) -> None:
    print(f"### {name}\n\n| input | method | {' | '.join(table)} |")
    print("|---|---|" + "--:|" * len(table))
    methods = next(iter(table.values()))
    for data in next(iter(methods.values())):
        for method in methods:
            values = (measure[method][data] for measure in table.values())
            cells = (f"{value:,.0f}" if value >= 100 else f"{value:.3g}" for value in values)
            print(f"| {data} | {method} | {' | '.join(cells)} |")
    print()


def draw_bars(axes: Axes, methods: dict[str, dict[str, float]]) -> None:
    width = 0.8 / len(methods)
    for place, (method, values) in enumerate(methods.items()):
        offset = (place + 0.5) * width - 0.4
        axes.bar([i + offset for i in range(len(values))], values.values(), width, label=method)
    inputs = [data.replace(", ", "\n") for data in next(iter(methods.values()))]
    axes.set_xticks(range(len(inputs)), inputs)
    heights = [value for values in methods.values() for value in values.values()]
    if max(heights) > 30 * min(heights) > 0:
        axes.set_yscale("log")
    for side in ("top", "right"):
        axes.spines[side].set_visible(False)


def draw(panels: list[tuple[str, str, str]], tables: dict[str, Table], path: Path) -> None:
    figure = Figure(figsize=(10, 6))
    figure.subplots_adjust(left=0.08, right=0.99, bottom=0.12, top=0.89, hspace=0.38)
    for axes, (name, measure, inputs) in zip(figure.subplots(2, 2).flat, panels):
        draw_bars(axes, tables[name][measure])
        axes.set(xlabel=inputs, ylabel=measure)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="upper center", ncol=4,
                  frameon=False)
    figure.savefig(path, dpi=90)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tsv", type=Path)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    tables = read_tables(arguments.tsv)
    for name, table in tables.items():
        print_table(name, table)
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for plot, panels in PLOTS.items():
        if panels[0][0] in tables:
            draw(panels, tables, arguments.folder / f"papers-{plot}.png")


if __name__ == "__main__":
    main()
