"""Lost copies are made anew, and damaged blocks are found and mended, with no operator."""

import errno
import shutil
import signal

import pytest

from tests.support.files import KIB, MIB, assert_same, flip_byte, write_random
from tests.support.grid import wait_for
from tests.support.shim import Shim
from tests.support.stores import (damage, holders, stored_bytes, wait_for_holders, wait_for_log,
                                  wait_until_clean, wait_until_empty, wipe)


@pytest.fixture
def start_repairing(new_grid):
    def start(servers, after):
        grid = new_grid()
        grid.keys["repair-after"] = after
        grid.add("hub", "rlsd, coallocd")
        for number in range(1, servers + 1):
            grid.add(f"s{number}", "serverd")
        return grid.up()

    return start


def problems(grid, *options, expect):
    return [(each["name"], each["state"])
            for each in grid.json("audit", *options, expect=expect)["problems"]]


def test_data_outlives_both_its_first_holders(start_repairing, folder, rng):
    grid = start_repairing(3, "3s")
    source = write_random(folder / "source", 5 * MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s1,s2")
    grid.kill("s1")
    assert problems(grid, expect=5) == [("data", "short")]
    wait_until_clean(grid)
    grid.kill("s2")
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")


def test_a_repair_is_made_once_and_undone_when_the_original_is_back(start_repairing, folder, rng):
    grid = start_repairing(6, "1s")
    grid.sheaf("put", write_random(folder / "source", 2 * MIB, rng), "data", "--servers=s1,s2,s3")
    grid.kill("s2")
    wait_for_log(grid, "s1", "repaired")
    wait_until_clean(grid)
    [spare] = [name for name in ("s4", "s5", "s6") if stored_bytes(grid, name)]
    assert "repaired" not in grid.log_path("s3").read_text()

    grid.start("s2")
    wait_until_empty(grid, spare)
    wait_for_holders(grid, "data", {"s1", "s2", "s3"})


def test_each_fragment_keeps_its_own_number_of_copies(start_repairing, folder, rng):
    grid = start_repairing(4, "1s")
    source = write_random(folder / "source", 12 * MIB, rng)
    grid.sheaf("put", source, "crossed", "--cross", 1)
    grid.sheaf("put", write_random(folder / "uneven", 2 * MIB, rng), "uneven",
               "--fragment", "1MiB:s1,s2,s3", "--fragment", "rest:s2")
    grid.kill("s1")
    wait_until_clean(grid)
    assert {len(each["servers"]) for each in grid.json("info", "crossed")["fragments"]} == {2}
    assert [each["servers"] for each in grid.json("info", "uneven")["fragments"]] == [
        ["s2", "s3", "s4"], ["s2"]]
    grid.kill("s2")
    grid.sheaf("get", "crossed")
    assert_same(source, grid.folder / "crossed")


def test_a_server_that_lost_its_disk_is_refilled_at_once(start_grid, folder, rng):
    grid = start_grid(3)
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data", "--servers", "s1,s2")
    wipe(grid, "s1", "serverd")
    grid.start("s1")
    wait_until_clean(grid)
    assert set(holders(grid, "data")) == {"s1", "s2"}


def test_audit_names_what_is_lost(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", MIB, rng)
    for name, servers in {"both": "s1,s2", "gone": "s1", "safe": "s2"}.items():
        grid.sheaf("put", source, name, "--servers", servers)
    grid.kill("s1")
    assert problems(grid, expect=5) == [("both", "short"), ("gone", "lost")]
    assert "missing on s1" in grid.sheaf("audit", expect=5).stdout


def test_a_deep_audit_finds_a_shared_block_and_it_is_mended(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 4 * MIB, rng)
    grid.sheaf("put", source, "alone", "--servers", "s1")
    grid.sheaf("put", source, "data", "--servers", "s1,s2")
    damage(grid, "s1", source, MIB + 5)
    grid.sheaf("audit")
    assert problems(grid, "--deep", expect=7) == [("alone", "lost"), ("data", "damaged")]

    wait_until_clean(grid)
    assert [each["damaged_bytes"] for each in grid.json("audit", "--deep")["hashed"]] == [0, 0]
    grid.kill("s2")
    grid.sheaf("get", "alone")
    assert_same(source, grid.folder / "alone")


def test_two_damaged_holders_mend_each_other_though_full(start_grid, folder, rng):
    grid = start_grid(2, {"serverd.quota": "3MiB"})
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.sheaf("put", source, "data")
    damage(grid, "s1", source, 0)
    damage(grid, "s2", source, 2 * MIB)
    assert problems(grid, "--deep", expect=7) == [("data", "damaged")]
    wait_until_clean(grid)
    grid.sheaf("audit", "--deep")


def test_a_reader_sets_off_the_mending(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 2 * MIB, rng)
    grid.sheaf("put", source, "data")
    damage(grid, "s1", source, 7)
    grid.stop("s2")
    grid.sheaf("get", "data", "--timeout", 1, expect=5)
    wait_for(lambda: holders(grid, "data")["s1"]["damaged_bytes"] == MIB, "s1 to own up")
    grid.start("s2")
    wait_until_clean(grid)
    grid.sheaf("audit", "--deep")


def test_the_scrubber_finds_damage_by_itself(start_grid, folder, rng):
    grid = start_grid(2, {"serverd.scrub-every": "1s"})
    source = write_random(folder / "source", 2 * MIB, rng)
    grid.sheaf("put", source, "data")
    damage(grid, "s2", source, MIB)
    wait_for_log(grid, "s2", "sound again")
    grid.sheaf("audit", "--deep")


def test_the_scrubber_keeps_to_its_rate(new_grid, folder, rng):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    # At this rate, a pass takes over a quarter of an hour.
    grid.add("slow", "serverd", {"serverd.scrub-every": "1s", "serverd.scrub-rate": "1KiB/s"})
    grid.add("quick", "serverd", {"serverd.scrub-every": "1s", "serverd.scrub-rate": "0"})
    source = write_random(folder / "source", MIB, rng)
    grid.up().sheaf("put", source, "data", "--block-size", "1KiB")
    damage(grid, "slow", source, MIB - KIB)
    for passes in 1, 2:
        damage(grid, "quick", source, 0)
        wait_for(lambda: grid.log_path("quick").read_text().count("sound again") == passes,
                 "a pass of the server with no limit")
    assert "damaged" not in grid.log_path("slow").read_text()

    grid.members["slow"].keys["serverd.scrub-rate"] = "0"
    grid.init()
    grid.signal("slow", signal.SIGHUP)
    wait_for_log(grid, "slow", "sound again")


def test_damage_that_is_found_as_the_disk_fills_is_mended_afterwards(new_grid, folder, rng):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd")
    grid.add("s2", "serverd")
    shim = Shim.on(grid, "s1")
    source = write_random(folder / "source", 64 * KIB, rng)
    grid.up().sheaf("put", source, "data")
    damage(grid, "s1", source, 0)
    # There is room to mark the block, but not to note which versions have it.
    with shim.inject("sync", errno.ENOSPC, grid.state("s1") / "store.sqlite", spared=1):
        grid.sheaf("audit", "--deep", expect=5)
        wait_for_log(grid, "s1", "cannot assess")
    wait_for_log(grid, "s1", "sound again")


def test_a_last_copy_is_kept_however_bad_it_looks(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 2 * MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s1")
    pack, place = damage(grid, "s1", source, 0)
    shutil.move(pack, folder / "away")
    assert grid.json("audit", "--deep", expect=7)["problems"][0]["unavailable_bytes"] == 2 * MIB
    grid.sheaf("replicate", "data", "--to", "s2", expect=5)
    assert stored_bytes(grid, "s2") == 0

    shutil.move(folder / "away", pack)
    flip_byte(pack, place)
    grid.sheaf("audit", "--deep")
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")


def test_copies_repairs_and_removals_cross_sites(new_grid, folder, rng):
    grid = new_grid()
    grid.keys["repair-after"] = "1s"
    for site in ("main", "north", "south"):
        grid.add(f"{site}-hub", "rlsd, coallocd", {"site": site})
        grid.add(site, "serverd", {"site": site})
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.up().sheaf("put", source, "data", "--servers", "main")
    grid.sheaf("replicate", "data", "--to", "north")
    grid.kill("main")
    wait_for_holders(grid, "data", {"north", "south"})
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")

    grid.sheaf("rm", "data")
    grid.start("main")
    for server in ("main", "north", "south"):
        wait_until_empty(grid, server)
