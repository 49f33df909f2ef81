"""Deals out faults, as many at once as the grid is meant to survive and no more."""

import random
import threading
from functools import partial

from tests.soak.cluster import kind_of
from tests.soak.faults import Abort, Fault, Fill, Freeze, Kill, Partition, Rot, Stage, Stop, Wipe

WEIGHTS: dict[type[Fault], int] = {
    Kill: 28, Freeze: 23, Fill: 15, Rot: 11, Abort: 10, Stop: 6, Partition: 5, Wipe: 2}
LOOKAHEAD = 12  # faults that wait their turn; a later one may pass those that cannot start yet
GAP_SECONDS = 0.5


class Schedule:
    def __init__(self, stage: Stage, copies: int, rng: random.Random) -> None:
        self.stage = stage
        self.rng = rng
        self.limits = {"serverd": copies - 1, "rlsd": 2, "coallocd": 2}
        self.struck = 0
        self._active: dict[Fault, threading.Thread] = {}
        self._lock = threading.Lock()

    def _draw(self) -> Fault:
        [kind] = self.rng.choices(list(WEIGHTS), list(WEIGHTS.values()))
        if kind is Partition:
            return Partition(self.stage, self.rng, min(self.limits.values()))
        return kind(self.stage, self.rng)

    def _may_start(self, fault: Fault) -> bool:
        kinds = {kind_of(daemon) for daemon in fault.daemons}
        for other in self._active:
            shared = set(fault.daemons) & set(other.daemons) or isinstance(other, Partition)
            if other.parts & fault.parts and shared:
                return False
            if other.needs_whole_ring and "rlsd" in kinds:
                return False
        impaired = {daemon for each in [fault, *self._active] for daemon in each.daemons}
        return all(sum(kind_of(daemon) == kind for daemon in impaired) <= self.limits[kind]
                   for kind in kinds)

    def _strike(self, fault: Fault) -> None:
        journal = self.stage.journal
        journal.note(f"FAULT begins: {fault}")
        struck = fault.run()
        journal.note(f"FAULT {'is over' if struck else 'missed'}: {fault}")
        if struck:
            journal.count(f"fault {fault.kind}")
            with self._lock:
                self.struck += 1

    def run_until(self, count: int) -> None:
        """Returns when that many faults have struck in all, and the last is over."""
        journal = self.stage.journal
        waiting: list[Fault] = []
        while self.struck < count:
            self._active = {fault: thread for fault, thread in self._active.items()
                            if thread.is_alive()}
            while len(waiting) < min(LOOKAHEAD, count - self.struck - len(self._active)):
                waiting.append(self._draw())
            fault = next(filter(self._may_start, waiting), None)
            if fault:
                waiting.remove(fault)
                self._active[fault] = journal.start(partial(self._strike, fault))
            journal.sleep(fault.rng.uniform(0, 2 * GAP_SECONDS) if fault else 0.05)
        self.join()

    def join(self) -> None:
        for thread in self._active.values():
            thread.join()
