"""Finding names and holders across sites."""

import signal
import sqlite3
from contextlib import closing

import pytest
from ring_grids import (NOT_FOUND, UNAVAILABLE, MockServer, add_site, ask, await_registered,
                        await_ring, holders_of, listed, record, status_of)

from tests.support.files import MIB, assert_same, write_random
from tests.support.grid import wait_for
from tests.support.peer import Peer, message, version_key


@pytest.fixture
def sites(new_grid):
    grid = new_grid()
    add_site(grid, "a", indexes=2)
    add_site(grid, "b", indexes=2)
    return grid.up()


@pytest.fixture
def indexes(new_grid):
    """Four indexes, whose servers the test plays."""
    grid = new_grid()
    add_site(grid, "a", indexes=2, servers=2)
    add_site(grid, "b", indexes=2)
    grid.init()
    grid.start(daemon="rlsd")
    names = ["ai1", "ai2", "bi1", "bi2"]
    await_ring(grid, names)
    for name in names:
        wait_for(lambda: ask(grid, name, "CheckHealth").ready, "a whole ring")
    return grid


def senders(report):
    return sorted(server["name"] for server in report["servers"] if server["bytes"])


def locate(grid, index, name, **fields):
    return ask(grid, index, "Locate", selector={"name": name}, **fields)


def test_the_other_site_sees_each_version_at_once(sites, folder, rng):
    for number, server in enumerate(["as1", "as1", "bs1", "as1"]):
        here, there = ("a", "b") if server == "as1" else ("b", "a")
        source = write_random(folder / "source", 20000, rng)
        put = sites.json("put", source, "data", "--servers", server, user=here)
        assert [(each["name"], each["id"]) for each in sites.json("ls", user=there)] \
            == [("data", put["id"])]
        sites.sheaf("get", "data", "-o", folder / f"copy{number}", user=there)
        assert_same(source, folder / f"copy{number}")
    sites.sheaf("get", "absent", user="b", expect=NOT_FOUND)


def test_a_dataset_split_between_sites_arrives_whole(sites, folder, rng):
    source = write_random(folder / "source", 4 * MIB, rng)
    sites.sheaf("put", source, "split", "--fragment", "2M:as1", "--fragment", "rest:bs1")
    assert senders(sites.json("get", "split", "-o", folder / "copy", user="b")) == ["as1", "bs1"]
    assert_same(source, folder / "copy")
    sites.sheaf("get", "split", "-o", folder / "half", "--scope", "site", "--timeout", "1",
                user="b", expect=5)
    assert holders_of(locate(sites, "bi2", "split", site="b")) == ["as1", "bs1"]
    assert holders_of(locate(sites, "bi2", "split", site="a", scope="SCOPE_SITE")) == ["as1"]


def test_a_site_that_has_the_whole_serves_it_alone(sites, folder, rng):
    source = write_random(folder / "source", 8 * MIB, rng)
    sites.sheaf("put", source, "both", "--servers", "as1,bs1")
    for site in "a", "b":
        report = sites.json("get", "both", "-o", folder / site, "--strategy", "brute-force",
                            user=site)
        assert senders(report) == [f"{site}s1"]
    report = sites.json("get", "both", "-o", folder / "grid", "--strategy", "brute-force",
                        "--scope", "grid", user="a")
    assert senders(report) == ["as1", "bs1"]
    assert [each.server.site for each in locate(sites, "ai2", "both").holders] == ["a", "b"]

    sites.kill("as1")
    assert senders(sites.json("get", "both", "-o", folder / "widened", user="a")) == ["bs1"]
    wait_for(lambda: holders_of(locate(sites, "ai2", "both", site="a")) == ["bs1"], "widening")


def test_daemons_whose_index_dies_move_and_are_listed_once(sites, folder, rng):
    def everyone():
        answer = ask(sites, "bi2", "ListServers")
        return ([(each.name, each.live) for each in answer.servers],
                [each.name for each in answer.coallocators])

    expected = [("as1", True), ("bs1", True)], ["ai1", "ai2", "bi1", "bi2"]
    source = write_random(folder / "source", 20000, rng)
    sites.sheaf("put", source, "data", "--servers", "as1")
    sites.kill("ai1", "rlsd")
    wait_for(lambda: everyone() == expected, "the move to another index")
    sites.sheaf("get", "data", "-o", folder / "copy", user="a")
    assert_same(source, folder / "copy")

    sites.start()
    sites.wait_until_ready()
    assert everyone() == expected
    assert [each.server.name for each in locate(sites, "ai1", "data").holders] == ["as1"]


def test_daemons_move_back_to_their_own_site(new_grid, folder, rng):
    grid = new_grid()
    add_site(grid, "a", servers=0)
    add_site(grid, "b")
    source = write_random(folder / "source", 20000, rng)
    grid.up().sheaf("put", source, "data")
    grid.kill("bi1", "rlsd")
    await_registered(grid, "ai1", ["bs1"], ["ai1", "bi1"])
    grid.start()
    grid.wait_until_ready()
    await_registered(grid, "bi1", ["bs1"], ["bi1"])
    await_registered(grid, "ai1", [], ["ai1"])
    grid.sheaf("get", "data", "-o", folder / "copy", user="b")
    assert_same(source, folder / "copy")


def test_a_commit_anywhere_shows_pending_holders_everywhere(indexes):
    version = record("data")
    with MockServer(indexes, "as1", "ai1") as near, MockServer(indexes, "bs1", "bi1") as far:
        assert list(near.hold(version, pending=True).committed) == []
        assert status_of(locate(indexes, "ai1", "data")) == NOT_FOUND and listed(indexes) == []
        far.hold(version)
        assert holders_of(locate(indexes, "bi2", "data")) == ["as1", "bs1"]
        assert list(near.hold(version, pending=True).committed) == [version_key(version)]


def test_a_change_of_holders_is_never_hidden_by_the_cache(indexes):
    version = record("data")
    with MockServer(indexes, "as1", "ai1") as first, MockServer(indexes, "as2", "ai1") as second:
        first.hold(version)
        assert holders_of(locate(indexes, "bi1", "data")) == ["as1"]
        second.hold(version)
        assert holders_of(locate(indexes, "bi1", "data")) == ["as1", "as2"]
        first.call("Announce", dropped=[version_key(version)])
        assert holders_of(locate(indexes, "bi1", "data")) == ["as2"]
    wait_for(lambda: holders_of(locate(indexes, "bi1", "data")) == [], "the server's death")


def test_an_index_forgets_what_a_server_that_moved_has_dropped(indexes):
    with MockServer(indexes, "as1", "ai1") as server:
        server.hold(record("data"))
    assert len(locate(indexes, "bi1", "data").holders) == 1
    with MockServer(indexes, "as1", "ai2"):
        wait_for(lambda: not locate(indexes, "bi1", "data").holders, "the old index to forget")


def test_a_server_that_was_forgotten_while_silent_must_register_again(indexes):
    def known():
        return ask(indexes, "ai1", "ListLocalServers", identity="ai1").servers

    with Peer.dial(indexes, "ai1", "rlsd", "as1") as silent:
        silent.call(message("Heartbeat"))
        silent.call(message("Register", server={"name": "as1", "host": "localhost", "port": 1}))
        assert known()
        with MockServer(indexes, "as1", "ai2"):
            wait_for(lambda: not known(), "the old index to forget")
        wait_for(lambda: status_of(silent.call(message("Heartbeat"))) == UNAVAILABLE, "a refusal")
    with MockServer(indexes, "as1", "ai1") as server:
        server.call("Heartbeat")
        assert [each.live for each in known()] == [True]


def test_an_owner_that_was_frozen_shows_no_old_version(indexes):
    names = [f"set/{number}" for number in range(40)]
    with MockServer(indexes, "as1", "ai1") as server, \
            Peer.dial(indexes, "bi2", "rlsd", "ai1") as frozen:
        server.hold(*[record(name, 1) for name in names])
        frozen.call(message("CheckHealth"))
        indexes.signal("bi2", signal.SIGSTOP, "rlsd")
        # Sent first, these are read before any news of what has happened meanwhile.
        for number, name in enumerate(names, 1):
            frozen.send(message("Resolve", selector={"name": name}), call=number)
        await_ring(indexes, ["ai1", "ai2", "bi1"])
        server.hold(*[record(name, 2) for name in names])
        indexes.signal("bi2", signal.SIGCONT, "rlsd")
        for answer in [frozen.receive()[0] for _ in names]:
            assert status_of(answer) == UNAVAILABLE or answer.state.newest.stamp == 2
    assert {locate(indexes, "bi2", name).record.stamp for name in names} == {2}


def test_only_its_tombstone_is_kept_of_what_was_removed(indexes):
    def rows(file, table):
        total = 0
        for index in "ai1", "ai2", "bi1", "bi2":
            with closing(sqlite3.connect(indexes.state(index, "rlsd") / file)) as database:
                total += database.execute(f"SELECT count(*) FROM {table}").fetchone()[0]
        return total

    versions = [record("data", stamp, str(stamp)) for stamp in range(1, 51)]
    with MockServer(indexes, "as1", "ai1") as near, MockServer(indexes, "bs1", "bi1") as far:
        near.hold(*versions)
        far.hold(*versions)
        near.call("Announce", tombstones=[
            {"name": "data", "stamp": 48, "owner": "ops"},
            {"name": "data", "stamp": 50, "owner": "ops", "id": versions[-1].id}])
        for server in near, far:
            server.call("Announce", dropped=map(version_key, versions[:48] + versions[49:]))
        assert locate(indexes, "bi2", "data").record.stamp == 49
    assert rows("index.sqlite", "versions") == 2
    # Three copies of two tombstones, a record, and its whereabouts at two indexes.
    wait_for(lambda: rows("ring.sqlite", "entries") == 3 * 5, "the ring to forget")


def test_tombstones_and_revisions_merge_across_sites(indexes):
    old, new = record("data", 10, "old", owner="a"), record("data", 20, "new")
    with MockServer(indexes, "as1", "ai1") as near, MockServer(indexes, "bs1", "bi1") as far:
        near.hold(record("data", 20, "new", revision=2, copies=5))
        far.hold(old, new)
        assert locate(indexes, "bi1", "data").record.copies == 5

        near.call("Announce",
                  tombstones=[{"name": "data", "id": new.id, "stamp": 20, "owner": "ops"}])
        assert locate(indexes, "bi1", "data").record.id == old.id
        assert ask(indexes, "bi2", "GetNameState", name="data").owner == "a"

        near.call("Announce", tombstones=[{"name": "data", "stamp": 25, "owner": "a"}])
        far.hold(old, new)
        assert status_of(locate(indexes, "bi1", "data")) == NOT_FOUND and listed(indexes) == []
        state = ask(indexes, "bi2", "GetNameState", name="data")
        assert (state.owner, state.newest_stamp, len(state.tombstones)) == ("", 25, 2)

        far.hold(record("data", 26))
        assert listed(indexes) == ["data"]


def test_names_come_in_ordered_pages(indexes, rng):
    names = [f"{rng.choice('abé')}/{number}" for number in range(3072)]
    with MockServer(indexes, "as1", "ai1") as server:
        for start in range(0, len(names), 512):
            server.hold(*map(record, names[start:start + 512]))
    page = ask(indexes, "bi1", "ListNames")
    assert page.more and 0 < len(page.names) <= 1000
    assert listed(indexes, user="b") == sorted(names)
    assert [each["name"] for each in indexes.json("ls", "b/1")] \
        == sorted(name for name in names if name.startswith("b/1"))
