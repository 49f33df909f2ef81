"""Certificates that must be refused, and peers that break the protocol."""

import shutil
import socket
import ssl

import pytest

from tests.support.files import MIB, write_random
from tests.support.grid import DAEMONS
from tests.support.peer import TYPES, Peer, await_listening, framed, impostor, message, version_key
from tests.support.world import DAY, world

HOSTS = {"rlsd": "hub", "coallocd": "hub", "serverd": "s1"}
COMMANDS = (["ls"], ["get", "x"], ["status"], ["status", "--wait", 30])


def test_a_foreign_certificate_is_refused_by_name(start_grid, new_grid):
    grid, foreign = start_grid(1), new_grid()
    foreign.add("hub", "rlsd, coallocd, serverd")
    foreign.init()
    for name in ("sheaf.crt", "sheaf.key"):
        shutil.copy(foreign.config("ops").with_name(name), grid.config("ops").parent)
    for command in COMMANDS:
        assert "refused the certificate of ops: it is not from this grid" in grid.sheaf(
            *command, expect=4).stderr
    shutil.copy(foreign.config("ops").with_name("ca.crt"), grid.config("ops").parent)
    for command in COMMANDS:
        assert "different grids" in grid.sheaf(*command, expect=4).stderr


@pytest.mark.parametrize("name", ["sheaf.crt", "sheaf.key", "ca.crt"])
def test_a_missing_or_garbled_file_is_named(new_grid, name):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd, serverd")
    grid.init()
    grid.config("ops").with_name(name).write_text("garbage")
    assert name in grid.sheaf("ls", expect=4).stderr
    grid.config("ops").with_name(name).unlink()
    assert f"{name}: No such file" in grid.sheaf("ls", expect=4).stderr


def test_a_daemon_must_be_the_one_that_was_dialled(start_grid):
    grid = start_grid(1)
    config = grid.config("ops")
    config.write_text(config.read_text().replace("[host hub]", "[host other]"))
    assert "answered with the certificate of hub" in grid.sheaf("ls", expect=4).stderr


def test_an_expired_certificate_is_refused_by_name(start_grid, folder, rng):
    grid = start_grid(1, users={"eve": "reader"})
    grid.sheaf("put", write_random(folder / "source", 100, rng), "x")
    for name in ("eve", "s1"):
        grid.sheaf("ca", "renew", name, "--grid", "grid", "--lifetime", "1d")
    later = world(skew=2 * DAY)
    for command in COMMANDS:
        refusal = grid.sheaf(*command, user="eve", expect=4, env=later).stderr
        assert "the certificate of eve" in refusal and "'sheaf ca renew eve'" in refusal
    for command in (["get", "x"], ["put", folder / "source", "y"], ["status"]):
        assert "the certificate of s1 has expired" in grid.sheaf(
            *command, expect=4, env=later).stderr

    grid.stop("hub")
    grid.start("hub", env=later)
    for daemon in ("rlsd", "coallocd"):
        await_listening(grid, ("hub", daemon))
    for command in COMMANDS[:3]:
        assert "refused the certificate of eve: it or the authority's has expired" in grid.sheaf(
            *command, user="eve", expect=4).stderr
    assert "the certificate of eve has expired" in grid.log_path("hub", "rlsd").read_text()


@pytest.mark.parametrize("identity, cause", [
    ("eve", "the certificate of eve is a user's"),
    ("s1", "the certificate of s1 is for 127."),
    ("twin", "answered with the certificate of twin"),
    ("hub", "the certificate of hub does not let it run rlsd"),
])
def test_a_genuine_certificate_does_not_make_an_index(new_grid, identity, cause):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd")
    grid.add("twin", "rlsd", {"address": grid.address("hub")[0], "port": str(grid.port + 10)})
    grid.add_user("eve", "admin")
    grid.init()
    config = grid.config("ops").read_text()
    grid.members["hub"].keys["daemons"] = "coallocd"
    grid.init()
    grid.config("ops").write_text(config.replace("daemons = rlsd\n", "daemons = serverd\n"))
    with impostor(grid, grid.address("hub", "rlsd"), identity) as requests:
        assert cause in grid.sheaf("ls", expect=4).stderr
    assert requests == []


@pytest.mark.parametrize("daemon", DAEMONS)
def test_broken_input_ends_only_that_connection(start_grid, daemon, rng):
    grid = start_grid(1)
    host = HOSTS[daemon]
    with pytest.raises((ssl.SSLError, ConnectionError)):
        with Peer.dial(grid, host, daemon, identity=None) as stranger:
            stranger.call(message("CheckHealth"))
    with socket.create_connection(grid.address(host, daemon)) as plain:
        plain.sendall(b"GET / HTTP/1.0\r\n\r\n")

    hello = framed(type="Hello", body=message("Hello", version=1, oldest=1).SerializeToString())
    future = framed(type="Hello", body=message("Hello", version=9, oldest=8).SerializeToString())
    for data, cause in [
        (hello + b"\xff\xff\xff\xff", "over the limit"),
        (hello + b"\x00\x00\x00\x03\xff\xff\xff", "malformed Frame"),
        (hello + b"\x00\x00\x00\x00", "no type"),
        (hello + framed(type="Nonsense"), "Nonsense message is not expected"),
        (hello + framed(type="CheckHealth", body=b"\x0a\x7f"), "malformed CheckHealth"),
        (framed(type="CheckHealth", call=1), "expected a Hello"),
        (future, "versions 8 to 9"),
    ]:
        with Peer.dial(grid, host, daemon, greet=False) as peer:
            peer.connection.sendall(data)
            assert cause in peer.receive()[0].text
            with pytest.raises(EOFError):
                peer.receive()

    # A frame that is cut short, at each byte.
    whole = hello + framed(type="CheckHealth", call=1)
    for size in range(len(whole)):
        with Peer.dial(grid, host, daemon, greet=False) as peer:
            peer.connection.sendall(whole[:size])

    # Every message, with its fields absent, from every kind of certificate.
    for identity in ("ops", "hub", "s1"):
        for kind in TYPES:
            with Peer.dial(grid, host, daemon, identity) as peer:
                peer.send(message(kind), call=1)
    grid.wait_until_ready()


def test_broken_input_ends_an_upload_with_the_reason(start_grid):
    grid = start_grid(1)
    for data, cause in [(b"\xff\xff\xff\xff", "over the limit"),
                        (b"\x00\x00\x00\x03\xff\xff\xff", "malformed Frame"),
                        (framed(type="Blocks"), "malformed Blocks")]:
        with Peer.dial(grid, "s1", "serverd") as peer:
            peer.call(message("OpenUpload"))
            peer.connection.sendall(data)
            assert cause in peer.last_words()


def test_blocks_go_only_to_the_certificate_that_asked(start_grid, folder, rng):
    grid = start_grid(1, users={"eve": "reader"})
    source = write_random(folder / "source", MIB, rng)
    grid.sheaf("put", source, "data")
    with Peer.dial(grid, "hub", "coallocd") as steering, \
            Peer.dial(grid, "s1", "serverd", "eve") as thief, \
            Peer.dial(grid, "s1", "serverd") as owner:
        plan = steering.call(message("OpenTransfer", transfer=7, selector={"name": "data"}))
        attach = message("Attach", transfer=7, version=version_key(plan.record))
        thief.call(attach)
        steering.send(message("Want", steps=[0, MIB], last=True))
        owner.call(attach)
        received = b""
        while len(received) < MIB:
            chunk = owner.receive()[0]
            assert chunk.offset == len(received)
            received += owner.read(chunk.size)
    assert received == source.read_bytes()


FOLDER, LINK = 1, 2
UNSAFE = {
    "'..'": [{"path": b"..", "type": FOLDER}, {"path": b"../escaped"}],
    "absolute": [{"path": b"/escaped"}],
    "repeated": [{"path": b"a", "type": LINK, "target": b"../escaped"}, {"path": b"a"}],
    "through a link": [{"path": b"a", "type": LINK, "target": b".."}, {"path": b"a/escaped"}],
}


def unsafe_version(entries):
    page = message("ManifestPage", format=1, entries=[{"type": FOLDER, "mode": 0o755}, *entries])
    record = message("Record", name="evil", id=bytes(32), manifest_hash=bytes(32), owner="ops",
                     stamp=1, entries=len(page.entries), block_size=MIB, copies=1,
                     placement={"servers": ["s1"], "fragments": [{"servers": [0]}]})
    return record, message("ManifestPages", pages=[page.SerializeToString()])


@pytest.mark.parametrize("cause", UNSAFE)
def test_a_server_refuses_an_unsafe_manifest(start_grid, cause):
    grid = start_grid(1)
    record, pages = unsafe_version(UNSAFE[cause])
    with Peer.dial(grid, "s1", "serverd") as writer:
        writer.call(message("OpenUpload"))
        writer.call(message("Propose", record=record))
        assert cause in writer.call(pages).text
    assert grid.json("ls") == []


@pytest.mark.parametrize("cause", UNSAFE)
def test_a_client_refuses_an_unsafe_manifest_before_writing(start_grid, folder, cause):
    grid = start_grid(1)
    grid.stop("s1")
    record, pages = unsafe_version(UNSAFE[cause])
    host, port = grid.address("s1")
    (folder / "out").mkdir()
    with impostor(grid, (host, port), "s1", {"GetManifest": pages}), \
            Peer.dial(grid, "hub", "rlsd", "s1") as index:
        index.call(message("Heartbeat"))
        index.call(message("Register", server={"name": "s1", "host": host, "port": port,
                                               "site": "main"}))
        index.call(message("Announce", held=[{"record": record, "holding": {}}], complete=True))
        assert cause in grid.sheaf("get", "evil", "-o", folder / "out/copy", expect=7).stderr
    assert not list((folder / "out").iterdir())
