"""Repeats the experiments behind docs/strategies.md: draws its figures and prints its tables."""

import json
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor
from statistics import mean
from typing import Any, Iterable, Sequence

from tests.support.grid import BUILD, ROOT
from tests.support.plot import figure

Rows = list[dict[str, Any]]

SELECTIONS = ["random", "round-robin", "weighted", "biggest-remaining", "fewest-replicas"]
STRATEGIES = ["auto", "single", "brute-force", "history", "conservative", "aggressive",
              "recursive", *SELECTIONS, "cross-balance"]


def run(program: str, *arguments: object) -> Any:
    command = [str(BUILD / "tests/papers" / program), *map(str, arguments)]
    return json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def column(rows: Rows, key: str, **match: object) -> list[Any]:
    return [row[key] for row in rows if all(row[name] == value for name, value in match.items())]


def distinct(rows: Rows, key: str) -> list[Any]:
    return list(dict.fromkeys(column(rows, key)))


def print_table(title: str, heads: Sequence[object], rows: Iterable[Sequence[object]],
                digits: int = 3) -> None:
    print(f"\n{title}\n")
    for cells in (heads, ["---"] * len(heads), *rows):
        texts = [f"{cell:.{digits}f}" if isinstance(cell, float) else str(cell) for cell in cells]
        print("| " + " | ".join(texts) + " |")


def draw_spreads(axes: Any, ratios: dict[str, list[float]]) -> None:
    names = sorted(ratios, key=lambda name: -mean(ratios[name]))
    for place, name in enumerate(names):
        ordered = sorted(ratios[name])
        axes.hlines(place, ordered[0], ordered[-1], color="C0", linewidth=1)
        axes.hlines(place, ordered[len(ordered) // 4], ordered[3 * len(ordered) // 4], color="C0",
                    linewidth=7)
        axes.plot(mean(ordered), place, "o", color="C1", markersize=4)
    axes.set_yticks(range(len(names)), names)
    axes.set_xlabel("simulated time / T*: range, middle half, and mean")


def placements() -> None:
    entries = [(name, 0) for name in STRATEGIES] + [(name, 1) for name in SELECTIONS]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = [pool.submit(run, "strategy_race", "placements", *entry) for entry in entries]
    ratios = {entry: job.result() for entry, job in zip(entries, jobs)}
    print_table("1,000 placements, time / T*", ["strategy", "window", "mean", "worst"],
                [(name, window or "sized", mean(values), max(values))
                 for (name, window), values in ratios.items()])
    with figure("strategies-placements", height=3.8) as (axes,):
        draw_spreads(axes, {name: ratios[name, 0] for name in STRATEGIES})
        axes.set_title("1,000 random placements, with rates unknown at the start")
    with figure("strategies-selections", height=2.2) as (axes,):
        draw_spreads(axes, {name: ratios[name, 1] for name in SELECTIONS})
        axes.set_title("The five fragment selections, one block in flight")


def benchmarks() -> None:
    rows = run("strategy_race", "benchmarks")
    names = distinct(rows, "benchmark")
    print_table("Shaped benchmarks, mean time / limit", ["strategy", *names],
                [(strategy, *(mean(column(rows, "ratio", benchmark=name, strategy=strategy))
                              for name in names)) for strategy in STRATEGIES])


def idle_time() -> None:
    rows = run("strategy_race", "idle")
    sizes, names = distinct(rows, "mebibytes"), distinct(rows, "strategy")
    with figure("strategies-idle", columns=2) as panels:
        for axes, wandering in zip(panels, (False, True)):
            title = "Rates wander by 30%" if wandering else "Steady rates, exact forecasts"
            idle = {name: column(rows, "idle_seconds", strategy=name, wandering=wandering)
                    for name in names}
            print_table(f"Idle seconds. {title}", ["MiB", *sizes],
                        [(name, *idle[name]) for name in names], digits=2)
            for name in names:
                axes.semilogx(sizes, idle[name], marker="o", markersize=3, label=name)
            axes.set_yscale("symlog", linthresh=0.01)
            axes.set(title=title, xlabel="file size (MiB)", ylabel="simulated idle time (s)",
                     ylim=(0, 1e4))
        panels[0].legend(ncols=2, fontsize=8, loc="upper left")


def throughput() -> None:
    rows = run("strategy_race", "throughput")
    sizes, counts = distinct(rows, "mebibytes"), distinct(rows, "servers")
    with figure("strategies-throughput", columns=2) as panels:
        for axes, client in zip(panels, distinct(rows, "client_megabits")):
            title = f"Client's link {client:.0f} Mbit/s" if client else "Client's link no limit"
            rates = {count: column(rows, "megabits", servers=count, client_megabits=client)
                     for count in counts}
            print_table(f"Mbit/s with recursive. {title}", ["servers", *sizes],
                        [(count, *rates[count]) for count in counts], digits=1)
            for count in counts:
                axes.semilogx(sizes, rates[count], marker="o", markersize=3, label=count)
            axes.set(title=title, xlabel="file size (MiB)", ylabel="simulated throughput (Mbit/s)",
                     ylim=(0, 190))
        panels[1].legend(title="servers", ncols=4, loc="upper center")


def cross_runs(runs: Rows) -> None:
    keys = {"printed": "printed in the paper", "trer": "cross-balance",
            "whole_units": "whole-unit optimum"}
    numbers = range(1, len(runs) + 1)
    print_table("Cross storage, TRER", ["run", *keys.values()],
                [*zip(numbers, *(column(runs, key) for key in keys)),
                 ("mean", *(mean(column(runs, key)) for key in keys))], digits=2)
    with figure("strategies-cross-runs", height=2.8) as (axes,):
        bars = [axes.bar([number + shift for number in numbers], column(runs, key), 0.4)
                for shift, key in ((-0.2, "printed"), (0.2, "trer"))]
        marks = axes.plot([number + 0.2 for number in numbers], column(runs, "whole_units"), "k_")
        axes.set(xticks=numbers, xlabel="run (k = 4, p = 1, metasum = 15)", ylabel="TRER (%)")
        axes.legend([*bars, *marks], keys.values())


def cross_trends(by_spread: Rows, by_servers: Rows) -> None:
    tops, counts = distinct(by_spread, "most"), distinct(by_servers, "k")
    spread = {f"p = {p}": column(by_spread, "trer", p=p) for p in distinct(by_spread, "p")}
    servers = {f"rates {least} to 50": column(by_servers, "trer", least=least)
               for least in distinct(by_servers, "least")}
    panels = [("k = 10", "rates from 5 to", tops, spread), ("p = 2", "k", counts, servers)]
    with figure("strategies-cross-trends", columns=2, height=2.8) as row:
        for axes, (title, across, steps, lines) in zip(row, panels):
            print_table(f"Mean TRER, {title}", [across, *steps],
                        [(label, *values) for label, values in lines.items()], digits=2)
            for label, values in lines.items():
                axes.plot(steps, values, marker="o", markersize=3, label=label)
            axes.set(title=title, xlabel=across, ylabel="mean TRER (%)", ylim=(0, None))
            axes.legend()


def main() -> None:
    cross = run("cross_schedule")
    cross_runs(cross["runs"])
    cross_trends(cross["by_spread"], cross["by_servers"])
    idle_time()
    throughput()
    benchmarks()
    placements()


if __name__ == "__main__":
    main()
