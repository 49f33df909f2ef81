"""A real grid for tests and benchmarks: its inventory, its daemons, and the sheaf command."""

import json
import os
import signal
import subprocess
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Callable, Optional, Sequence, TypeVar

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / os.environ.get("SHEAF_BUILD", "build")
RELEASE = BUILD.parent if BUILD.name in ("asan", "tsan") else BUILD
# The build whose `sheaf` sets grids up and polls them. Under a sanitizer, that is slow.
SETUP_BUILD = ROOT / os.environ.get("SHEAF_SETUP_BUILD", BUILD)
DAEMONS = ("rlsd", "coallocd", "serverd")  # in the order of their ports
PATIENCE = 120.0

T = TypeVar("T")


def wait_for(condition: Callable[[], Optional[T]], what: str, patience: float = 60) -> T:
    """Returns the condition's first true value."""
    deadline = time.monotonic() + patience
    while True:
        asked_at = time.monotonic()
        value = condition()
        if value:
            return value
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        # A condition that runs a command would otherwise take a whole core from what it waits for.
        time.sleep(min(1, 0.02 + 4 * (time.monotonic() - asked_at)))


@dataclass
class Member:
    """A section of the inventory. `prefix` is the command that enters its network namespace."""

    kind: str
    keys: dict[str, str]
    prefix: list[str] = field(default_factory=list)

    @property
    def daemons(self) -> list[str]:
        return [name for name in DAEMONS if name in self.keys.get("daemons", "")]


class Grid:
    def __init__(self, folder: Path, port: int = 7650) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = folder
        self.port = port
        self.keys = {"name": "test"}
        self.members: dict[str, Member] = {}
        self.daemons: dict[tuple[str, str], subprocess.Popen[bytes]] = {}
        self.clients: list[subprocess.Popen[str]] = []

    def add_host(self, name: str, address: str, daemons: str,
                 keys: Optional[dict[str, str]] = None, prefix: Sequence[str] = ()) -> None:
        usual = {"address": address, "daemons": daemons, "port": str(self.port),
                 "state": str(self.folder / "state")}
        self.members[name] = Member("host", usual | (keys or {}), list(prefix))

    def add_user(self, name: str, role: str, keys: Optional[dict[str, str]] = None,
                 prefix: Sequence[str] = ()) -> None:
        self.members[name] = Member("user", {"role": role} | (keys or {}), list(prefix))

    def write_inventory(self) -> Path:
        sections = [("grid", self.keys)]
        sections += [(f"{each.kind} {name}", each.keys) for name, each in self.members.items()]
        path = self.folder / "inventory.ini"
        path.write_text("".join(
            f"[{heading}]\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
            for heading, keys in sections))
        return path

    def init(self) -> None:
        """Writes the inventory and makes, or updates, everyone's folder."""
        subprocess.run([SETUP_BUILD / "bin/sheaf", "grid", "init", self.write_inventory(), "-o",
                        self.folder / "grid"], check=True, stdout=subprocess.DEVNULL)

    def config(self, name: str) -> Path:
        return self.folder / "grid" / name / "sheaf.conf"

    def state(self, host: str, daemon: str = "serverd") -> Path:
        return Path(self.members[host].keys["state"]) / host / daemon

    def log_path(self, host: str, daemon: str = "serverd") -> Path:
        return self.folder / f"{host}.{daemon}.log"

    def address(self, host: str, daemon: str = "serverd") -> tuple[str, int]:
        keys = self.members[host].keys
        return keys["address"], int(keys["port"]) + DAEMONS.index(daemon)

    def _select(self, host: Optional[str], daemon: Optional[str]) -> list[tuple[str, str]]:
        return [(name, kind) for kind in DAEMONS for name, member in self.members.items()
                if kind in member.daemons and host in (None, name) and daemon in (None, kind)]

    def start(self, host: Optional[str] = None, daemon: Optional[str] = None,
              **options: Any) -> None:
        """Starts the daemons named that are not running; by default, all. Options go to Popen."""
        for name, kind in self._select(host, daemon):
            if (name, kind) in self.daemons:
                continue
            command = [*self.members[name].prefix, str(BUILD / f"bin/sheaf-{kind}"), "--config",
                       str(self.config(name))]
            with open(self.log_path(name, kind), "ab") as log:
                self.daemons[name, kind] = subprocess.Popen(
                    command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options)

    def signal(self, host: Optional[str], number: int, daemon: Optional[str] = None) -> None:
        for key in self._select(host, daemon):
            if key in self.daemons:
                self.daemons[key].send_signal(number)

    def kill(self, host: Optional[str] = None, daemon: Optional[str] = None) -> None:
        self.signal(host, signal.SIGKILL, daemon)
        for key in self._select(host, daemon):
            if key in self.daemons:
                self.daemons.pop(key).wait()

    def stop(self, host: Optional[str] = None, daemon: Optional[str] = None) -> None:
        """Stops daemons with SIGTERM, and checks that they had not crashed and exit cleanly."""
        # In this order: at exit, SIGCONT would discard the SIGSTOP that LeakSanitizer waits for.
        self.signal(host, signal.SIGCONT, daemon)
        self.signal(host, signal.SIGTERM, daemon)
        for key in self._select(host, daemon):
            if key in self.daemons:
                code = self.daemons[key].wait(PATIENCE)
                del self.daemons[key]
                assert code in (0, -signal.SIGTERM), \
                    f"{key} exited with {code}:\n{self.log_path(*key).read_text()[-4000:]}"

    def up(self) -> "Grid":
        self.init()
        self.start()
        self.wait_until_ready()
        return self

    def wait_until_ready(self) -> None:
        self.sheaf("status", "--wait", "60", build=SETUP_BUILD)

    def close(self) -> None:
        try:
            for client in self.clients:
                client.kill()
                client.wait()
            self.stop()
        finally:
            self.kill()

    def spawn(self, *arguments: object, user: str = "ops", build: Path = BUILD,
              **options: Any) -> subprocess.Popen[str]:
        """Starts a sheaf command, in the grid's folder."""
        command = [*self.members[user].prefix, str(build / "bin/sheaf"), "--config",
                   str(self.config(user)), *map(str, arguments)]
        usual: dict[str, Any] = {"cwd": self.folder, "stdin": subprocess.DEVNULL,
                                 "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        client = subprocess.Popen(command, text=True, errors="surrogateescape", **(usual | options))
        self.clients.append(client)
        return client

    def finish(self, client: subprocess.Popen[str], expect: Optional[int] = 0,
               patience: float = PATIENCE) -> subprocess.CompletedProcess[str]:
        """Waits for a command, and checks its exit code unless `expect` is None."""
        out, err = client.communicate(timeout=patience)
        self.clients.remove(client)
        assert expect in (None, client.returncode), \
            f"{client.args!r} exited with {client.returncode}, not {expect}:\n{out}\n{err}"
        return subprocess.CompletedProcess(client.args, client.returncode, out, err)

    def sheaf(self, *arguments: object, expect: Optional[int] = 0, user: str = "ops",
              **options: Any) -> subprocess.CompletedProcess[str]:
        return self.finish(self.spawn(*arguments, user=user, **options), expect)

    def json(self, *arguments: object, **options: Any) -> Any:
        return json.loads(self.sheaf(*arguments, "--json", **options).stdout)
