"""Release builds for the tests of installing, which take nothing from the build under test."""

import fcntl
import os
import subprocess

from tests.support.grid import BUILD, ROOT

FOLDER = BUILD / "packaging"
INHERITED = ("MAKEFLAGS", "MFLAGS", "MAKELEVEL", "BUILD", "CC", "CFLAGS", "CPPFLAGS", "LDFLAGS",
             "PREFIX", "DESTDIR", "SHEAF_CONFIG")


def run(*command, **options):
    """Returns all that the command printed, which must succeed."""
    usual = {"env": {key: value for key, value in os.environ.items() if key not in INHERITED}}
    result = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                            stderr=subprocess.STDOUT, text=True, timeout=1800, **(usual | options))
    assert result.returncode == 0, f"{command} exited with {result.returncode}:\n{result.stdout}"
    return result.stdout


def package():
    """$SHEAF_PACKAGE, or else built from the source archive by whichever test comes first."""
    if "SHEAF_PACKAGE" in os.environ:
        return ROOT / os.environ["SHEAF_PACKAGE"]
    FOLDER.mkdir(exist_ok=True)
    with open(FOLDER / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        return ROOT / run("make", "deb", f"BUILD={FOLDER}", cwd=ROOT).split()[-1]
