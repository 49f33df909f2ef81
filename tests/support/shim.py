"""Makes a program's disk misbehave, and records what it does to it, through tests/shim.

    shim = Shim.on(grid, "s1")                  # before it starts
    with shim.fill_disk(grid.state("s1")):      # at any time afterwards
        ...

The calls, by kind: create, mkdir, symlink, rename, remove, write, read, truncate, close, sync,
chmod, utime, lock, and those in EXTRAS.
"""

import errno
import os
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Union

from tests.support.grid import BUILD, Grid

NEEDING_SPACE = "create mkdir symlink write"
CHANGING = f"{NEEDING_SPACE} rename remove truncate close sync syncfs chmod utime"
EXTRAS = "fallocate tmpfile rename-flags copy-range sync-range syncfs"
ALWAYS = 1 << 30


@dataclass(frozen=True)
class Event:
    """A call that succeeded. `number` and `data` are a write's offset and bytes, and the like."""

    thread: int
    call: str
    number: int
    path: Path
    data: bytes


@dataclass
class Fault:
    """In force until it is lifted, or its `with` block ends."""

    shim: "Shim"
    number: int
    spared: int

    @property
    def struck(self) -> bool:
        matches = self.shim.folder / str(self.number)
        return matches.exists() and matches.stat().st_size > self.spared

    def lift(self) -> None:
        self.shim.set_rule(self.number, "")

    def __enter__(self) -> "Fault":
        return self

    def __exit__(self, *details: object) -> None:
        self.lift()


class Shim:
    """Governs every program that is started with `prefix` before its command."""

    def __init__(self, folder: Path) -> None:
        library = BUILD / "tests/shim.so"
        assert library.exists(), "run 'make test-programs' first"
        folder.mkdir(parents=True)
        self.folder = folder
        self.prefix = ["env", f"LD_PRELOAD={library}", f"SHEAF_SHIM={folder}"]
        self._rules: dict[int, str] = {}
        self._numbers = count()

    @classmethod
    def on(cls, grid: Grid, member: str) -> "Shim":
        """A new one, for the daemons of a host or the commands of a user."""
        shim = cls(grid.folder / f"shim-{member}")
        grid.members[member].prefix += shim.prefix
        return shim

    def set_rule(self, number: int, line: str) -> None:
        self._rules[number] = line
        (self.folder / "draft").write_text("".join(self._rules.values()))
        (self.folder / "draft").rename(self.folder / "rules")

    def inject(self, calls: str, action: Union[int, str], where: Union[Path, str],
               spared: int = 0, times: int = ALWAYS) -> Fault:
        """Strikes `calls` on paths that start with a Path, or match a glob, after the first few.

        The action is an errno, or one of: short (half the bytes), skip (only pretend), squash (a
        new folder is another user's), and kill or stop (the process, just before the call).
        """
        glob = f"{where}*" if isinstance(where, Path) else where
        fault = Fault(self, next(self._numbers), spared)
        kinds = ",".join(calls.split())
        self.set_rule(fault.number, f"{fault.number} ,{kinds}, {action} {spared} {times} {glob}\n")
        return fault

    def fill_disk(self, where: Path) -> Fault:
        return self.inject(NEEDING_SPACE, errno.ENOSPC, where)

    def start_trace(self) -> None:
        """Begins a new one."""
        (self.folder / "trace").write_bytes(b"")

    def trace(self) -> list[Event]:
        events = []
        with open(self.folder / "trace", "rb") as trace:
            while (head := trace.readline()).endswith(b"\n"):
                thread, call, number, path_size, data_size = head.decode().split()
                path = Path(os.path.normpath(os.fsdecode(trace.read(int(path_size)))))
                events.append(Event(int(thread), call, int(number), path,
                                    trace.read(int(data_size))))
        return events
