"""What commands may answer, given those that were acknowledged before them.

Commands overlap, and one that failed or was killed may still take effect. So the model holds no
state of the grid. It keeps each command's span of time, and judges an answer by what must, and
what may, have happened before it. All machines share a clock, so a version's stamp lies within the
span of its put.
"""

import math
import time
from dataclasses import dataclass, field
from typing import Optional

from tests.soak.journal import Violation, clock_text


@dataclass(eq=False)
class Span:
    start: float = field(default_factory=time.monotonic)
    end: float = math.inf

    def precedes(self, other: "Span") -> bool:
        return self.end < other.start

    def overlaps(self, other: "Span") -> bool:
        return not self.precedes(other) and not other.precedes(self)


@dataclass(eq=False)
class Command(Span):
    text: str = ""
    code: Optional[int] = None
    warned: bool = False  # that its index may not see the whole grid
    remarks: str = ""

    @property
    def acknowledged(self) -> bool:
        return self.code == 0

    def __str__(self) -> str:
        ending = "running" if self.code is None else f"{clock_text(self.end)} exit {self.code}"
        return f"{clock_text(self.start)} to {ending}: {self.text} {self.remarks}".rstrip()


@dataclass(eq=False)
class Version:
    """No two versions of a name have the same size, so that tells which one an answer means."""

    size: int
    put: Command
    id: Optional[str] = None

    def __str__(self) -> str:
        return f"the version of {self.size} bytes"


@dataclass(eq=False)
class Removal:
    command: Command
    only: Optional[Version] = None


class History:
    """Of one name. `splits` are the times from each partition until the ring was whole again."""

    def __init__(self, name: str, splits: list[Span]) -> None:
        self.name = name
        self.splits = splits
        self.versions: list[Version] = []
        self.removals: list[Removal] = []
        self.commands: list[Command] = []

    def violation(self, command: Command, what: str) -> Violation:
        lines = [str(each) for each in self.commands[-40:]]
        lines += [f"{clock_text(split.start)} to {clock_text(min(split.end, time.monotonic()))}"
                  " the ring may be split" for split in self.splits[-3:]]
        return Violation(f"{self.name}: {what}\n  {command}\nIts latest history:\n  "
                         + "\n  ".join(sorted(lines)))

    def must_see(self, command: Command, change: Command) -> bool:
        """A change made during a partition need not be seen until the ring is whole again."""
        return (change.acknowledged and change.precedes(command) and not command.warned
                and not any(split.overlaps(change) and not split.precedes(command)
                            for split in self.splits))

    def may_be_removed(self, version: Version, command: Command) -> bool:
        return any(not command.precedes(each.command) and not each.command.precedes(version.put)
                   for each in self.removals if each.only in (None, version))

    def _surely_ends(self, removal: Removal, version: Version) -> bool:
        """`rm NAME` ends the newest version that it sees, and all that are older."""
        if removal.only:
            return removal.only is version
        singled_out = {each.only for each in self.removals
                       if not removal.command.precedes(each.command)}
        return any(self.must_see(removal.command, newer.put) and newer not in singled_out
                   for newer in self.versions
                   if newer is version or version.put.precedes(newer.put))

    def owed(self, command: Command) -> list[Version]:
        """The versions that a command must be able to find."""
        return [version for version in self.versions if self.must_see(command, version.put)
                and not self.may_be_removed(version, command)]

    def check_shown(self, command: Command, size: int, version_id: str) -> Version:
        """The command says that this version exists."""
        version = next((each for each in self.versions if each.size == size), None)
        if not version or command.precedes(version.put) or version.id not in (None, version_id):
            raise self.violation(command, f"nobody published {version_id}, of {size} bytes")
        version.id = version_id
        for removal in self.removals:
            if self.must_see(command, removal.command) and self._surely_ends(removal, version):
                raise self.violation(command, f"a removal was undone: {version} is back")
        return version

    def check_newest(self, command: Command, newest: Optional[Version]) -> None:
        """The command says that this version is the newest, or that the name has none."""
        for version in self.owed(command):
            if not newest:
                raise self.violation(command, f"lost: {version} was acknowledged")
            if newest.put.precedes(version.put):
                raise self.violation(command, f"stale: {newest} is older than {version}")

    def check_absent(self, command: Command, version: Version) -> None:
        if version in self.owed(command):
            raise self.violation(command, f"lost: {version} was acknowledged")
