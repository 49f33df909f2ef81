"""What a power cut would leave of a folder, worked out from a shim's trace.

It promises no more than POSIX does: a file's content lasts once the file is synced, and a name
once the folder that it is in is synced.
"""

import os
from pathlib import Path
from typing import Iterator, Optional, Union

from tests.support.shim import Event

# Each path's content: bytes for a file, text for a link's target, and None for a folder.
Image = dict[Path, Union[bytes, str, None]]


class Node:
    """A file, link or folder: `now` as programs see it, and `safe` as it is on the disk."""

    def __init__(self, content: "Content") -> None:
        self.now = content
        self.safe = content

    def walk(self, safe: bool = False, path: Path = Path()) -> Iterator[tuple[Path, "Node"]]:
        yield path, self
        content = self.safe if safe else self.now
        if isinstance(content, dict):
            for name, child in content.items():
                yield from child.walk(safe, path / name)

    def image(self, safe: bool) -> Image:
        contents = {path: node.safe if safe else node.now for path, node in self.walk(safe)}
        return {path: None if isinstance(content, dict) else content
                for path, content in contents.items()}


Content = Union[bytes, str, dict[str, Node]]  # replaced, never changed in place


def read_node(path: Path) -> Node:
    if path.is_symlink():
        return Node(os.readlink(path))
    if path.is_dir():
        return Node({child.name: read_node(child) for child in path.iterdir()})
    return Node(path.read_bytes())


def write_image(root: Path, image: Image) -> None:
    for path, content in image.items():
        if content is None:
            (root / path).mkdir(exist_ok=True)
        elif isinstance(content, str):
            (root / path).symlink_to(content)
        else:
            (root / path).write_bytes(content)


class Disk:
    """Starts from an image of the folder `root`, all of it durable, and follows events."""

    def __init__(self, root: Path, image: Image) -> None:
        self.root = root
        self.top = Node({})
        self._syncing: dict[int, list[tuple[Node, Content]]] = {}
        for path, content in image.items():
            if path != Path():
                self._name(root / path, Node({} if content is None else content))
        for _, node in self.top.walk():
            node.safe = node.now

    def find(self, path: Path) -> Optional[Node]:
        node = self.top if path.is_relative_to(self.root) else None
        for name in path.parts[len(self.root.parts):]:
            node = node.now.get(name) if node and isinstance(node.now, dict) else None
        return node

    def _name(self, path: Path, node: Optional[Node]) -> None:
        folder = self.find(path.parent)
        if folder and isinstance(folder.now, dict):
            others = {name: each for name, each in folder.now.items() if name != path.name}
            folder.now = others | ({path.name: node} if node else {})

    def _sync(self, event: Event, node: Optional[Node]) -> None:
        if event.call == "sync-begins":
            self._syncing[event.thread] = [(each, each.now) for _, each in self.top.walk()]
            return
        for each, content in self._syncing.pop(event.thread):
            if each is node or event.call == "syncfs":
                each.safe = content

    def follow(self, event: Event) -> None:
        node = self.find(event.path)
        made: dict[str, Content] = {"create": b"", "mkdir": {}, "symlink": os.fsdecode(event.data)}
        if event.call in made and not node:
            self._name(event.path, Node(made[event.call]))
        elif event.call == "remove":
            self._name(event.path, None)
        elif event.call == "rename":
            source = Path(os.path.normpath(os.fsdecode(event.data)))
            self._name(event.path, self.find(source))
            self._name(source, None)
        elif event.call in ("write", "truncate") and node and isinstance(node.now, bytes):
            tail = node.now[event.number + len(event.data):] if event.call == "write" else b""
            node.now = node.now[:event.number].ljust(event.number, b"\0") + event.data + tail
        elif event.call in ("sync-begins", "sync", "syncfs"):
            self._sync(event, node)
