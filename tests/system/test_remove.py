"""`rm`: what is removed stays removed, and its space comes back."""

from tests.support.files import MIB, assert_same, disk_bytes, flip_byte, write_random
from tests.support.grid import wait_for
from tests.support.stores import stored_bytes, wait_until_empty, wipe


def test_a_holder_that_was_off_frees_the_space(start_grid, folder, rng):
    grid = start_grid(2)
    grid.sheaf("put", write_random(folder / "source", 3 * MIB, rng), "data")
    grid.stop("s2")
    assert grid.json("rm", "data") == {"name": "data", "id": None}
    grid.sheaf("get", "data", expect=3)
    wait_until_empty(grid, "s1")
    assert stored_bytes(grid, "s2") >= 3 * MIB

    grid.start("s2")
    wait_until_empty(grid, "s2")
    assert grid.json("ls") == []
    grid.sheaf("rm", "data", expect=3)


def test_a_removal_outlasts_the_index_with_every_holder_off(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s1")
    grid.stop("s1")
    grid.sheaf("rm", "data")
    wipe(grid, "hub", "rlsd")
    grid.stop("s2")
    grid.start()
    grid.wait_until_ready()
    wait_until_empty(grid, "s1")
    grid.sheaf("get", "data", expect=3)


def test_a_wiped_index_costs_no_data(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", MIB, rng)
    grid.sheaf("put", source, "data")
    grid.sheaf("rm", "data")
    grid.sheaf("put", source, "data")
    wipe(grid, "hub", "rlsd")
    grid.start()
    grid.wait_until_ready()
    assert grid.json("audit") == {"versions": 1, "problems": [], "hashed": []}
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")


def test_one_version_goes_and_shared_blocks_stay(start_grid, folder, rng):
    grid = start_grid(1)
    source = write_random(folder / "source", 4 * MIB, rng)
    first = grid.json("put", source, "data")["id"]
    content = source.read_bytes()
    flip_byte(source, 0)
    second = grid.json("put", source, "data")["id"]
    assert grid.json("rm", f"data@{second[:8]}")["id"] == second
    wait_for(lambda: stored_bytes(grid, "s1") < 5 * MIB, "the one block to be freed")
    assert grid.json("get", "data")["id"] == first
    assert (grid.folder / "data").read_bytes() == content


def test_a_running_download_finishes_first(start_grid, folder, rng):
    grid = start_grid(["4MB/s"])
    source = write_random(folder / "source", 12 * MIB, rng)
    grid.sheaf("put", source, "data")
    reader = grid.spawn("get", "data", "-o", folder / "out/copy")
    wait_for(lambda: disk_bytes(folder / "out") >= MIB, "the download to begin")
    grid.sheaf("rm", "data")
    assert reader.poll() is None
    grid.finish(reader)
    assert_same(source, folder / "out/copy")
    wait_until_empty(grid, "s1")
