"""What goes in with `put` comes out with `get`."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest
from scenes import work_folder

from tests.support.files import GIB, KIB, MIB, assert_same, describe, write_random, write_tree


def test_files_of_awkward_sizes(start_grid, folder, rng):
    grid = start_grid(2)
    for size in (0, 1, MIB - 1, MIB, MIB + 1, 9 * MIB + 7):
        source = write_random(folder / f"in{size}", size, rng)
        put = grid.json("put", source, f"sizes/{size}")
        assert (put["bytes"], put["files"]) == (size, 1)
        assert put["fragments"][0]["bytes"] == size
        assert sorted(put["fragments"][0]["servers"]) == ["s1", "s2"]

        report = grid.json("get", f"sizes/{size}")
        assert_same(source, grid.folder / str(size))
        assert (report["id"], report["bytes"], report["strategy"]) == (put["id"], size, "auto")
        assert report["fetched_bytes"] - report["duplicate_bytes"] == size
        assert sum(server["bytes"] for server in report["servers"]) == report["fetched_bytes"]
    assert not list(grid.folder.glob(".*"))


@pytest.fixture
def in_memory():
    """A scratch folder where holes and new files cost far less than on a disk."""
    with tempfile.TemporaryDirectory(dir="/dev/shm") as path:
        yield Path(path)


@pytest.mark.large
def test_a_file_of_over_4_gib(start_grid, in_memory, rng):
    """It is mostly a hole, which an earlier run is made to seem to have fetched."""
    size = 4 * GIB + 2 * MIB + 1
    marks = {offset: rng.randbytes(100) for offset in (0, 2 * GIB, 4 * GIB - 50, size - 100)}
    source, copy = in_memory / "source", in_memory / "copy"
    work_folder(copy).mkdir()
    for path in (work_folder(copy) / "stage", source):
        with open(path, "wb") as file:
            file.truncate(size)
    with open(source, "r+b") as file:
        for offset, mark in marks.items():
            os.pwrite(file.fileno(), mark, offset)
    grid = start_grid(1)
    assert grid.json("put", source, "data")["bytes"] == size
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == 5 * MIB + 1
    assert copy.stat().st_size == size and copy.stat().st_blocks * 512 < 6 * MIB
    with open(source, "rb") as wanted, open(copy, "rb") as found:
        for start in (max(offset - MIB, 0) for offset in marks):
            assert os.pread(found.fileno(), 3 * MIB, start) == \
                os.pread(wanted.fileno(), 3 * MIB, start)


@pytest.mark.large
def test_70000_files_in_one_folder(start_grid, in_memory):
    """Most are empty, and are names of a few files, so that making them costs little."""
    source, copy = in_memory / "source", in_memory / "copy"
    source.mkdir()
    for number in range(70000):
        if number % 100 < 2:
            model = f"{source}/{number}"
            Path(model).write_text(model * (number % 100 == 0))
        else:
            os.link(model, f"{source}/{number}")
    grid = start_grid(1)
    assert grid.json("put", source, "data")["files"] == 70000
    grid.sheaf("get", "data", "-o", copy)

    def listing(root):
        return {entry.name: (entry.stat().st_mode, entry.stat().st_mtime_ns,
                             entry.stat().st_size and Path(entry).read_bytes())
                for entry in os.scandir(root)}
    assert listing(copy) == listing(source)


def test_a_tree_keeps_names_links_modes_and_times(start_grid, folder, rng):
    source = write_tree(folder / "source", 300, 20 * KIB, rng)
    for name in (b"\xff\xfe not utf-8", b"new\nline", b"-rf", b"a" * 255, "zażółć".encode()):
        write_random(source / os.fsdecode(name), 100, rng)
    write_random(source / "d1.txt", 3 * MIB, rng).chmod(0o751)
    (source / "empty").mkdir()
    for name, target in {"dangling": "nowhere", "loop": "loop", "out": "/etc", "in": "d0"}.items():
        (source / name).symlink_to(target)
    write_random(source / "locked/file", 10, rng).chmod(0o400)
    (source / "locked").chmod(0o555)
    os.utime(source / "d0/f0", ns=(0, -86400 * 10**9 + 1))
    os.utime(source / "dangling", ns=(0, 123456789), follow_symlinks=False)

    grid = start_grid(2)
    grid.sheaf("put", source, "tree")
    grid.sheaf("get", "tree", "-o", folder / "deep/down/copy")
    assert_same(source, folder / "deep/down/copy")
    assert os.listdir(folder / "deep/down") == ["copy"]


def test_special_files_are_skipped_and_set_id_bits_dropped(start_grid, folder, rng):
    write_random(folder / "source/tool", 10, rng).chmod(0o6755)
    os.mkfifo(folder / "source/pipe")
    os.mknod(folder / "source/socket", stat.S_IFSOCK)
    with suppress(PermissionError):
        os.mknod(folder / "source/device", stat.S_IFCHR, os.stat("/dev/zero").st_rdev)
    grid = start_grid(1)
    warnings = grid.sheaf("put", folder / "source", "tools").stderr
    assert warnings.count("skipping") == len(os.listdir(folder / "source")) - 1
    grid.sheaf("get", "tools", "-o", folder / "copy")
    assert os.listdir(folder / "copy") == ["tool"]
    assert (folder / "copy/tool").stat().st_mode & 0o7777 == 0o755


@pytest.mark.parametrize("block_size", ["1KiB", "100000", "8MiB"])
def test_block_sizes(start_grid, folder, rng, block_size):
    source = write_tree(folder / "source", 20, 100 * KIB, rng)
    write_random(source / "large", 10 * MIB, rng)
    grid = start_grid(3)
    grid.sheaf("put", source, "data", "--block-size", block_size, "--copies", 3)
    grid.sheaf("get", "data", "-o", folder / "copy")
    assert_same(source, folder / "copy")


def test_empty_trees_and_repeated_content(start_grid, folder, rng):
    (folder / "bare").mkdir()
    (folder / "same").mkdir()
    for name, size in {"a": 0, "b": 0, "c": 5 * MIB, "d": 5 * MIB}.items():
        (folder / "same" / name).write_bytes(bytes(size))
    for name in ("hollow/a", "hollow/sub/b"):
        write_random(folder / name, 0, rng)
    grid = start_grid(1)
    for name, sent in (("bare", 0), ("hollow", 0), ("same", MIB)):
        assert grid.json("put", folder / name, name)["sent_bytes"] == sent
        grid.sheaf("get", name)
        assert_same(folder / name, grid.folder / name)


def test_no_server_holds_the_whole(start_grid, folder, rng):
    """The five fragments, in sizes 6:8:4:5:10, of the fragment selection paper."""
    placement = [(6, "s1,s2,s3"), (8, "s3"), (4, "s2,s3"), (5, "s1,s2,s3,s4"), (10, "s3,s4")]
    source = write_random(folder / "source", 33 * MIB, rng)
    grid = start_grid(["10MB/s"] * 4)
    grid.sheaf("put", source, "data", *(f"--fragment={size}MiB:{on}" for size, on in placement))
    assert grid.json("info", "data")["fragments"] == [
        {"bytes": size * MIB, "servers": on.split(",")} for size, on in placement]

    report = grid.json("get", "data", "-o", folder / "copy")
    assert_same(source, folder / "copy")
    assert all(server["bytes"] > MIB for server in report["servers"])


def test_only_takes_matching_paths(start_grid, folder, rng):
    for name in ("a/x.nc", "a/y.txt", "b/deep/z.nc", "c/w.txt", "top.txt"):
        write_random(folder / "source" / name, 1000, rng)
    grid = start_grid(1)
    grid.sheaf("put", folder / "source", "data")
    report = grid.json("get", "data", "--only", "*.nc", "--only", "c", "-o", folder / "copy")
    kept = {".", "a", "a/x.nc", "b", "b/deep", "b/deep/z.nc", "c", "c/w.txt"}
    assert describe(folder / "copy") == {
        path: entry for path, entry in describe(folder / "source").items() if path in kept}
    assert report["fetched_bytes"] == 3000

    assert "'*.h5' matches no" in grid.sheaf("get", "data", "--only", "*.h5", expect=2).stderr
    assert not list(grid.folder.glob("*data*"))
