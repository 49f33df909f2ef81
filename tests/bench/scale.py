"""How Sheaf behaves with huge files, many files, many clients and many names.

Each row is also measured at a tenth of its size, to show that time and memory grow no faster than
the job.
"""

import json
import os
import shutil
import statistics
import subprocess
import time
from pathlib import Path
from typing import Callable

from tests.bench import contenders
from tests.bench.race import Result, is_identical, make_data
from tests.bench.scenarios import Scenario, bytes_per_second
from tests.bench.testbed import Testbed, peak_memory, warm_memory
from tests.support.files import GIB, KIB, MIB
from tests.support.grid import BUILD

Details = dict[str, float]

# Ten times the job may cost ten times as much, and unshaped times wander by a third.
MOST_GROWTH = 10 * 4 / 3
TENTH = ", at a tenth"


def judge(name: str, figure: float, met: bool, target: str, details: Details) -> Result:
    growths = [value / details[key + TENTH] for key, value in details.items()
               if key + TENTH in details and key.endswith(("seconds", "MiB"))]
    if growths:
        details["greatest growth"] = max(growths)
    return {"name": name, "figure": figure, "target": target, "details": details,
            "met": met and max(growths, default=0) <= MOST_GROWTH}


def at_most(name: str, figure: float, most: float, unit: str, details: Details) -> Result:
    return judge(name, figure, figure <= most, f"≤ {most} {unit}", details)


def with_a_tenth(measure: Callable[[int], Details], size: int) -> Details:
    tenth = {key + TENTH: value for key, value in measure(size // 10).items()}
    return measure(size) | tenth


def run_sheaf(testbed: Testbed, *arguments: object) -> tuple[float, float]:
    """Returns the seconds and the peak MiB. A child of Python would start with Python's peak."""
    peak = testbed.folder / "peak"
    usage = testbed.measure(["/usr/bin/time", "-f", "%M", "-o", peak, *testbed.sheaf(*arguments)])
    assert usage.exit_code == 0, (testbed.folder / "client.log").read_text()
    return usage.seconds, int(peak.read_text()) * KIB / MIB


def round_trip(testbed: Testbed, source: Path, memory_needed: int) -> Details:
    copy = testbed.folder / "copy"
    warm_memory(memory_needed)
    put_seconds, put_memory = run_sheaf(testbed, "put", source, "data")
    warm_memory(memory_needed)
    get_seconds, get_memory = run_sheaf(testbed, "get", "data", "-o", copy)
    assert is_identical(source, copy)
    return {"put seconds": put_seconds, "get seconds": get_seconds, "put MiB": put_memory,
            "get MiB": get_memory,
            "server MiB": peak_memory(testbed.grid.daemons["s1", "serverd"].pid) / MIB}


def huge_file(runs: int) -> Result:
    def measure(size: int) -> Details:
        with Testbed(1, on_disk=True) as testbed:
            # Sparse, to spare the disk; but no two blocks are alike, so all are sent and stored.
            with open(testbed.folder / "source", "wb") as source:
                for offset in range(0, size, MIB):
                    os.pwrite(source.fileno(), offset.to_bytes(8, "big"), offset)
                source.truncate(size)
            return round_trip(testbed, testbed.folder / "source", 0)

    details = with_a_tenth(measure, 20 * GIB)
    most = max(details[key] for key in ("put MiB", "get MiB", "server MiB"))
    return at_most("huge-file", most, 128, "MiB in client and server, for 20 GiB", details)


def many_files(runs: int) -> Result:
    def measure(count: int) -> Details:
        with Testbed(1) as testbed:
            source = testbed.folder / "source"
            for number in range(count):
                if number % 500 == 0:
                    (source / f"folder{number // 500}").mkdir(parents=True)
                (source / f"folder{number // 500}/file{number}.dat").write_text(str(number))
            return round_trip(testbed, source, 6 * KIB * count)

    details = with_a_tenth(measure, 1_000_000)
    return at_most("many-files", max(details["put MiB"], details["get MiB"]), 512,
                   "MiB in the client, for 1,000,000 files", details)


def many_clients(runs: int) -> Result:
    link, size = 50, 16 * MIB

    def measure(count: int) -> Details:
        with Testbed(8) as testbed:
            source = make_data(testbed.folder / "source", size, 0)
            testbed.grid.sheaf("put", source, "data", "--copies", 8)
            for host in testbed.servers:
                testbed.network.shape(host, link)
            warm_memory(count * size)
            # The clients would have machines of their own. Here they must not starve the daemons.
            testbed.grid.members["ops"].prefix.append("nice")
            start = time.monotonic()
            clients = [testbed.grid.spawn("get", "data", "-o", f"copy{number}", "--json")
                       for number in range(count)]
            reports = [json.loads(testbed.grid.finish(client).stdout) for client in clients]
            seconds = time.monotonic() - start
            assert all(is_identical(source, copy) for copy in testbed.grid.folder.glob("copy*"))
            return {"seconds": seconds,
                    "of the limit": count * size / seconds / (8 * bytes_per_second(link)),
                    "duplicate fraction": sum(r["duplicate_bytes"] for r in reports) / count / size}

    details = with_a_tenth(measure, 200)
    figure = details["of the limit"]
    return judge("many-clients", figure, figure >= 0.9,
                 "≥ 0.9 of the links' limit, for 200 downloads from 8 servers", details)


def tiny_file(runs: int) -> Result:
    with Testbed(1) as testbed:
        source = make_data(testbed.folder / "export/data", KIB, 0)
        venue = contenders.Venue(testbed, Scenario("tiny-file", [None], 0, size=KIB), source)
        commands = contenders.sheaf(venue) | {"curl": [
            "curl", "--noproxy", "*", "--cacert", contenders.serve_https(venue), "-o",
            venue.output / "data", f"https://{venue.addresses[0]}/data"]}
        times: dict[str, list[float]] = {name: [] for name in commands}
        for _ in range(10 * runs):
            for name, command in commands.items():
                venue.output.mkdir()
                times[name].append(testbed.measure(command).seconds)
                assert is_identical(source, venue.output / "data")
                shutil.rmtree(venue.output)
    details = {f"{name} ms": 1000 * statistics.median(each) for name, each in times.items()}
    return at_most("tiny-file", details["Sheaf ms"] / details["curl ms"], 3,
                   "× the time of curl, for 1 KiB", details)


def put_speed(runs: int) -> Result:
    def measure(size: int) -> Details:
        trips = []
        for _ in range(runs):
            with Testbed(1) as testbed:
                source = testbed.folder / "source"
                with open(source, "wb") as out:
                    subprocess.run(["openssl", "rand", str(size - 1)], stdout=out, check=True)
                trips.append(round_trip(testbed, source, 2 * size))
        return {key: statistics.median(trip[key] for trip in trips)
                for key in ("put seconds", "get seconds")}

    details = with_a_tenth(measure, 2 * GIB)
    return at_most("put", details["put seconds"] / details["get seconds"], 1.5,
                   "× the time of get, for one copy of 2 GiB", details)


def scheduler(runs: int) -> Result:
    # Through a shell that forks, so that its peak memory does not start at Python's.
    sizes = json.loads(subprocess.check_output(
        ["sh", "-c", '"$0"; exit', BUILD / "tests/papers/scheduler_scale"]))
    assert all(size["finished"] for size in sizes.values())
    details: Details = {}
    for size, suffix in ((sizes["full"], ""), (sizes["tenth"], TENTH)):
        details |= {f"deciding seconds{suffix}": size["deciding_seconds"],
                    f"MiB{suffix}": size["peak_kibibytes"] * KIB / MIB}
    return at_most("scheduler", 100 * sizes["full"]["deciding_fraction"], 1,
                   "% of the transfer's time, for 1,000 servers and 1,000,000 blocks", details)


ROWS: dict[str, Callable[[int], Result]] = {
    "huge-file": huge_file, "many-files": many_files, "many-clients": many_clients,
    "tiny-file": tiny_file, "put": put_speed, "scheduler": scheduler,
}
