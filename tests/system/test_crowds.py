"""While every server is crowded, a new download takes only a few of them."""

import json
import signal

import pytest
from scenes import CRAWL, by_name, lift_limits, start_get

from tests.support.files import KIB, MIB, assert_same, write_random
from tests.support.grid import wait_for

SERVERS = ["s1", "s2", "s3", "s4"]


@pytest.fixture
def grid(new_grid, folder, rng):
    """Four slow servers, which one download is enough to crowd."""
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd", {"coallocd.crowd": "1"})
    for name in SERVERS:
        grid.add(name, "serverd", {"serverd.rate-limit": CRAWL})
    grid.up()
    grid.sheaf("put", write_random(folder / "large", 24 * MIB, rng), "large", "--copies", 4)
    return grid


@pytest.fixture
def crowd(grid, folder):
    """A download that has all four, and stays with them."""
    client = start_get(grid, "large", folder / "first", arrived=0)
    client.send_signal(signal.SIGSTOP)
    return client


def test_a_newcomer_takes_what_covers_its_data(grid, folder, rng):
    source = write_random(folder / "small", 384 * KIB, rng)
    grid.sheaf("put", source, "whole", "--copies", 4)
    grid.sheaf("put", source, "cut", "--block-size", "128KiB", "--fragment", "128KiB:s1",
               "--fragment", "128KiB:s2", "--fragment", "rest:s3,s4")
    assert len(grid.json("get", "whole", "-o", "alone")["servers"]) == 4

    first = start_get(grid, "large", folder / "first", arrived=0)
    whole, cut = (by_name(grid.json("get", name)) for name in ("whole", "cut"))
    raced = by_name(grid.json("get", "whole", "-o", "raced", "--strategy", "brute-force"))
    assert first.poll() is None
    assert (len(whole), len(cut), len(raced)) == (2, 3, 4)
    assert_same(source, grid.folder / "whole")
    assert_same(source, grid.folder / "cut")


def test_it_takes_the_rest_when_the_crowd_leaves(grid, crowd, folder):
    client = start_get(grid, "large", folder / "second", arrived=0)
    crowd.kill()
    wait_for(lambda: all(row["detail"].endswith(" 1 transfers")
                         for row in grid.json("status")["daemons"] if row["daemon"] == "serverd"),
             "all four to serve the second")
    lift_limits(grid, *SERVERS)
    assert len(json.loads(grid.finish(client).stdout)["servers"]) == 4
    assert_same(folder / "large", folder / "second")


@pytest.mark.parametrize("also_dead", ["rlsd", "coallocd"])
def test_it_takes_others_when_its_own_die(grid, crowd, folder, also_dead):
    client = start_get(grid, "large", folder / "second", arrived=0)
    grid.kill("hub", also_dead)
    for name in SERVERS[:3]:
        grid.kill(name)
    lift_limits(grid, "s4")
    assert by_name(json.loads(grid.finish(client).stdout))["s4"]["bytes"] > 0
    assert_same(folder / "large", folder / "second")


def test_it_takes_others_when_its_own_trickle(grid, folder, rng):
    grid.sheaf("put", write_random(folder / "small", MIB, rng), "small", "--copies", 4)
    for name, rate in zip(SERVERS, ["20kB/s", "20kB/s", "300kB/s", "300kB/s"]):
        grid.members[name].keys["serverd.rate-limit"] = rate
    grid.init()
    grid.signal(None, signal.SIGHUP, "serverd")
    first = start_get(grid, "large", folder / "first", arrived=0)
    servers = by_name(grid.json("get", "small"))
    assert first.poll() is None
    assert servers["s1"]["bytes"] + servers["s2"]["bytes"] < MIB / 2
    assert_same(folder / "small", grid.folder / "small")
