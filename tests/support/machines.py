"""Test hosts that are whole machines: each has systemd, sshd and a root of its own.

They are NAME.lab.example to each other. The user `tester` has sudo on each, and can SSH to all.
"""

import os
import secrets
import shlex
import signal
import subprocess
from pathlib import Path
from typing import Optional, Sequence

from tests.support.grid import ROOT, wait_for
from tests.support.namespaces import Network, namespaces_work, run

DOMAIN = "lab.example"
PATIENCE = 600

# Ansible's own patience is 10 s, which a loaded machine can outlast.
LOGIN = f"cd; export LANG=C.UTF-8 XDG_RUNTIME_DIR=/run/user/$UID ANSIBLE_TIMEOUT={PATIENCE}\n"

SSHD_CONFIG = """\
HostKey /etc/ssh/host_key
PasswordAuthentication no
Subsystem sftp internal-sftp
"""


def _own_cgroup() -> Optional[Path]:
    mounts = [line.split() for line in Path("/proc/mounts").read_text().splitlines()]
    roots = [fields[1] for fields in mounts if fields[2] == "cgroup2"]
    paths = [line[3:] for line in Path("/proc/self/cgroup").read_text().splitlines()
             if line.startswith("0::")]
    return Path(roots[0] + paths[0]) if roots and paths else None


def why_no_machines() -> Optional[str]:
    if os.geteuid() != 0:
        return "test machines need root"
    if not namespaces_work() or "overlay" not in Path("/proc/filesystems").read_text():
        return "test machines need namespaces and overlay mounts"
    cgroup = _own_cgroup()
    if not cgroup or not os.access(cgroup, os.W_OK):
        return "systemd on a test machine needs a cgroup v2 that can be written"
    return None


class Machine:
    def __init__(self, name: str, prefix: list[str], folder: Path, additions: Path) -> None:
        parent = _own_cgroup()
        assert parent
        self.name = name
        self._cgroup = parent / f"sheaf-test-{secrets.token_hex(4)}"
        self._cgroup.mkdir()
        self._log = folder / f"{name}.boot"
        (folder / name).mkdir()
        with open(self._log, "wb") as log:
            self._parent = subprocess.Popen(
                ["sh", "-c", 'echo $$ >"$0/cgroup.procs" && exec "$@"', str(self._cgroup), *prefix,
                 "setpriv", "--pdeathsig", "KILL", "unshare", "--mount", "--pid", "--uts", "--ipc",
                 "--cgroup", "--kill-child", str(ROOT / "tests/support/boot-machine"), name,
                 str(folder / name), str(additions), str(ROOT)],
                stdin=subprocess.DEVNULL, stdout=log, stderr=log, umask=0o022)
        self._init: Optional[int] = None

    def _has_booted(self) -> bool:
        pid = self._parent.pid
        assert self._parent.poll() is None, f"{self.name} did not boot:\n{self._log.read_text()}"
        children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
        if not children or Path(f"/proc/{children[0]}/comm").read_text() != "systemd\n":
            return False
        self._init = int(children[0])
        return self.path("/run/sshd.pid").exists()

    def wait_until_booted(self) -> None:
        wait_for(self._has_booted, f"{self.name} to boot", PATIENCE)

    def path(self, path: str) -> Path:
        """One of its files, as seen from outside. A relative path starts at the tester's home."""
        return Path(f"/proc/{self._init}/root") / os.path.join("home/tester", path).lstrip("/")

    def run(self, script: str, expect: Optional[int] = 0) -> subprocess.CompletedProcess[str]:
        """Runs shell commands as the tester, at home, and stops at the first that fails."""
        result = subprocess.run(
            ["nsenter", "--all", "--target", str(self._init), "setpriv", "--reuid", "tester",
             "--regid", "tester", "--init-groups", "--reset-env", "bash", "-ec",
             LOGIN + script],
            stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=PATIENCE, umask=0o022)
        assert expect in (None, result.returncode), \
            f"on {self.name}, exit {result.returncode}:\n{script}\n{result.stdout}\n{result.stderr}"
        return result

    def log_in(self) -> None:
        """Starts the tester's own systemd, as a login would."""
        self.run("sudo systemctl start systemd-logind; sudo systemctl start user@$UID")

    def give(self, source: Path) -> None:
        """Copies a file or a tree to the tester's home."""
        run("cp", "-a", source, self.path("."))
        self.run(f"sudo chown -R tester: {shlex.quote(source.name)}")

    def close(self) -> None:
        if self._init and self._parent.poll() is None:
            print(self.run("sudo journalctl --lines 40 --unit 'sheaf*'", expect=None).stdout)
            os.kill(self._init, signal.SIGKILL)
        else:
            self._parent.kill()
        self._parent.wait()
        wait_for(lambda: "populated 0" in (self._cgroup / "cgroup.events").read_text(),
                 f"the processes of {self.name} to end")
        for folder, _, _ in os.walk(self._cgroup, topdown=False):
            os.rmdir(folder)


def _write_additions(root: Path, addresses: dict[str, str]) -> None:
    """The files that every machine gets. Those in /etc/tester become the tester's."""
    for folder in ("etc/ssh", "etc/sudoers.d", "etc/tester/.ssh"):
        (root / folder).mkdir(parents=True)
    host_key, user_key = root / "etc/ssh/host_key", root / "etc/tester/.ssh/id_ed25519"
    for key in (host_key, user_key):
        run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    for path, text in {
        "etc/hosts": "127.0.0.1 localhost\n" + "".join(
            f"{address} {name}.{DOMAIN} {name}\n" for name, address in addresses.items()),
        "etc/ssh/sshd_config": SSHD_CONFIG,
        "etc/ssh/ssh_known_hosts": "* " + host_key.with_suffix(".pub").read_text(),
        "etc/sudoers.d/tester": "tester ALL=(ALL) NOPASSWD: ALL\n",
        "etc/tester/.ssh/authorized_keys": user_key.with_suffix(".pub").read_text(),
    }.items():
        (root / path).write_text(text)


class Lab(Network):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self._folder = folder
        self.machines: dict[str, Machine] = {}

    def boot(self, names: Sequence[str]) -> list[Machine]:
        for name in names:
            self.add_host(name)
        additions = self._folder / "additions"
        _write_additions(additions, self.addresses)
        for name in names:
            self.machines[name] = Machine(name, self.prefix(name), self._folder, additions)
        for machine in self.machines.values():
            machine.wait_until_booted()
        return list(self.machines.values())

    def __exit__(self, *details: object) -> None:
        try:
            for machine in self.machines.values():
                machine.close()
        finally:
            super().__exit__(*details)
