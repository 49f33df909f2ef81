import os
import random
import signal
import subprocess

import pytest

from tests.support.loopback import LoopbackGrid

# As on Ctrl-C, so that fixtures end their daemons and remove their namespaces.
signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture
def rng():
    """Seeded; a failing test shows the seed, and SHEAF_SEED repeats it."""
    seed = int(os.environ.get("SHEAF_SEED", random.SystemRandom().getrandbits(32)))
    print(f"SHEAF_SEED={seed}")
    return random.Random(seed)


@pytest.fixture
def folder(tmp_path):
    """A scratch folder that is gone afterwards, however large or read-only."""
    yield tmp_path
    subprocess.run(["chmod", "-R", "u+rwX", tmp_path], check=True)
    subprocess.run(["rm", "-rf", tmp_path], check=True)


@pytest.fixture
def new_grid(folder):
    """Makes grids with only the admin `ops` in them. At the end, every daemon must stop cleanly."""
    grids = []

    def make():
        grids.append(LoopbackGrid(folder / f"grid{len(grids)}"))
        grids[-1].add_user("ops", "admin")
        return grids[-1]

    yield make
    try:
        for grid in grids:
            grid.close()
    finally:
        for grid in grids:
            grid.kill()
            for log in sorted(grid.folder.glob("*.log")):
                print(f"--- {log.name}\n{log.read_text(errors='replace')[-3000:]}")


@pytest.fixture
def start_grid(new_grid):
    """Starts a hub and servers s1, s2...: give their number, or a rate limit for each."""

    def start(servers=2, keys=None, users=None):
        grid = new_grid()
        grid.add("hub", "rlsd, coallocd")
        rates = ["0"] * servers if isinstance(servers, int) else servers
        for number, rate in enumerate(rates, 1):
            grid.add(f"s{number}", "serverd", {"serverd.rate-limit": rate} | (keys or {}))
        for name, role in (users or {}).items():
            grid.add_user(name, role)
        return grid.up()

    return start
