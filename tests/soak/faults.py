"""The faults. Each lasts until the grid is known to have got over it."""

import errno
import os
import random
import re
import shutil
import signal
import time
from dataclasses import dataclass
from typing import Optional

from tests.soak.client import Client
from tests.soak.cluster import DAEMONS, ELDERS, INDEXES, MACHINES, SERVERS, Cluster, kind_of
from tests.soak.journal import Journal, Violation
from tests.soak.model import Span
from tests.support.files import KIB, MIB

MORTALS = [daemon for daemon in DAEMONS if daemon not in ELDERS]


@dataclass
class Stage:
    """What faults act on."""

    cluster: Cluster
    journal: Journal
    clients: list[Client]
    splits: list[Span]


class Fault:
    """Two faults that need the same part of one daemon never overlap."""

    parts = {"process"}
    targets = DAEMONS

    def __init__(self, stage: Stage, rng: random.Random) -> None:
        self.stage = stage
        self.cluster = stage.cluster
        self.journal = stage.journal
        self.rng = random.Random(rng.random())
        self.daemons = [self.rng.choice(self.targets)]
        # Most are brief. The rest outlast the grid's timeouts, which are from 2 to 5 s.
        self.seconds = self.rng.uniform(*self.rng.choice([(0, 0.5), (0.5, 3)] * 2 + [(3, 7)]))
        self.needs_whole_ring = False

    @property
    def kind(self) -> str:
        return type(self).__name__.lower()

    def __str__(self) -> str:
        return f"{self.kind} {','.join(self.daemons)}"

    def run(self) -> bool:
        """Returns whether there was anything to strike."""
        raise NotImplementedError

    def _last(self) -> None:
        self.journal.sleep(self.seconds)
        self.journal.note(f"FAULT lifted: {self}")

    def _await_service(self) -> None:
        def obstacle() -> Optional[str]:
            health = self.cluster.health(daemon)
            ring = re.search(r"ring of (\d+)", health.summary)
            if health.ready or (ring and 2 * int(ring[1]) > len(INDEXES)):
                return None
            return f"{daemon} has not got over {self}: {health.summary}"

        [daemon] = self.daemons
        self.journal.wait_until(obstacle)

    def _await_whole_ring(self) -> None:
        def obstacle() -> Optional[str]:
            for index in INDEXES:
                if not (health := self.cluster.health(index)).ready:
                    return f"the ring has not got over {self}: {index} says {health.summary}"
            return None

        self.needs_whole_ring = True
        self.journal.wait_until(obstacle)


class Kill(Fault):
    targets = MORTALS
    blow = signal.SIGKILL
    exit_codes = [-signal.SIGKILL.value]

    def __init__(self, stage: Stage, rng: random.Random) -> None:
        super().__init__(stage, rng)
        # Only a server promises to start on a full disk.
        if self.daemons[0] not in SERVERS:
            self.parts = {"process", "disk"}

    def _end_process(self) -> None:
        [daemon] = self.daemons
        process = self.cluster.grid.daemons.pop((daemon, kind_of(daemon)))
        try:
            process.send_signal(self.blow)
            self.journal.wait_until(
                lambda: f"{daemon} has not stopped" if process.poll() is None else None)
        finally:
            process.kill()
        if process.returncode not in self.exit_codes:
            raise Violation(f"{daemon} exited with {process.returncode} on {self.blow.name}")

    def run(self) -> bool:
        self._end_process()
        self._last()
        self.cluster.grid.start(self.daemons[0])
        self._await_service()
        return True


class Stop(Kill):
    blow = signal.SIGTERM
    exit_codes = [0]


class Wipe(Kill):
    """An index dies, and comes back with no state."""

    targets = [daemon for daemon in MORTALS if daemon in INDEXES]

    def run(self) -> bool:
        self._end_process()
        shutil.rmtree(self.cluster.state(self.daemons[0]))
        self._last()
        self.cluster.grid.start(self.daemons[0])
        self._await_whole_ring()
        return True


class Freeze(Fault):
    def run(self) -> bool:
        process = self.cluster.process(self.daemons[0])
        process.send_signal(signal.SIGSTOP)
        try:
            self._last()
        finally:
            process.send_signal(signal.SIGCONT)
        self._await_service()
        return True


class Partition(Fault):
    """One machine or two are cut off, with their daemons and their users."""

    parts = {"network"}

    def __init__(self, stage: Stage, rng: random.Random, most_machines: int) -> None:
        super().__init__(stage, rng)
        self.island = self.rng.sample(list(MACHINES), self.rng.choice([1, 1, most_machines]))
        self.daemons = [daemon for machine in self.island for daemon in MACHINES[machine][1]]
        self.seconds += 1

    def __str__(self) -> str:
        return f"partition {','.join(self.island)}"

    def run(self) -> bool:
        split = Span()
        self.stage.splits.append(split)
        self.cluster.cut_off(self.island)
        self._last()
        self.cluster.reconnect()
        self.daemons = [daemon for daemon in self.daemons if daemon in INDEXES]
        self._await_whole_ring()
        split.end = time.monotonic()
        return True


class Fill(Fault):
    """A disk fills: to the last byte, or to about the room that a server keeps spare."""

    parts = {"disk"}
    targets = DAEMONS + SERVERS

    def run(self) -> bool:
        ballast = self.cluster.disk(self.daemons[0]) / "ballast"
        spare = self.rng.choice([0, 0, 64 * KIB, 4 * MIB + 64 * KIB])
        with open(ballast, "wb") as file:
            try:
                space = os.statvfs(ballast)
                os.posix_fallocate(file.fileno(), 0, space.f_bavail * space.f_frsize - spare)
            except OSError as error:
                if error.errno not in (errno.ENOSPC, errno.EINVAL):
                    raise
                ballast.unlink()
                return False
        self._last()
        ballast.unlink()
        return True


class Rot(Fault):
    """Stored bytes change. A server frees them only once it has good ones, or no use for them."""

    parts = {"data"}
    targets = SERVERS
    SIZE = 8

    def _spoil(self, pack: int) -> Optional[tuple[int, bytes]]:
        offset = self.rng.randrange(max(1, os.fstat(pack).st_size))
        sound = os.pread(pack, self.SIZE, offset)
        if len(sound) < self.SIZE or 0 in sound or 0xff in sound:
            return None  # perhaps a hole, now or afterwards
        rotten = bytes(byte ^ 0xff for byte in sound)
        os.pwrite(pack, rotten, offset)
        return offset, rotten

    def run(self) -> bool:
        def obstacle() -> Optional[str]:
            if path.exists() and os.pread(pack, self.SIZE, offset) == rotten:
                return f"the rot at byte {offset} of {path} has not been mended"
            return None

        paths = list((self.cluster.state(self.daemons[0]) / "packs").iterdir())
        for path in self.rng.sample(paths, len(paths)):
            try:
                pack = os.open(path, os.O_RDWR)
            except FileNotFoundError:
                continue
            try:
                if spoiled := self._spoil(pack):
                    offset, rotten = spoiled
                    self.journal.note(f"FAULT {self} is at byte {offset} of {path.name}")
                    self.journal.wait_until(obstacle, patience=150)
                    return True
            finally:
                os.close(pack)
        return False


class Abort(Fault):
    """A user's command is killed."""

    def __init__(self, stage: Stage, rng: random.Random) -> None:
        super().__init__(stage, rng)
        self.daemons = []

    def run(self) -> bool:
        return any(client.kill()
                   for client in self.rng.sample(self.stage.clients, len(self.stage.clients)))
