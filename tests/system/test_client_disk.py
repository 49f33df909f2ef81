"""`get` on a disk that fails, fills or lacks features, and a `get` that is killed at any step.

Where there are many cases, a run takes every fifth, from a seeded start. SHEAF_LARGE=1 takes all.
"""

import errno
import json
import os
import shutil
import signal
from itertools import count, product

import pytest
from scenes import CRAWL, lift_limits, start_get, work_folder

from tests.support.files import (KIB, MIB, assert_same, describe, flip_byte, write_random,
                                 write_tree)
from tests.support.mounts import Mounts, mounts_work
from tests.support.shim import CHANGING, EXTRAS, Shim

STRIDE = 1 if os.environ.get("SHEAF_LARGE") else 5

needs_mounts = pytest.mark.skipif(not mounts_work(), reason="needs the right to mount")


def small_tree(root, rng):
    write_random(root / "sub/blocks", 2 * KIB, rng)
    write_random(root / "empty", 0, rng)
    (root / "link").symlink_to("nowhere")
    (root / "sub").chmod(0o555)
    return root


def contents(root):
    return {path: entry[2] for path, entry in describe(root).items()} if root.exists() else {}


def remove(root):
    for path in root.glob("**/"):
        path.chmod(0o700)
    shutil.rmtree(root, ignore_errors=True)


@pytest.mark.parametrize("updating", [False, True], ids=["new", "update"])
@pytest.mark.parametrize("blow", ["kill", "error"])
def test_a_blow_at_any_step_spoils_nothing(start_grid, folder, rng, blow, updating):
    """Each run is struck at a later one of the calls that change the disk."""
    grid = start_grid(1)
    source, copy = small_tree(folder / "source", rng), folder / "out/copy"
    old = shutil.copytree(source, folder / "old", symlinks=True)
    flip_byte(old / "sub/blocks", 0)
    versions = contents(old).items() | contents(source).items()
    grid.sheaf("put", source, "data", "--block-size", "1KiB")
    shim = Shim.on(grid, "ops")

    for step in count(rng.randrange(STRIDE), STRIDE):
        remove(copy.parent)
        if updating:
            shutil.copytree(old, copy, symlinks=True)
        cause = (errno.ENOSPC, errno.EDQUOT, errno.EIO)[step % 3]
        with shim.inject(CHANGING, "kill" if blow == "kill" else cause, copy.parent, step) as fault:
            result = grid.sheaf("get", "data", "-o", copy, "--json", expect=None)
        if not fault.struck:
            break
        if blow == "kill":
            assert result.returncode == -signal.SIGKILL
        else:
            assert result.returncode == 6, f"step {step}: {result.stderr}"
            assert str(copy.parent) in result.stderr and os.strerror(cause) in result.stderr
            assert "s1" not in result.stderr.replace(str(folder), "")
            assert json.loads(result.stdout)["servers"][0]["bad_blocks"] == 0
        assert contents(copy).items() <= versions, f"step {step}"
        grid.sheaf("get", "data", "-o", copy)
        assert_same(source, copy)
        assert os.listdir(copy.parent) == ["copy"]
    assert result.returncode == 0 and step > 20


@pytest.mark.parametrize("files, call", [(2, "sync"), (30, "syncfs")])
def test_what_failed_to_sync_is_read_from_the_disk_again(start_grid, folder, rng, files, call):
    grid = start_grid(1)
    source, copy = write_tree(folder / "source", files, KIB, rng), folder / "copy"
    grid.sheaf("put", source, "data")
    shim = Shim.on(grid, "ops")
    shim.start_trace()
    with shim.inject(call, errno.EIO, work_folder(copy), times=1):
        assert str(copy) in grid.sheaf("get", "data", "-o", copy, expect=6).stderr
    assert not copy.exists()
    evicted = {event.path for event in shim.trace()
               if event.call == "advise" and event.number == os.POSIX_FADV_DONTNEED}
    assert evicted == set(work_folder(copy).glob("stage/*/*")) and len(evicted) == files
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == 0
    assert_same(source, copy)


@needs_mounts
def test_a_real_disk_fills_and_the_download_resumes(start_grid, folder, rng):
    grid = start_grid(1)
    source, disk = write_random(folder / "source", 8 * MIB, rng), folder / "disk"
    grid.sheaf("put", source, "data")
    with Mounts() as mounts:
        grid.members["ops"].prefix = mounts.prefix
        mounts.add_tmpfs(disk, 9 * MIB)
        filler = mounts.fill(disk, leaving=7 * MIB // 2)
        result = grid.sheaf("get", "data", "-o", disk / "copy", expect=6)
        assert f"{disk}/copy: No space left" in result.stderr and "serverd" not in result.stderr
        filler.unlink()
        assert grid.json("get", "data", "-o", disk / "copy")["fetched_bytes"] == 5 * MIB
        assert_same(source, mounts.reach(disk / "copy"))


@needs_mounts
def test_a_mount_point_in_the_destination_is_refused_before_any_data(start_grid, folder, rng):
    grid = start_grid(1)
    source, copy = write_tree(folder / "source", 3, KIB, rng), folder / "copy"
    grid.sheaf("put", source, "data")
    with Mounts() as mounts:
        grid.members["ops"].prefix = mounts.prefix
        mounts.add_tmpfs(copy, MIB)
        mounts.reach(copy / "d1").mkdir()
        mounts.mount("-t", "tmpfs", "tmpfs", copy / "d1")
        write_random(mounts.reach(copy / "d2/f2"), 0, rng)
        mounts.mount("--bind", write_random(folder / "other", 2 * KIB, rng), copy / "d2/f2")
        for only, point in (("*", "d1"), ("d2", "d2/f2")):
            result = grid.sheaf("get", "data", "-o", copy, "--only", only, "--json", expect=6)
            assert f"{copy / point} is a mount point" in result.stderr
            assert json.loads(result.stdout)["fetched_bytes"] == 0
        grid.sheaf("get", "data", "-o", copy, "--only", "d0")
        assert_same(source / "d0", mounts.reach(copy / "d0"))
        assert sorted(os.listdir(mounts.reach(copy))) == ["d0", "d1", "d2"]


def test_a_file_system_may_lack_every_extra(start_grid, folder, rng):
    grid = start_grid(1)
    source = write_tree(folder / "source", 20, KIB, rng)
    large = write_random(source / "large", 2 * MIB, rng)
    shim = Shim.on(grid, "ops")
    for cause in (errno.ENOSYS, errno.EOPNOTSUPP):
        copy = folder / f"out{cause}/copy"
        with shim.inject(f"{EXTRAS} lock", cause, folder) as missing, \
                shim.inject("sync", cause, "*/d?"), shim.inject("write read", "short", folder):
            for _ in ("new", "update"):
                flip_byte(large, 0)
                grid.sheaf("put", source, "data")
                grid.sheaf("get", "data", "-o", copy)
                assert_same(source, copy)
        assert missing.struck and os.listdir(copy.parent) == ["copy"]


def test_a_file_system_may_lack_modes_and_times(start_grid, folder, rng):
    grid = start_grid(1)
    source = small_tree(folder / "source", rng)
    grid.sheaf("put", source, "data")
    shim = Shim.on(grid, "ops")
    for cause in (errno.EPERM, errno.ENOSYS, errno.EOPNOTSUPP):
        copy = folder / f"copy{cause}"
        with shim.inject("chmod utime", cause, folder):
            fetched = [grid.json("get", "data", "-o", copy)["fetched_bytes"] for _ in range(2)]
        assert fetched == [2 * KIB, 0] and contents(copy) == contents(source)


def test_interrupted_and_unreadable_are_not_fatal(start_grid, folder, rng):
    grid = start_grid(1)
    source, copy = write_random(folder / "source", KIB, rng), folder / "copy"
    grid.sheaf("put", source, "data")
    shim = Shim.on(grid, "ops")
    with shim.inject("write", errno.EINTR, folder, times=5):
        grid.sheaf("get", "data", "-o", copy)
    with shim.inject("read", errno.EIO, copy):
        assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == KIB
    assert_same(source, copy)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a folder away")
def test_resuming_where_our_files_belong_to_nobody(start_grid, folder, rng):
    grid = start_grid(1)
    source, copy = write_random(folder / "source", KIB, rng), folder / "out/copy"
    grid.sheaf("put", source, "data")
    shim = Shim.on(grid, "ops")
    with shim.inject("mkdir", "squash", copy.parent), shim.inject("rename", "kill", copy):
        grid.sheaf("get", "data", "-o", copy, expect=-signal.SIGKILL)
    assert "not our work folder" in grid.sheaf("get", "data", "-o", copy, expect=6).stderr
    with shim.inject("mkdir", "squash", copy.parent):
        assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == 0
    assert_same(source, copy)
    assert os.listdir(copy.parent) == ["copy"]


def test_a_second_get_is_refused_where_there_are_no_locks(start_grid, folder, rng):
    grid = start_grid([CRAWL])
    source, copy = write_random(folder / "source", 20 * MIB, rng), folder / "out/copy"
    grid.sheaf("put", source, "data")
    Shim.on(grid, "ops").inject("lock", errno.ENOLCK, folder)
    first = start_get(grid, "data", copy, arrived=MIB)
    assert "already writing" in grid.sheaf("get", "data", "-o", copy, expect=1).stderr
    first.kill()
    grid.finish(first, -signal.SIGKILL)

    foreign = work_folder(copy) / "run-7-0@elsewhere"
    foreign.touch()
    assert f"remove {foreign}" in grid.sheaf("get", "data", "-o", copy, expect=1).stderr
    foreign.unlink()
    lift_limits(grid, "s1")
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] < 20 * MIB
    assert_same(source, copy)
    assert os.listdir(copy.parent) == ["copy"]


def test_anything_may_be_in_the_work_folder(start_grid, folder, rng):
    grid = start_grid(1)
    source, copy = small_tree(folder / "source", rng), folder / "out/copy"
    grid.sheaf("put", source, "data")
    outside = write_random(folder / "outside/blocks", 10, rng).parent
    before = describe(outside)
    oddities = [os.mkfifo, lambda path: write_random(path, 5 * KIB, rng),
                lambda path: write_random(path / "deep/file", 10, rng),
                lambda path: path.symlink_to(outside),
                lambda path: path.symlink_to(outside / "blocks")]
    names = ("lock", "stage", "stage/sub", "stage/sub/blocks", "stage/link", "stray")
    for make, name in list(product(oddities, names))[rng.randrange(STRIDE)::STRIDE]:
        remove(copy.parent)
        (work_folder(copy) / name).parent.mkdir(parents=True)
        make(work_folder(copy) / name)
        grid.sheaf("get", "data", "-o", copy)
        assert_same(source, copy)
        assert os.listdir(copy.parent) == ["copy"] and describe(outside) == before
