"""Many names on a ring of eight. SHEAF_NAMES sets how many, and `pytest -s` shows the timings."""

import os
import time

from ring_grids import MockServer, add_indexes, await_ring, holders_of, listed, record

from tests.support.peer import Peer, message

BATCH = 500
LOOKUPS = 2000


def report_lookups(grid, index, count, rng):
    seconds = []
    with Peer.dial(grid, index, "rlsd") as peer:
        for _ in range(LOOKUPS):
            question = message("Locate", selector={"name": f"set/{rng.randrange(count):06}"})
            began = time.monotonic()
            answer = peer.call(question)
            seconds.append(time.monotonic() - began)
            assert answer.record.name == question.selector.name and holders_of(answer) == ["s1"]
    seconds.sort()
    print(f"{count} names: lookups take {seconds[LOOKUPS // 2] * 1000:.2f} ms, "
          f"p99 {seconds[LOOKUPS * 99 // 100] * 1000:.2f} ms")


def test_many_names_are_found_and_handed_over(new_grid, rng):
    count = int(os.environ.get("SHEAF_NAMES", 5000))
    grid = new_grid()
    nodes = add_indexes(grid, 8)
    grid.up()
    grid.add("s1", "serverd")
    grid.init()
    names = [f"set/{number:06}" for number in range(count)]
    with MockServer(grid, "s1", "n00") as server:
        slowest = 0
        for start in range(0, count, BATCH):
            began = time.monotonic()
            server.hold(*map(record, names[start:start + BATCH]))
            slowest = max(slowest, time.monotonic() - began)
            if start + BATCH in (1000, count):
                await_ring(grid, nodes, copies=3 * (start + BATCH))
                report_lookups(grid, "n05", start + BATCH, rng)
        print(f"the slowest batch of {BATCH} took {slowest:.2f} s")
        grid.stop("n03")
        grid.kill("n04")
        await_ring(grid, nodes[:3] + nodes[5:], copies=3 * count)
        assert listed(grid) == names
