"""Users on every machine, who publish, download, move and remove a few datasets at once."""

import random
import threading
from contextlib import contextmanager
from functools import partial
from typing import Callable, Iterator, Optional

from tests.soak.client import Client, Scene, discard
from tests.soak.cluster import MACHINES, SERVERS, WRITERS
from tests.soak.datasets import Dataset
from tests.soak.model import Span, Version

CLIENTS_PER_MACHINE = 2
NAMES_IN_USE = 10
VERSION_LIMIT = 4
PAUSE_SECONDS = 0.7
STRATEGIES = ["auto", "auto", "auto", "conservative", "recursive", "fewest-replicas"]


class Workload:
    def __init__(self, scene: Scene, splits: list[Span], copies: int, rng: random.Random) -> None:
        self.scene = scene
        self.splits = splits
        self.copies = copies
        self.rng = rng
        self.in_use = [self._new_dataset(rng) for _ in range(NAMES_IN_USE)]
        self.clients = [
            Client(scene, machine, site, scene.cluster.grid.folder / f"clients/{machine}-{number}")
            for machine, (site, _) in MACHINES.items() for number in range(CLIENTS_PER_MACHINE)]

    @contextmanager
    def running(self) -> Iterator[None]:
        """At the end, commands that have begun are left to finish, unless the run has failed."""
        journal, resting = self.scene.journal, threading.Event()
        threads = [journal.start(partial(self._work, client, random.Random(self.rng.random()),
                                         resting)) for client in self.clients]
        try:
            yield
        finally:
            resting.set()
            for thread in threads:
                while thread.is_alive():
                    for client in self.clients if journal.failure else []:
                        client.kill()
                    thread.join(0.1)

    def _work(self, client: Client, rng: random.Random, resting: threading.Event) -> None:
        actions: dict[Callable[[Client, Dataset, random.Random], None], int] = {
            self.publish: 30, self._download: 35, self._download_pinned: 8, self._look: 10,
            self._recall: 5, self._remove_version: 4, self._remove_name: 3, self._move: 5}
        while not resting.wait(rng.uniform(0, 2 * PAUSE_SECONDS)):
            [action] = rng.choices(list(actions), list(actions.values()))
            action(client, rng.choice(self.in_use), rng)

    def _new_dataset(self, rng: random.Random) -> Dataset:
        with self.scene.lock:
            name = f"set{len(self.scene.datasets)}"
            self.scene.datasets[name] = Dataset(name, rng.choice(WRITERS), self.splits, rng)
            return self.scene.datasets[name]

    def _placement(self, dataset: Dataset, size: int, rng: random.Random) -> list[str]:
        """Every byte gets at least the copies that the faults allow for."""
        def some(count: int) -> str:
            return ",".join(rng.sample(SERVERS, count))

        choices = [["--copies", str(self.copies)], ["--copies", str(self.copies + 1)],
                   ["--servers", some(self.copies)],
                   ["--cross", str(self.copies - 1), "--servers", some(self.copies + 1)]]
        if size > 2 * dataset.block_size:
            choices.append(["--fragment", f"{size // 3}:{some(self.copies)}",
                            "--fragment", f"rest:{some(self.copies)}"])
        return rng.choice(choices)

    def _standing(self, dataset: Dataset) -> list[Version]:
        """The versions whose ids are known, and that nobody has been told are removed."""
        with self.scene.lock:
            done = [each for each in dataset.history.removals if each.command.acknowledged]
            return [version for version in dataset.history.versions if version.id and not any(
                each.only is version or not each.only and version.put.precedes(each.command)
                for each in done)]

    def publish(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        if len(standing := self._standing(dataset)) >= VERSION_LIMIT:
            client.remove(dataset, rng.choice([standing[0], None]))
        source = client.folder / "source"
        discard(source)
        with self.scene.lock:
            size = dataset.write_next_version(source, rng)
        client.put(dataset, source, size, self._placement(dataset, size, rng))
        # Staleness lasts moments, and is likeliest just now.
        if rng.random() < 0.5:
            client.list_versions(dataset)

    def _download(self, client: Client, dataset: Dataset, rng: random.Random,
                  pinned: Optional[Version] = None) -> None:
        if rng.random() < 0.5:
            discard(client.copy_of(dataset))
        client.get(dataset, pinned, ["--strategy", rng.choice(STRATEGIES),
                                     "--scope", rng.choice(["auto", "grid"])])

    def _download_pinned(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        known = [version for version in dataset.history.versions[-8:] if version.id]
        self._download(client, dataset, rng, rng.choice(known) if known else None)

    def _look(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        if rng.random() < 0.5:
            client.list_names()
        else:
            client.list_versions(dataset)

    def _recall(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        """Asks after any name that there has ever been."""
        with self.scene.lock:
            dataset = rng.choice(list(self.scene.datasets.values()))
        client.list_versions(dataset)

    def _remove_version(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        if standing := self._standing(dataset):
            client.remove(dataset, rng.choice(standing))

    def _remove_name(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        """Half the time, a new name takes its place."""
        if client.remove(dataset) and rng.random() < 0.5:
            with self.scene.lock:
                if dataset in self.in_use:
                    self.in_use[self.in_use.index(dataset)] = self._new_dataset(rng)

    def _move(self, client: Client, dataset: Dataset, rng: random.Random) -> None:
        client.replicate(dataset, rng.choice([["--copies", str(self.copies)],
                                              ["--to", rng.choice(SERVERS)]]))
