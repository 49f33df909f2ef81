"""Runs the ED-Chord experiments, draws them, and prints the table of docs/index.md."""

import csv
import subprocess
from math import log2
from typing import Any

from tests.support.grid import BUILD
from tests.support.plot import figure

SCHEMES = {"ed-chord": ("ED-Chord", "tab:blue"), "hashed": ("hashed Chord", "tab:orange")}
COLUMNS = {"evenness": ("gap deviation", ".2f"), "keys": ("key deviation", ".2f"),
           "fullest": ("fullest node", ".1f"), "hops": ("hops", ".2f"),
           "delay": ("delay (ms)", ".0f"), "table": ("table", ".1f")}

Rows = list[dict[str, str]]


def series(rows: Rows, along: str, **wanted: object) -> dict[int, float]:
    return {int(row[along]): float(row["value"]) for row in rows
            if all(row[key] == str(value) for key, value in wanted.items())}


def compare_schemes(axes: Any, rows: Rows, measure: str, title: str) -> None:
    for scheme, (label, colour) in SCHEMES.items():
        values = series(rows, "nodes", measure=measure, scheme=scheme)
        axes.plot(list(values), list(values.values()), ".-", label=label, color=colour)
    axes.set(title=title, xlabel="Nodes", xscale="log")
    axes.set_xticks([10, 100, 1000], ["10", "100", "1,000"])
    axes.set_ylim(0, axes.get_ylim()[1] * 1.1)


def compare_sizes(axes: Any, rows: Rows, measure: str, title: str, setting: str) -> None:
    for nodes, colour in (10, "tab:green"), (100, "tab:purple"), (1000, "tab:blue"):
        values = series(rows, "setting", measure=measure, nodes=nodes)
        axes.plot(list(values), list(values.values()), ".-", label=f"{nodes:,} nodes", color=colour)
    axes.set(title=title, xlabel=setting, ylim=(0, None))


def draw(rows: Rows) -> None:
    with figure("ring-evenness", columns=3, height=3.0) as row:
        compare_schemes(row[0], rows, "evenness", "Relative deviation of gaps, after churn")
        compare_sizes(row[1], rows, "split", "By split point", "Where a joiner splits the gap (%)")
        compare_sizes(row[2], rows, "activity", "By churn", "Joins and leaves per node")
        row[0].legend(loc="center right")
        row[1].legend(loc="upper center")
    with figure("ring-keys", columns=2, height=3.0) as row:
        compare_schemes(row[0], rows, "keys", "Relative deviation of keys per node")
        compare_schemes(row[1], rows, "fullest", "Keys on the fullest node, over the mean")
        row[0].legend(loc="center right")
    with figure("ring-routing", columns=3, height=3.0) as row:
        row[0].plot([10, 1000], [log2(nodes) / 2 + 1 for nodes in (10, 1000)], ":", color="gray",
                    label="½ log2 N + 1")
        compare_schemes(row[0], rows, "hops", "Mean hops")
        compare_schemes(row[1], rows, "delay", "Mean lookup delay (ms), 10 ms a message")
        compare_schemes(row[2], rows, "table", "Mean nodes in a routing table")
        row[0].legend(loc="lower right")


def print_table(rows: Rows) -> None:
    print("| nodes | " + " | ".join(title for title, _ in COLUMNS.values()) + " |")
    print("|---" * (len(COLUMNS) + 1) + "|")
    for nodes in 10, 100, 1000:
        cells = [" / ".join(format(series(rows, "nodes", measure=name, scheme=scheme)[nodes], form)
                            for scheme in SCHEMES) for name, (_, form) in COLUMNS.items()]
        print(f"| {nodes:,} | " + " | ".join(cells) + " |")


def main() -> None:
    output = subprocess.check_output([BUILD / "tests/papers/ring"], text=True)
    rows = list(csv.DictReader(output.splitlines()))
    draw(rows)
    print_table(rows)


if __name__ == "__main__":
    main()
