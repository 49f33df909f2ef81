"""Many names on a ring of eight, which take several pages to hand over."""

import pytest
from ring_grids import MockServer, add_indexes, ask, await_ring, holders_of, listed, record

COUNT, BATCH = 5000, 500


@pytest.mark.large
def test_many_names_are_found_and_handed_over(new_grid, rng):
    grid = new_grid()
    nodes = add_indexes(grid, 8)
    grid.up()
    grid.add("s1", "serverd")
    grid.init()
    names = [f"set/{number:06}" for number in range(COUNT)]
    with MockServer(grid, "s1", "n00") as server:
        for start in range(0, COUNT, BATCH):
            server.hold(*map(record, names[start:start + BATCH]))
        await_ring(grid, nodes, copies=3 * COUNT)
        grid.stop("n03")
        grid.kill("n04")
        await_ring(grid, nodes[:3] + nodes[5:], copies=3 * COUNT)
        assert listed(grid) == names
        for name in rng.sample(names, 20):
            assert holders_of(ask(grid, "n05", "Locate", selector={"name": name})) == ["s1"]
