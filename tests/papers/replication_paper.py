"""Runs the 15-node replication experiment, draws it, and prints the tables of docs/caching.md."""

import csv
import subprocess
from collections import defaultdict
from statistics import mean, stdev
from typing import Iterable

from tests.support.grid import BUILD
from tests.support.plot import figure

OUR_READING = "100/100/12"
PATTERNS = ("random", "localized")
STYLES = {
    "none": ("tab:gray", ":"),
    "cascading": ("tab:orange", "-"),
    "fast-spread": ("tab:green", "-"),
    "static-dt": ("tab:blue", "-"),
    "dynamic-dt": ("black", "--"),
}
MEASURES = {
    "response_seconds": "Mean response time (s)",
    "gb_per_request": "Link traffic per request (GB)",
    "copies": "Copies made",
}


class Results:
    """Each measure's value for each seed, after a number of requests."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._rows: dict[tuple[str, str, str, int], list[dict[str, str]]] = defaultdict(list)
        for row in csv.DictReader(lines):
            key = row["capacities"], row["pattern"], row["policy"], int(row["requests"])
            self._rows[key].append(row)
        self.requests = sorted({key[3] for key in self._rows})
        self.readings = list(dict.fromkeys(key[0] for key in self._rows))

    def values(self, measure: str, pattern: str, policy: str, requests: int = 0,
               reading: str = OUR_READING) -> list[float]:
        rows = self._rows[reading, pattern, policy, requests or self.requests[-1]]
        return [float(row[measure]) for row in rows]


def draw(results: Results, pattern: str) -> None:
    with figure(f"replication-{pattern}", columns=len(MEASURES), height=3.0) as row:
        for axes, (measure, title) in zip(row, MEASURES.items()):
            for policy, (colour, line) in STYLES.items():
                means = [mean(results.values(measure, pattern, policy, requests))
                         for requests in results.requests]
                axes.plot([requests / 1000 for requests in results.requests], means, label=policy,
                          color=colour, linestyle=line)
            axes.set(title=title, xlabel=f"Thousands of {pattern} requests", ylim=(0, None))
        row[0].legend(ncols=2, loc="lower left")


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for cells in [header, ["---"] * len(header), *rows]:
        print("| " + " | ".join(cells) + " |")
    print()


def totals_row(results: Results, pattern: str, policy: str) -> list[str]:
    response, traffic, copy_traffic, copies = (
        results.values(measure, pattern, policy)
        for measure in ("response_seconds", "gb_per_request", "copy_gb_per_request", "copies"))
    early = results.values("response_seconds", pattern, policy, 20000)
    return [pattern, f"`{policy}`", f"{mean(early):.1f}",
            f"{mean(response):.1f} ± {stdev(response):.1f}", f"{mean(traffic):.2f}",
            f"{mean(traffic) + mean(copy_traffic):.2f}", f"{mean(copies):,.0f}"]


def main() -> None:
    output = subprocess.run([BUILD / "tests/papers/replication"], check=True, text=True,
                            stdout=subprocess.PIPE).stdout
    results = Results(output.splitlines())
    for pattern in PATTERNS:
        draw(results, pattern)
    print_table(["access", "policy", "response, first 20,000 (s)", "response, all (s)",
                 "GB per request", "with copies fetched apart", "copies"],
                [totals_row(results, pattern, policy) for pattern in PATTERNS for policy in STYLES])

    policies = [policy for policy in STYLES if policy != "none"]
    names = [f"`{policy}`" for policy in policies]
    print_table(["GB at depths 1/2/3", "access", *names], [
        [reading, pattern,
         *(f"{mean(results.values('response_seconds', pattern, policy, reading=reading)):.1f}"
           for policy in policies)]
        for reading in results.readings for pattern in PATTERNS])
    print_table(["", *names], [
        ["requests for the hot file that left their leaf",
         *(f"{mean(results.values('first_file_misses', 'hot', policy)):.0f}"
           for policy in policies)]])


if __name__ == "__main__":
    main()
