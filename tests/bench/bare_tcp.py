"""What the testbed itself allows: plain TCP, with no TLS, hashing, files or protocol.

`bare_tcp.py serve CONGESTION_CONTROL` sends as many zeros as it is asked for. `bare_tcp.py
ADDRESS=BYTES...` takes those from all the servers at once, drops them, and prints the seconds.
"""

import socket
import sys
import threading
import time

PORT = 7000
BATCH = 256 * 1024
TCP_CONGESTION = 13  # socket has it, but mypy does not know that


def send(connection: socket.socket) -> None:
    zeros = memoryview(bytes(BATCH))
    with connection:
        for left in range(int(connection.recv(32)), 0, -BATCH):
            connection.sendall(zeros[:left])


def serve(congestion: str) -> None:
    with socket.create_server(("", PORT)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, TCP_CONGESTION, congestion.encode())
        while True:
            threading.Thread(target=send, args=(listener.accept()[0],)).start()


def fetch(address: str, size: str) -> None:
    buffer = bytearray(BATCH)
    with socket.create_connection((address, PORT)) as connection:
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, BATCH)
        connection.sendall(size.encode())
        while connection.recv_into(buffer, BATCH, socket.MSG_TRUNC):
            pass


def fetch_all(shares: list[str]) -> None:
    threads = [threading.Thread(target=fetch, args=share.split("=")) for share in shares]
    start = time.monotonic()
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    print(time.monotonic() - start)


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        serve(sys.argv[2])
    else:
        fetch_all(sys.argv[1:])
