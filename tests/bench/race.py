"""Runs one scenario: every contender in turn, several times over."""

import json
import random
import shutil
import statistics
import subprocess
import sys
import threading
from pathlib import Path
from typing import Any

from tests.bench import bare_tcp, contenders
from tests.bench.scenarios import Scenario
from tests.bench.testbed import Testbed, Usage, warm_memory
from tests.support.files import KIB, write_random

Result = dict[str, Any]


def make_data(path: Path, size: int, small_files: int) -> Path:
    rng = random.Random(1)
    for number in range(small_files):
        write_random(path / f"d{number // 500}" / f"f{number}", rng.randint(0, 8 * KIB), rng)
    return path if small_files else write_random(path, size, rng)


def is_identical(source: Path, copy: Path) -> bool:
    return subprocess.run(["diff", "-rq", source, copy], capture_output=True).returncode == 0


def shape_links(testbed: Testbed, scenario: Scenario) -> None:
    for host, rate in zip(testbed.servers, scenario.links):
        if rate:
            testbed.network.shape(host, rate)


def run_once(venue: contenders.Venue, command: contenders.Command) -> tuple[Usage, bool]:
    testbed = venue.testbed
    shape_links(testbed, venue.scenario)
    venue.output.mkdir()
    warm_memory(2 * venue.scenario.size)
    changes = [threading.Timer(at, testbed.network.shape, (testbed.servers[link], rate))
               for at, link, rate in venue.scenario.changes]
    for change in changes:
        change.start()
    usage = testbed.measure(command, patience=6 * (venue.scenario.limit() or 20))
    for change in changes:
        change.cancel()
        change.join()
    correct = is_identical(venue.source, venue.output / "data")
    shutil.rmtree(venue.output)
    return usage, correct


def run_sheaf(venue: contenders.Venue, command: contenders.Command) -> Result:
    """Also accounts for where the time went."""
    testbed = venue.testbed
    if venue.scenario.corrupt is not None:
        contenders.publish(venue)
    testbed.forget_history()
    before = {daemon: testbed.daemon_cpu_seconds(daemon) for daemon in ("serverd", "coallocd")}
    usage, correct = run_once(venue, command)
    assert correct and usage.exit_code == 0, (testbed.folder / "client.log").read_text()
    cpu = {daemon: testbed.daemon_cpu_seconds(daemon) - spent for daemon, spent in before.items()}
    return {"seconds": usage.seconds, "correct": True, "exit_code": 0,
            "cpu_seconds": cpu | {"client": usage.cpu_seconds},
            "stolen_seconds": usage.stolen_seconds,
            "report": json.loads((testbed.folder / "report.json").read_text())}


def run_peer(venue: contenders.Venue, command: contenders.Command) -> Result:
    usage, correct = run_once(venue, command)
    if usage.exit_code != 0:
        said = (venue.testbed.folder / "client.log").read_text(errors="replace")
        print(f"{command[0]} ended with {usage.exit_code}: {said[-300:].strip()}", flush=True)
    return {"seconds": usage.seconds, "correct": correct, "exit_code": usage.exit_code,
            "cpu_seconds": {"client": usage.cpu_seconds}, "stolen_seconds": usage.stolen_seconds}


def bare_tcp_seconds(testbed: Testbed, scenario: Scenario, run_count: int) -> float:
    """Each server sends its exact share, so this is about the best that the testbed allows."""
    program = [sys.executable, bare_tcp.__file__]
    rates = [rate or 0 for rate in scenario.links]
    shares = []
    for host, rate in zip(testbed.servers, rates):
        testbed.serve(host, *program, "serve", scenario.bare_tcp, port=bare_tcp.PORT)
        shares.append(f"{testbed.network.addresses[host]}={int(scenario.size * rate / sum(rates))}")
    times = []
    for _ in range(run_count):
        testbed.measure([*program, *shares])
        times.append(float((testbed.folder / "client.log").read_text()))
    return statistics.median(times)


def summarize(scenario: Scenario, runs: dict[str, list[Result]]) -> Result:
    limit = scenario.limit()
    medians = {name: statistics.median(run["seconds"] for run in each)
               for name, each in runs.items()}
    figure = met = None
    if limit:
        figure = medians["Sheaf"] / limit
        met = figure <= scenario.target
    elif scenario.rival in medians:
        figure = medians[scenario.rival] / medians["Sheaf"]
        met = figure >= scenario.target
    return {"name": scenario.name, "limit_seconds": limit, "figure": figure, "met": met,
            "target": f"≤ {scenario.target:.2f} × the limit" if limit
            else f"≥ {scenario.target} × the speed of {scenario.rival}",
            "contenders": [{"name": name, "seconds": medians[name], "runs": each,
                            "correct": all(run["correct"] for run in each)}
                           for name, each in runs.items()]}


def race(scenario: Scenario, run_count: int, peers: list[str]) -> Result:
    with Testbed(len(scenario.links), scenario.on_disk) as testbed:
        source = make_data(testbed.folder / "export/data", scenario.size, scenario.small_files)
        venue = contenders.Venue(testbed, scenario, source)
        commands = contenders.enter(venue, peers)
        for host, round_trip_ms in zip(testbed.servers, scenario.round_trips_ms):
            testbed.delay(host, round_trip_ms)
        if scenario.client_link:
            testbed.network.shape("client", scenario.client_link, inbound=True)
        if scenario.loss_percent:
            testbed.network.lose_packets("client", scenario.loss_percent)
        if scenario.on_disk:
            subprocess.run(["sync", "--file-system", testbed.folder], check=True)

        runs: dict[str, list[Result]] = {name: [] for name in commands}
        for _ in range(run_count):
            for name, command in commands.items():
                runs[name].append((run_sheaf if name == "Sheaf" else run_peer)(venue, command))
        result = summarize(scenario, runs)
        if scenario.bare_tcp:
            ratio = bare_tcp_seconds(testbed, scenario, run_count) / result["limit_seconds"]
            result["details"] = {"bare TCP, × the limit": ratio}
    return result
