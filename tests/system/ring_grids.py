"""Grids with several indexes, and ways to question them, for the test_ring files."""

import hashlib
import json
import threading

from tests.support.grid import SETUP_BUILD, wait_for
from tests.support.peer import Peer, message

NOT_FOUND, DENIED, UNAVAILABLE = 3, 4, 5


def add_site(grid, site, indexes=1, servers=1, keys=None):
    """Site `a` gets the indexes ai1, ai2..., the servers as1, as2... and the writer `a`."""
    for number in range(1, indexes + 1):
        grid.add(f"{site}i{number}", "rlsd, coallocd", {"site": site} | (keys or {}))
    for number in range(1, servers + 1):
        grid.add(f"{site}s{number}", "serverd", {"site": site})
    grid.add_user(site, "admin", {"site": site})


def add_indexes(grid, count):
    names = [f"n{number:02}" for number in range(count)]
    for name in names:
        grid.add(name, "rlsd")
    return names


def await_ring(grid, names, user="ops", copies=None):
    """Waits for a ring of exactly these nodes, which store `copies` names between them."""
    def formed():
        result = grid.sheaf("ring", "--json", user=user, expect=None, build=SETUP_BUILD)
        ring = json.loads(result.stdout) if result.returncode == 0 else {"nodes": []}
        return (sorted(node["name"] for node in ring["nodes"]) == sorted(names)
                and copies in (None, sum(node["keys"] for node in ring["nodes"])) and ring)
    return wait_for(formed, f"a ring of {names} with {copies} copies")


def listed(grid, user="ops"):
    """None while the index is unavailable."""
    result = grid.sheaf("ls", "--json", user=user, expect=None)
    assert result.returncode in (0, UNAVAILABLE), result.stderr
    return [entry["name"] for entry in json.loads(result.stdout)] if result.stdout else None


def ask(grid, index, kind, identity="ops", **fields):
    with Peer.dial(grid, index, "rlsd", identity) as peer:
        return peer.call(message(kind, **fields))


def await_registered(grid, index, servers, coallocators):
    """Waits until exactly these daemons use an index."""
    def registered():
        answer = ask(grid, index, "ListLocalServers", identity=index)
        return (sorted(each.name for each in answer.servers if each.live) == servers
                and sorted(each.name for each in answer.coallocators) == coallocators)
    wait_for(registered, f"{servers} and {coallocators} to use {index}")


def status_of(answer):
    return answer.status if answer.DESCRIPTOR.name == "Failure" else 0


def holders_of(answer):
    assert status_of(answer) == 0, answer
    return [holder.server.name for holder in answer.holders if holder.server.live]


def record(name, stamp=1, content="", **fields):
    """Of a version with one block of 100 bytes."""
    digest = hashlib.sha256(content.encode()).digest()
    placement = {"servers": ["somewhere"], "fragments": [{"bytes": 100, "servers": [0]}]}
    usual = {"owner": "ops", "bytes": 100, "files": 1, "entries": 1, "blocks": 1, "copies": 1,
             "block_size": 1 << 20, "placement": placement}
    return message("Record", name=name, stamp=stamp, id=digest, manifest_hash=digest,
                   **(usual | fields))


class MockServer:
    """Registers with an index in the name of a server that is not running, and keeps beating."""

    def __init__(self, grid, name, index):
        self._peer = Peer.dial(grid, index, "rlsd", name)
        self._lock = threading.Lock()
        self._ended = threading.Event()
        host, port = grid.address(name)
        site = grid.members[name].keys.get("site", "main")
        self.call("Heartbeat")
        self.call("Register", server={"name": name, "host": host, "port": port, "site": site})
        self.call("Announce", complete=True)
        self._heart = threading.Thread(target=self._beat)
        self._heart.start()

    def __enter__(self):
        return self

    def __exit__(self, *details):
        self._ended.set()
        self._heart.join()
        self._peer.__exit__()

    def _beat(self):
        while not self._ended.wait(1):
            self.call("Heartbeat")

    def call(self, kind, **fields):
        with self._lock:
            answer = self._peer.call(message(kind, **fields))
        assert status_of(answer) == 0, answer
        return answer

    def hold(self, *versions, pending=False):
        holding = {"ranges": {"steps": [0, 100]}, "pending": pending}
        return self.call("Announce", held=[{"record": each, "holding": holding}
                                           for each in versions])
