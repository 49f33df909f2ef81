"""What a grid's servers hold: as the index tells it, and as it lies on their disks."""

import shutil
from pathlib import Path
from typing import Any

from tests.support.files import disk_bytes, flip_byte
from tests.support.grid import SETUP_BUILD, Grid, wait_for


def stored_bytes(grid: Grid, server: str) -> int:
    return disk_bytes(grid.state(server) / "packs")


def holders(grid: Grid, name: str) -> dict[str, Any]:
    """The live ones, by name."""
    known = grid.json("info", name, build=SETUP_BUILD)["holders"]
    return {each["name"]: each for each in known if each["live"]}


def wait_for_holders(grid: Grid, name: str, expected: set[str]) -> None:
    wait_for(lambda: set(holders(grid, name)) == expected, f"{name} to be on {sorted(expected)}")


def wait_until_clean(grid: Grid) -> None:
    wait_for(lambda: grid.sheaf("audit", expect=None, build=SETUP_BUILD).returncode == 0,
             "a clean audit")


def wait_until_empty(grid: Grid, server: str) -> None:
    wait_for(lambda: stored_bytes(grid, server) == 0, f"{server} to free its space")


def wait_for_log(grid: Grid, server: str, text: str) -> None:
    wait_for(lambda: text in grid.log_path(server).read_text(), f"{server} to log '{text}'")


def damage(grid: Grid, server: str, source: Path, offset: int) -> tuple[Path, int]:
    """Flips the stored copy of the byte at `offset` of a file. Returns where that is."""
    with open(source, "rb") as file:
        file.seek(offset)
        sample = file.read(32)
    for pack in (grid.state(server) / "packs").iterdir():
        place = pack.read_bytes().find(sample)
        if place >= 0:
            flip_byte(pack, place)
            return pack, place
    raise AssertionError(f"{server} does not store that byte of {source}")


def wipe(grid: Grid, host: str, daemon: str) -> None:
    """Kills a daemon and destroys its state."""
    grid.kill(host, daemon)
    shutil.rmtree(grid.state(host, daemon))
