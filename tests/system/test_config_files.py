"""Inventories and configs as editors save them and people type them."""

import re
import subprocess

import pytest

from tests.support.grid import BUILD

INVENTORY = """\
[grid]
name = lab

[host hub]
address = 127.0.0.1
daemons = rlsd,coallocd

[host store1]
address = 127.0.0.2
daemons = serverd
state = /srv/données de l'été
serverd.rate-limit = 50MB/s

[user ops]
role = admin
"""


def lines(pattern, replacement):
    return lambda text: re.sub(pattern, replacement, text, flags=re.MULTILINE).encode()


def in_capitals(match):
    return match[0].upper()


SAME_MEANING = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "two files joined": lines(r"^\[", "\ufeff["),
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-le"),
    "a comment in a code page": lambda text: "; café\n".encode("cp1252") + text.encode(),
    "CRLF": lines("\n", "\r\n"),
    "CR": lines("\n", "\r"),
    "no last newline": lambda text: text.strip().encode(),
    "indented": lines(r"^(?=\w)", " \t"),
    "trailing spaces": lines("$", " \t"),
    "pasted from a page": lines(" = ", "\u200b\u00a0=\u00a0"),
    "colons": lines(" = ", ": "),
    "letter case": lines(r"^\[?[\w.-]+", in_capitals),
    "underscores": lines("rate-limit", "rate_limit"),
    "double quotes": lines("= (.*)", r'= "\1"'),
    "curly quotes": lines("= (.*)", r"= “\1”"),
    "quoted items": lines("rlsd,coallocd", "'rlsd', 'coallocd',"),
    "quoted names": lines(r"^\[(host|user) (\w+)", r'[\1 "\2"'),
    "trailing comments": lines(r"(?<=\S)$", " # it's = [so]; \"truly"),
    "long lines": lines(r"(?<=\S)$", " " * 300 + "; " + "x" * 5000),
}

# What to replace, by what, and the complaint about that line.
MISTAKES = [
    ("daemons = serverd", "deamons = serverd", "unknown key 'deamons'; did you mean 'daemons'?"),
    ("daemons = serverd", "daemons = server", "did you mean 'serverd'?"),
    ("[host store1]", "[hosts store1]", "did you mean [host]?"),
    ("50MB/s", "50Mb/s", "not a rate such as 50MB/s or 400Mbit"),
    ("50MB/s", "1,5MB/s", "not a rate"),
    ("rate-limit = 50MB/s", "quota = 1.500", "not a size"),
    ("= /srv", '= "/srv', "a quote is not closed"),
    ("= /srv", "= ~/srv", "write the path in full"),
    ("données", "donn\udce9es", "save the file as UTF-8"),
    ("127.0.0.2", "127.0.0.2\x1b[2J", "'127.0.0.2\\x1b[2J' is not a host name"),
]


def run(program, *arguments):
    return subprocess.run([BUILD / "bin" / program, *arguments], capture_output=True, text=True)


def init(folder, content):
    (folder / "lab.ini").write_bytes(content)
    return run("sheaf", "grid", "init", folder / "lab.ini", "-o", folder / "grid")


def configs(folder):
    return {path: path.read_bytes() for path in folder.glob("grid/*/sheaf.*")}


@pytest.fixture
def lab(folder):
    assert init(folder, INVENTORY.encode()).returncode == 0
    return folder


def test_an_untidy_inventory_makes_the_same_grid(lab):
    clean = configs(lab)
    assert "state = /srv/données de l'été\n" in clean[lab / "grid/store1/sheaf.conf"].decode()
    for name, resave in SAME_MEANING.items():
        assert resave(INVENTORY) != INVENTORY.encode(), name
        result = init(lab, resave(INVENTORY))
        assert result.returncode == 0, f"{name}: {result.stderr}"
        assert configs(lab) == clean, name


def test_untidy_configs_run_a_grid(new_grid, folder):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd", {"state": str(folder / "données")})
    grid.init()
    for member, variants in (("hub", ["letter case", "trailing comments", "UTF-16"]),
                             ("s1", ["curly quotes", "indented", "CR", "byte-order mark"]),
                             ("ops", ["double quotes", "long lines", "colons", "CRLF"])):
        for name in variants:
            path = grid.config(member)
            path.write_bytes(SAME_MEANING[name](path.read_text()))
    grid.start()
    grid.wait_until_ready()
    assert (folder / "données/s1/serverd").is_dir()


@pytest.mark.parametrize("kind", ["inventory", "config"])
def test_a_mistake_gives_its_file_and_line(lab, kind):
    path = lab / ("lab.ini" if kind == "inventory" else "grid/store1/sheaf.conf")
    clean = path.read_text()
    for old, new, complaint in MISTAKES:
        line = clean[:clean.index(old)].count("\n") + 1
        wrong = clean.replace(old, new).replace("\n", "\r\n").encode(errors="surrogateescape")
        path.write_bytes(wrong)
        result = (init(lab, wrong) if kind == "inventory"
                  else run("sheaf-serverd", "--config", path, "--check-config"))
        assert result.returncode == 2, new
        assert f"{path}:{line}: " in result.stderr and complaint in result.stderr
