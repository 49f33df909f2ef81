"""What must hold of the whole grid between bouts of faults, when nobody else is using it."""

from typing import Optional

from tests.soak.client import Client, discard
from tests.soak.cluster import DAEMONS, SERVERS
from tests.soak.datasets import Dataset
from tests.soak.journal import Violation
from tests.soak.model import Version
from tests.support.files import KIB
from tests.support.stores import stored_bytes

# A pack's pages are freed only when no block touches them, so small blocks take up to twice their
# size, and each pack has a last page.
SLACK_BYTES = 256 * KIB


class Calm:
    def __init__(self, clients: list[Client]) -> None:
        """Takes a client at each site."""
        self.clients = clients
        self.scene = clients[0].scene
        self.grid = self.scene.cluster.grid
        self.journal = self.scene.journal

    def _unready(self) -> Optional[str]:
        for daemon in DAEMONS:
            if not (health := self.scene.cluster.health(daemon)).ready:
                return f"{daemon} is not ready: {health.summary}"
        return None

    def _disagreement(self) -> Optional[str]:
        lists = [client.list_names() for client in self.clients]
        if None in lists or any(each != lists[0] for each in lists):
            return "the sites do not agree on the newest versions"
        return None

    def _versions(self, dataset: Dataset) -> list[Version]:
        versions = self.clients[0].list_versions(dataset)
        if versions is None:
            raise Violation(f"{dataset.name} cannot be looked up, with every daemon ready")
        return versions

    def _listed(self) -> list[Dataset]:
        return [self.scene.datasets[name] for name in self.clients[0].list_names() or {}]

    def _audit_findings(self) -> Optional[str]:
        audit = self.grid.sheaf("audit", "--deep", expect=None)
        return f"the audit says:\n{audit.stdout}{audit.stderr}" if audit.returncode else None

    def _excess(self, allowed_bytes: int) -> Optional[str]:
        stored = {server: stored_bytes(self.grid, server) for server in SERVERS}
        if sum(stored.values()) > allowed_bytes:
            return f"the servers store over {allowed_bytes} bytes: {stored}"
        return None

    def _bytes_placed(self, dataset: Dataset, version: Version) -> int:
        info = self.grid.json("info", f"{dataset.name}@{version.id}")
        return int(info["copies"] * version.size)

    def check(self) -> None:
        """Every version that is listed can be read, has all its copies, and has no more."""
        self.journal.wait_until(self._unready)
        self.journal.wait_until(self._disagreement)
        placed_bytes = 0
        for dataset in self._listed():
            for number, version in enumerate(self._versions(dataset)):
                client = self.clients[number % len(self.clients)]
                discard(client.copy_of(dataset))
                client.get(dataset, version)
                placed_bytes += self._bytes_placed(dataset, version)
        self.journal.wait_until(self._audit_findings)
        self.journal.wait_until(lambda: self._excess(2 * placed_bytes + SLACK_BYTES))

    def remove_all_but(self, kept: list[Dataset]) -> None:
        """A put that failed may have appeared after its name went out of use."""
        for dataset in self._listed():
            if dataset not in kept and not self.clients[0].remove(dataset):
                raise Violation(f"{dataset.name} cannot be removed, with every daemon ready")

    def empty(self) -> None:
        """With every name removed, nothing at all is left in the packs."""
        self.remove_all_but([])
        self.journal.wait_until(lambda: self._excess(0))
        self.journal.wait_until(self._disagreement)
