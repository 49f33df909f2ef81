"""Publishing while a disk fails or a process is killed, and a store that has lost some files."""

import errno
import os
import shutil
import signal
from itertools import count

import pytest
from scenes import packs

from tests.support.files import (KIB, MIB, assert_same, describe, disk_bytes, flip_byte,
                                 write_random)
from tests.support.grid import wait_for
from tests.support.mounts import Mounts, mounts_work
from tests.support.shim import EXTRAS, Shim
from tests.support.stores import stored_bytes, wait_for_log, wait_until_clean, wait_until_empty


@pytest.fixture
def start_shimmed(new_grid):
    """Starts a grid, and returns it with the shim that s1 runs under."""

    def start(servers=1, keys=None):
        grid = new_grid()
        grid.add("hub", "rlsd, coallocd")
        for number in range(1, servers + 1):
            grid.add(f"s{number}", "serverd", keys)
        shim = Shim.on(grid, "s1")
        return grid.up(), shim

    return start


def restart(grid, host):
    grid.kill(host)
    grid.start(host)
    grid.wait_until_ready()


def assert_served(grid, name, source):
    copy = grid.folder / "copy"
    copy.unlink(missing_ok=True)
    grid.sheaf("get", name, "-o", copy)
    assert_same(source, copy)


def assert_only_these_stay(grid, sources):
    """The names that are listed are whole on s1, with a pack each, and all its other packs go."""
    def settled():
        names = [item["name"] for item in grid.json("ls")]
        return len(packs(grid, "s1")) == len(names) and [names]

    wait_until_clean(grid)
    [names] = wait_for(settled, "leftovers to be collected")
    if ("s2", "serverd") in grid.daemons:
        grid.stop("s2")  # not sooner: a pending share is dropped only on its word
    for name in names:
        assert_served(grid, name, sources[name])
    return set(names)


def test_a_disk_error_at_any_step_of_a_put_leaves_nothing(start_shimmed, folder, rng):
    grid, shim = start_shimmed(keys={"serverd.keep-unfinished": "1s"})
    sources, published = {}, set()
    for calls, where in (("create write sync", "*/packs*"), ("sync", "*/store.sqlite-wal"),
                         ("write", "*/store.sqlite-wal")):
        for step in count(0, 7 if calls == "write" else 1):
            name = f"v{len(sources)}"
            sources[name] = write_random(folder / name, 4 * KIB, rng)
            cause = (errno.ENOSPC, errno.EDQUOT, errno.EIO)[step % 3]
            with shim.inject(calls, cause, where, step):
                result = grid.sheaf("put", sources[name], name, expect=None)
            if result.returncode == 0:
                published.add(name)
                break
            assert result.returncode == 5 and "serverd on s1" in result.stderr
            assert os.strerror(cause) in result.stderr or "disk is full" in result.stderr
        assert step >= 3
    assert assert_only_these_stay(grid, sources) == published


def test_a_commit_that_failed_to_sync_may_return_without_its_pack(start_shimmed, folder, rng):
    """SQLite finds such a commit in its log after a crash, though it reported a failure."""
    grid, shim = start_shimmed()
    for step in count():
        source = write_random(folder / "source", 4 * KIB, rng)
        with shim.inject("sync", errno.EIO, "*-wal", step):
            code = grid.sheaf("put", source, f"v{step}", expect=None).returncode
            grid.kill("s1")
        restart(grid, "s1")
        grid.sheaf("put", source, f"v{step}")
        assert_served(grid, f"v{step}", source)
        if code == 0:
            break
    assert step >= 3


def test_a_server_killed_at_any_step_of_a_put_shows_all_or_nothing(start_shimmed, folder, rng):
    grid, shim = start_shimmed(2, {"serverd.keep-unfinished": "1s"})
    sources, published = {}, set()
    for calls, where in (("create write", "*.pack"), ("sync", grid.state("s1"))):
        for step in count():
            name = f"v{len(sources)}"
            sources[name] = write_random(folder / name, 4 * KIB, rng)
            with shim.inject(calls, "kill", where, step) as blow:
                code = grid.sheaf("put", sources[name], name, expect=None).returncode
            assert code in (0, 5)
            published |= {name} if code == 0 else set()
            restart(grid, "s1")
            if not blow.struck:
                break
        assert step >= 2
    assert assert_only_these_stay(grid, sources) == published


def test_a_put_killed_at_any_step_shows_all_or_nothing(start_shimmed, folder, rng):
    """The server is stopped before each of its syncs, while the client is killed."""
    grid, shim = start_shimmed(2, {"serverd.keep-unfinished": "1s"})
    sources = {}
    for step in count():
        name = f"v{step}"
        sources[name] = write_random(folder / name, 4 * KIB, rng)
        with shim.inject("sync", "stop", grid.state("s1"), step, times=1) as pause:
            client = grid.spawn("put", sources[name], name)
            wait_for(lambda: pause.struck or client.poll() is not None, "the put to get that far")
        client.kill()
        finished = grid.finish(client, expect=None).returncode == 0
        wait_for(lambda: grid.signal("s1", signal.SIGCONT) or grid.sheaf(
            "status", expect=None).returncode == 0, "the server to go on")
        if finished:
            break
    names = assert_only_these_stay(grid, sources)
    assert name in names and "v0" not in names


def test_a_source_that_changes_during_a_put(start_grid, folder, rng):
    """It is read twice to hash it, and twice to send it. The put is stopped before one of those."""
    grid = start_grid(1)
    shim = Shim.on(grid, "ops")
    cases = [(0, "rewrite"), (1, "shorten"), (1, "delete"), (2, "rewrite and keep the time"),
             (3, "rewrite")]
    for reads, change in cases:
        source = write_random(folder / "source/file", 2 * MIB, rng)
        times = source.stat()
        with shim.inject("read", "stop", source, reads, times=1):
            client = grid.spawn("put", source.parent, "data")
            os.waitid(os.P_PID, client.pid, os.WSTOPPED | os.WNOWAIT)
        if change == "delete":
            source.unlink()
        elif change == "shorten":
            os.truncate(source, 10)
        else:
            write_random(source, 2 * MIB, rng)
            if "keep" in change:
                os.utime(source, ns=(times.st_atime_ns, times.st_mtime_ns))
        client.send_signal(signal.SIGCONT)
        complaint = grid.finish(client, 6 if change == "delete" else 7).stderr
        assert str(source.parent) in complaint
        assert change == "delete" or "changed while" in complaint
    assert grid.json("ls") == []
    wait_until_empty(grid, "s1")


def test_a_copy_onto_a_full_disk_fails_and_later_succeeds(start_shimmed, folder, rng):
    grid, shim = start_shimmed(2)
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.sheaf("put", source, "data", "--servers", "s2")
    for calls, spared in (("write", 1), ("sync", 0)):
        with shim.inject(calls, errno.ENOSPC, "*.pack", spared):
            assert "No space" in grid.sheaf("replicate", "data", "--to", "s1", expect=5).stderr
            wait_until_empty(grid, "s1")
    grid.sheaf("replicate", "data", "--to", "s1")
    grid.stop("s2")
    assert_served(grid, "data", source)


def test_a_full_server_goes_on_serving(start_shimmed, folder, rng):
    grid, shim = start_shimmed()
    source = write_random(folder / "source", MIB, rng)
    grid.sheaf("put", source, "data")
    with shim.fill_disk(grid.state("s1")):
        grid.sheaf("put", write_random(folder / "more", 10, rng), "more", expect=5)
        assert_served(grid, "data", source)
    grid.sheaf("put", folder / "more", "more")


@pytest.mark.skipif(not mounts_work(), reason="needs the right to mount")
def test_a_real_disk_that_others_filled(new_grid, folder, rng):
    source, disk = write_random(folder / "source", 2 * MIB, rng), folder / "disk"
    with Mounts() as mounts:
        mounts.add_tmpfs(disk, 16 * MIB)
        grid = new_grid()
        grid.add("hub", "rlsd, coallocd")
        grid.add("s1", "serverd", {"state": str(disk)})
        grid.members["s1"].prefix = mounts.prefix
        grid.up().sheaf("put", source, "data")
        state = mounts.reach(grid.state("s1"))

        def fill():
            (mounts.reach(disk) / "filler").unlink(missing_ok=True)
            wait_for(lambda: disk_bytes(state / "reserve"), "the server to make its reserve")
            mounts.fill(disk)

        fill()
        assert "is full" in grid.sheaf("put", write_random(folder / "more", 10, rng), "more",
                                       "--servers", "s1", expect=5).stderr
        grid.stop("s1")
        fill()
        restart(grid, "s1")
        assert_served(grid, "data", source)
        fill()
        grid.sheaf("rm", "data")
        wait_for(lambda: not list(state.glob("packs/*")), "the sweep")


def test_a_store_works_without_the_extras(start_shimmed, folder, rng):
    grid, shim = start_shimmed()
    punching = shim.inject("fallocate", errno.EOPNOTSUPP, "*.pack")
    missing = shim.inject(f"{EXTRAS} lock", errno.EOPNOTSUPP, grid.state("s1"))
    shim.inject("write read", "short", "*.pack")
    restart(grid, "s1")
    source = write_random(folder / "source", 3 * MIB, rng)
    first = grid.json("put", source, "data")["id"]
    flip_byte(source, 0)
    grid.sheaf("put", source, "data")
    grid.sheaf("rm", f"data@{first}")
    wait_for(lambda: punching.struck, "a sweep")
    assert_served(grid, "data", source)
    grid.sheaf("rm", "data")
    wait_until_empty(grid, "s1")
    assert missing.struck


def test_a_disk_that_cannot_be_read_is_worked_around(start_shimmed, folder, rng):
    grid, shim = start_shimmed(2, {"serverd.rate-limit": "20MB/s"})
    source = write_random(folder / "source", 6 * MIB, rng)
    grid.sheaf("put", source, "data")
    with shim.inject("read", errno.EIO, "*.pack") as failure:
        wait_for(lambda: assert_served(grid, "data", source) or failure.struck, "s1 to be asked")
    grid.sheaf("audit", "--deep", expect=None)
    wait_until_clean(grid)
    grid.stop("s2")
    assert_served(grid, "data", source)


@pytest.mark.parametrize("harm", [os.unlink, lambda pack: os.truncate(pack, MIB + 1)])
def test_a_put_does_not_count_on_a_pack_that_has_gone(start_grid, folder, rng, harm):
    grid = start_grid(1)
    source = write_random(folder / "source", 3 * MIB, rng)
    grid.sheaf("put", source, "old")
    harm(packs(grid, "s1")[0])
    assert grid.json("put", source, "new")["sent_bytes"] >= 2 * MIB
    assert_served(grid, "new", source)
    wait_until_clean(grid)
    assert_served(grid, "old", source)


def test_packs_outlive_their_database(start_grid, folder, rng):
    grid = start_grid(1)
    database = grid.state("s1") / "store.sqlite"
    backups = []
    for name in ("first", "second"):
        grid.sheaf("put", write_random(folder / name, MIB, rng), name)
        grid.stop("s1")
        backups.append(shutil.copy(database, folder / f"{name}.sqlite"))
        grid.start("s1")
        grid.wait_until_ready()
    grid.stop("s1")
    before = describe(grid.state("s1") / "packs")

    for content in (None, None, b"", bytes(4096), b"garbage" * 1000):
        database.unlink(missing_ok=True)
        if content is not None:
            database.write_bytes(content)
        grid.start("s1")
        assert grid.daemons.pop(("s1", "serverd")).wait(60) == 6
        assert str(database) in grid.log_path("s1").read_text().splitlines()[-1]
        assert (database.read_bytes() if database.exists() else None) == content

    shutil.copy(backups[0], database)
    restart(grid, "s1")
    wait_for_log(grid, "s1", "older than 1 of the packs")
    grid.sheaf("put", write_random(folder / "third", MIB, rng), "third")
    grid.sheaf("rm", "third")
    wait_for(lambda: stored_bytes(grid, "s1") == 2 * MIB, "a sweep")
    grid.stop("s1")
    assert describe(grid.state("s1") / "packs").items() >= {
        item for item in before.items() if item[0] != "."}

    shutil.copy(backups[1], database)
    restart(grid, "s1")
    assert_served(grid, "second", folder / "second")
