"""Runs a small grid in a new folder, and archives its state. Usage: FOLDER ARCHIVE"""

import json
import os
import random
import shutil
import signal
import subprocess
import sys
import tarfile
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from tests.support.files import KIB, flip_byte, write_random, write_tree
from tests.support.grid import BUILD, Grid, wait_for
from tests.support.loopback import LoopbackGrid
from tests.support.shim import Shim

ARCHIVED = ("state", "ca", "queue", "half", "data", "facts.json")


def new_grid(folder: Path) -> LoopbackGrid:
    grid = LoopbackGrid(folder)
    grid.add_user("ops", "admin")
    grid.add_user("eve", "reader")
    grid.add("hub", "rlsd, coallocd")
    for name in ("s1", "s2"):
        grid.add(name, "serverd", {"serverd.export": str(folder / "data"), "serverd.https": "on"})
    return grid


@contextmanager
def running_queue(grid: Grid) -> Iterator[dict[str, str]]:
    """Yields the environment in which commands find it."""
    env = os.environ | {"XDG_STATE_HOME": str(grid.folder / "queue")}
    with subprocess.Popen([BUILD / "bin/sheaf-clientd", "--config", grid.config("ops")],
                          env=env) as daemon:
        try:
            wait_for(lambda: grid.sheaf("queue", "ls", env=env, expect=None).returncode == 0,
                     "sheaf-clientd to listen")
            yield env
        finally:
            daemon.terminate()


def publish(grid: Grid) -> dict[str, str]:
    """Returns the source, under data/, of each version."""
    data, rng = grid.folder / "data", random.Random(1)
    old = write_tree(data / "old", 4, KIB, rng)
    write_random(old / "blocks", 6 * KIB, rng).chmod(0o640)
    write_random(old / "zażółć", 0, rng)
    (old / "link").symlink_to("blocks")
    flip_byte(shutil.copytree(old, data / "new", symlinks=True) / "blocks", 0)
    write_random(data / "in-place", 2 * KIB, rng)
    for path in data.glob("**/*"):
        os.utime(path, (10**9, 10**9), follow_symlinks=False)  # an archive rounds finer times
    sources = {}
    for source in ("old", "new"):
        put = grid.json("put", data / source, "lab/tree", "--block-size", "1KiB",
                        "--fragment=2KiB:s1", "--fragment=2KiB:s2", "--fragment=rest:s1,s2")
        sources[f"lab/tree@{put['id']}"] = source
    added = grid.json("add", f"s1:{data / 'in-place'}", "lab/file")
    return sources | {f"lab/file@{added['id']}": "in-place"}


def remove_behind_a_servers_back(grid: Grid) -> None:
    """Only the tombstone on s1 keeps the version on s2 from coming back."""
    grid.sheaf("put", write_random(grid.folder / "gone", KIB, random.Random(2)), "lab/gone",
               "--servers", "s2")
    grid.stop("s2")
    grid.sheaf("rm", "lab/gone")


def live(grid: Grid) -> dict[str, Any]:
    facts: dict[str, Any] = {"sources": publish(grid), "ls": grid.json("ls")}
    grid.sheaf("get", "lab/tree", "-o", "whole")
    with Shim.on(grid, "eve").inject("write", "kill", "*/stage/*", spared=5):
        grid.sheaf("get", "lab/tree", "-o", "half/tree", user="eve", expect=-signal.SIGKILL)
    grid.sheaf("ca", "revoke", "eve", "--grid", grid.folder / "grid")
    remove_behind_a_servers_back(grid)
    grid.stop()
    with running_queue(grid) as env:
        grid.sheaf("get", "--queue", "lab/file", "-o", "queued", env=env)
    return facts


def without_owner(member: tarfile.TarInfo) -> Any:
    member.uid, member.gid, member.uname, member.gname = 0, 0, "", ""
    return None if Path(member.name).name == "reserve" else member


def main(folder: Path, archive: Path) -> None:
    folder.mkdir()
    grid = new_grid(folder)
    try:
        (folder / "facts.json").write_text(json.dumps(live(grid.up()), indent=1))
    finally:
        grid.close()
    (folder / "grid/ca").rename(folder / "ca")
    with tarfile.open(archive, "x:xz") as out:
        for name in ARCHIVED:
            out.add(folder / name, name, filter=without_owner)
    shutil.rmtree(folder)


if __name__ == "__main__":
    main(Path(sys.argv[1]).absolute(), Path(sys.argv[2]))
