"""Nothing is acknowledged, or has its final name, before it would outlast a power cut."""

import errno
import hashlib
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from tests.support.files import KIB, assert_same, flip_byte, write_random, write_tree
from tests.support.power import Disk, read_node, write_image
from tests.support.shim import EXTRAS, Shim
from tests.support.stores import wipe


def image_of(path):
    return read_node(path).image(safe=False)


def check_get(events, root, before, destination, source):
    disk = Disk(root, before)
    for event in events:
        disk.follow(event)
        if event.path.is_relative_to(destination):
            assert event.call not in ("create", "write"), f"{event.path} is written in place"
            if event.call == "rename":
                moved = disk.find(event.path)
                assert moved.image(safe=True) == moved.image(safe=False), \
                    f"{event.path} has its name too soon"
    inside = destination.relative_to(root)
    lasting = {path.relative_to(inside): content
               for path, content in disk.top.image(safe=True).items()
               if path.is_relative_to(inside)}
    assert lasting == image_of(source), "the command ended too soon"


@pytest.fixture
def traced_get(start_grid, folder):
    """Publishes and downloads. Returns the trace, and a function that checks one like it."""
    grid = start_grid(1, users={"eve": "reader"})
    shim = Shim.on(grid, "eve")
    root = folder / "disk"
    root.mkdir()

    def run(source, name):
        grid.sheaf("put", source, "data", "--block-size", "4KiB")
        before = image_of(root)
        shim.start_trace()
        grid.sheaf("get", "data", "-o", root / name, user="eve")
        return shim.trace(), lambda events: check_get(events, root, before, root / name, source)

    run.shim = shim
    return run


@pytest.mark.parametrize("files", [0, 3, 30], ids=["a file", "a few files", "many files"])
def test_get_syncs_before_it_names_and_before_it_ends(traced_get, folder, rng, files):
    source = write_tree(folder / "source", files, 9 * KIB, rng)
    large = write_random(source / "large" if files else source, 20 * KIB, rng)
    if files:
        (source / "link").symlink_to("large")
    events, check = traced_get(source, "new/folders/copy")
    check(events)
    syncs = [event for event in events if event.call in ("sync", "syncfs")]
    assert len(syncs) >= 4
    for dropped in syncs[-2:] if files > 16 else syncs:  # syncfs covers those before it
        with pytest.raises(AssertionError, match="too soon"):
            check([event for event in events if event is not dropped])

    flip_byte(large, 0)
    if files:
        write_random(source / "d0/more/file", 10, rng)
    events, check = traced_get(source, "new/folders/copy")
    check(events)


def test_get_is_as_careful_without_syncfs(traced_get, folder, rng):
    source = write_tree(folder / "source", 30, KIB, rng)
    with traced_get.shim.inject(EXTRAS, errno.ENOSYS, folder) as missing:
        events, check = traced_get(source, "copy")
    assert missing.struck
    check(events)


def test_a_get_whose_syncs_do_nothing_is_caught(traced_get, folder, rng):
    with traced_get.shim.inject("sync", "skip", "*/stage"):
        events, check = traced_get(write_random(folder / "source", KIB, rng), "copy")
    with pytest.raises(AssertionError, match="has its name too soon"):
        check(events)


# ---- A server

STATE = Path("state/s1/serverd")

# A request, its answer, and what must be on the disk by then.
PROMISES = [
    ("Flush", "Done", "SELECT 1 FROM blocks"),
    ("Prepare", "Done", "SELECT 1 FROM versions WHERE name = 'sent'"),
    ("Commit", "Done", "SELECT 1 FROM versions WHERE name = 'sent' AND pending_since IS NULL"),
    ("Copy", "Copied", "SELECT 1 FROM versions WHERE name = 'copied' AND pending_since IS NULL"),
    ("Remove", "Done", "SELECT 1 FROM tombstones"),
]


def find_answer(events, request, answer):
    """The place in the trace at which the first such request is answered."""
    def carries(event, call, kind):
        return event.call == call and bytes([0x0a, len(kind)]) + kind.encode() in event.data

    heard = next(at for at, event in enumerate(events) if carries(event, "hear", request))
    return next(at for at, event in enumerate(events) if at > heard
                and event.number == events[heard].number and carries(event, "say", answer))


def query(image, scratch, sql):
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir()
    for name in ("store.sqlite", "store.sqlite-wal"):
        (scratch / name).write_bytes(image.get(STATE / name, b""))
    with closing(sqlite3.connect(scratch / "store.sqlite")) as database:
        has_tables = database.execute("PRAGMA user_version").fetchone()[0]
        return database.execute(sql).fetchall() if has_tables else []


def check_server(events, root, scratch):
    """Returns what the disk holds for certain as each request is answered."""
    answers = {find_answer(events, *promise[:2]): promise for promise in PROMISES}
    disk, images = Disk(root, {}), {}
    for at, event in enumerate(events):
        disk.follow(event)
        if at in answers:
            request, _, fact = answers[at]
            images[request] = disk.top.image(safe=True)
            assert query(images[request], scratch, fact), f"{request} is answered too soon"
        # The worst case: all that SQLite has written lasts, and nothing else that was not synced.
        if event.call == "sync-begins" and event.path.name == "store.sqlite-wal":
            safe = disk.top.image(safe=True)
            for digest, pack, offset, size in query(disk.top.image(safe=False), scratch,
                                                    "SELECT hash, pack, offset, size FROM blocks"):
                data = safe.get(STATE / f"packs/{pack:010}.pack", b"")[offset:offset + size]
                assert hashlib.sha256(data).digest() == digest, "a block is indexed too soon"
    return images


def test_a_server_syncs_before_it_answers(new_grid, folder, rng):
    root, scratch = folder / "disk", folder / "scratch"
    root.mkdir()
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd", {"state": str(root / "state")})
    grid.add("s2", "serverd")
    shim = Shim.on(grid, "s1")
    shim.start_trace()
    grid.up()
    for name, server in (("sent", "s1"), ("copied", "s2")):
        grid.sheaf("put", write_tree(folder / name, 5, 9 * KIB, rng), name, "--servers", server)
    grid.sheaf("replicate", "copied", "--to", "s1")
    grid.sheaf("rm", "sent")
    grid.kill()
    events = shim.trace()
    images = check_server(events, root, scratch)

    for dropped in ("*.pack", "packs", "store.sqlite-wal", "serverd", "s1", "state", "disk"):
        with pytest.raises(AssertionError, match="too soon"):
            check_server([event for event in events
                          if event.call != "sync" or not event.path.match(dropped)], root, scratch)

    # The real server starts from each of those disks, with no other to learn from.
    del grid.members["s2"]
    grid.init()
    for request, names in (("Commit", ["sent"]), ("Copy", ["copied", "sent"]),
                           ("Remove", ["copied"])):
        wipe(grid, "hub", "rlsd")
        wipe(grid, "s1", "serverd")
        write_image(root, images[request])
        grid.start()
        grid.wait_until_ready()
        assert [item["name"] for item in grid.json("ls")] == names
        for name in names:
            grid.sheaf("get", name, "-o", folder / request / name)
            assert_same(folder / name, folder / request / name)
