"""Indexes that die, freeze, lose their state, or are cut off from each other."""

import shutil
import signal
import time
from contextlib import contextmanager

import pytest
from ring_grids import (NOT_FOUND, UNAVAILABLE, add_indexes, add_site, ask, await_ring, holders_of,
                        listed, status_of)

from tests.support.files import assert_same, write_random
from tests.support.grid import Grid, wait_for
from tests.support.namespaces import Network, namespaces_work
from tests.support.peer import Peer, message


@contextmanager
def timed(what):
    """For the manual's figures, which `pytest -s` shows."""
    began = time.monotonic()
    yield
    print(f"{what}: {time.monotonic() - began:.2f} s")


def start_with_names(grid, folder, rng, count, keys=None):
    """Eight indexes. The co-allocator and the servers are on hosts of their own."""
    nodes = add_indexes(grid, 8)
    for node in nodes:
        grid.members[node].keys |= keys or {}
    grid.add("hub", "coallocd")
    grid.add("s1", "serverd")
    grid.add("s2", "serverd")
    grid.up()
    source = write_random(folder / "source", 100, rng)
    names = sorted(f"set/{number}" for number in range(count))
    for start in range(0, count, 4):
        for put in [grid.spawn("put", source, name, "--servers", rng.choice(["s1", "s2"]))
                    for name in names[start:start + 4]]:
            grid.finish(put)
    return nodes, names


def await_holders(grid, index, names):
    """No lookup may deny that a name exists, even for a moment."""
    def found(name):
        answer = peer.call(message("Locate", selector={"name": name}))
        assert status_of(answer) in (0, UNAVAILABLE), answer
        return status_of(answer) == 0 and holders_of(answer)

    with Peer.dial(grid, index, "rlsd") as peer:
        for name in names:
            wait_for(lambda: found(name), f"a holder of {name}")


@pytest.mark.parametrize("blow, count", [(signal.SIGKILL, 200), (signal.SIGSTOP, 24)],
                         ids=["killed", "frozen"])
@pytest.mark.large
def test_two_nodes_may_fail_and_then_two_more(new_grid, folder, rng, blow, count):
    grid = new_grid()
    nodes, names = start_with_names(grid, folder, rng, count)
    for _ in range(2):
        order = [node["name"] for node in await_ring(grid, nodes, copies=3 * count)["nodes"]]
        # The worst pair: the index that the servers use, and a node that shares its keys.
        at = order.index(nodes[0])
        victims = [nodes[0], order[(at + rng.choice([-1, 1])) % len(order)]]
        nodes = [node for node in nodes if node not in victims]
        for victim in victims:
            grid.signal(victim, blow)
        with timed(f"all lookups after {blow.name}"):
            await_holders(grid, rng.choice(nodes), names)
        for victim in victims:
            grid.kill(victim)
        assert listed(grid) == names
    await_ring(grid, nodes, copies=3 * count)
    grid.sheaf("get", rng.choice(names), "-o", folder / "copy")
    assert_same(folder / "source", folder / "copy")


@pytest.mark.large
def test_every_name_returns_after_every_index_is_wiped(new_grid, folder, rng):
    grid = new_grid()
    nodes, names = start_with_names(grid, folder, rng, 40, {"rlsd.rebuild-time": "2s"})
    grid.stop(daemon="rlsd")
    for node in nodes:
        shutil.rmtree(grid.state(node, "rlsd"))
    grid.start()
    with timed("all names after a wipe"):
        assert wait_for(lambda: listed(grid), "a list of names") == names
        await_holders(grid, "n05", names)
    grid.wait_until_ready()
    grid.sheaf("info", "absent", expect=NOT_FOUND)


@pytest.mark.large
def test_names_outlive_their_servers_and_nodes_that_leave(new_grid, folder, rng):
    grid = new_grid()
    nodes, names = start_with_names(grid, folder, rng, 24)
    grid.stop(daemon="serverd")
    for node in nodes[:-1]:
        grid.stop(node)
    await_ring(grid, ["n07"], copies=24)
    grid.stop("n07")
    grid.start("n07")
    assert wait_for(lambda: listed(grid), "a list of names") == names


def test_a_node_returns_after_another_took_its_place(new_grid, folder, rng):
    grid = new_grid()
    add_site(grid, "a", indexes=3)
    add_site(grid, "c")
    grid.up()
    source = write_random(folder / "source", 5000, rng)
    grid.sheaf("put", source, "before", "--servers", "cs1", user="c")
    place = next(node["id"] for node in grid.json("ring")["nodes"] if node["name"] == "ci1")
    grid.kill("ci1")
    grid.kill("cs1")
    await_ring(grid, ["ai1", "ai2", "ai3"])

    add_site(grid, "b")
    grid.init()
    grid.start("bi1")
    grid.start("bs1")
    ring = await_ring(grid, ["ai1", "ai2", "ai3", "bi1"])
    assert {node["id"]: node["name"] for node in ring["nodes"]}[place] == "bi1"
    wait_for(lambda: grid.sheaf("put", source, "meanwhile", "--servers", "bs1", user="b",
                                expect=None).returncode == 0, "the new server")

    grid.start()
    grid.wait_until_ready()
    ring = await_ring(grid, ["ai1", "ai2", "ai3", "bi1", "ci1"], copies=6)
    owners = {node["id"]: node["name"] for node in ring["nodes"]}
    assert len(owners) == 5 and owners[place] == "bi1"
    for user, name in ("b", "before"), ("c", "meanwhile"):
        grid.sheaf("get", name, "-o", folder / name, user=user)
        assert_same(source, folder / name)


def test_a_ring_that_lost_three_in_a_row_does_not_deny_names(new_grid):
    def absent():
        return ask(grid, order[0], "Locate", selector={"name": "absent"})

    grid = new_grid()
    add_indexes(grid, 8)
    order = [node["name"] for node in grid.up().json("ring")["nodes"]]
    for node in order[3], order[4], order[6]:
        grid.kill(node)
    assert status_of(absent()) == NOT_FOUND
    grid.kill(order[5])
    grid.start(order[6])
    await_ring(grid, order[:3] + order[6:])
    assert status_of(absent()) == UNAVAILABLE and "ring has lost" in absent().text


SIDES = {"a": ["ai1", "ai2", "ai3"], "b": ["bi1", "bi2", "bi3"]}


@pytest.fixture
def two_sites(folder):
    """Each site is one namespace, with three indexes and a server. Yields its network too."""
    if not namespaces_work():
        pytest.skip("making network namespaces needs root")
    with Network() as network:
        grid = Grid(folder / "grid")
        for site, nodes in SIDES.items():
            address, prefix = network.add_host(site), network.prefix(site)
            for number, node in enumerate(nodes):
                keys = {"site": site, "port": str(7650 + 10 * number), "rlsd.rebuild-time": "100ms"}
                grid.add_host(node, address, "rlsd" if number else "rlsd, coallocd, serverd", keys,
                              prefix)
            grid.add_user(site, "admin", {"site": site}, prefix)
        grid.add_user("ops", "admin", prefix=network.prefix("a"))
        try:
            yield grid, network
        finally:
            grid.close()


def check_healed(grid, folder, newest):
    grid.wait_until_ready()
    rings = [await_ring(grid, SIDES["a"] + SIDES["b"], site, 3 * len(newest)) for site in SIDES]
    assert rings[0] == rings[1] and len({node["id"] for node in rings[0]["nodes"]}) == 6
    for site in SIDES:
        assert listed(grid, site) == sorted(newest)
        for name, source in newest.items():
            result = grid.sheaf("get", name, "-o", folder / f"{name}-at-{site}", user=site)
            assert_same(source, folder / f"{name}-at-{site}")
            assert "newer version" not in result.stderr


def await_everyone_at_home(grid):
    """A server that started before its index may have taken one across the cut to come."""
    def at_home(site):
        daemons = grid.json("status", user=site, expect=None)["daemons"]
        return any(each["host"] == f"{site}i1" and f"registered with {site}i1" in each["detail"]
                   for each in daemons)

    for site in SIDES:
        wait_for(lambda: at_home(site), f"the server of {site} to use its own index")


def test_both_sides_of_a_partition_publish_and_then_merge(two_sites, folder, rng):
    grid, network = two_sites
    sources = {site: write_random(folder / site, 5000, rng) for site in SIDES}
    grid.up().sheaf("put", sources["a"], "shared", "--servers", "ai1,bi1")
    await_everyone_at_home(grid)

    network.connect("b", "island")
    with timed("a put on each side of a partition"):
        for site in SIDES:
            grid.sheaf("put", sources[site], f"from-{site}", "--servers", f"{site}i1", user=site)
    grid.sheaf("put", sources["b"], "shared", "--servers", "bi1", user="b")
    stale = grid.sheaf("get", "shared", "-o", folder / "stale", user="a")
    assert_same(sources["a"], folder / "stale")
    assert "cut off from" in stale.stderr and "newer version" in stale.stderr
    assert "unavailable" in grid.sheaf("get", "from-b", "--timeout", "1", user="a",
                                       expect=UNAVAILABLE).stderr
    assert "names may be missing" in grid.sheaf("ls", user="b").stderr
    assert "newer version" in grid.sheaf("rm", "shared", user="a").stderr

    network.connect("b")
    with timed("a whole ring after a partition"):
        grid.wait_until_ready()
    check_healed(grid, folder, {"from-a": sources["a"], "from-b": sources["b"],
                                "shared": sources["b"]})


def test_rings_founded_apart_become_one(two_sites, folder, rng):
    grid, network = two_sites
    network.connect("b", "island")
    grid.init()
    grid.start()
    newest = {}
    for site, nodes in SIDES.items():
        assert await_ring(grid, nodes, site)["nodes"][0]["id"] == "0" * 40
        newest[site] = write_random(folder / site, 5000, rng)
        wait_for(lambda: grid.sheaf("put", newest[site], site, "--copies", "1", user=site,
                                    expect=None).returncode == 0, "a put")
    network.connect("b")
    check_healed(grid, folder, newest)
