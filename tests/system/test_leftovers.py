"""A put that commits on one server is published, so no other may let its share go unasked."""

import signal
from contextlib import ExitStack

import pytest
from ring_grids import NOT_FOUND, UNAVAILABLE, ask, status_of

from tests.support.files import KIB, assert_same, write_random
from tests.support.grid import wait_for
from tests.support.peer import Peer, message, version_key
from tests.support.stores import wait_until_empty, wipe

HALVES = ["--block-size", "4KiB", "--fragment", "8KiB:s1", "--fragment", "rest:s2"]


@pytest.fixture
def grid(start_grid, folder, rng):
    """With `model` in two halves, and `canary` on s2 alone."""
    grid = start_grid(2, {"serverd.keep-unfinished": "500ms"})
    grid.sheaf("put", write_random(folder / "source", 16 * KIB, rng), "model", *HALVES)
    grid.sheaf("put", folder / "source", "canary", "--servers", "s2")
    return grid


def prepare(grid, server, model, name):
    """Takes a put of what `model` has as far as its commit, and returns the open stream."""
    record = ask(grid, "hub", "Locate", selector={"name": model}).record
    with Peer.dial(grid, server, "serverd") as peer:
        pages = peer.call(message("GetManifest", version=version_key(record), page_count=9))
    record.name = name
    with ExitStack() as unless_prepared:
        upload = unless_prepared.enter_context(Peer.dial(grid, server, "serverd"))
        for step in (message("OpenUpload"), message("Propose", record=record), pages,
                     message("Prepare")):
            assert status_of(answer := upload.call(step)) == 0, answer
        unless_prepared.pop_all()
    return upload


def pending(grid, server):
    with Peer.dial(grid, server, "serverd") as peer:
        return {each.record.name for each in peer.call(message("ListHoldings")).held
                if each.holding.pending}


def assert_outlasts_the_canary(grid):
    """A later leftover, which is s2's alone to judge, shows that the time is up."""
    wait_for(lambda: "later" not in pending(grid, "s2"), "s2 to drop a leftover")
    assert pending(grid, "s2") == {"data"}


def test_a_share_is_kept_while_the_server_that_committed_is_out_of_sight(grid, folder):
    with prepare(grid, "s1", "model", "data") as first, prepare(grid, "s2", "model", "data"), \
            prepare(grid, "s2", "canary", "later"):
        grid.kill("s2")
        assert status_of(first.call(message("Commit"))) == 0
    grid.kill("s1")
    wipe(grid, "hub", "rlsd")
    grid.start("hub")
    grid.start("s2")
    wait_for(lambda: "registered with" in grid.sheaf("status", expect=None).stdout, "s2 to return")
    assert_outlasts_the_canary(grid)
    grid.start()
    grid.wait_until_ready()
    grid.sheaf("get", "data", "-o", folder / "copy")
    assert_same(folder / "source", folder / "copy")
    wait_for(lambda: not pending(grid, "s2"), "s2 to commit")


@pytest.mark.parametrize("commits", [True, False])
def test_a_share_is_kept_while_the_put_can_still_commit_elsewhere(grid, folder, commits):
    with prepare(grid, "s1", "model", "data") as first:
        with prepare(grid, "s2", "model", "data"), prepare(grid, "s2", "canary", "later"):
            pass
        assert_outlasts_the_canary(grid)
        assert not commits or status_of(first.call(message("Commit"))) == 0
    wait_for(lambda: not pending(grid, "s1") | pending(grid, "s2"), "the put to be settled")
    grid.sheaf("get", "data", "-o", folder / "copy", expect=0 if commits else NOT_FOUND)
    if commits:
        assert_same(folder / "source", folder / "copy")


def test_a_put_fails_if_a_server_is_lost_while_it_waits_for_a_slower_one(start_grid, folder, rng):
    grid = start_grid(2, {"serverd.keep-unfinished": "500ms"})
    grid.signal("s2", signal.SIGSTOP)
    put = grid.spawn("put", write_random(folder / "source", 16 * KIB, rng), "data", *HALVES)
    wait_for(lambda: pending(grid, "s1") or put.poll() is not None, "s1 to have its share")
    grid.kill("s1")
    grid.signal("s2", signal.SIGCONT)
    grid.finish(put, expect=UNAVAILABLE)
    grid.start()
    for server in "s1", "s2":
        wait_until_empty(grid, server)
    assert grid.json("ls") == []
