"""What is made from the tables of options and keys: man pages, completions, the config's page."""

import os
import pty
import re
import select
import shutil
import subprocess
from contextlib import contextmanager

import pytest

from tests.support.files import write_random
from tests.support.grid import BUILD, PATIENCE, ROOT

REFERENCE = BUILD / "reference"


def output_of(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def man_page(name):
    page, = REFERENCE.glob(f"{name}.[0-9]")
    result = subprocess.run(["man", "--warnings", "--local-file", page], capture_output=True,
                            text=True, env={"PATH": "/usr/bin:/bin", "MANWIDTH": "1000"})
    assert (result.returncode, result.stderr) == (0, "")
    return " ".join(result.stdout.split())


def test_the_committed_config_reference_is_current():
    assert (ROOT / "docs/configuration.md").read_text() == \
        (REFERENCE / "configuration.md").read_text(), "run `make reference`"


def test_every_key_is_in_the_config_reference():
    manual, page = man_page("sheaf.conf"), (REFERENCE / "configuration.md").read_text()
    rows = [line.split("\t") for line in output_of(REFERENCE / "keys").splitlines()]
    assert ["key", "host", "port", "N"] in [row[:4] for row in rows]
    for _, _, name, value, meaning, _ in rows:
        assert f"{name} = {value} {meaning}" in manual
        assert f"| `{name}` |" in page and meaning in page


@pytest.mark.parametrize("program", sorted(path.name for path in (BUILD / "bin").iterdir()))
def test_a_man_page_says_all_that_help_does(program):
    manual = man_page(program)
    listing = output_of(BUILD / "bin" / program, "--help")
    commands = re.findall(r"^  ([a-z]+(?: [a-z]+)?) ", listing, re.MULTILINE)
    assert bool(commands) == (program == "sheaf")
    for command in ["", *commands]:
        text = output_of(BUILD / "bin" / program, *command.split(), "--help")
        assert f"{program} {command}" in manual
        for option in re.split(r"\n  (?=-)", text.split("Options:")[1]):
            assert " ".join(option.split()) in manual


# Each shell loads the completion as an installed one. Ctrl-T shows the line, and clears it.
START_UP = {
    "bash": r"""source /usr/share/bash-completion/bash_completion
                bind -x '"\C-t": printf "\n<<%s>>\n" "$READLINE_LINE"; READLINE_LINE='""",
    "zsh": r"""fpath=($HOME/completions $fpath); autoload compinit; compinit -uD; bindkey -e
               show() { printf '\n<<%s>>\n' "$BUFFER"; BUFFER= }
               zle -N show; bindkey '^T' show""",
}


def read_until(terminal, pattern):
    shown = ""
    while not (found := re.search(pattern, shown)):
        assert select.select([terminal], [], [], PATIENCE)[0], f"the shell shows only {shown!r}"
        shown += os.read(terminal, 4096).decode(errors="replace")
    return found


@contextmanager
def completer(shell, home):
    """Gives a function that types a line and Tab into a real shell, and returns the line."""
    (home / "completions").mkdir()
    shutil.copy(REFERENCE / "sheaf.zsh", home / "completions/_sheaf")
    for program in (BUILD / "bin").iterdir():
        shutil.copy(REFERENCE / "sheaf.bash", home / "completions" / program.name)
    (home / f".{shell}rc").write_text(START_UP[shell] + "\nPS1='ready> '\n")
    terminal, inside = pty.openpty()
    process = subprocess.Popen(
        ["setsid", "--ctty", shell], stdin=inside, stdout=inside, stderr=inside, cwd=home,
        env={"HOME": home, "PATH": f"{BUILD}/bin:/usr/bin:/bin", "TERM": "xterm",
             "BASH_COMPLETION_USER_DIR": home})

    def complete(line):
        os.write(terminal, f"{line}\t\x14".encode())
        return read_until(terminal, "<<(.*)>>").group(1).rstrip()

    try:
        read_until(terminal, "ready> ")
        yield complete
    finally:
        process.kill()
        process.wait()
        os.close(terminal)
        os.close(inside)


@pytest.mark.parametrize("shell", START_UP)
def test_completion(shell, start_grid, folder, rng):
    grid = start_grid(1)
    source = write_random(folder / "somefile", 10, rng)
    (folder / "somefolder").mkdir()
    (folder / "ops").symlink_to(grid.config("ops").parent)
    for name in ("climate/era5", "odd $(touch oops)"):
        grid.sheaf("put", source, name)
    config = "--config ~/ops/sheaf.conf"
    with completer(shell, folder) as complete:
        for typed, added in [
            ("sheaf repl", "icate"),
            ("sheaf gr", "id"),
            ("sheaf grid do", "wn"),
            (f"sheaf {config} --json veri", "fy"),
            ("sheaf get x --js", "on"),
            ("sheaf get --strategy bru", "te-force"),
            ("sheaf get x --scope=si", "te"),
            ("sheaf get x -o somefi", "le"),
            ("sheaf get x --only somefi", ""),
            ("sheaf ls --strate", ""),
            ("sheaf put --copies 2 somefi", "le"),
            ("sheaf grid up some", "folder/"),
            (f"sheaf {config} get cli", "mate/era5"),
            (f"sheaf verify {config} climate/", "era5"),
            (f"sheaf verify {config} climate/era5 somefi", "le"),
            (f"sheaf rm {config} od", r"d\ \$\(touch\ oops\)"),
            ("sheaf get cli", ""),
            ("sheaf-serverd --che", "ck-config"),
        ]:
            assert complete(typed) == typed + added
    assert not (folder / "oops").exists()
