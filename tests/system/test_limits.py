"""The limits of docs/security.md: real use fits within them, and what does not is refused."""

import os
import resource
import select
import socket
import struct
import time
from contextlib import ExitStack, suppress

import pytest

from tests.support.files import MIB, assert_same, write_random, write_tree
from tests.support.grid import BUILD, wait_for
from tests.support.peer import Peer, framed, message, tls_context, version_key
from tests.support.world import world

HALF_A_HELLO = b"\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03"

at_full_size = pytest.mark.skipif(BUILD.name in ("asan", "tsan"),
                                  reason="a thousand handshakes are slow under a sanitizer")


@pytest.fixture
def held():
    """Closes connections at the end, of which it allows many."""
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    if before[1] < 8192:
        pytest.skip("needs 8,192 descriptors")
    resource.setrlimit(resource.RLIMIT_NOFILE, (before[1], before[1]))
    with ExitStack() as stack:
        yield stack
    resource.setrlimit(resource.RLIMIT_NOFILE, before)


@pytest.fixture
def grid(start_grid, folder, rng):
    grid = start_grid(1, users={"eve": "writer", "bob": "reader"})
    grid.sheaf("put", write_random(folder / "source", MIB, rng), "data")
    return grid


def download(grid, user="ops"):
    (grid.folder / "data").unlink(missing_ok=True)
    grid.sheaf("get", "data", user=user)
    assert_same(grid.folder.parent / "source", grid.folder / "data")


def crowd(grid, held, host, daemon, name, count):
    keys = grid.config(name).parent
    context = tls_context(keys, keys / "ca.crt")
    return (held.enter_context(Peer.dial(grid, host, daemon, context)) for _ in range(count))


def strangers(grid, held, key, count):
    """Half of them say nothing, and half stop within the handshake."""
    connections = [held.enter_context(socket.create_connection(grid.address(*key)))
                   for _ in range(count)]
    for connection in connections[::2]:
        with suppress(ConnectionError):
            connection.sendall(HALF_A_HELLO)
    return connections


def is_closed(connection):
    watch = select.poll()
    watch.register(connection, select.POLLRDHUP)
    return bool(watch.poll(0))


def descriptors(daemon):
    return len(os.listdir(f"/proc/{daemon.pid}/fd"))


def limit_descriptors(daemon, count):
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE,
                     (count, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))


def within(count):
    return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (count, count))}


def test_strangers_cannot_keep_a_download_out(grid, held):
    for key in grid.daemons:
        strangers(grid, held, key, 1100)
    download(grid)
    assert all(descriptors(daemon) < 1024 + 60 for daemon in grid.daemons.values())


def test_nor_when_descriptors_are_few(grid, held):
    grid.stop()
    grid.start(**within(128))
    grid.wait_until_ready()
    for key in grid.daemons:
        strangers(grid, held, key, 1000)
    download(grid)


@pytest.mark.large
@at_full_size
def test_one_user_can_have_8_streams_for_each_of_200_downloads(grid, held):
    with Peer.dial(grid, "hub", "rlsd") as index:
        key = version_key(index.call(message("Locate", selector={"name": "data"})).record)
    for number, peer in enumerate(crowd(grid, held, "s1", "serverd", "ops", 200 * 8)):
        assert peer.call(message("Attach", transfer=number // 8, version=key)) == message("Done")
    download(grid)


@pytest.mark.large
@at_full_size
def test_transfers_per_user(grid, held):
    peers = []
    for peer in crowd(grid, held, "hub", "coallocd", "eve", 1024):
        # One that finds no dataset counts until it is closed, and keeps no daemon busy.
        assert peer.call(message("OpenTransfer", selector={"name": "none"})).status == 3
        peers.append(peer)
        for idle in peers if len(peers) % 256 == 0 else ():
            idle.send(message("Ping"), call=9)
    with Peer.dial(grid, "hub", "coallocd", "eve") as last:
        refusal = last.call(message("OpenTransfer", selector={"name": "data"}))
    assert refusal.status == 5 and "eve is at its limit of 1024 transfers" in refusal.text
    download(grid, "bob")
    peer.__exit__()
    download(grid, "eve")


def test_connections_per_user_and_in_all(grid, held):
    limit_descriptors(grid.daemons["s1", "serverd"], 120)  # room for 40, and 30 for one name

    def answers(name, count):
        return [getattr(peer.call(message("OpenUpload")), "text", "")
                for peer in crowd(grid, held, "s1", "serverd", name, count)]

    assert answers("eve", 31) == [""] * 30 + ["too busy: eve is at its limit of 30 connections"]
    assert "eve is at its limit" in grid.sheaf("status", user="eve", expect=5).stderr
    download(grid, "bob")
    assert "too busy: the daemon is at its limit of 40 connections" in answers("ops", 11)
    with Peer.dial(grid, "s1", "serverd", "hub") as host:
        assert host.call(message("CheckHealth")).ready
    held.close()
    download(grid, "eve")


def test_unfinished_frames_per_user(grid, held):
    peers = list(crowd(grid, held, "s1", "serverd", "eve", 33))
    for peer in peers:
        peer.connection.sendall(struct.pack(">I", 16 * MIB))
    refused = wait_for(lambda: [peer for peer in peers if is_closed(peer.connection)], "a refusal")
    assert [peer.last_words() for peer in refused] == [
        "too busy: eve is at its limit of 512 MiB in unfinished frames"]
    download(grid, "eve")


def test_a_frame_may_be_as_large_as_the_limit(grid):
    with Peer.dial(grid, "s1", "serverd") as peer:
        overhead = len(framed(type="Ping", call=1, body=bytes(15 * MIB))) - 4 - 15 * MIB
        peer.connection.sendall(framed(type="Ping", call=1, body=bytes(16 * MIB - overhead)))
        assert peer.receive()[0] == message("Done")
        peer.connection.sendall(struct.pack(">I", 16 * MIB + 1))
        assert "over the limit of 16777216" in peer.last_words()


def test_a_manifest_over_a_limit_is_refused_before_it_is_read(grid):
    with Peer.dial(grid, "hub", "rlsd") as index:
        record = index.call(message("Locate", selector={"name": "data"})).record
    record.name = "large"
    for field, value in [("entries", 2 ** 24 + 1), ("blocks", 2 ** 25 + 1), ("name", "x" * 1025)]:
        proposal = message("Propose", record=record)
        setattr(proposal.record, field, value)
        with Peer.dial(grid, "s1", "serverd") as peer:
            peer.call(message("OpenUpload"))
            assert peer.call(proposal).DESCRIPTOR.name == "Failure"
    record.entries = 2
    page = message("ManifestPage", format=1, entries=[{"type": 1}, {"path": b"x" * 256}])
    with Peer.dial(grid, "s1", "serverd") as peer:
        peer.call(message("OpenUpload"))
        assert peer.call(message("Propose", record=record)) == message("Done")
        assert "too long" in peer.call(
            message("ManifestPages", pages=[page.SerializeToString()])).text


def flood(peer, frame):
    """Sends calls and reads no answer. Returns whether the daemon stopped reading."""
    peer.connection.settimeout(0.5)
    try:
        for _ in range(64 * MIB // (1000 * len(frame))):
            peer.connection.sendall(1000 * frame)
    except OSError:
        return True
    return False


def test_a_peer_that_stalls_is_dropped(new_grid, held):
    """The daemon's two minutes of patience pass in six seconds."""
    grid = new_grid()
    grid.add("hub", "rlsd")
    grid.add("s1", "serverd")
    grid.init()
    grid.start("s1", env=world(speed=20))

    def dial(first):
        with suppress(OSError, EOFError):  # it has only half a second for the handshake
            peer = held.enter_context(Peer.dial(grid, "s1", "serverd"))
            return peer.call(message(first)) == message("Done") and peer

    stalled = {}
    blocks = message("Blocks", sizes=[MIB], hashes=bytes(32)).SerializeToString()
    for first, rest in [("Ping", b""), ("Ping", b"\x00\x00"), ("OpenUpload", b"\x00\x00\x01\x00x"),
                        ("OpenUpload", framed(type="Blocks", body=blocks) + b"x")]:
        stalled[first, rest] = wait_for(lambda: dial(first), "a connection").connection
        stalled[first, rest].sendall(rest)
    stalled |= enumerate(strangers(grid, held, ("s1", "serverd"), 2))
    for first in ("Ping", "OpenUpload"):
        peer = wait_for(lambda: dial(first), "a connection")
        assert flood(peer, framed(type="A" * 63, call=1))
        stalled[first] = peer.connection

    trickler = wait_for(lambda: dial("Ping"), "a connection").connection
    trickler.sendall(struct.pack(">I", MIB))

    def trickle():
        with suppress(OSError):
            trickler.sendall(b"x")
        return is_closed(trickler)

    wait_for(trickle, "a trickle to be dropped")
    for what, connection in stalled.items():
        wait_for(lambda: is_closed(connection), f"{what} to be dropped")


def cpu_seconds(daemon):
    with open(f"/proc/{daemon.pid}/stat") as stat:
        return sum(map(int, stat.read().split()[13:15])) / os.sysconf("SC_CLK_TCK")


def test_a_daemon_with_no_descriptor_left_rests_and_recovers(grid, held):
    for key, daemon in grid.daemons.items():
        limit_descriptors(daemon, 3)
        strangers(grid, held, key, 4)
    before = [cpu_seconds(daemon) for daemon in grid.daemons.values()]
    time.sleep(1)
    for daemon, seconds in zip(grid.daemons.values(), before):
        assert cpu_seconds(daemon) - seconds < 0.2
        limit_descriptors(daemon, 1024)
    download(grid)


def test_a_server_short_of_descriptors_blames_no_data(grid, folder, rng):
    server = grid.daemons["s1", "serverd"]
    download(grid)
    for spare in (0, 1, 2, 4):
        limit_descriptors(server, descriptors(server) + spare)
        (grid.folder / "data").unlink(missing_ok=True)
        get = grid.spawn("get", "data", "--timeout", 0.3)
        assert grid.finish(get, None).returncode in (0, 5)
        if spare:  # or it would wait for the handshake
            put = grid.spawn("put", write_random(folder / "other", 100, rng), f"other{spare}")
            assert grid.finish(put, None).returncode in (0, 5)
    limit_descriptors(server, 1024)
    download(grid)
    assert "damage" not in grid.log_path("s1").read_text()
    grid.sheaf("audit")


def test_a_server_short_of_descriptors_survives_an_order_to_copy(start_grid, folder, rng):
    grid = start_grid(2)
    grid.sheaf("put", write_random(folder / "source", 100, rng), "data", "--servers", "s1")
    server = grid.daemons["s2", "serverd"]
    usual = descriptors(server)
    order = message("Copy", selector={"name": "data"}, ranges={"steps": [0, 100]})
    for spare in range(3, 12):
        limit_descriptors(server, usual + spare)
        with Peer.dial(grid, "s2", "serverd") as peer:
            answer = peer.run(order)
        if "event loop" in answer.text:
            break
    assert "Too many open files" in answer.text
    limit_descriptors(server, 1024)
    grid.sheaf("replicate", "data", "--to", "s2")


def test_a_client_short_of_descriptors_finishes_or_says_so(start_grid, folder, rng):
    grid = start_grid(2)
    tree = write_tree(folder / "tree", 100, 3000, rng)
    grid.sheaf("put", tree, "tree")
    for command in (["put", tree, "again"], ["get", "tree", "--timeout", 0.5]):
        for count in range(5, 64, 3):
            result = grid.sheaf(*command, expect=None, **within(count))
            if result.returncode == 0:
                break
            assert result.returncode in (1, 5, 6), result.stderr
            assert "sheaf: error: " in result.stderr
        assert result.returncode == 0 and count > 5
    assert_same(tree, grid.folder / "tree")
