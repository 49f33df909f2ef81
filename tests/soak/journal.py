"""What happened in a run, in order, and the threads whose first failure ends it."""

import threading
import time
import traceback
from collections import Counter
from pathlib import Path
from typing import Callable, Optional


class Violation(Exception):
    """The grid has broken a promise."""


class Ended(Exception):
    """Unwinds a thread, because another has failed."""


def clock_text(moment: float) -> str:
    """A monotonic time, as the daemons' logs would give it."""
    wall = time.time() - time.monotonic() + moment
    return time.strftime("%H:%M:%S", time.gmtime(wall)) + f".{int(wall % 1 * 1000):03}"


class Journal:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.tally: Counter[str] = Counter()
        self.failure: Optional[str] = None
        self._ended = threading.Event()
        self._lock = threading.RLock()  # a signal handler may note a failure

    def note(self, text: str) -> None:
        with self._lock, open(self.path, "a") as out:
            print(clock_text(time.monotonic()), text, file=out)

    def count(self, what: str) -> None:
        with self._lock:
            self.tally[what] += 1

    def fail(self, text: str) -> None:
        if not self._ended.is_set():
            self.failure = text
            self._ended.set()
            self.note(f"FAILED: {text}")

    def guard(self, work: Callable[[], object]) -> None:
        try:
            work()
        except Ended:
            pass
        except Violation as violation:
            self.fail(str(violation))
        except Exception:
            self.fail(traceback.format_exc())

    def start(self, work: Callable[[], object]) -> threading.Thread:
        thread = threading.Thread(target=self.guard, args=[work])
        thread.start()
        return thread

    def sleep(self, seconds: float) -> None:
        if self._ended.wait(seconds):
            raise Ended

    def wait_until(self, obstacle: Callable[[], Optional[str]], patience: float = 90) -> None:
        """`obstacle` says what is still wrong, or nothing."""
        deadline = time.monotonic() + patience
        pause, noted = 0.05, ""
        while wrong := obstacle():
            if wrong != noted:
                self.note(f"waiting: {(noted := wrong)}")
            if time.monotonic() > deadline:
                raise Violation(f"after {patience:.0f} s, {wrong}")
            self.sleep(pause)
            pause = min(1.5 * pause, 0.4)
