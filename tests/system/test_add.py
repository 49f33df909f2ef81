"""`add`: files that are already on a server are published where they lie."""

import os
import shutil

import pytest

from tests.support.files import (KIB, MIB, assert_same, describe, flip_byte, write_random,
                                 write_tree)
from tests.support.stores import holders, stored_bytes, wait_for_holders, wait_until_clean


@pytest.fixture
def grid(start_grid, folder):
    (folder / "export").mkdir()
    return start_grid(3, {"serverd.export": str(folder / "export")}, {"eve": "reader"})


def test_a_tree_is_served_in_place_and_left_alone(grid, folder, rng):
    source = write_tree(folder / "export/tree", 100, 40 * KIB, rng)
    write_random(source / "large", 3 * MIB + 1, rng)
    (source / "link").symlink_to("/etc/passwd")
    before = describe(source)
    added = grid.json("add", f"s1:{source}", "data")
    assert (added["files"], added["fragments"][0]["servers"]) == (101, ["s1"])
    assert stored_bytes(grid, "s1") == 0
    grid.stop("s1")
    grid.start("s1")
    grid.sheaf("get", "data")
    assert_same(source, grid.folder / "data")

    grid.sheaf("drain", "s1")
    assert "s1" not in holders(grid, "data")
    grid.sheaf("rm", "data")
    assert describe(source) == before


def test_nothing_outside_the_exports_can_be_added(grid, folder, rng):
    secret = write_random(folder / "export-not/secret", 10, rng)
    (folder / "export/door").symlink_to(secret.parent)
    for path in (secret, folder / "export/../export-not/secret", folder / "export/door",
                 folder / "export/door/secret", folder / "export/door/absent", folder / "absent"):
        assert "serverd.export" in grid.sheaf("add", f"s1:{path}", "data", expect=4).stderr
    assert "No such file" in grid.sheaf("add", f"s1:{folder}/export/x", "data", expect=1).stderr
    for operand in ("s1:export", "s1", f"s9:{folder}/export"):
        grid.sheaf("add", operand, "data", expect=2)
    grid.sheaf("add", f"s1:{folder}/export", "data", user="eve", expect=4)
    assert grid.json("ls") == []


def test_a_link_that_appears_later_is_not_followed(grid, folder, rng):
    inner = write_random(folder / "export/tree/inner/file", KIB, rng).parent
    grid.sheaf("add", f"s1:{inner.parent}", "data")
    inner.rename(folder / "outside")
    inner.symlink_to(folder / "outside")
    grid.sheaf("get", "data", expect=7)


def test_a_new_time_loses_nothing_and_a_change_is_named(grid, folder, rng):
    source = write_random(folder / "export/file", 3 * MIB, rng)
    grid.sheaf("add", f"s1:{source}", "data")
    os.utime(source, (1, 1))
    grid.sheaf("audit", "--deep")
    flip_byte(source, MIB)
    assert "corrupt, on s1" in grid.sheaf("get", "data", expect=7).stderr
    assert grid.json("audit", "--deep", expect=7)["problems"][0]["damaged_bytes"] == MIB
    flip_byte(source, MIB)
    grid.sheaf("audit", "--deep")
    grid.sheaf("get", "data")
    assert (grid.folder / "data").read_bytes() == source.read_bytes()


def test_the_same_content_elsewhere_is_another_replica(grid, folder, rng):
    first = write_random(folder / "export/one", 4 * MIB, rng)
    second = shutil.copyfile(first, folder / "export/two")
    os.utime(second, (1, 1))
    assert grid.json("add", f"s1:{first}", "data")["id"] == \
        grid.json("add", f"s2:{second}", "data")["id"]
    info = grid.json("info", "data")
    assert (info["copies"], len(info["versions"])) == (2, 1)

    os.truncate(first, 10)
    grid.sheaf("get", "data")
    assert (grid.folder / "data").read_bytes() == second.read_bytes()
    grid.sheaf("audit", "--deep", expect=7)
    wait_for_holders(grid, "data", {"s1", "s2", "s3"})
    assert first.stat().st_size == 10

    shutil.copyfile(second, first)
    grid.sheaf("add", f"s1:{first}", "data")
    wait_until_clean(grid)
    wait_for_holders(grid, "data", {"s1", "s2"})


def test_what_was_put_never_depends_on_files_in_place(grid, folder, rng):
    source = write_random(folder / "export/file", 2 * MIB, rng)
    content = source.read_bytes()
    grid.sheaf("add", f"s1:{source}", "added")
    assert grid.json("put", source, "stored", "--servers", "s1")["sent_bytes"] == 2 * MIB
    assert "already stores" in grid.sheaf("add", f"s1:{source}", "stored", expect=1).stderr
    source.unlink()
    grid.sheaf("get", "stored")
    assert (grid.folder / "stored").read_bytes() == content
