"""New versions and resumed puts cost only what is new, and a full server is passed over."""

import os

import pytest

from tests.support.files import KIB, MIB, assert_same, disk_bytes, flip_byte, write_random
from tests.support.grid import wait_for
from tests.support.stores import holders, stored_bytes, wait_until_empty


@pytest.mark.large
def test_one_changed_byte_costs_under_a_hundredth(start_grid, folder, rng):
    """SHEAF_LARGE=1 runs it on 1 GiB."""
    size, block = (1024 * MIB, MIB) if os.environ.get("SHEAF_LARGE") else (64 * MIB, 128 * KIB)
    grid = start_grid(2)
    source = write_random(folder / "source", size, rng)
    old_id = grid.json("put", source, "data", "--block-size", block)["id"]
    grid.sheaf("get", "data")
    before = disk_bytes(grid.state("s1"))

    offset = rng.randrange(size)
    flip_byte(source, offset)
    sent = grid.json("put", source, "data", "--block-size", block)["sent_bytes"]
    update = grid.json("get", "data")
    growth = disk_bytes(grid.state("s1")) - before
    print(f"sent {sent}, fetched {update['fetched_bytes']}, a server grew by {growth}")
    assert sent == 2 * block
    assert block <= update["fetched_bytes"] < size / 100
    assert block <= growth < size / 100
    assert_same(source, grid.folder / "data")

    grid.sheaf("get", f"data@{old_id}", "-o", folder / "old")
    flip_byte(folder / "old", offset)
    assert (folder / "old").read_bytes() == source.read_bytes()


def test_a_killed_put_resumes(start_grid, folder, rng):
    grid = start_grid(1)
    source = write_random(folder / "source", 128 * MIB, rng)
    client = grid.spawn("put", source, "data")
    wait_for(lambda: stored_bytes(grid, "s1") >= 8 * MIB, "some blocks to arrive")
    client.kill()
    grid.finish(client, expect=None)
    grid.stop("s1")
    kept = stored_bytes(grid, "s1")
    grid.start("s1")
    grid.wait_until_ready()
    assert kept >= 8 * MIB
    assert grid.json("put", source, "data")["sent_bytes"] <= 129 * MIB - kept
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")


def start_with_quotas(new_grid, quotas):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    for number, quota in enumerate(quotas, 1):
        grid.add(f"s{number}", "serverd", {"serverd.quota": quota})
    return grid.up()


def test_a_full_server_refuses_and_nothing_is_left_behind(new_grid, folder, rng):
    grid = start_with_quotas(new_grid, ["3MiB", "0"])
    source = write_random(folder / "source", 4 * MIB, rng)
    for options in (["--servers", "s1,s2"], []):
        assert "is full" in grid.sheaf("put", source, "data", *options, expect=5).stderr
    assert grid.json("ls") == []
    wait_until_empty(grid, "s1")
    wait_until_empty(grid, "s2")

    grid.sheaf("put", source, "data", "--copies", 1)
    assert "is full" in grid.sheaf("replicate", "data", "--to", "s1", expect=5).stderr
    assert grid.json("info", "data")["copies"] == 1
    grid.sheaf("audit")


def test_a_new_version_leaves_a_server_that_has_filled(new_grid, folder, rng):
    grid = start_with_quotas(new_grid, ["3MiB", "0", "0"])
    grid.sheaf("put", write_random(folder / "old", 2 * MIB, rng), "data", "--servers", "s1,s2")
    source = write_random(folder / "new", 2 * MIB, rng)
    assert "trying elsewhere" in grid.sheaf("put", source, "data").stderr
    assert set(holders(grid, "data")) == {"s2", "s3"}

    grid.sheaf("rm", "data")
    wait_until_empty(grid, "s1")
    grid.sheaf("put", source, "data", "--servers", "s1")
