"""`replicate` and `drain`: data moves from server to server."""

import signal

from tests.support.files import KIB, MIB, assert_same, write_random, write_tree
from tests.support.grid import wait_for
from tests.support.stores import (holders, stored_bytes, wait_for_holders, wait_until_clean,
                                  wait_until_empty)


def test_more_copies_and_then_fewer(start_grid, folder, rng):
    source = write_tree(folder / "source", 200, 50 * KIB, rng)
    grid = start_grid(3)
    size = grid.json("put", source, "data", "--servers", "s1")["bytes"]
    result = grid.json("replicate", "data", "--copies", 3)
    assert (result["copies"], result["copied_bytes"]) == (3, 2 * size)
    assert grid.json("info", "data")["fragments"][0]["servers"] == ["s1", "s2", "s3"]
    assert grid.json("replicate", "data", "--copies", 3)["copied_bytes"] == 0

    grid.kill("s1")
    wait_for_holders(grid, "data", {"s2", "s3"})
    assert "there are 2" in grid.sheaf("replicate", "data", "--copies", 3, expect=5).stderr
    [kept] = grid.json("replicate", "data", "--copies", 1)["fragments"][0]["servers"]
    grid.start("s1")
    for server in {"s1", "s2", "s3"} - {kept}:
        wait_until_empty(grid, server)
    assert grid.json("info", "data")["copies"] == 1
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")


def test_a_whole_copy_is_gathered_from_fragments(start_grid, folder, rng):
    source = write_random(folder / "source", 6 * MIB, rng)
    grid = start_grid(3)
    grid.sheaf("put", source, "data", "--fragment", "2MiB:s1", "--fragment", "1MiB:s3",
               "--fragment", "rest:s2")
    assert grid.json("replicate", "data", "--to", "s3")["copied_bytes"] == 5 * MIB
    grid.kill("s1")
    grid.kill("s2")
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")


def test_copies_go_to_another_site_first(new_grid, folder, rng):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    for name, site in {"s1": "main", "s2": "main", "s3": "main", "far": "north"}.items():
        grid.add(name, "serverd", {"site": site})
    grid.up().sheaf("put", write_random(folder / "source", MIB, rng), "data", "--servers", "s1")
    grid.sheaf("replicate", "data", "--copies", 2)
    assert set(holders(grid, "data")) == {"s1", "far"}


def test_refusals(start_grid, folder, rng):
    grid = start_grid(2, users={"ann": "writer", "bob": "writer", "eve": "reader"})
    grid.sheaf("put", write_random(folder / "source", KIB, rng), "data", "--servers", "s1",
               user="ann")
    grid.sheaf("replicate", "data", expect=2)
    grid.sheaf("replicate", "data", "--copies", 2, "--to", "s2", expect=2)
    assert "no server 's9'" in grid.sheaf("replicate", "data", "--to", "s9", expect=2).stderr
    grid.sheaf("replicate", "other", "--copies", 2, expect=3)
    for user in ("bob", "eve"):
        grid.sheaf("replicate", "data", "--copies", 2, user=user, expect=4)
        grid.sheaf("rm", "data", user=user, expect=4)
    grid.sheaf("drain", "s1", user="ann", expect=4)
    grid.sheaf("audit", "--deep", user="ann", expect=4)
    grid.sheaf("drain", "s9", expect=2)
    assert set(holders(grid, "data")) == {"s1"}
    grid.sheaf("replicate", "data", "--copies", 2, user="ann")
    grid.sheaf("audit", user="eve")


def test_the_servers_finish_an_interrupted_replicate(start_grid, folder, rng):
    grid = start_grid(["4MB/s", "0"])
    grid.sheaf("put", write_random(folder / "source", 6 * MIB, rng), "data", "--servers", "s1")
    client = grid.spawn("replicate", "data", "--to", "s2")
    wait_for(lambda: stored_bytes(grid, "s2"), "the copy to begin")
    client.send_signal(signal.SIGINT)
    grid.finish(client, expect=None)
    wait_until_clean(grid)
    assert holders(grid, "data")["s2"]["bytes"] == 6 * MIB


def test_a_user_goes_before_a_background_copy(start_grid, folder, rng):
    """With equal shares of the link, the smaller copy would be done long before the download."""
    grid = start_grid(["8MB/s", "0"])
    grid.sheaf("put", write_random(folder / "large", 24 * MIB, rng), "large", "--servers", "s1")
    grid.sheaf("put", write_random(folder / "small", 4 * MIB, rng), "small", "--servers", "s1")
    reader = grid.spawn("get", "large")
    wait_for(lambda: "gets large" in grid.log_path("hub", "coallocd").read_text(), "the download")
    grid.sheaf("replicate", "small", "--to", "s2")
    assert (grid.folder / "large").exists()
    grid.finish(reader)


def test_drain_moves_every_version_and_keeps_data_away(start_grid, folder, rng):
    grid = start_grid(4)
    old = write_random(folder / "old", 3 * MIB, rng)
    old_id = grid.json("put", old, "data", "--servers", "s1,s2")["id"]
    grid.sheaf("put", old, "data")
    grid.sheaf("put", write_random(folder / "new", 2 * MIB, rng), "data")
    grid.sheaf("put", write_random(folder / "crossed", 6 * MIB, rng), "crossed", "--cross", 1,
               "--servers", "s1,s2,s3")
    grid.sheaf("put", write_random(folder / "empty", 0, rng), "empty", "--servers", "s1")

    assert grid.json("drain", "s1")["versions"] == 5
    wait_until_empty(grid, "s1")
    grid.stop("s1")
    grid.start("s1")
    grid.wait_until_ready()
    assert "drained" in grid.sheaf("put", old, "more", "--servers", "s1", expect=5).stderr
    assert "s1" not in grid.json("put", old, "more", "--copies", 3)["fragments"][0]["servers"]
    grid.stop("s1")
    assert grid.json("audit")["versions"] == 6
    for name, source in ((f"data@{old_id}", "old"), ("data", "new"), ("crossed", "crossed"),
                         ("empty", "empty")):
        grid.sheaf("get", name, "-o", folder / f"{source}.copy")
        assert (folder / f"{source}.copy").read_bytes() == (folder / source).read_bytes()

    grid.start("s1")
    grid.wait_until_ready()
    grid.sheaf("drain", "s1", "--undo")
    grid.sheaf("replicate", "data", "--to", "s1")


def test_drain_never_lowers_the_number_of_copies(start_grid, folder, rng):
    grid = start_grid(2)
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data")
    assert "still needed for 1 version" in grid.sheaf("drain", "s1", expect=5).stderr
    assert set(holders(grid, "data")) == {"s1", "s2"}


def test_a_dead_server_can_be_drained(start_grid, folder, rng):
    grid = start_grid(3)
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data", "--servers", "s1,s2")
    grid.kill("s1")
    wait_for_holders(grid, "data", {"s2"})
    assert grid.json("drain", "s1")["copied_bytes"] == MIB
    assert set(holders(grid, "data")) == {"s2", "s3"}
    grid.sheaf("audit")
