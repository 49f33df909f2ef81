"""Names and paths stay text wherever they go. test_bench.py has the race's page and CSV file."""

import json
import os
import pty
import re

import pytest

from tests.support.files import assert_same, write_random
from tests.support.stores import damage

NAMES = [
    "x'); DROP TABLE versions; --",
    "%_\\*?[a-z]",
    '", "id": "0',
    "=1+1",
    "--json",
    "%s%n%999d",
    "<script>&amp;</script>",
    "forged\n2030-01-01T00:00:00Z sheaf-serverd: error: forged",
    "\r\x1b[2J\x1b]0;title\x07\x08\x7f\x9b2J\x85",
    "\u202etxt.exe\u2028",
]
WORST = "".join(NAMES[4:]).replace("/", "")
CONTROL = re.compile("[\0-\t\x0b-\x1f\x7f-\x9f\u2028-\u202e\udc80-\udcff]")


def assert_harmless(text):
    assert not CONTROL.search(text) and "\n2030" not in text, ascii(text)


def read_both(grid, *arguments, expect=0):
    """Runs a command for a person, and then for a script. Returns its text and its JSON."""
    plain = grid.sheaf(*arguments, expect=expect)
    result = grid.sheaf("--json", *arguments, expect=expect)
    assert_harmless(plain.stdout + plain.stderr + result.stderr)
    assert not re.search("[\x1b\x7f-\x9f]", result.stdout)
    return plain.stdout + plain.stderr, json.loads(result.stdout)


@pytest.fixture
def grid(start_grid):
    grid = start_grid(2)
    yield grid
    for log in grid.folder.glob("*.log"):
        assert_harmless(log.read_bytes().decode(errors="surrogateescape"))


def test_each_name_is_itself_to_every_database(grid, folder, rng):
    sizes = {name: size for size, name in enumerate([*NAMES, "plain"], 1)}
    for name, size in sizes.items():
        grid.sheaf("put", write_random(folder / "source", size, rng), "--", name)
    grid.stop()
    grid.start()
    grid.wait_until_ready()

    text, listed = read_both(grid, "ls")
    assert {item["name"]: item["bytes"] for item in listed} == sizes
    assert text.count("\n") == len(sizes)
    for prefix, matches in (("%", 2), ("%_", 1), ("_", 0), ("*", 0), ("x'", 1), ("' OR ''='", 0)):
        assert len(grid.json("ls", prefix)) == matches
    for name in NAMES[:2]:
        grid.sheaf("rm", name)
    assert {item["name"] for item in grid.json("ls")} == {*NAMES[2:], "plain"}


def test_every_command_shows_a_name_as_text(grid, folder, rng):
    source = write_random(folder / "source", 100, rng)
    for arguments in (["put", "--copies", 1, source, "--", WORST], ["info", "--", WORST],
                      ["get", "--", WORST], ["verify", "--", WORST, source],
                      ["replicate", "--copies", 2, "--", WORST]):
        text, document = read_both(grid, *arguments)
        assert document["name"] == WORST
        assert "%s%n%999d" in text and "\\x1b[2J" in text
    assert_same(source, grid.folder / WORST)
    assert "\\x1b[2J" in grid.log_path("s1").read_text()

    grid.kill("s2")
    grid.sheaf("status", expect=5)
    text, document = read_both(grid, "audit", expect=None)
    assert [problem["name"] for problem in document["problems"]] == [WORST]
    assert grid.json("ls")[0]["name"] == WORST
    for arguments in (["rm", "--", WORST], ["info", "--", WORST], ["get", "-o", WORST, WORST],
                      [WORST[2:]]):
        result = grid.sheaf(*arguments, expect=None)
        assert "\\x1b[2J" in result.stdout + result.stderr
        assert_harmless(result.stdout + result.stderr)


def test_paths_are_shown_as_text_on_a_terminal(grid, folder, rng):
    path = WORST + os.fsdecode(b"\xff")
    source = write_random(folder / "source" / path, 1000, rng)
    os.mkfifo(folder / "source" / ("pipe" + path))
    warning = grid.sheaf("put", source.parent, "data", "--servers", "s1").stderr
    assert "pipe--json" in warning
    assert_harmless(warning)
    (folder / "empty").mkdir()
    text, document = read_both(grid, "verify", "data", folder / "empty", expect=7)
    assert "\\x1b[2J" in text and document["problems"][0]["path"].endswith("\\xff")

    damage(grid, "s1", source, 0)
    screen, terminal = pty.openpty()
    client = grid.spawn("get", "data", "--timeout", 1, "--report", "report.json", stdout=terminal,
                        stderr=terminal, env={"TERM": "xterm"})
    os.close(terminal)
    shown = b""
    with open(screen, "rb", buffering=0) as output, pytest.raises(OSError):
        while True:
            shown += output.read(4096)
    grid.finish(client, expect=7)
    progress_codes = r"\r|\x1b\[(\d+A|J|K|22?m|\?7[hl])"
    assert_harmless(re.sub(progress_codes, "", shown.decode(errors="surrogateescape")))
    assert b"missing: --json" in shown
    assert len(json.loads((grid.folder / "report.json").read_text())["missing"]) == 1
