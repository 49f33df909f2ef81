"""State that earlier releases stored opens whole, and that of later ones is left alone."""

import json
import os
import sqlite3
import ssl
import subprocess
from contextlib import closing

import pytest

from tests.formats.record import new_grid, running_queue
from tests.support.files import KIB, assert_same, describe
from tests.support.grid import BUILD, PATIENCE, ROOT, wait_for
from tests.support.peer import TYPES, Peer, message
from tests.support.stores import wipe

ARCHIVES = sorted((ROOT / "tests/formats").glob("*.tar.xz"))
QUEUE = "queue/sheaf/queue.db"


def relocate(folder):
    """The two absolute paths in the state are of the folder in which it was recorded."""
    with closing(sqlite3.connect(folder / "state/s1/serverd/store.sqlite")) as store, store:
        store.execute("UPDATE versions SET root = ? WHERE root IS NOT NULL",
                      [str(folder / "data/in-place")])
    with closing(sqlite3.connect(folder / QUEUE)) as queue, queue:
        order = TYPES["Get"].FromString(queue.execute("SELECT get FROM jobs").fetchone()[0])
        order.destination = bytes(folder / "queued")
        queue.execute("UPDATE jobs SET get = ?, place = ?",
                      [order.SerializeToString(), str(folder / "queued")])


def issue_certificates(grid):
    """The authority is dated anew. Only the daemons' state is left to tell of the revocation."""
    authority = grid.folder / "grid/ca"
    authority.parent.mkdir()
    (grid.folder / "ca").rename(authority)
    (authority / "ca.crt").write_bytes(subprocess.check_output(
        ["openssl", "x509", "-in", "ca.crt", "-signkey", "ca.key", "-days", "3650"], cwd=authority))
    grid.init()
    for member in grid.members:
        grid.config(member).with_name("ca.crl").unlink(missing_ok=True)


@pytest.fixture(params=ARCHIVES, ids=lambda archive: archive.name)
def grid(request, folder):
    subprocess.run(["tar", "-xpf", request.param, "--no-same-owner", "--warning=no-timestamp",
                    "-C", folder], check=True)
    grid = new_grid(folder)
    try:
        relocate(folder)
        issue_certificates(grid)
        yield grid
    finally:
        grid.close()


def revocations_of(grid, host, daemon):
    def ask():
        try:
            with Peer.dial(grid, host, daemon) as peer:
                return [peer.call(message("GetVitals")).revocations]
        except ConnectionRefusedError:
            return None
    return wait_for(ask, f"{daemon} to listen")[0]


def test_there_is_an_archive():
    assert ARCHIVES


def test_stored_state_opens_whole(grid, folder):
    facts = json.loads((folder / "facts.json").read_text())
    secrets = {path: path.read_bytes() for path in folder.glob("state/*/*/https.secret")}
    revoked = ssl.PEM_cert_to_DER_cert(
        (folder / "grid/ca/ca.crl").read_text().replace("X509 CRL", "CERTIFICATE"))
    assert not grid.config("eve").with_name("sheaf.crt").exists()

    # Each alone, so that none learns from another.
    for host, daemon in (("s1", "serverd"), ("hub", "coallocd"), ("hub", "rlsd")):
        grid.stop()
        grid.start(host, daemon)
        assert revocations_of(grid, host, daemon) == revoked
    assert grid.json("ls") == facts["ls"]
    assert not list(folder.glob("state/*/*/*.damaged"))

    wipe(grid, "hub", "rlsd")
    grid.start()
    grid.wait_until_ready()
    assert grid.json("ls") == facts["ls"]
    assert grid.json("audit", "--deep")["versions"] == len(facts["sources"])
    for version, source in facts["sources"].items():
        grid.sheaf("get", version, "-o", f"copies/{source}")
        assert_same(folder / "data" / source, folder / "copies" / source)
    assert len(secrets) == 2 and all(path.read_bytes() == secrets[path] for path in secrets)

    report = grid.json("get", "lab/tree", "-o", "half/tree")
    assert 0 < report["fetched_bytes"] - report["duplicate_bytes"] < report["bytes"] - 2 * KIB
    assert_same(folder / "data/new", folder / "half/tree")
    assert os.listdir(folder / "half") == ["tree"]

    with running_queue(grid) as env:
        grid.sheaf("queue", "wait", env=env)
    assert_same(folder / "data/in-place", folder / "queued")


def test_a_newer_format_is_refused_by_name_and_left_untouched(grid, folder):
    databases = {path: (path.parts[-2], path.parts[-3])
                 for path in folder.glob("state/*/*/*.sqlite")}
    databases[folder / QUEUE] = "clientd", "ops"
    assert len(databases) >= 8
    for path, (daemon, member) in databases.items():
        known = path.read_bytes()
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 9999")
        before = describe(path)
        result = subprocess.run([BUILD / f"bin/sheaf-{daemon}", "--config", grid.config(member)],
                                env=os.environ | {"XDG_STATE_HOME": str(folder / "queue")},
                                capture_output=True, text=True, timeout=PATIENCE)
        assert result.returncode == 1 and f"{path}: " in result.stderr
        assert "has format 9999" in result.stderr and describe(path) == before
        path.write_bytes(known)

    work = folder / "half/.tree.sheaf-work"
    (work / "lock").write_text("sheaf work folder, format 9999\n")
    before = describe(work)
    grid.start()
    grid.wait_until_ready()
    result = grid.sheaf("get", "lab/tree", "-o", "half/tree", expect=1)
    assert f"{work} has format 9999" in result.stderr and describe(work) == before
