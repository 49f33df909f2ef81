"""Things to put between a server and those who dial it: a bad network, and a bad server."""

import socket
import struct
import threading
import time
from contextlib import suppress
from typing import Any, Callable, Optional

from tests.support.grid import Grid
from tests.support.peer import Peer, message, tls_context

HIDDEN_PORT = 8  # of the host's ten


class Front:
    """Takes a server's advertised address. Make it before the grid starts, to move the server."""

    def __init__(self, grid: Grid, host: str) -> None:
        self.grid, self.host = grid, host
        keys = grid.members[host].keys
        self.hidden = keys["address"], int(keys["port"]) + HIDDEN_PORT
        keys["serverd.listen"] = "%s:%d" % self.hidden
        self.struck = 0
        self._listener = socket.create_server(grid.address(host))
        threading.Thread(target=self._accept, daemon=True).start()

    def close(self) -> None:
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._run, args=(self._listener.accept()[0],),
                                 daemon=True).start()

    def _run(self, near: socket.socket) -> None:
        with near, suppress(OSError, EOFError), socket.create_connection(self.hidden) as far:
            for each in (near, far):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self.relay(near, far)

    def relay(self, near: socket.socket, far: socket.socket) -> None:
        raise NotImplementedError


class Proxy(Front):
    """Forwards TCP. `fault` befalls each connection once the server has sent `after` bytes on it:
    freeze or trickle, for as long as it is set, or reset, cut, or garble."""

    fault: Optional[str] = None
    after = 0

    def _forward_requests(self, near: socket.socket, far: socket.socket) -> None:
        with suppress(OSError):
            while data := near.recv(1 << 16):
                far.sendall(data)
        with suppress(OSError):
            far.shutdown(socket.SHUT_RDWR)

    def relay(self, near: socket.socket, far: socket.socket) -> None:
        threading.Thread(target=self._forward_requests, args=(near, far), daemon=True).start()
        try:
            sent = 0
            while data := far.recv(1 << 16):
                sent += len(data)
                near.sendall(self._harm(near, data) if self.fault and sent > self.after else data)
        finally:
            near.shutdown(socket.SHUT_RD)  # wakes the other thread, so that the socket can close

    def _harm(self, near: socket.socket, data: bytes) -> bytes:
        """Returns what is still to be sent."""
        self.struck += 1
        if self.fault == "garble":
            return data[:-1] + bytes([data[-1] ^ 1])
        if self.fault == "reset":
            near.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        if self.fault in ("reset", "cut"):
            near.sendall(data[:len(data) // 2])
            raise EOFError
        while self.fault and data:
            time.sleep(0.02)
            if self.fault == "trickle":
                near.sendall(data[:100])
                data = data[100:]
        return data


# Given the client, the real server's message, its raw bytes, and the call that it answers.
Lie = Callable[[Peer, Any, bytes, int], None]


class Impostor(Front):
    """Has the server's key and passes on its messages, but for those of a type that is in `lies`.
    To a co-allocator it is honest."""

    def __init__(self, grid: Grid, host: str) -> None:
        self.lies: dict[str, Lie] = {}
        super().__init__(grid, host)

    def _secure(self, connection: socket.socket, identity: str, serving: bool) -> Peer:
        keys = self.grid.config(identity).parent
        context = tls_context(keys, keys / "ca.crt", serving)
        return Peer(context.wrap_socket(connection, server_side=serving))

    def _pass_on(self, client: Peer, body: Any, raw: bytes, call: int, kind: str) -> None:
        lie = self.lies.get(kind)
        if lie:
            self.struck += 1
            lie(client, body, raw, call)
        else:
            client.send(body, raw, answers=call)

    def relay(self, near: socket.socket, far: socket.socket) -> None:
        with self._secure(near, self.host, True) as client:
            certificate: Any = client.connection.getpeercert()
            name = dict(part[0] for part in certificate["subject"])["commonName"]
            with self._secure(far, name, False) as server:
                self._converse(client, server)

    def _converse(self, client: Peer, server: Peer) -> None:
        kind = ""
        while kind != "Attach":
            request, call = client.receive()
            kind = request.DESCRIPTOR.name
            if call:
                self._pass_on(client, server.call(request), b"", call, kind)
            else:
                server.send(request, client.read(sum(request.sizes)) if kind == "Blocks" else b"")
        while True:
            body = server.receive()[0]
            kind = body.DESCRIPTOR.name
            self._pass_on(client, body, server.read(body.size) if kind == "Chunk" else b"", 0, kind)


def refuse(status: int) -> Lie:
    return lambda client, body, raw, call: client.send(
        message("Failure", status=status, text="no"), answers=call)
