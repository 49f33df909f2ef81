"""A client, a hub and servers, each in a network namespace, with a grid running on them."""

import os
import select
import shutil
import signal
import subprocess
import tempfile
import time
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Optional, Sequence

from tests.support.files import MIB
from tests.support.grid import BUILD, Grid, wait_for
from tests.support.namespaces import Network

MEMORY = Path("/dev/shm")
DISK = BUILD / "bench"


@dataclass
class Usage:
    seconds: float
    cpu_seconds: float
    stolen_seconds: float
    exit_code: int


def warm_memory(size: int) -> None:
    """A virtual machine pays to touch memory that has lain free. No contender should pay that."""
    zeros = bytes(MIB)
    with tempfile.TemporaryFile(dir=MEMORY) as scratch:
        for _ in range(0, size, MIB):
            scratch.write(zeros)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """The CPU time that a virtual machine's host has so far given to others."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def peak_memory(pid: int) -> int:
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith("VmHWM"))


class Testbed:
    def __init__(self, server_count: int, on_disk: bool = False) -> None:
        self.servers = [f"s{number}" for number in range(1, server_count + 1)]
        self._base = DISK if on_disk else MEMORY
        self._cleanup = ExitStack()

    def __enter__(self) -> "Testbed":
        try:
            self._build()
        except BaseException:
            self._cleanup.close()
            raise
        return self

    def __exit__(self, *details: object) -> None:
        self._cleanup.close()

    def _build(self) -> None:
        self._base.mkdir(parents=True, exist_ok=True)
        self.folder = Path(tempfile.mkdtemp(prefix="sheaf-bench-", dir=self._base))
        self.folder.chmod(0o755)  # the peers' servers do not run as root
        self._cleanup.callback(shutil.rmtree, self.folder)
        self.network = self._cleanup.enter_context(Network())
        self.grid = Grid(self.folder / "sheaf")
        self._cleanup.callback(self.grid.close)
        self.network.add_host("client")
        self.grid.add_user("ops", "admin", prefix=self.network.prefix("client"))
        for host in ["hub", *self.servers]:
            daemons = "rlsd, coallocd" if host == "hub" else "serverd"
            self.grid.add_host(host, self.network.add_host(host), daemons,
                               prefix=self.network.prefix(host))
        self.grid.up()

    def forget_history(self) -> None:
        """The co-allocator starts again, with no forecasts and no connections."""
        self.grid.stop("hub", "coallocd")
        shutil.rmtree(self.grid.state("hub", "coallocd"))
        self.grid.start("hub", "coallocd")
        self.grid.wait_until_ready()

    def serve(self, host: str, *command: object, port: Optional[int] = None) -> None:
        """Runs a program on a host until the testbed ends. Waits for it to listen on `port`."""
        with open(self.folder / "peers.log", "ab") as log:
            process = subprocess.Popen([*self.network.prefix(host), *map(str, command)],
                                       stdin=subprocess.PIPE, stdout=log, stderr=log,
                                       start_new_session=True)
        self._cleanup.callback(process.communicate)
        self._cleanup.callback(os.killpg, process.pid, signal.SIGKILL)
        listening = [*self.network.prefix(host), "ss", "-Hltn", f"sport = {port}"]
        if port:
            wait_for(lambda: subprocess.check_output(listening), f"{command[0]} to listen", 20)

    def delay(self, host: str, round_trip_ms: float) -> None:
        """Uses netem if the kernel has it, and otherwise passes the link through wirefilter."""
        network, port = self.network, self.network.port(host)
        netem = [*network.prefix("switch"), "tc", "qdisc", "add", "dev", port, "root", "netem",
                 "delay", f"{round_trip_ms}ms", "limit", "100000"]
        if subprocess.run(netem, capture_output=True).returncode == 0:
            return
        near, far, hub = f"{port}near", f"{port}far", self.folder / f"{port}.vde"
        network.connect(host, f"{port}side")
        for tap, bridge in ((near, f"{port}side"), (far, "bridge0")):
            network.on_switch("ip", "tuntap", "add", tap, "mode", "tap")
            network.on_switch("ip", "link", "set", tap, "up", "master", bridge)
        self.serve("switch", "vde_switch", "--hub", "--tap", near, "--sock", hub)
        wait_for((hub / "ctl").exists, "vde_switch")
        self.serve("switch", "wirefilter", "-v", f"{hub}:tap://{far}", "-d", round_trip_ms / 2)

    def measure(self, command: Sequence[object], patience: float = 3600) -> Usage:
        """Times a whole process on the client, and kills it if it takes too long."""
        direct = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
        with open(self.folder / "client.log", "wb") as log:
            stolen_before = stolen_seconds()
            start = time.monotonic()
            process = subprocess.Popen([*self.network.prefix("client"), *map(str, command)],
                                       stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=direct)
            try:
                with open(os.pidfd_open(process.pid)) as ending:
                    select.select([ending], [], [], patience)
            finally:
                seconds = time.monotonic() - start
                os.kill(process.pid, signal.SIGKILL)
                _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        return Usage(seconds, usage.ru_utime + usage.ru_stime, stolen_seconds() - stolen_before,
                     process.returncode)

    def sheaf(self, *arguments: object) -> list[object]:
        return [BUILD / "bin/sheaf", "--config", self.grid.config("ops"), *arguments]

    def daemon_cpu_seconds(self, daemon: str) -> float:
        return sum(cpu_seconds(process.pid) for (_, kind), process in self.grid.daemons.items()
                   if kind == daemon)
