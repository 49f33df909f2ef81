"""Names, versions and owners: ls, info, verify and NAME@ID."""

import os
import shutil

from tests.support.files import MIB, assert_same, flip_byte, write_random, write_tree


def test_ls_lists_the_newest_version_of_each_name(start_grid, folder, rng):
    grid = start_grid(1)
    names = ["climate/era5", "climate/Era5", "climate%", "it's \"<b>\" = \x1b[31m;--", "żółw"]
    grid.sheaf("put", write_random(folder / "old", 5, rng), names[0])
    source = write_random(folder / "source", 77, rng)
    [dataset_id] = {grid.json("put", source, name)["id"] for name in names}

    listed = grid.json("ls")
    assert [item["name"] for item in listed] == sorted(names, key=str.encode)
    assert {(item["id"], item["bytes"]) for item in listed} == {(dataset_id, 77)}
    assert [item["name"] for item in grid.json("ls", "climate/")] == [names[1], names[0]]
    assert [item["name"] for item in grid.json("ls", "climate%")] == ["climate%"]
    assert grid.json("ls", "nothing") == []
    for text in (grid.sheaf("ls").stdout, grid.sheaf("info", names[3]).stdout,
                 grid.log_path("s1").read_text()):
        assert "\\x1b[31m" in text and "\x1b" not in text


def test_an_id_pins_a_version(start_grid, folder, rng):
    grid = start_grid(2)
    sources = {}
    while len({dataset_id[0] for dataset_id in sources}) == len(sources):
        source = write_random(folder / f"v{len(sources)}", 1000, rng)
        sources[grid.json("put", source, "data")["id"]] = source
    assert [version["id"] for version in grid.json("info", "data")["versions"]] == [*sources][::-1]
    for dataset_id, source in sources.items():
        grid.sheaf("get", f"data@{dataset_id[:10].upper()}")
        assert_same(source, grid.folder / "data")

    newest = [*sources][-1]
    assert "more digits" in grid.sheaf("get", f"data@{newest[0]}", expect=2).stderr
    assert "data@0000" in grid.sheaf("get", "data@" + "0" * 64, expect=3).stderr
    for selector in ("data@", "data@xyz", "@abc"):
        grid.sheaf("get", selector, expect=2)


def test_the_id_depends_on_content_alone(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_tree(folder / "source", 10, 1000, rng)
    first = grid.json("put", source, "a", "--servers", "s1")["id"]
    (source / "d0/f0").chmod(0o600)
    os.utime(source / "d1", (1, 1))
    assert grid.json("put", source, "a", "--servers", "s2")["id"] == first
    grid.sheaf("get", f"a@{first}")
    assert_same(source, grid.folder / "a")
    assert grid.json("put", source, "b", "--block-size", "64K")["id"] != first
    (source / "d0/f0").rename(source / "d0/g0")
    assert grid.json("put", source, "c")["id"] != first


def test_a_new_version_goes_where_the_last_one_is(start_grid, folder, rng):
    grid = start_grid(3)
    source = write_random(folder / "source", 5 * MIB, rng)
    first = grid.json("put", source, "data", "--fragment=1.5MiB:s3", "--fragment=rest:s1,s2")
    assert first["fragments"] == [{"bytes": 2 * MIB, "servers": ["s3"]},
                                  {"bytes": 3 * MIB, "servers": ["s1", "s2"]}]
    flip_byte(source, 0)
    second = grid.json("put", source, "data")
    assert (second["fragments"], second["sent_bytes"]) == (first["fragments"], MIB)


def test_a_name_belongs_to_its_first_publisher(start_grid, folder, rng):
    grid = start_grid(1, users={"ann": "writer", "bob": "writer", "eve": "reader"})
    source = write_random(folder / "source", 10, rng)
    grid.sheaf("put", source, "data", user="ann")
    assert "belongs to ann" in grid.sheaf("put", source, "data", user="bob", expect=4).stderr
    assert "eve" in grid.sheaf("put", source, "other", user="eve", expect=4).stderr
    assert grid.json("put", source, "data")["owner"] == "ann"
    grid.sheaf("put", source, "data", user="ann")
    grid.sheaf("get", "data", user="eve")


def test_racing_puts_agree_on_the_newest(start_grid, folder, rng):
    grid = start_grid(2)
    sources = [write_random(folder / f"v{number}", MIB, rng) for number in range(4)]
    for client in [grid.spawn("put", source, "data") for source in sources]:
        grid.finish(client)
    info = grid.json("info", "data")
    assert len(info["versions"]) == 4 and info["health"] == "healthy"
    assert grid.json("get", "data")["id"] == grid.json("ls")[0]["id"] == info["id"]


def test_verify_names_each_difference(start_grid, folder, rng):
    source = write_tree(folder / "source", 6, 1000, rng)
    write_random(source / "large", 3 * MIB, rng)
    (source / "link").symlink_to("large")
    grid = start_grid(1)
    grid.sheaf("put", source, "data")
    copy = shutil.copytree(source, folder / "copy", symlinks=True)
    (copy / "extra").touch()
    assert "matches data@" in grid.sheaf("verify", "data", copy).stdout

    flip_byte(copy / "large", MIB)
    (copy / "d1/f1").unlink()
    os.truncate(copy / "d2/f2", 5000)
    (copy / "link").unlink()
    (copy / "link").symlink_to("elsewhere")
    problems = grid.json("verify", "data", copy, expect=7)["problems"]
    assert [problem["path"] for problem in problems] == ["d1/f1", "d2/f2", "large", "link"]
    grid.sheaf("verify", "data", folder / "nowhere", expect=6)
    grid.sheaf("verify", "other", copy, expect=3)
