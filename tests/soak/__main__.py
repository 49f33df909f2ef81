"""Uses a grid under random faults, and checks every answer against what was acknowledged."""

import argparse
import os
import random
import shutil
import signal
import sys
import threading
import time
from contextlib import ExitStack
from pathlib import Path

from tests.soak.calm import Calm
from tests.soak.client import Client, Scene
from tests.soak.cluster import SERVERS, WRITERS, Cluster
from tests.soak.faults import Stage
from tests.soak.gauges import Gauges
from tests.soak.journal import Journal, Violation
from tests.soak.model import Span
from tests.soak.schedule import Schedule
from tests.soak.workload import Workload
from tests.support.grid import BUILD
from tests.support.namespaces import namespaces_work

FAULTS_PER_BOUT = 100


class Soak:
    def __init__(self, cluster: Cluster, journal: Journal, options: argparse.Namespace) -> None:
        self.cluster = cluster
        self.journal = journal
        self.options = options
        scene = Scene(cluster, journal)
        splits: list[Span] = []
        self.workload = Workload(scene, splits, options.copies, random.Random(options.seed))
        self.schedule = Schedule(Stage(cluster, journal, self.workload.clients, splits),
                                 options.copies, random.Random(f"faults {options.seed}"))
        self.calm = Calm([Client(scene, "observer", site, options.folder / "clients" / site)
                          for site in WRITERS])
        self.gauges = Gauges(cluster)
        self._finished = threading.Event()

    def _watch_daemons(self) -> None:
        """A fault takes a daemon off the list before it ends it."""
        daemons = self.cluster.grid.daemons
        while not self._finished.wait(0.2):
            for key, process in list(daemons.items()):
                if process.poll() is not None and daemons.get(key) is process:
                    raise Violation(f"{key[0]} died by itself, with {process.returncode}:\n"
                                    + self.cluster.grid.log_path(*key).read_text()[-3000:])

    def _destroy_every_copy(self) -> None:
        for server in SERVERS:
            for pack in (self.cluster.state(server) / "packs").iterdir():
                pack.write_bytes(bytes(pack.stat().st_size))

    def _bout(self, until_faults: int) -> None:
        with self.workload.running():
            self.journal.guard(lambda: self.schedule.run_until(until_faults))
            self.schedule.join()
        self.journal.sleep(0)
        self.journal.note("CALM")
        self.calm.check()
        self.calm.remove_all_but(self.workload.in_use)
        self.gauges.take(until_faults)

    def _use_grid(self) -> None:
        for dataset in self.workload.in_use:
            self.workload.publish(self.calm.clients[0], dataset, self.workload.rng)
        if self.options.sabotage:
            self._destroy_every_copy()
        for before in range(0, max(1, self.options.faults), FAULTS_PER_BOUT):
            self._bout(min(before + FAULTS_PER_BOUT, self.options.faults))
            print(f"{self.schedule.struck} faults, and all is well", flush=True)
        if growth := self.gauges.growth():
            raise Violation(growth)
        self.calm.empty()

    def run(self) -> None:
        watcher = self.journal.start(self._watch_daemons)
        self.journal.guard(self._use_grid)
        self._finished.set()
        watcher.join()
        if not self.journal.failure:
            self.journal.guard(self.cluster.grid.stop)


def print_tally(journal: Journal) -> None:
    groups: dict[str, list[str]] = {}
    for what, count in sorted(journal.tally.items()):
        group, outcome = what.split(" ", 1)
        groups.setdefault(group, []).append(f"{outcome}: {count}")
    for group, counts in groups.items():
        print(f"{group:10}{', '.join(counts)}")


def parse_options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m tests.soak", description=__doc__)
    parser.add_argument("--seed", type=int, default=random.SystemRandom().getrandbits(32))
    parser.add_argument("--faults", type=int, default=500)
    parser.add_argument("--copies", type=int, default=3, choices=[2, 3],
                        help="of all data; one server fewer may be faulty at once")
    parser.add_argument("--folder", type=Path, help="a new one for the run, kept if it fails")
    parser.add_argument("--sabotage", action="store_true",
                        help="destroy every copy of the first datasets, which must fail the run")
    options = parser.parse_args()
    usual = BUILD / f"soak/{time.strftime('%Y%m%d-%H%M%S')}-{options.seed}"
    options.folder = (options.folder or usual).absolute()
    if options.folder.exists():
        parser.error(f"{options.folder} already exists")
    if not namespaces_work():
        parser.error("making network namespaces and disks needs root")
    return options


def main() -> int:
    options = parse_options()
    print(f"SEED={options.seed} FAULTS={options.faults} COPIES={options.copies}", flush=True)
    began = time.monotonic()
    journal = Journal(options.folder / "journal.txt")
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: journal.fail("interrupted"))
    with ExitStack() as cleanup:
        cluster = Cluster(options.folder, cleanup)
        soak = Soak(cluster, journal, options)
        soak.run()
        cluster.keep_disks = journal.failure is not None
    print_tally(journal)
    if journal.failure:
        print(f"FAILED with SEED={options.seed}: {journal.failure}\n"
              f"The journal, and each daemon's log and state, are in {options.folder}")
        return 1
    print(soak.gauges)
    print(f"Passed, in {time.monotonic() - began:.0f} s and {sum(os.times()[:4]):.0f} CPU-seconds")
    shutil.rmtree(options.folder)
    return 0


if __name__ == "__main__":
    sys.exit(main())
