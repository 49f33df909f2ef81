"""Replicas that hold wrong bytes, or have lost them."""

import json
import os

import pytest
from scenes import by_name, packs, spoil

from tests.support.files import MIB, assert_same, flip_byte, write_random
from tests.support.grid import wait_for


def truncate(grid, host):
    for pack in packs(grid, host):
        os.truncate(pack, 1000)


def delete(grid, host):
    for pack in packs(grid, host):
        pack.unlink()


@pytest.mark.parametrize("harm", [spoil, truncate, delete])
def test_a_bad_replica_is_named_and_worked_around(start_grid, folder, rng, harm):
    source = write_random(folder / "source", 12 * MIB + 5, rng)
    grid = start_grid(["0", "10MB/s"])
    grid.sheaf("put", source, "data")
    harm(grid, "s1")
    result = grid.sheaf("get", "data", "-o", folder / "copy", "--json")
    assert_same(source, folder / "copy")
    servers = by_name(json.loads(result.stdout))
    assert servers["s1"]["bad_blocks"] > 0 and servers["s2"]["bad_blocks"] == 0
    assert "s1 has bad data" in result.stderr


def test_good_blocks_are_pieced_together_from_bad_replicas(start_grid, folder, rng):
    source = write_random(folder / "source", 8 * MIB, rng)
    grid = start_grid(["20MB/s", "20MB/s"])
    grid.sheaf("put", source, "data")
    for block in range(8):
        [pack] = packs(grid, f"s{block % 2 + 1}")
        for offset in range(0, MIB, MIB // 16):
            flip_byte(pack, block * MIB + offset)
    grid.sheaf("get", "data", "-o", folder / "copy")
    assert_same(source, folder / "copy")


def test_when_the_only_copy_is_corrupt_the_rest_arrives(start_grid, folder, rng):
    for name in "abc":
        write_random(folder / "source" / name, 2 * MIB, rng)
    grid = start_grid(1)
    grid.sheaf("put", folder / "source", "data")
    flip_byte(packs(grid, "s1")[0], 3 * MIB + 17)

    report = grid.json("get", "data", expect=7)
    assert report["missing"] == ["b"]
    assert by_name(report)["s1"]["bad_blocks"] == 1
    assert sorted(os.listdir(grid.folder / "data")) == ["a", "c"]

    # The server checks itself, and stops offering the block.
    wait_for(lambda: grid.json("info", "data")["holders"][0]["damaged_bytes"] == MIB, "the check")
    result = grid.sheaf("get", "data", "--json", expect=7)
    assert json.loads(result.stdout)["fetched_bytes"] == 0
    assert "corrupt, on s1" in result.stderr

    assert grid.json("put", folder / "source", "data")["sent_bytes"] == MIB
    assert grid.json("get", "data")["fetched_bytes"] == MIB
    assert_same(folder / "source", grid.folder / "data")


def test_no_copy_is_made_of_a_bad_block(start_grid, folder, rng):
    source = write_random(folder / "source", 3 * MIB, rng)
    grid = start_grid(2)
    grid.sheaf("put", source, "data", "--servers", "s1")
    [pack] = packs(grid, "s1")
    flip_byte(pack, MIB)
    assert grid.sheaf("replicate", "data", "--to", "s2", expect=None).returncode in (5, 7)
    bad = pack.read_bytes()[MIB:2 * MIB]
    assert not any(bad in copied.read_bytes() for copied in packs(grid, "s2"))
    assert [holder["name"] for holder in grid.json("info", "data")["holders"]] == ["s1"]
