"""The data that is published: small files and trees, whose versions share most of their blocks."""

import random
from pathlib import Path

from tests.soak.model import History, Span
from tests.support.files import KIB, describe

Description = dict[str, tuple[int, int, str]]


class Dataset:
    """Every version has the same paths, so a download that updates a copy leaves nothing over."""

    def __init__(self, name: str, owner: str, splits: list[Span], rng: random.Random) -> None:
        self.name = name
        self.owner = owner
        self.history = History(name, splits)
        self.block_size = rng.choice([4, 16, 64]) * KIB
        self.descriptions: dict[int, Description] = {}  # by size
        largest = rng.choice([0, 5 * KIB, 100 * KIB, 300 * KIB])
        paths = rng.choice([["."], [f"d{number % 2}/f{number}" for number in range(5)]])
        self._files = {path: bytearray(rng.randbytes(rng.randint(0, largest // len(paths))))
                       for path in paths}

    def write_next_version(self, root: Path, rng: random.Random) -> int:
        """Returns its size, which is one more than the last's."""
        if self.descriptions:
            content = rng.choice(list(self._files.values()))
            content.append(rng.randrange(256))
            begin = rng.randrange(len(content))
            end = rng.randint(begin, len(content))
            content[begin:end] = rng.randbytes(end - begin)
        for path, content in self._files.items():
            (root / path).parent.mkdir(parents=True, exist_ok=True)
            (root / path).write_bytes(content)
        size = sum(map(len, self._files.values()))
        self.descriptions[size] = describe(root)
        return size

    def foreign_files(self, copy: Path) -> list[str]:
        """Those of a copy, however unfinished, that are not whole files of any version."""
        found = describe(copy) if copy.exists() else {}
        return [path for path in self._files if path in found
                and all(found[path][2] != each[path][2] for each in self.descriptions.values())]
