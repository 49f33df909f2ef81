"""What `get` promises about the place that it writes to."""

import os
import shutil
import signal
import time

import pytest
from scenes import CRAWL, lift_limits, start_get, work_folder

from tests.support.files import (KIB, MIB, assert_same, describe, flip_byte, write_random,
                                 write_tree)


def whole_blocks(source, partial):
    wanted, found = source.read_bytes(), partial.read_bytes()
    return sum(wanted[at:at + MIB] == found[at:at + MIB] for at in range(0, len(wanted), MIB))


@pytest.mark.parametrize("lock", [None, b"", b"\xff garbage \x00", "missing"])
def test_a_killed_download_fetches_only_what_is_missing(start_grid, folder, rng, lock):
    source, copy = write_random(folder / "source", 20 * MIB, rng), folder / "out/copy"
    grid = start_grid([CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", copy, arrived=MIB)
    client.kill()
    grid.finish(client, -signal.SIGKILL)
    assert not copy.exists()
    kept = whole_blocks(source, work_folder(copy) / "stage")
    assert kept >= 1
    if lock == "missing":
        (work_folder(copy) / "lock").unlink()
    elif lock is not None:
        (work_folder(copy) / "lock").write_bytes(lock)

    lift_limits(grid, "s1")
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == (20 - kept) * MIB
    assert_same(source, copy)
    assert os.listdir(copy.parent) == ["copy"]


def test_an_interrupted_tree_resumes_as_a_newer_version(start_grid, folder, rng):
    source, copy = write_tree(folder / "source", 400, 60 * KIB, rng), folder / "copy"
    grid = start_grid([CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", copy, arrived=MIB)
    client.send_signal(signal.SIGINT)
    assert "interrupted" in grid.finish(client, 130).stderr

    # What was staged first is now gone, shorter, or of another type.
    first = sorted((source / "d0").iterdir())
    first[0].unlink()
    os.truncate(first[1], first[1].stat().st_size // 2)
    first[2].unlink()
    write_random(first[2] / "inside", 10, rng)
    put = grid.json("put", source, "data")
    lift_limits(grid, "s1")
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] < put["bytes"] - MIB // 2
    assert_same(source, copy)
    assert not work_folder(copy).exists()


def test_work_of_a_newer_format_is_left_alone(start_grid, folder, rng):
    grid = start_grid(1)
    grid.sheaf("put", write_random(folder / "source", 10, rng), "data")
    work = work_folder(folder / "copy")
    write_random(work / "stage", 5, rng)
    (work / "lock").write_text("sheaf work folder, format 2\n")
    before = describe(work)
    assert "format 2" in grid.sheaf("get", "data", "-o", folder / "copy", expect=1).stderr
    assert describe(work) == before


def test_a_second_get_into_one_destination_is_refused(start_grid, folder, rng):
    source = write_random(folder / "source", 20 * MIB, rng)
    grid = start_grid([CRAWL])
    grid.sheaf("put", source, "data")
    first = start_get(grid, "data", folder / "copy", arrived=MIB)
    assert "already writing" in grid.sheaf("get", "data", "-o", "../copy", expect=1).stderr
    lift_limits(grid, "s1")
    grid.finish(first)
    assert_same(source, folder / "copy")


def test_get_mends_and_updates_a_copy(start_grid, folder, rng):
    source, copy = write_tree(folder / "source", 30, 10 * KIB, rng), folder / "copy"
    write_random(source / "large", 6 * MIB, rng)
    grid = start_grid(1)
    grid.sheaf("put", source, "data")
    grid.sheaf("get", "data", "-o", copy)
    assert "nothing needed fetching" in grid.sheaf("get", "data", "-o", copy).stdout

    flip_byte(copy / "large", 2 * MIB + 1)
    (copy / "d1/f1").chmod(0o600)
    with open(copy / "d2/f2", "ab") as longer:
        longer.write(b"more")
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == MIB
    assert_same(source, copy)

    flip_byte(source / "large", 5 * MIB)
    newer = grid.json("put", source, "data")
    (copy / "d3/mine").write_text("my notes")
    with open(copy / "large", "rb") as reader:
        before = reader.read()
        report = grid.json("get", "data", "-o", copy)
        reader.seek(0)
        assert reader.read() == before  # whoever has the old file open keeps one version
    assert (report["id"], report["fetched_bytes"]) == (newer["id"], MIB)
    assert describe(copy).keys() - describe(source).keys() == {"d3/mine"}
    assert describe(source).items() <= describe(copy).items()


def test_links_in_the_destination_are_replaced_not_followed(start_grid, folder, rng):
    write_random(folder / "source/sub/file", 100, rng)
    write_random(folder / "source/top", 100, rng)
    shutil.copytree(folder / "source", folder / "outside")
    (folder / "outside/top").write_text("precious")
    (folder / "copy").mkdir()
    (folder / "copy/sub").symlink_to(folder / "outside/sub")
    (folder / "copy/top").symlink_to(folder / "outside/top")
    before = describe(folder / "outside")

    grid = start_grid(1)
    grid.sheaf("put", folder / "source", "data")
    grid.sheaf("get", "data", "-o", folder / "copy")
    assert_same(folder / "source", folder / "copy")
    assert describe(folder / "outside") == before


def test_what_stands_in_the_way_is_not_destroyed(start_grid, folder, rng):
    grid = start_grid(1)
    grid.sheaf("put", write_random(folder / "source/file", 100, rng), "file")
    grid.sheaf("put", folder / "source", "tree")
    mine = write_random(folder / "copy/file/mine", 10, rng)
    os.mkfifo(folder / "pipe")
    for name, destination in (("file", "copy"), ("file", "pipe"), ("tree", "copy/file/mine"),
                              ("tree", "copy"), ("file", "copy/file/mine/below")):
        result = grid.sheaf("get", name, "-o", folder / destination, expect=6)
        assert str(folder / destination.removesuffix("/below")) in result.stderr
    assert mine.stat().st_size == 10 and (folder / "pipe").is_fifo()


def test_destinations_spelled_in_other_ways(start_grid, folder, rng):
    source = write_tree(folder / "source", 5, 100, rng)
    grid = start_grid(1)
    grid.sheaf("put", source, "data")
    grid.sheaf("put", source, "odd/..")
    grid.sheaf("put", source / "d0/f0", "file")
    for name in ("here", "real"):
        (folder / name).mkdir()
    (folder / "link").symlink_to("real")
    grid.sheaf("get", "data", "-o", ".", cwd=folder / "here")
    for destination in ("link", "new/", "x" * 255):
        grid.sheaf("get", "-o", destination, "data", cwd=folder)
    for name in ("here", "real", "new", "x" * 255):
        assert_same(source, folder / name)
    assert not list(folder.glob(".*"))
    assert "give one with -o" in grid.sheaf("get", "odd/..", expect=2).stderr
    assert "is a file" in grid.sheaf("get", "file", "-o", "slash/", expect=6).stderr
    assert not (grid.folder / "slash").exists()


def test_a_folder_in_the_way_holds_back_nothing_else(start_grid, folder, rng):
    source, copy = folder / "source", folder / "copy"
    for name in "amz":
        write_random(source / name, 100, rng)
    write_random(copy / "m/old", 100, rng)
    grid = start_grid(1)
    grid.sheaf("put", source, "data")
    assert "move it away" in grid.sheaf("get", "data", "-o", copy, expect=6).stderr
    for name in "az":
        assert_same(source / name, copy / name)
    shutil.rmtree(copy / "m")
    assert grid.json("get", "data", "-o", copy)["fetched_bytes"] == 0
    assert_same(source, copy)


def test_a_workspace_inside_a_shared_read_only_destination(start_grid, folder, rng):
    source, copy = folder / "source", folder / "copy"
    copy.mkdir()
    copy.chmod(0o2770)
    grid = start_grid(1)
    if os.geteuid() == 0:  # modes bind root only once it has given up overriding them
        os.chown(copy, -1, 12345)
        grid.members["ops"].prefix = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"]
    for _ in range(2):
        write_random(source / "file", 100, rng)
        source.chmod(0o555)
        grid.sheaf("put", source, "data")
        grid.sheaf("get", "data", "-o", copy)
        assert_same(source / "file", copy / "file")
        assert os.listdir(copy) == ["file"] and copy.stat().st_mode & 0o7777 == 0o2555
        assert (copy / "file").stat().st_gid == copy.stat().st_gid

    source.chmod(0o755)
    write_random(source / ".sheaf-work/data", 10, rng)
    grid.sheaf("put", source, "data")
    assert "new folder inside" in grid.sheaf("get", "data", "-o", copy, expect=6).stderr


def test_a_pause_of_the_client_is_not_a_time_out(start_grid, folder, rng):
    source = write_random(folder / "source", 8 * MIB, rng)
    grid = start_grid([CRAWL])
    grid.sheaf("put", source, "data")
    client = start_get(grid, "data", folder / "copy", "--timeout", 4, arrived=MIB)
    grid.signal("s1", signal.SIGSTOP)
    time.sleep(0.3)  # these three are the fault itself, not waits for something to happen
    client.send_signal(signal.SIGSTOP)
    time.sleep(4.5)
    client.send_signal(signal.SIGCONT)
    time.sleep(0.3)
    grid.signal("s1", signal.SIGCONT)
    lift_limits(grid, "s1")
    grid.finish(client)
    assert_same(source, folder / "copy")
