"""Whether a lookup stays as quick with many names as with few, in a ring of eight indexes."""

import random
import statistics
import tempfile
import time
from pathlib import Path
from typing import Any

from tests.bench.race import Result
from tests.bench.scale import at_most
from tests.bench.testbed import MEMORY
from tests.support.files import MIB
from tests.support.grid import Grid
from tests.support.loopback import LoopbackGrid
from tests.support.peer import Peer, message

NODES, BATCH, LOOKUPS = 8, 500, 1000


def announcement(number: int) -> Any:
    placement = {"servers": ["s1"], "fragments": [{"bytes": 1, "servers": [0]}]}
    record = message("Record", name=f"set/{number}", id=bytes(32), manifest_hash=bytes(32),
                     owner="ops", stamp=1, bytes=1, files=1, entries=1, blocks=1, block_size=MIB,
                     copies=1, placement=placement)
    return message("Announcement", record=record, holding={"ranges": {"steps": [0, 1]}})


def register(grid: Grid, numbers: range) -> None:
    """Speaks as the server, since 100,000 real puts would measure something else."""
    host, port = grid.address("s1")
    with Peer.dial(grid, "index0", "rlsd", "s1") as index:
        index.call(message("Register", server={"name": "s1", "host": host, "port": port,
                                               "site": "site0"}))
        for first in range(0, len(numbers), BATCH):
            index.call(message("Heartbeat"))
            held = [announcement(number) for number in numbers[first:first + BATCH]]
            answer = index.call(message("Announce", held=held,
                                        complete=first + BATCH >= len(numbers)))
            assert answer.DESCRIPTOR.name == "Announced", answer


def lookup_p99_ms(grid: Grid, name_count: int, node: int) -> float:
    """Each name is asked for once, at a node that has not been asked before: no cache helps."""
    times = []
    with Peer.dial(grid, f"index{node}", "rlsd") as index:
        for number in random.Random(node).sample(range(name_count), LOOKUPS):
            start = time.monotonic()
            located = index.call(message("Locate", selector={"name": f"set/{number}"}))
            times.append(time.monotonic() - start)
            assert len(located.holders) == 1, located
    return 1000 * statistics.quantiles(times, n=100)[98]


def measure(name_count: int, runs: int) -> float:
    with tempfile.TemporaryDirectory(dir=MEMORY) as folder:
        grid = LoopbackGrid(Path(folder))
        try:
            grid.add_user("ops", "admin")
            for node in range(NODES):
                grid.add(f"index{node}", "rlsd, coallocd", {"site": f"site{node}"})
            grid.add("s1", "serverd", {"site": "site0"})
            grid.up().stop("s1")
            register(grid, range(name_count))
            return statistics.median(lookup_p99_ms(grid, name_count, 1 + run % (NODES - 1))
                                     for run in range(runs))
        finally:
            grid.close()


def many_names(runs: int) -> Result:
    p99 = {count: measure(count, runs) for count in (1000, 10_000, 100_000)}
    return at_most("many-names", p99[100_000] / p99[1000], 2, "× the p99 with 1,000 names",
                   {f"p99 ms with {count:,} names": value for count, value in p99.items()})
