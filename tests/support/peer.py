"""The wire protocol in Python, for tests that play a client or a server which breaks its rules."""

import hashlib
import importlib
import socket
import ssl
import struct
import sys
import threading
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Iterator, Optional, Union

from tests.support.grid import BUILD, PATIENCE, Grid, wait_for


def _load_types() -> dict[str, Any]:
    sys.path.append(str(BUILD / "generated"))
    modules = [importlib.import_module(f"proto.{path.stem}")
               for path in (BUILD / "generated/proto").glob("*_pb2.py")]
    return {name: getattr(module, name)
            for module in modules for name in module.DESCRIPTOR.message_types_by_name}


TYPES = _load_types()


def message(kind: str, /, **fields: Any) -> Any:
    return TYPES[kind](**fields)


def framed(**fields: Any) -> bytes:
    """A frame with these fields, as it goes on the wire."""
    encoded: bytes = message("Frame", **fields).SerializeToString()
    return struct.pack(">I", len(encoded)) + encoded


def version_key(record: Any) -> bytes:
    name = record.name.encode()
    return hashlib.sha256(struct.pack(">Q", len(name)) + name + struct.pack(">Q", record.stamp)
                          + record.manifest_hash).digest()


def tls_context(folder: Optional[Path], authority: Path, serving: bool = False) -> ssl.SSLContext:
    """With the key and certificate in `folder`, or none."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if serving else ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(authority)
    if folder:
        context.load_cert_chain(folder / "sheaf.crt", folder / "sheaf.key")
    return context


def await_listening(grid: Grid, key: tuple[str, str]) -> None:
    """For a host's daemon that will not become ready."""
    def listens() -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(grid.address(*key)) == 0

    wait_for(listens, f"{key} to listen")


class Peer:
    def __init__(self, connection: ssl.SSLSocket, greet: bool = True) -> None:
        connection.settimeout(PATIENCE)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection = connection
        self._input = connection.makefile("rb")
        self._calls = 0
        if greet:
            self.send(message("Hello", version=1, oldest=1))

    @classmethod
    def dial(cls, grid: Grid, host: str, daemon: str,
             identity: Union[str, Path, ssl.SSLContext, None] = "ops",
             greet: bool = True) -> "Peer":
        """As a member of the grid, with the files in a folder, with a context, or as nobody."""
        folder = grid.config(identity).parent if isinstance(identity, str) else identity
        context = folder if isinstance(folder, ssl.SSLContext) else tls_context(
            folder, grid.config("ops").parent / "ca.crt")
        return cls(context.wrap_socket(socket.create_connection(grid.address(host, daemon))), greet)

    def __enter__(self) -> "Peer":
        return self

    def __exit__(self, *details: object) -> None:
        self._input.close()
        self.connection.close()

    def send(self, body: Any, raw: bytes = b"", **numbers: int) -> None:
        self.connection.sendall(
            framed(type=body.DESCRIPTOR.name, body=body.SerializeToString(), **numbers))
        self.connection.sendall(raw)

    def receive(self) -> tuple[Any, int]:
        """The next message that is not the link's own, and its call. EOFError at the end."""
        while True:
            header = self.read(4)
            frame = TYPES["Frame"].FromString(self.read(struct.unpack(">I", header)[0]))
            if frame.type == "Ping":
                self.send(message("Done"), answers=frame.call)
            elif frame.type not in ("Hello", "Revocations"):
                return TYPES[frame.type].FromString(frame.body), frame.call

    def read(self, size: int) -> bytes:
        data = self._input.read(size)
        if len(data) < size:
            raise EOFError
        return data

    def call(self, body: Any) -> Any:
        self._calls += 1
        self.send(body, call=self._calls)
        return self.receive()[0]

    def run(self, task: Any) -> Any:
        """Sends a task, and returns what ends it."""
        self.send(task)
        while (answer := self.receive()[0]).DESCRIPTOR.name == "Progress":
            pass
        return answer

    def last_words(self) -> str:
        """Reads until the other side hangs up, and returns the reason if it gave one."""
        reason = ""
        try:
            while True:
                body = self.receive()[0]
                reason = body.text if body.DESCRIPTOR.name == "Failure" else reason
        except (EOFError, ConnectionError, ssl.SSLError):
            return reason


@contextmanager
def impostor(grid: Grid, address: tuple[str, int], identity: str,
             answers: Optional[dict[str, Any]] = None) -> Iterator[list[str]]:
    """Listens with a member's certificate, and gives fixed answers. Yields what it is asked."""
    keys = grid.config(identity).parent
    context = tls_context(keys, keys / "ca.crt", serving=True)
    requests: list[str] = []

    def converse(connection: socket.socket) -> None:
        with suppress(EOFError, OSError), \
                Peer(context.wrap_socket(connection, server_side=True)) as peer:
            while True:
                request, call = peer.receive()
                requests.append(request.DESCRIPTOR.name)
                if answers and request.DESCRIPTOR.name in answers:
                    peer.send(answers[request.DESCRIPTOR.name], answers=call)

    def accept() -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=converse, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(address) as listener:
        threading.Thread(target=accept, daemon=True).start()
        try:
            yield requests
        finally:
            listener.shutdown(socket.SHUT_RDWR)
