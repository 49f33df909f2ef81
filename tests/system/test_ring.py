"""Forming the ring, and who may take part in it."""

import os
import re
import signal

import pytest
from ring_grids import DENIED, add_indexes, add_site, ask, await_ring, record, status_of

from tests.support.files import assert_same, write_random
from tests.support.peer import message


def ids_of(ring):
    return {node["name"]: node["id"] for node in ring["nodes"]}


@pytest.mark.large
def test_nodes_started_one_by_one_share_evenly_and_keep_their_places(new_grid):
    grid = new_grid()
    names = add_indexes(grid, 8)
    grid.init()
    deviations = []
    for count, name in enumerate(names, 1):
        grid.start(name)
        ring = await_ring(grid, names[:count])
        deviations.append(ring["relative_deviation"])
        assert ring["missing"] == names[count:]
    assert deviations[5] == pytest.approx(0.354, abs=0.001) and deviations[7] == 0
    assert ids_of(ring)["n00"] == "0" * 40 and ids_of(ring)["n01"] == "8" + "0" * 39
    grid.wait_until_ready()

    grid.stop("n03")
    assert "ring of 7 lacks n03" in grid.sheaf("status", "--wait", "500ms", expect=5).stdout
    grid.stop()
    grid.start()
    assert "ring of 8 is whole" in grid.sheaf("status", "--wait", "60").stdout
    assert ids_of(grid.json("ring")) == ids_of(ring)


@pytest.mark.large
def test_sixteen_started_at_once_form_one_even_ring(new_grid):
    grid = new_grid()
    names = add_indexes(grid, 16)
    for name in names:
        grid.members[name].prefix = ["sh", "-c", 'kill -STOP $$; exec "$@"', "sh"]
    grid.init()
    grid.start()
    for daemon in grid.daemons.values():
        os.waitpid(daemon.pid, os.WUNTRACED)
    grid.signal(None, signal.SIGCONT)
    grid.wait_until_ready()

    ring = grid.json("ring")
    print("relative deviation", ring["relative_deviation"])
    assert sorted(ids_of(ring)) == names and len(set(ids_of(ring).values())) == 16
    assert ring["relative_deviation"] <= 0.4
    for name in names:
        assert {node.name: node.id.hex() for node in ask(grid, name, "DescribeRing").nodes} \
            == ids_of(ring)


def test_a_new_site_joins_a_running_grid(new_grid, folder, rng):
    grid = new_grid()
    add_site(grid, "a", indexes=2)
    grid.up()
    source = write_random(folder / "source", 5000, rng)
    grid.sheaf("put", source, "old", user="a")

    add_site(grid, "b")
    grid.up()
    grid.sheaf("put", source, "new", "--servers", "bs1", user="b")
    for user, name in ("a", "new"), ("b", "old"):
        grid.sheaf("get", name, "-o", folder / name, user=user)
        assert_same(source, folder / name)
    await_ring(grid, ["ai1", "ai2", "bi1"], copies=6)


def test_the_table_and_the_picture_show_every_node(new_grid, folder):
    grid = new_grid()
    names = add_indexes(grid, 3)
    grid.up()
    table = grid.sheaf("ring", "--html", folder / "ring.html").stdout
    assert sorted(re.findall(r"\d+\.\d%", table)) == ["25.0%", "25.0%", "50.0%"]
    assert "3 nodes, relative deviation 0.354" in table
    page = (folder / "ring.html").read_text()
    assert all(f">{name}</text>" in page and name in table for name in names)
    assert page.count('class="gap"') == 3 and not re.search("<script|src=|href=", page)
    grid.sheaf("ring", "--html", folder / "absent/ring.html", expect=6)


@pytest.fixture
def guarded(new_grid):
    """One index runs. The test may speak as another, which is in the inventory."""
    grid = new_grid()
    add_site(grid, "a", indexes=2, servers=2)
    grid.init()
    grid.start("ai1", "rlsd")
    await_ring(grid, ["ai1"])
    return grid


def member(grid, name, **fields):
    host, port = grid.address(name, "rlsd")
    return {"name": name, "host": host, "port": port, "id": b"\x80" * 20} | fields


def test_only_indexes_may_speak_to_the_ring(guarded):
    calls = {"RingMessage": {"sender": member(guarded, "as1"), "joined": True},
             "Publish": {"listings": [message("Listing", record=record("x")).SerializeToString()]},
             "Resolve": {"selector": {"name": "x"}}, "ListOwnedNames": {},
             "ListLocalHolders": {"key": bytes(32)}, "ListLocalServers": {}}
    for identity in "as1", "ops":
        for kind, fields in calls.items():
            assert status_of(ask(guarded, "ai1", kind, identity, **fields)) == DENIED, kind
    assert list(ids_of(guarded.json("ring"))) == ["ai1"]
    assert status_of(ask(guarded, "ai1", "Publish", "ai2", **calls["Publish"])) == 0


def test_everyone_speaks_only_for_itself(guarded):
    def server(name):
        return {"name": name, "host": guarded.address(name)[0], "port": guarded.port}

    place = message("Listing", whereabouts={"name": "x", "key": bytes(32), "index": "ai1"})
    for identity, kind, fields in [
            ("ai2", "RingMessage", {"sender": member(guarded, "as1"), "joined": True}),
            ("ai2", "Publish", {"listings": [place.SerializeToString()]}),
            ("as1", "Register", {"server": server("as2")}),
            ("ai2", "RegisterCoallocator", {"coallocator": server("ai1")}),
            ("as1", "RegisterCoallocator", {"coallocator": server("as1")})]:
        assert status_of(ask(guarded, "ai1", kind, identity, **fields)) == DENIED, kind


def test_malformed_messages_are_refused_by_name(guarded):
    sender = member(guarded, "ai2")
    arc = {"start": bytes(20), "end": bytes(20)}
    bad_tombstone = message("Listing", tombstone={"name": "x", "id": b"1"}).SerializeToString()
    for kind, fields, words in [
            ("RingMessage", {}, "name or address"),
            ("RingMessage", {"sender": sender | {"id": b"1"}}, "20 bytes"),
            ("RingMessage", {"sender": sender, "type": 99}, "unknown type"),
            ("RingMessage", {"sender": sender, "neighbours": [sender] * 8}, "too many"),
            ("RingMessage", {"sender": sender, "type": "CLAIM"}, "arc"),
            ("RingMessage", {"sender": sender, "type": "FIND", "key": bytes(20)}, "address"),
            ("RingMessage", {"sender": sender, "type": "PULL", "arc": arc, "sums": [1]}, "sums"),
            ("RingMessage", {"sender": sender, "type": "HAND", "listings": [b""]}, "listing"),
            ("Publish", {"listings": [bad_tombstone]}, "tombstone"),
            ("Resolve", {}, "malformed"),
            ("ListOwnedNames", {"arc": arc}, "what to list"),
            ("ListLocalHolders", {"key": b"1"}, "malformed")]:
        answer = ask(guarded, "ai1", kind, "ai2", **fields)
        assert status_of(answer) != 0 and words in answer.text, (kind, fields, answer)
