"""What the daemons that are never killed use, read in each calm, and whether it stays flat."""

import os
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Optional

from tests.soak.cluster import ELDERS, Cluster, kind_of
from tests.support.files import KIB

# How far the last reading may exceed the one to which it is compared: a factor, and then a sum.
# Connections vary with where the other daemons have registered. Tombstones are kept for good.
ALLOWANCES = {"descriptors": (1, 12), "threads": (1, 2), "memory KiB": (1.2, 1024),
              "database KiB": (1.2, 256)}

Reading = dict[tuple[str, str], int]  # by daemon and gauge


def _database_bytes(path: Path) -> int:
    with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as database:
        pages, free, size = (database.execute(f"PRAGMA {what}").fetchone()[0]
                             for what in ("page_count", "freelist_count", "page_size"))
        return int((pages - free) * size)


def _read(cluster: Cluster, daemon: str) -> dict[str, int]:
    process = Path(f"/proc/{cluster.process(daemon).pid}")
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    databases = cluster.state(daemon).glob("*.sqlite")
    return {"descriptors": len(os.listdir(process / "fd")), "threads": int(status["Threads"]),
            "memory KiB": int(status["RssAnon"].split()[0]),
            "database KiB": sum(map(_database_bytes, databases)) // KIB}


class Gauges:
    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self.readings: dict[int, Reading] = {}  # by the number of faults so far

    def take(self, faults: int) -> None:
        self.readings[faults] = {(daemon, gauge): value for daemon in ELDERS
                                 for gauge, value in _read(self.cluster, daemon).items()}

    def growth(self) -> Optional[str]:
        """The first two fifths of a run fill caches and the allocator's pools, so do not count."""
        last = max(self.readings)
        base = min(faults for faults in self.readings if 5 * faults >= 2 * last)
        for (daemon, gauge), value in self.readings[last].items():
            factor, extra = ALLOWANCES[gauge]
            if value > factor * self.readings[base][daemon, gauge] + extra:
                return f"{gauge} of {daemon} grew:\n{self}"
        return None

    def __str__(self) -> str:
        rows = [f"{'after faults':24}" + "".join(f"{faults:8}" for faults in self.readings)]
        rows += [f"{kind_of(daemon):10}{gauge:14}"
                 + "".join(f"{reading[daemon, gauge]:8}" for reading in self.readings.values())
                 for daemon in ELDERS for gauge in ALLOWANCES]
        return "\n".join(rows)
