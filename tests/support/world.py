"""Running a program on a machine with another clock, disk or network: see tests/shim/world.c."""

import os

from tests.support.grid import BUILD

DAY = 24 * 3600


def world(**settings: object) -> dict[str, str]:
    """An environment, for Popen's `env`."""
    variables = {f"WORLD_{name.upper()}": str(value) for name, value in settings.items()}
    return os.environ | variables | {"LD_PRELOAD": str(BUILD / "tests/world.so")}
