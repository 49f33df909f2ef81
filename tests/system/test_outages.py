"""Daemons die, freeze and come back while data is wanted."""

import json
import shutil
import signal

import pytest
from scenes import CRAWL, by_name, lift_limits, spoil, start_get, work_folder
from test_trust import version_key

from tests.support.files import MIB, assert_same, disk_bytes, write_random
from tests.support.grid import wait_for
from tests.support.peer import Peer, message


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
def test_the_only_coallocator_never_returns(start_grid, folder, source, how):
    grid = start_grid([CRAWL] * 3)
    grid.sheaf("put", source, "data", "--fragment=8MiB:s1,s2", "--fragment=8MiB:s2,s3",
               "--fragment=rest:s3,s1")
    client = start_get(grid, "data", folder / "copy")
    grid.signal("hub", how)
    lift_limits(grid, "s1", "s2", "s3")
    report = json.loads(grid.finish(client).stdout)
    grid.kill("hub")
    assert_same(source, folder / "copy")
    assert report["fetched_bytes"] < 2 * report["bytes"]


def test_servers_fail_too_while_there_is_no_coallocator(start_grid, folder, source):
    grid = start_grid([CRAWL] * 4)
    grid.sheaf("put", source, "data", "--fragment=20MiB:s1,s2,s3,s4", "--fragment=rest:s1")
    client = start_get(grid, "data", folder / "copy", arrived=MIB)
    grid.kill("hub")
    grid.kill("s1")
    wait_for(lambda: disk_bytes(work_folder(folder / "copy")) > 7 * MIB, "it to steer itself")
    grid.signal("s2", signal.SIGSTOP)
    spoil(grid, "s3")
    lift_limits(grid, "s3", "s4")
    wait_for(lambda: disk_bytes(work_folder(folder / "copy")) >= 20 * MIB, "all that s4 has")
    lift_limits(grid, "s1")
    grid.start("s1")
    assert by_name(json.loads(grid.finish(client).stdout))["s4"]["bad_blocks"] == 0
    assert_same(source, folder / "copy")


def test_a_coallocator_that_returns_steers_again(start_grid, folder, source):
    grid = start_grid([CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", folder / "copy", arrived=MIB)
    grid.kill("hub", "coallocd")
    for line in client.stderr:
        if "going on without coallocd" in line:
            break
    grid.start("hub")
    wait_for(lambda: grid.log_path("hub", "coallocd").read_text().count("ops gets") == 2,
             "the transfer to be opened again")
    lift_limits(grid, "s1")
    assert json.loads(grid.finish(client).stdout)["duplicate_bytes"] < 8 * MIB
    assert_same(source, folder / "copy")


def test_a_client_orders_only_for_its_own_streams(start_grid, folder, rng):
    grid = start_grid([CRAWL], users={"eve": "reader"})
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data")
    with Peer.dial(grid, "hub", "coallocd") as steering:
        record = steering.call(message("OpenTransfer", selector={"name": "data"})).record
    pull = message("Pull", transfer=7, ranges={"steps": [5, 10]})
    with Peer.dial(grid, "s1", "serverd") as stream, Peer.dial(grid, "s1", "serverd") as owner, \
            Peer.dial(grid, "s1", "serverd", "eve") as other:
        assert "no stream" in owner.call(pull).text
        stream.call(message("Attach", transfer=7, version=version_key(record)))
        wait_for(lambda: owner.call(pull).DESCRIPTOR.name == "Done", "the stream to join")
        assert "no stream" in other.call(pull).text
        assert stream.receive()[0] == message("Chunk", offset=5, size=10)
        assert stream.read(10) == (folder / "source").read_bytes()[5:15]
        assert "4096 ranges" in owner.call(
            message("Pull", transfer=7, ranges={"steps": [1, 1] * 5000})).text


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


def test_state_that_can_be_rebuilt_may_be_damaged(start_grid, folder, rng):
    grid = start_grid(1)
    grid.sheaf("put", write_random(folder / "source", 100, rng), "data")
    for kept in (0, 200, 8192):
        grid.stop()
        files = [path for path in grid.folder.glob("state/*/*/*.sqlite") if path.stem != "store"]
        assert len(files) >= 4
        for path in files:
            content = path.read_bytes()
            path.write_bytes(content[:kept] + rng.randbytes(len(content[kept:])))
        grid.start()
        grid.wait_until_ready()
        grid.sheaf("get", "data", "-o", f"copy{kept}")
        assert_same(folder / "source", grid.folder / f"copy{kept}")
    assert "index.sqlite.damaged" in grid.log_path("hub", "rlsd").read_text()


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
