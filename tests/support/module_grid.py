"""A grid that all the tests of one file share, to save starting one for each."""

import contextlib
import shutil
from pathlib import Path
from typing import Iterator

from tests.support.loopback import LoopbackGrid


@contextlib.contextmanager
def module_grid(folder: Path) -> Iterator[LoopbackGrid]:
    """It has a hub, the admin `ops` and the reader `guest`. Add servers, and bring it up."""
    grid = LoopbackGrid(folder)
    grid.add_user("ops", "admin")
    grid.add_user("guest", "reader")
    grid.add("hub", "rlsd, coallocd")
    try:
        yield grid
    finally:
        grid.close()
        shutil.rmtree(folder)
