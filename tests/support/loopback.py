"""Grids on loopback. Each claims its own 127.X.Y.0/24, so that many can run at once."""

import random
import socket
from pathlib import Path
from typing import Optional

from tests.support.grid import Grid

PORTS_PER_HOST = 10


def _claim() -> tuple[str, int, list[socket.socket]]:
    """Holding the ports at .254 keeps other tests off the network, and shows that they are free."""
    chooser = random.SystemRandom()
    for _ in range(100):
        network = f"127.{chooser.randint(1, 250)}.{chooser.randint(0, 250)}"
        port = chooser.randrange(20000, 30000, PORTS_PER_HOST)
        held = [socket.socket() for _ in range(PORTS_PER_HOST)]
        try:
            for offset, holder in enumerate(held):
                holder.bind((f"{network}.254", port + offset))
            return network, port, held
        except OSError:
            for holder in held:
                holder.close()
    raise OSError("found no free ports on loopback")


class LoopbackGrid(Grid):
    def __init__(self, folder: Path) -> None:
        self.network, port, self._held = _claim()
        super().__init__(folder, port)

    def add(self, name: str, daemons: str, keys: Optional[dict[str, str]] = None) -> None:
        """Adds a host at the next address."""
        hurry = {"rlsd.rebuild-time": "100ms"} if "rlsd" in daemons else {}
        address = f"{self.network}.{len(self.members) + 1}"
        self.add_host(name, address, daemons, hurry | (keys or {}))

    def close(self) -> None:
        try:
            super().close()
        finally:
            for holder in self._held:
                holder.close()
