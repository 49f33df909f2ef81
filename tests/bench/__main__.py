"""`make bench`: runs the scenarios, prints how each went, and writes build/bench/results.json."""

import argparse
import json
import signal
import statistics
import sys
from functools import partial
from typing import Callable

from tests.bench import chart, index_scale, scale
from tests.bench.contenders import PEERS
from tests.bench.race import Result, race
from tests.bench.scenarios import HEADLINE, OTHER_NETWORKS
from tests.bench.testbed import DISK
from tests.support.namespaces import namespaces_work


def print_result(result: Result) -> None:
    verdict = {True: "met", False: "MISSED", None: "not judged"}[result["met"]]
    figure = "-" if result["figure"] is None else f"{result['figure']:.3f}"
    print(f"{result['name']}: {figure}; target {result['target']}: {verdict}")
    limit = result.get("limit_seconds")
    for contender in result.get("contenders", []):
        times = " ".join(f"{run['seconds']:.2f}" for run in contender["runs"])
        ratio = f"{contender['seconds'] / limit:6.3f} × limit" if limit else ""
        stolen = max(run["stolen_seconds"] / run["seconds"] for run in contender["runs"])
        print(f"    {contender['name']:14} {contender['seconds']:7.2f} s {ratio}  ({times})"
              f"{f'  the host took up to {stolen:.0%} of a core' if stolen > 0.02 else ''}"
              f"{'' if contender['correct'] else '  WRONG OUTPUT'}")
    for key, value in result.get("details", {}).items():
        print(f"    {key}: {value:.4g}")
    sys.stdout.flush()


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench")
    parser.add_argument("--scenario", help="names, or their beginnings, with commas between")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--peers", default=",".join(PEERS), help="with commas between, or none")
    options = parser.parse_args()
    peers = [] if options.peers == "none" else options.peers.split(",")
    if not set(peers) <= set(PEERS):
        parser.error(f"the peers are {', '.join(PEERS)}, or none")

    jobs: dict[str, Callable[[], Result]] = {
        scenario.name: partial(race, scenario, options.runs, peers)
        for scenario in HEADLINE + OTHER_NETWORKS}
    jobs |= {name: partial(row, options.runs) for name, row in scale.ROWS.items()}
    jobs["many-names"] = partial(index_scale.many_names, options.runs)
    chosen: list[str] = [] if options.scenario else list(jobs)
    for word in options.scenario.split(",") if options.scenario else []:
        matches = [word] if word in jobs else [name for name in jobs if name.startswith(word)]
        if not matches:
            parser.error(f"there is no scenario {word}; there are: {', '.join(jobs)}")
        chosen += matches
    if not namespaces_work():
        parser.error("the testbed is made of network namespaces, which need root")

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the testbed is taken down
    DISK.mkdir(exist_ok=True)
    results = {}
    for name in chosen:
        results[name] = jobs[name]()
        print_result(results[name])
        (DISK / "results.json").write_text(json.dumps([*results.values()], indent=1) + "\n")

    ratios = [result["figure"] for name, result in results.items() if name.startswith("random")]
    if len(ratios) > 1:
        print(f"random: {statistics.mean(ratios):.3f} on average; target ≤ 1.05 × the limit")
    if all(scenario.name in results for scenario in HEADLINE) and set(peers) == set(PEERS):
        chart.draw([results[scenario.name] for scenario in HEADLINE])
    print(f"The runs are in {DISK / 'results.json'}")


main()
