"""Small real file systems that fill up. They are in a mount namespace, so nothing outlives it."""

import subprocess
from pathlib import Path


def mounts_work() -> bool:
    return subprocess.run(["unshare", "--mount", "true"], capture_output=True).returncode == 0


class Mounts:
    """Only a program that is started with `prefix` sees them, and the test through `reach`."""

    def __init__(self) -> None:
        self._holder = subprocess.Popen(["unshare", "--mount", "sh", "-c", "echo; read line"],
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        assert self._holder.stdout and self._holder.stdout.readline()
        self.prefix = ["nsenter", f"--mount=/proc/{self._holder.pid}/ns/mnt"]

    def __enter__(self) -> "Mounts":
        return self

    def __exit__(self, *details: object) -> None:
        self._holder.communicate()

    def mount(self, *arguments: object) -> None:
        subprocess.run([*self.prefix, "mount", *map(str, arguments)], check=True)

    def add_tmpfs(self, path: Path, size: int) -> None:
        path.mkdir(parents=True, exist_ok=True)
        self.mount("-t", "tmpfs", "-o", f"size={size}", "tmpfs", path)

    def reach(self, path: Path) -> Path:
        return Path(f"/proc/{self._holder.pid}/root{path}")

    def fill(self, path: Path, leaving: int = 0) -> Path:
        """Takes up the free space of the folder's file system, with the file that it returns."""
        filler = self.reach(path / "filler")
        with open(filler, "wb", buffering=0) as out:
            try:
                while out.write(bytes(1 << 20)):
                    pass
            except OSError:
                out.truncate(out.tell() - leaving)
        return filler
