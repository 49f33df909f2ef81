"""Who may send what: every message, from every role, to every daemon."""

import pytest

from tests.support.files import write_random
from tests.support.peer import TYPES, Peer, framed, message

USERS = {"reader", "writer", "admin"}
ANYONE = USERS | {"rlsd", "coallocd", "serverd"}
WRITERS = {"writer", "admin"}
EVERY_LINK = {"Hello", "Ping", "Failure", "Revocations"}  # these come before any table


def allow(roles, kinds):
    return dict.fromkeys(kinds.split(), roles)


# A new route needs its row here, and in docs/security.md if it lets a role do more.
EVERY_DAEMON = allow(ANYONE, "CheckHealth GetVitals")
ALLOWED = {
    "rlsd": EVERY_DAEMON
    | allow(ANYONE, "DescribeRing Locate GetNameState ListNames ListServers")
    | allow({"serverd"}, "Heartbeat Register Announce")
    | allow({"coallocd"}, "RegisterCoallocator")
    | allow({"rlsd"}, "RingMessage Publish Resolve ListOwnedNames ListLocalHolders "
                      "ListLocalServers"),
    "coallocd": EVERY_DAEMON | allow(ANYONE, "OpenTransfer Want Report"),
    "serverd": EVERY_DAEMON
    | allow(ANYONE, "GetManifest Attach Pull GetLoad ListHoldings Demand Share")
    | allow(WRITERS, "OpenUpload Revise Remove Add")
    | allow(WRITERS | {"serverd"}, "Copy")
    | allow({"admin"}, "Inherit Retire Check ListTombstones")
    | allow({"coallocd"}, "Orders Suspect")
    | allow({"serverd"}, "Vouch"),
}
ON_AN_UPLOAD = allow(WRITERS, "Probe CheckRoom Blocks Flush Propose ManifestPages Prepare Commit "
                              "Abandon")


@pytest.fixture
def grid(new_grid):
    """Each host and user has one role, and is named after it."""
    grid = new_grid()
    for role in sorted(ANYONE):
        (grid.add_user if role in USERS else grid.add)(role, role)
    return grid.up()


def admitted(peer, role):
    """A message that cannot be decoded gets past the check on roles, but reaches no handler."""
    kinds = sorted(set(TYPES) - EVERY_LINK)
    peer.connection.sendall(b"".join(framed(type=kind, body=b"\xff", call=9) for kind in kinds))
    for kind in kinds:
        answer = peer.receive()[0]
        if answer.text == f"malformed {kind} message":
            yield kind
        elif answer.status == 4:
            assert f"the certificate of {role} has the role {role}" in answer.text
        else:
            assert answer.text == f"a {kind} message is not expected here"


def test_the_whole_matrix(grid):
    found = {daemon: {} for daemon in (*ALLOWED, "upload")}
    for role in ANYONE:
        for daemon in ALLOWED:
            with Peer.dial(grid, daemon, daemon, role) as peer:
                for kind in admitted(peer, role):
                    found[daemon].setdefault(kind, set()).add(role)
                if role in WRITERS and daemon == "serverd":
                    peer.call(message("OpenUpload"))
                    for kind in admitted(peer, role):
                        found["upload"].setdefault(kind, set()).add(role)
    assert found.pop("upload") == ON_AN_UPLOAD
    for daemon in ALLOWED:
        assert found[daemon] == ALLOWED[daemon]


def test_a_writer_cannot_touch_what_is_anothers(grid, folder, rng):
    grid.sheaf("put", write_random(folder / "source", 100, rng), "data", user="admin")
    before = grid.json("info", "data")
    with Peer.dial(grid, "rlsd", "rlsd", "writer") as index:
        record = index.call(message("Locate", selector={"name": "data"})).record

    def like_it(**fields):
        changed = message("Record")
        changed.CopyFrom(record)
        changed.MergeFrom(message("Record", **fields))
        return changed

    def removal(owner):
        return message("Remove", tombstone={"name": "data", "stamp": record.stamp, "owner": owner})

    for task in [removal("admin"), message("Copy", selector={"name": "data"}),
                 message("Revise", record=like_it(revision=record.stamp, owner="writer")),
                 message("Add", name="data", path=bytes(folder))]:
        with Peer.dial(grid, "serverd", "serverd", "writer") as server:
            refusal = server.run(task)
        assert refusal.status == 4 and "data belongs to admin" in refusal.text
    for name, owner in [("data", "writer"), ("data", "admin"), ("unused", "admin")]:
        with Peer.dial(grid, "serverd", "serverd", "writer") as server:
            server.call(message("OpenUpload"))
            proposal = like_it(name=name, owner=owner, stamp=record.stamp + 1)
            assert server.call(message("Propose", record=proposal)).status == 4
    for owner in ("writer", ""):  # a tombstone ends only its owner's versions
        with Peer.dial(grid, "serverd", "serverd", "writer") as server:
            server.run(removal(owner))
    assert grid.json("info", "data") == before
    grid.sheaf("get", "data", user="reader")


def test_the_commands_say_which_role_they_need(grid, folder, rng):
    source = write_random(folder / "source", 100, rng)
    grid.sheaf("put", source, "own", user="writer")
    grid.sheaf("put", source, "other", user="admin")
    changes = [["put", source, "other"], ["rm", "other"], ["add", f"serverd:{source}", "other"],
               ["replicate", "other", "--copies", 1], ["drain", "serverd"]]
    for user, commands in [("writer", changes), ("reader", [*changes, ["put", source, "new"]])]:
        for command in commands:
            assert f"the certificate of {user}" in grid.sheaf(*command, user=user, expect=4).stderr
    grid.sheaf("put", source, "own", user="admin")
    grid.sheaf("rm", "own", user="writer")
    assert [item["name"] for item in grid.json("ls", user="reader")] == ["other"]


def test_no_host_can_speak_for_another(grid):
    other = {"name": "other", "host": "127.0.0.1", "port": 1}
    listing = message("Listing", whereabouts={"name": "x", "key": bytes(32), "index": "other"})
    for role, request in [("serverd", message("Register", server=other)),
                          ("coallocd", message("RegisterCoallocator", coallocator=other)),
                          ("rlsd", message("RingMessage", sender=other | {"id": bytes(20)})),
                          ("rlsd", message("Publish", listings=[listing.SerializeToString()]))]:
        with Peer.dial(grid, "rlsd", "rlsd", role) as peer:
            refusal = peer.call(request)
        assert refusal.status == 4 and f"the certificate of {role} cannot" in refusal.text
