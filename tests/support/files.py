"""Making data, and comparing files and trees in everything that a dataset keeps."""

import hashlib
import os
import random
import stat
from pathlib import Path
from typing import Iterator

KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30


def write_random(path: Path, size: int, rng: random.Random) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    with open(path, "wb") as out:
        for done in range(0, size, MIB):
            out.write(rng.randbytes(min(MIB, size - done)))
    return path


def write_tree(root: Path, file_count: int, largest: int, rng: random.Random) -> Path:
    for number in range(file_count):
        write_random(root / f"d{number % 7}" / f"f{number}", rng.randint(0, largest), rng)
    return root


def flip_byte(path: Path, offset: int) -> None:
    with open(path, "r+b") as file:
        file.seek(offset)
        byte = file.read(1)[0]
        file.seek(offset)
        file.write(bytes([byte ^ 0xff]))


def walk(root: Path) -> Iterator[Path]:
    yield root
    if root.is_dir() and not root.is_symlink():
        for child in sorted(root.iterdir()):
            yield from walk(child)


def describe(root: Path) -> dict[str, tuple[int, int, str]]:
    """Each path's type and mode, time, and content or target."""
    entries = {}
    for path in walk(root):
        status = path.lstat()
        content = ""
        if stat.S_ISLNK(status.st_mode):
            content = os.readlink(path)
        elif stat.S_ISREG(status.st_mode):
            with open(path, "rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
        entries[str(path.relative_to(root))] = (status.st_mode, status.st_mtime_ns, content)
    return entries


def assert_same(source: Path, copy: Path) -> None:
    expected, actual = describe(source), describe(copy)
    wrong = {path: (expected.get(path), actual.get(path))
             for path in expected | actual if expected.get(path) != actual.get(path)}
    assert not wrong, f"{len(wrong)} paths differ, such as {list(wrong.items())[:3]}"


def disk_bytes(root: Path) -> int:
    """The space that a file or tree takes, while something may be changing it."""
    total = 0
    try:
        for path in walk(root):
            total += path.lstat().st_blocks * 512 if path.is_file() else 0
    except FileNotFoundError:
        pass
    return total
