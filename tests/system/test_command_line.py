"""Help, usage errors, and what the commands show."""

import json
import os
import pty
import subprocess

import pytest

from tests.support.files import MIB, write_random
from tests.support.grid import BUILD


def run(program, *arguments, **options):
    return subprocess.run([BUILD / "bin" / program, *arguments], capture_output=True, text=True,
                          **options)


@pytest.mark.parametrize("program", ["sheaf", "sheaf-clientd", "sheaf-coallocd", "sheaf-serverd",
                                     "sheaf-rlsd"])
def test_every_program_has_help_and_a_version(program):
    assert run(program, "--version", check=True).stdout.startswith(f"{program} 0.")
    assert "--config FILE" in run(program, "--help", check=True).stdout
    result = run(program, "--confg", "x")
    assert result.returncode == 2 and "did you mean" in result.stderr


def test_every_command_has_help():
    listing = run("sheaf", "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    for line in listing.splitlines():
        words = [word for word in line[:30].split() if word.islower()]
        assert run("sheaf", *words, "--help", check=True).stdout.startswith(
            f"Usage: sheaf {' '.join(words)}")
    for arguments in ([], ["grid"], ["gte", "x"], ["get"], ["ls", "a", "b"], ["get", "x", "-o"]):
        assert run("sheaf", *arguments).returncode == 2


def test_the_config_is_found_in_the_usual_places(start_grid, folder):
    grid = start_grid(1)
    (folder / "home/.config").mkdir(parents=True)
    (folder / "home/.config/sheaf").symlink_to(grid.config("ops").parent)
    assert run("sheaf", "ls", env={"HOME": folder / "home"}).returncode == 0
    assert run("sheaf", "ls", env={"SHEAF_CONFIG": grid.config("ops")}).returncode == 0
    result = run("sheaf", "ls", env={"SHEAF_CONFIG": "/no/such.conf", "HOME": folder / "home"})
    assert result.returncode == 2 and "/no/such.conf" in result.stderr


def test_bad_requests_name_their_cause_and_publish_nothing(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 3 * MIB, rng)
    for arguments, code, cause in [
        (["get", "nothing"], 3, "no dataset nothing"),
        (["info", "nothing"], 3, "no dataset nothing"),
        (["get", "x", "--timeout", "soon"], 2, "'soon' is not a duration"),
        (["put", folder / "absent", "x"], 6, "absent: No such file"),
        (["put", source, "a@b"], 2, "'@'"),
        (["put", source, ""], 2, "empty"),
        (["put", source, os.fsdecode(b"\xff")], 2, "UTF-8"),
        (["put", source, "x", "--fragment", "1MiB:s1"], 2, "leave out the last 2.0 MiB"),
        (["put", source, "x", "--fragment", "rest:s1", "--fragment", "1M:s2"], 2, "only the last"),
        (["put", source, "x", "--fragment", "rest:"], 2, "at least one server"),
        (["put", source, "x", "--fragment", "s1"], 2, "SIZE:SERVER"),
        (["put", source, "x", "--fragment", "rest:s1", "--copies", 1], 2, "does not go with"),
        (["put", source, "x", "--servers", "s1,s9"], 2, "no server 's9'"),
        (["put", source, "x", "--servers", "s1,s1"], 2, "twice"),
        (["put", source, "x", "--copies", 3], 5, "3 copies"),
        (["put", source, "x", "--copies", 0], 2, "from 1 to"),
        (["put", source, "x", "--block-size", "1G"], 2, "from 1KiB to 64MiB"),
    ]:
        result = grid.sheaf(*arguments, expect=code)
        assert cause in result.stderr and not result.stdout
    assert grid.json("ls") == []


def test_get_reports_who_sent_what(start_grid, folder, rng):
    grid = start_grid(2)
    source = write_random(folder / "source", 4 * MIB, rng)
    grid.sheaf("put", source, "data", "--fragment=1M:s1", "--fragment=rest:s2")
    result = grid.sheaf("get", "data", "--report", folder / "report.json")
    assert [line.split()[:4] for line in result.stdout.splitlines()[1:]] == [
        ["s1", "1.0", "MiB", "25%"], ["s2", "3.0", "MiB", "75%"]]
    assert "\x1b" not in result.stderr
    report = json.loads((folder / "report.json").read_text())
    assert [server["bytes"] for server in report["servers"]] == [MIB, 3 * MIB]
    assert all(0 <= server["idle_seconds"] <= report["seconds"] for server in report["servers"])


def test_a_terminal_gets_live_bars(start_grid, folder, rng):
    grid = start_grid(["100kB/s", "100kB/s"])
    grid.sheaf("put", write_random(folder / "source", 8 * MIB, rng), "data", "--block-size", "16K")
    screen, terminal = pty.openpty()
    client = grid.spawn("get", "data", stderr=terminal, env={"TERM": "xterm"})
    os.close(terminal)
    with open(screen, "rb", buffering=0) as output:
        shown = b""
        while not all(text in shown for text in (b" left", b"of 8.0 MiB", b"  s1 ", b"  s2 ")):
            shown += output.read(4096)
        assert b"\x1b[3A" in shown + output.read(4096) + output.read(4096)  # it redraws 3 lines
        client.kill()
