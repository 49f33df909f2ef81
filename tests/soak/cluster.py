"""The grid under test: six machines at three sites, and a small disk for each daemon."""

import ctypes
import os
import shutil
import subprocess
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Collection

from tests.support.grid import BUILD, Grid
from tests.support.namespaces import Network, run
from tests.support.peer import Peer, message, tls_context

CLONE_NEWNET = 0x40000000
DISK_SIZE = "48m"

# Each daemon is a host of its own in the inventory, so that it can have its own disk.
MACHINES = {
    "m1": ("a", ["i1", "c1", "s1"]), "m2": ("a", ["i2", "s2"]),
    "m3": ("b", ["i3", "s3"]), "m4": ("b", ["i4", "c2", "s4"]),
    "m5": ("c", ["i5", "s5"]), "m6": ("c", ["c3", "s6"]),
}
KINDS = {"i": "rlsd", "c": "coallocd", "s": "serverd"}
DAEMONS = sorted(daemon for _, daemons in MACHINES.values() for daemon in daemons)
INDEXES = [daemon for daemon in DAEMONS if daemon[0] == "i"]
SERVERS = [daemon for daemon in DAEMONS if daemon[0] == "s"]
ELDERS = ["i1", "c1", "s1"]  # never killed, so that a leak has the whole run to show
WRITERS = ["a", "b", "c"]  # one at each site, and named after it

# Short enough that repairs, scrubs and sweeps all happen while faults last.
SERVER_KEYS = {"serverd.rate-limit": "1MB/s", "serverd.scrub-every": "1s",
               "serverd.keep-unfinished": "4s"}
REPAIR_AFTER = "3s"


def kind_of(daemon: str) -> str:
    return KINDS[daemon[0]]


@dataclass
class Health:
    ready: bool
    summary: str


class Cluster:
    """Making one moves this process, for good, to a machine of its own that is never cut off."""

    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        """Closing `cleanup` takes it down again, even if it was only partly built."""
        self.grid = Grid(folder)
        self.keep_disks = False
        self._cleanup = cleanup
        self.network = self._cleanup.enter_context(Network())
        self.grid.keys["repair-after"] = REPAIR_AFTER
        for machine, (site, daemons) in MACHINES.items():
            address = self.network.add_host(machine)
            for daemon in daemons:
                keys = {"site": site, "state": str(self._mount(daemon)),
                        "port": str(7650 + 10 * daemons.index(daemon))}
                self.grid.add_host(daemon, address, kind_of(daemon),
                                   keys | (SERVER_KEYS if daemon in SERVERS else {}),
                                   self.network.prefix(machine))
        for site in WRITERS:
            self.grid.add_user(site, "writer", {"site": site})
        self.grid.add_user("ops", "admin")
        self._move_to_own_machine()
        self._cleanup.callback(self.grid.kill)
        self.grid.up()
        identity = self.grid.config("ops").parent
        self._tls = tls_context(identity, identity / "ca.crt")

    def _move_to_own_machine(self) -> None:
        self.network.add_host("observer")
        with open(self.network.prefix("observer")[-1].removeprefix("--net=")) as namespace:
            if ctypes.CDLL(None, use_errno=True).setns(namespace.fileno(), CLONE_NEWNET) != 0:
                raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))

    def disk(self, daemon: str) -> Path:
        return self.grid.folder / "disks" / daemon

    def state(self, daemon: str) -> Path:
        return self.grid.state(daemon, kind_of(daemon))

    def _mount(self, daemon: str) -> Path:
        self.disk(daemon).mkdir(parents=True)
        run("mount", "-t", "tmpfs", "-o", f"size={DISK_SIZE}", "sheaf-soak", self.disk(daemon))
        self._cleanup.callback(self._unmount, daemon)
        return self.disk(daemon)

    def _unmount(self, daemon: str) -> None:
        if self.keep_disks and self.state(daemon).exists():
            shutil.copytree(self.state(daemon), self.grid.folder / "state" / daemon)
        run("umount", "--lazy", self.disk(daemon))
        self.disk(daemon).rmdir()

    def process(self, daemon: str) -> subprocess.Popen[bytes]:
        return self.grid.daemons[daemon, kind_of(daemon)]

    def health(self, daemon: str) -> Health:
        try:
            with Peer.dial(self.grid, daemon, kind_of(daemon), self._tls) as peer:
                answer = peer.call(message("CheckHealth"))
        except (OSError, EOFError) as error:
            return Health(False, repr(error))
        if answer.DESCRIPTOR.name != "Health":
            return Health(False, str(answer))
        return Health(answer.ready, answer.summary)

    def spawn(self, machine: str, user: str, *arguments: object,
              **options: Any) -> subprocess.Popen[str]:
        command = [*self.network.prefix(machine), BUILD / "bin/sheaf", "--config",
                   self.grid.config(user), "--json", *arguments]
        return subprocess.Popen([str(word) for word in command], text=True,
                                stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
                                stderr=subprocess.PIPE, **options)

    def _filter(self, machine: str, rules: str) -> None:
        subprocess.run([*self.network.prefix(machine), "nft", "-f", "-"], input=rules, text=True,
                       check=True)

    def cut_off(self, island: Collection[str]) -> None:
        """Packets between the island and the other machines vanish, in both directions."""
        for machine in MACHINES:
            beyond = [self.network.addresses[other] for other in MACHINES
                      if (other in island) != (machine in island)]
            self._filter(machine, "table ip soak { chain input { type filter hook input priority 0;"
                                  f" ip saddr {{ {', '.join(beyond)} }} drop; }}; }}\n")

    def reconnect(self) -> None:
        for machine in MACHINES:
            self._filter(machine, "delete table ip soak\n")
