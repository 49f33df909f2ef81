"""The wire protocol in Python, for tests that play a client or a server which breaks its rules."""

import importlib
import socket
import ssl
import struct
import sys
from pathlib import Path
from typing import Any, Optional

from tests.support.grid import BUILD, PATIENCE, Grid


def _load_types() -> dict[str, Any]:
    sys.path.append(str(BUILD / "generated"))
    modules = [importlib.import_module(f"proto.{path.stem}")
               for path in (BUILD / "generated/proto").glob("*_pb2.py")]
    return {name: getattr(module, name)
            for module in modules for name in module.DESCRIPTOR.message_types_by_name}


TYPES = _load_types()


def message(kind: str, /, **fields: Any) -> Any:
    return TYPES[kind](**fields)


def tls_context(folder: Optional[Path], authority: Path, serving: bool = False) -> ssl.SSLContext:
    """With the key and certificate in `folder`, or none."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if serving else ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_mode = ssl.CERT_REQUIRED
    context.load_verify_locations(authority)
    if folder:
        context.load_cert_chain(folder / "sheaf.crt", folder / "sheaf.key")
    return context


class Peer:
    def __init__(self, connection: ssl.SSLSocket, greet: bool = True) -> None:
        connection.settimeout(PATIENCE)
        self.connection = connection
        self._input = connection.makefile("rb")
        self._calls = 0
        if greet:
            self.send(message("Hello", version=1, oldest=1))

    @classmethod
    def dial(cls, grid: Grid, host: str, daemon: str, identity: Optional[str] = "ops",
             greet: bool = True) -> "Peer":
        context = tls_context(grid.config(identity).parent if identity else None,
                              grid.config("ops").parent / "ca.crt")
        return cls(context.wrap_socket(socket.create_connection(grid.address(host, daemon))), greet)

    def __enter__(self) -> "Peer":
        return self

    def __exit__(self, *details: object) -> None:
        self._input.close()
        self.connection.close()

    def send_frame(self, encoded: bytes) -> None:
        self.connection.sendall(struct.pack(">I", len(encoded)) + encoded)

    def send(self, body: Any, raw: bytes = b"", **numbers: int) -> None:
        encoded = body.SerializeToString()
        frame = message("Frame", type=body.DESCRIPTOR.name, body=encoded, **numbers)
        self.send_frame(frame.SerializeToString())
        self.connection.sendall(raw)

    def receive(self) -> tuple[Any, int]:
        """The next message that is not the link's own, and its call's number. EOFError at the end."""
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
