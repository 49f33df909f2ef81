"""No command, and no upkeep, costs the last good copy of data or the last word of its removal."""

import pytest

from tests.support.files import KIB, MIB, assert_same, write_random
from tests.support.grid import wait_for
from tests.support.stores import (damage, holders, wait_for_holders, wait_for_log, wait_until_empty,
                                  wipe)


def assert_arrives(grid, name, source):
    grid.sheaf("get", name, "-o", grid.folder / "copy", "--timeout", 2)
    assert_same(source, grid.folder / "copy")


def test_fewer_copies_mend_the_one_that_stays(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s1,s2")
    # Whichever stays has a bad block, of which the other has the last good copy.
    damage(grid, "s1", source, 100)
    damage(grid, "s2", source, MIB + 100)
    [kept] = grid.json("replicate", "data", "--copies", 1)["fragments"][0]["servers"]
    wait_until_empty(grid, "s2" if kept == "s1" else "s1")
    assert_arrives(grid, "data", source)


def test_drain_does_not_trust_blocks_that_were_already_there(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.sheaf("put", source, "other", "--servers", "s2")
    grid.sheaf("put", source, "data", "--servers", "s1")
    damage(grid, "s2", source, 100)
    grid.sheaf("drain", "s1")
    grid.stop("s1")
    assert_arrives(grid, "data", source)


def cache_over_rot(new_grid, folder, rng):
    """A leaf whose cache is full with the only good copy of `data`. Its root is unaware."""
    grid = new_grid()
    keys = {"serverd.replication": "fast-spread", "serverd.thresholds": "1"}
    grid.add("hub", "rlsd, coallocd")
    grid.add("root", "serverd", keys)
    grid.add("leaf", "serverd", keys | {"serverd.parent": "root", "serverd.capacity": "64KiB"})
    grid.add_user("ann", "reader", {"home": "leaf", "home-timeout": "1m"})
    source = write_random(folder / "source", 64 * KIB, rng)
    grid.up().sheaf("put", source, "data", "--servers", "root")
    grid.sheaf("get", "data", user="ann")
    wait_for_holders(grid, "data", {"root", "leaf"})
    damage(grid, "root", source, 100)
    return grid, source


def test_a_cached_copy_is_not_evicted_in_favour_of_a_rotten_one(new_grid, folder, rng):
    grid, source = cache_over_rot(new_grid, folder, rng)
    grid.sheaf("put", write_random(folder / "next", 64 * KIB, rng), "next", "--servers", "root")
    grid.sheaf("get", "next", user="ann")
    wait_for_log(grid, "leaf", "not caching next")
    assert "leaf" in holders(grid, "data")
    wait_for_log(grid, "root", "sound again")
    grid.stop("leaf")
    assert_arrives(grid, "data", source)


def test_a_drained_cache_first_mends_the_original(new_grid, folder, rng):
    grid, source = cache_over_rot(new_grid, folder, rng)
    grid.sheaf("drain", "leaf")
    grid.stop("leaf")
    assert_arrives(grid, "data", source)


def forget_all_but(grid, *servers):
    """Restarts the index with no state, and waits until these servers have registered."""
    wipe(grid, "hub", "rlsd")
    grid.start("hub")
    for server in servers:
        grid.stop(server)
        grid.start(server)
    wait_for(lambda: grid.sheaf("put", grid.config("ops"), "probe", "--servers", ",".join(servers),
                                expect=None).returncode == 0, "the index to be rebuilt")


@pytest.fixture
def taken_twice(start_grid, folder, rng):
    """w2 has taken `data` while s1, which has w1's version of it, is off. Gives w1's file too."""
    grid = start_grid(2, users={"w1": "writer", "w2": "writer"})
    source = write_random(folder / "source", MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s1", user="w1")
    grid.stop("s1")
    forget_all_but(grid, "s2")
    grid.sheaf("put", write_random(folder / "other", KIB, rng), "data", "--servers", "s2",
               user="w2")
    return grid, source


@pytest.mark.parametrize("remover", ["w2", "ops"])
def test_a_removal_spares_an_owner_that_it_did_not_see(taken_twice, remover):
    grid, source = taken_twice
    grid.sheaf("rm", "data", user=remover)
    grid.start("s1")
    grid.wait_until_ready()
    assert_arrives(grid, "data", source)


def test_a_writer_removes_only_its_own_versions(taken_twice):
    grid, source = taken_twice
    grid.start("s1")
    grid.wait_until_ready()
    assert "belong to w1 stay" in grid.sheaf("rm", "data", user="w2").stderr
    grid.sheaf("rm", "data", user="w2", expect=4)
    assert_arrives(grid, "data", source)


def test_an_admin_removes_the_versions_of_every_owner_in_sight(taken_twice):
    grid, _ = taken_twice
    grid.start("s1")
    grid.wait_until_ready()
    grid.sheaf("rm", "data")
    grid.sheaf("info", "data", expect=3)
    wait_until_empty(grid, "s1")


def test_an_index_in_doubt_gives_no_all_clear(new_grid, folder, rng):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    for name, daemons in {"i1": "rlsd", "i2": "rlsd", "s1": "serverd", "s2": "serverd"}.items():
        grid.add(name, daemons)
    grid.up().sheaf("put", write_random(folder / "source", KIB, rng), "data", "--servers", "s1")
    grid.kill("i1")
    grid.kill("i2")

    def is_healthy_but_in_doubt():
        info = grid.sheaf("info", "data", expect=None)
        return "healthy" in info.stdout and "may be a newer version" in info.stderr

    wait_for(is_healthy_but_in_doubt, "info to pass on the index's doubt")
    audit = grid.sheaf("audit", expect=5)
    assert "names may be missing" in audit.stderr and "No copy is missing" not in audit.stdout
    assert "names may be missing" in grid.sheaf("drain", "s2", expect=5).stderr


def test_a_server_that_the_index_never_knew_is_not_called_drained(start_grid, folder, rng):
    grid = start_grid(2)
    grid.sheaf("put", write_random(folder / "source", KIB, rng), "data", "--servers", "s1")
    grid.stop("s1")
    forget_all_but(grid, "s2")
    assert "never heard" in grid.sheaf("drain", "s1", expect=5).stderr


def test_a_removal_outlasts_the_servers_that_heard_it(start_grid, folder, rng):
    grid = start_grid(3)
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data", "--servers", "s1")
    grid.stop("s1")
    grid.stop("s3")
    grid.sheaf("rm", "data")
    assert "remember what was removed" in grid.sheaf("drain", "s2", expect=5).stderr

    grid.start("s3")
    wait_for(lambda: grid.sheaf("drain", "s2", expect=None).returncode == 0, "s3 to inherit")
    assert "remember what was removed" in grid.sheaf("drain", "s3", expect=5).stderr
    grid.sheaf("drain", "s3", "--undo")
    grid.stop("s2")
    forget_all_but(grid, "s3")
    grid.start("s1")
    wait_until_empty(grid, "s1")
    grid.sheaf("get", "data", expect=3)


def test_a_failed_replicate_leaves_cross_storage_as_it_was(start_grid, folder, rng):
    grid = start_grid(4)
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.sheaf("drain", "s4")
    grid.sheaf("put", source, "data", "--cross", 1, "--servers", "s1,s2,s3", "--block-size", "64K")
    grid.sheaf("replicate", "data", "--to", "s4", expect=5)
    grid.sheaf("get", "data", "--strategy", "cross-balance")
    assert_same(source, grid.folder / "data")


def test_stored_data_is_not_left_to_files_in_place(start_grid, folder, rng):
    source = write_random(folder / "export/file", MIB, rng)
    grid = start_grid(3, {"serverd.export": str(source.parent)})
    grid.sheaf("put", source, "data", "--servers", "s3")
    grid.sheaf("add", f"s1:{source}", "data")
    grid.stop("s3")
    wait_for_holders(grid, "data", {"s1"})
    assert "in place" in grid.sheaf("replicate", "data", "--copies", 1, expect=5).stderr

    grid.sheaf("replicate", "data", "--to", "s2")
    assert grid.json("replicate", "data", "--copies", 1)["fragments"][0]["servers"] == ["s2"]
