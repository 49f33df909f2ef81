"""Runs sheaf commands, and has the model judge each answer."""

import json
import shutil
import signal
import subprocess
import threading
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Collection, Optional, Sequence

from tests.soak.cluster import Cluster
from tests.soak.datasets import Dataset
from tests.soak.journal import Journal, Violation
from tests.soak.model import Command, Removal, Version
from tests.support.files import describe

NOT_FOUND, UNAVAILABLE, KILLED = 3, 5, -signal.SIGKILL
HANG_SECONDS = 120
DOUBTS = ("there may be a newer version", "names may be missing")


@dataclass
class Scene:
    """What the clients share. Whoever reads or changes a history holds the lock."""

    cluster: Cluster
    journal: Journal
    datasets: dict[str, Dataset] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)


def discard(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


class Client:
    def __init__(self, scene: Scene, machine: str, user: str, folder: Path) -> None:
        folder.mkdir(parents=True)
        self.scene = scene
        self.machine = machine
        self.user = user
        self.folder = folder
        self.process: Optional[subprocess.Popen[str]] = None
        self.may_be_killed = False

    def _run(self, command: Command, arguments: Sequence[object], allowed: Collection[int],
             dataset: Optional[Dataset] = None, user: Optional[str] = None) -> Any:
        """Returns the command's JSON, if it printed any."""
        journal, user = self.scene.journal, user or self.user
        command.text = f"{user} on {self.machine}: " + " ".join(map(str, arguments))
        if dataset:
            dataset.history.commands.append(command)
        self.may_be_killed = False
        self.process = process = self.scene.cluster.spawn(self.machine, user, *arguments,
                                                          cwd=self.folder)
        try:
            out, err = process.communicate(timeout=HANG_SECONDS)
        except subprocess.TimeoutExpired:
            process.kill()
            raise Violation(f"a hang: {command}\n{process.communicate()[1]}") from None
        journal.sleep(0)
        code = process.returncode
        result = json.loads(out) if out and code >= 0 else None
        with self.scene.lock:
            command.end, command.code = time.monotonic(), code
            command.warned = any(doubt in err for doubt in DOUBTS)
            size = f"({result['bytes']} bytes) " if result and "bytes" in result else ""
            command.remarks = size + " | ".join(err.splitlines()[-6:])
        journal.note(str(command))
        journal.count(f"{arguments[0]} {'killed' if code == KILLED else f'exit {code}'}")
        if code not in (0, *allowed) and not (code == KILLED and self.may_be_killed):
            raise (dataset.history.violation(command, f"exit code {code}") if dataset
                   else Violation(f"exit code {code}: {command}"))
        return result

    def kill(self) -> bool:
        """Returns whether a command was running."""
        process = self.process
        if not process or process.returncode is not None:
            return False
        self.may_be_killed = True
        process.kill()
        return True

    def put(self, dataset: Dataset, source: Path, size: int, options: Sequence[str]) -> None:
        version = Version(size, Command())
        dataset.history.versions.append(version)
        result = self._run(version.put, ["put", source.name, dataset.name, "--block-size",
                                         dataset.block_size, *options],
                           [UNAVAILABLE], dataset, dataset.owner)
        if version.put.acknowledged:
            version.id = result["id"]
        else:
            version.put.remarks = f"({size} bytes) {version.put.remarks}"

    def _judge(self, dataset: Dataset, command: Command, result: Any,
               pinned: Optional[Version]) -> Optional[Version]:
        """Checks which version a command found, if any."""
        history = dataset.history
        with self.scene.lock:
            found = history.check_shown(command, result["bytes"], result["id"]) if result else None
            if pinned and found not in (None, pinned):
                raise history.violation(command, f"asked for {pinned}, and got {found}")
            if pinned and command.code == NOT_FOUND and not found:
                history.check_absent(command, pinned)
            if not pinned and (found or command.code == NOT_FOUND):
                history.check_newest(command, found)
            return found

    def get(self, dataset: Dataset, pinned: Optional[Version] = None,
            options: Sequence[str] = ()) -> bool:
        """Downloads over whatever the last get of the name left. Returns whether it finished."""
        command, copy = Command(), self.copy_of(dataset)
        result = self._run(command, ["get", select(dataset, pinned), "-o", copy.name, *options],
                           [NOT_FOUND, UNAVAILABLE], dataset)
        found = self._judge(dataset, command, result, pinned)
        history = dataset.history
        with self.scene.lock:
            if foreign := dataset.foreign_files(copy):
                raise history.violation(command, f"wrong bytes in {foreign} of {copy}")
            if command.acknowledged and (not found
                                         or describe(copy) != dataset.descriptions[found.size]):
                raise history.violation(command, f"{copy} is not {found}")
            if command.code in (NOT_FOUND, UNAVAILABLE) and found \
                    and not history.may_be_removed(found, command):
                raise history.violation(command, f"{found} is listed, but cannot be read")
            if command.code == UNAVAILABLE and not found:
                raise history.violation(command, "no answer for the whole of its timeout")
        return command.acknowledged

    def copy_of(self, dataset: Dataset) -> Path:
        return self.folder / dataset.name

    def remove(self, dataset: Dataset, only: Optional[Version] = None) -> bool:
        removal = Removal(Command(), only)
        dataset.history.removals.append(removal)
        self._run(removal.command, ["rm", select(dataset, only)], [NOT_FOUND, UNAVAILABLE],
                  dataset, dataset.owner)
        if removal.command.code == NOT_FOUND:
            with self.scene.lock:
                dataset.history.removals.remove(removal)
            self._judge(dataset, removal.command, None, only)
        return removal.command.code in (0, NOT_FOUND)

    def replicate(self, dataset: Dataset, options: Sequence[str]) -> None:
        self._run(Command(), ["replicate", dataset.name, *options], [NOT_FOUND, UNAVAILABLE],
                  dataset, dataset.owner)

    def list_versions(self, dataset: Dataset) -> Optional[list[Version]]:
        """Newest first, or None if the index is unavailable."""
        command, history = Command(), dataset.history
        result = self._run(command, ["info", dataset.name], [NOT_FOUND, UNAVAILABLE], dataset)
        self._judge(dataset, command, result, None)
        if not result:
            return [] if command.code == NOT_FOUND else None
        with self.scene.lock:
            shown = [history.check_shown(command, each["bytes"], each["id"])
                     for each in result["versions"]]
            for version in history.versions:
                if version not in shown:
                    history.check_absent(command, version)
        return shown

    def list_names(self) -> Optional[dict[str, Version]]:
        command = Command()
        result = self._run(command, ["ls"], [UNAVAILABLE])
        if not command.acknowledged:
            return None
        with self.scene.lock:
            datasets = self.scene.datasets
            newest = {each["name"]: datasets[each["name"]].history.check_shown(
                command, each["bytes"], each["id"]) for each in result}
            for name, dataset in datasets.items():
                dataset.history.check_newest(command, newest.get(name))
        return newest


def select(dataset: Dataset, version: Optional[Version]) -> str:
    return f"{dataset.name}@{str(version.id)[:12]}" if version else dataset.name
