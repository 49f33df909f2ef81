"""Daemons die, freeze and come back while data is wanted."""

import json
import shutil
import signal

import pytest
from scenes import CRAWL, by_name, lift_limits, start_get

from tests.support.files import MIB, assert_same, write_random
from tests.support.grid import wait_for


@pytest.fixture
def source(folder, rng):
    return write_random(folder / "source", 24 * MIB, rng)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP, signal.SIGTERM])
def test_a_server_fails_mid_download(start_grid, folder, source, how):
    grid = start_grid([CRAWL, CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", folder / "copy")
    if how == signal.SIGKILL:
        grid.kill("s1")
    else:
        grid.signal("s1", how)
    lift_limits(grid, "s2")
    servers = by_name(json.loads(grid.finish(client).stdout))
    assert_same(source, folder / "copy")
    assert 0 < servers["s1"]["bytes"] < servers["s2"]["bytes"]


def test_a_server_that_is_frozen_from_the_start(start_grid, folder, source):
    grid = start_grid(2)
    grid.sheaf("put", source, "data")
    grid.signal("s1", signal.SIGSTOP)
    assert by_name(grid.json("get", "data", "-o", folder / "copy"))["s1"]["bytes"] == 0
    assert_same(source, folder / "copy")


def test_the_only_holder_comes_back(start_grid, folder, source):
    grid = start_grid([CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", folder / "copy")
    grid.kill("s1")
    assert "going on without serverd on s1" in client.stderr.readline()
    lift_limits(grid, "s1")
    grid.start("s1")
    grid.finish(client)
    assert_same(source, folder / "copy")


@pytest.mark.parametrize("daemon", ["coallocd", "rlsd"])
def test_a_hub_daemon_dies_mid_download(start_grid, folder, source, daemon):
    grid = start_grid([CRAWL, CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", folder / "copy")
    grid.kill("hub", daemon)
    if daemon == "coallocd":
        grid.start("hub")
    lift_limits(grid, "s1", "s2")
    report = json.loads(grid.finish(client).stdout)
    assert_same(source, folder / "copy")
    assert report["fetched_bytes"] < 1.5 * report["bytes"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_another_coallocator_takes_over_the_same_version(new_grid, folder, source, rng, how):
    grid = new_grid()
    grid.add("first", "coallocd")
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd", {"serverd.rate-limit": CRAWL})
    grid.up().sheaf("put", source, "data")
    client = start_get(grid, "data", folder / "copy")
    grid.sheaf("put", write_random(folder / "newer", 100, rng), "data")
    grid.signal("first", how)
    lift_limits(grid, "s1")
    grid.finish(client)
    grid.kill("first")
    assert_same(source, folder / "copy")


def test_data_without_a_source_is_named_and_fetched_later(start_grid, folder, rng):
    for name in "abc":
        write_random(folder / "source" / name, 2 * MIB, rng)
    grid = start_grid(2)
    grid.sheaf("put", folder / "source", "data", "--fragment=3MiB:s1", "--fragment=rest:s2")
    grid.kill("s2")

    result = grid.sheaf("get", "data", "--timeout", 1, "--json", expect=5)
    assert json.loads(result.stdout)["missing"] == ["b", "c"]
    assert "missing: b\n" in result.stderr and "serverd on s2" in result.stderr
    assert [path.name for path in (grid.folder / "data").iterdir()] == ["a"]
    assert_same(folder / "source/a", grid.folder / "data/a")
    info = grid.json("info", "data")
    assert [fragment["servers"] for fragment in info["fragments"]] == [["s1"], []]
    assert info["health"] == "unavailable"

    grid.start("s2")
    assert grid.json("get", "data")["fetched_bytes"] == 3 * MIB
    assert_same(folder / "source", grid.folder / "data")


def test_an_unavailable_newest_version_is_not_replaced_by_an_older(start_grid, folder, rng):
    grid = start_grid(2)
    grid.sheaf("put", write_random(folder / "old", 100, rng), "data", "--servers", "s1")
    grid.sheaf("put", write_random(folder / "new", 100, rng), "data", "--servers", "s2")
    grid.kill("s2")
    grid.sheaf("get", "data", "--timeout", 1, expect=5)
    assert not list(grid.folder.glob("*data*"))


@pytest.mark.parametrize("wipe_index", [False, True])
def test_published_data_outlives_every_daemon(start_grid, folder, source, wipe_index):
    grid = start_grid(3)
    grid.sheaf("put", source, "a", "--fragment=5MiB:s1", "--fragment=rest:s2,s3")
    grid.sheaf("put", source, "b")
    before = grid.json("ls")
    grid.kill()
    if wipe_index:
        shutil.rmtree(grid.state("hub", "rlsd"))
    grid.start()
    grid.wait_until_ready()
    assert grid.json("ls") == before
    for name in "ab":
        grid.sheaf("get", name)
        assert_same(source, grid.folder / name)


def test_no_hub_is_unavailable_not_unknown(start_grid, source):
    grid = start_grid(1)
    grid.kill("hub", "rlsd")
    assert "index is unavailable" in grid.sheaf("get", "x", "--timeout", 1, expect=5).stderr
    grid.kill("hub")
    for command in (["get", "x", "--timeout", 1], ["ls"], ["info", "x"], ["put", source, "x"]):
        assert "on hub" in grid.sheaf(*command, expect=5).stderr


def test_put_never_makes_fewer_copies(start_grid, source):
    grid = start_grid(2)
    grid.kill("s2")
    wait_for(lambda: "1 server" in grid.sheaf("status", expect=5).stdout, "the index to notice")
    for options in ([], ["--copies", 2], ["--servers", "s1,s2"]):
        grid.sheaf("put", source, "data", *options, expect=5)
    assert grid.json("ls") == []
