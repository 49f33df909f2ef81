"""Grids on one version of IP, behind names, and behind port forwarders."""

import socket
import threading
from contextlib import ExitStack, contextmanager, suppress

import pytest

from tests.support.files import MIB, assert_same, write_random
from tests.support.grid import DAEMONS
from tests.support.world import world

EVERYTHING = ", ".join(DAEMONS)


def round_trip(grid, folder, rng, **settings):
    grid.init()
    grid.start(env=world(**settings))
    for command in (["status", "--wait", 60],
                    ["put", write_random(folder / "source", MIB, rng), "data"], ["get", "data"]):
        grid.sheaf(*command, env=world(**settings))
    assert_same(folder / "source", grid.folder / "data")


def need_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6")


def listening_at(address):
    return {f"{daemon}.listen": address for daemon in DAEMONS}


@pytest.mark.parametrize("address, without", [("localhost", 0), ("localhost", 6), ("::1", 4)])
def test_one_version_of_ip(new_grid, folder, rng, address, without):
    if without == 4:
        need_ipv6()
    grid = new_grid()
    grid.add("all", EVERYTHING, {"address": address})
    round_trip(grid, folder, rng, without=without)


@pytest.mark.parametrize("first", ["refuses", "is silent", "is of a version that we lack"])
def test_a_name_whose_first_address(new_grid, folder, rng, first):
    grid = new_grid()
    dead, live = f"{grid.network}.8", f"{grid.network}.9"
    grid.add("all", EVERYTHING, {"address": "twofold.test"} | listening_at(live))
    with ExitStack() as held:
        for offset in range(len(DAEMONS) if first == "is silent" else 0):
            # A listener whose queue is full ignores whoever dials it.
            held.enter_context(socket.create_server((dead, grid.port + offset), backlog=0))
            held.enter_context(socket.create_connection((dead, grid.port + offset)))
        round_trip(grid, folder, rng, first="::1" if "version" in first else dead, second=live,
                   without=6)


@contextmanager
def forwarder(outside, inside):
    def pump(source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)

    def forward(near):
        with suppress(OSError), near, socket.create_connection(inside) as far:
            back = threading.Thread(target=pump, args=(far, near), daemon=True)
            back.start()
            pump(near, far)
            back.join()

    def accept():
        with suppress(OSError):
            while True:
                threading.Thread(target=forward, args=(listener.accept()[0],), daemon=True).start()

    with socket.create_server(outside) as listener:
        threading.Thread(target=accept, daemon=True).start()
        yield
        listener.shutdown(socket.SHUT_RDWR)


def test_every_daemon_behind_a_port_forwarder(new_grid, folder, rng):
    grid = new_grid()
    with ExitStack() as held:
        for number, host in enumerate(("one", "two")):
            inside = {daemon: (f"{grid.network}.{100 + number}", grid.port + 9 - offset)
                      for offset, daemon in enumerate(DAEMONS)}
            grid.add(host, EVERYTHING,
                     {f"{daemon}.listen": "%s:%d" % inside[daemon] for daemon in DAEMONS})
            for daemon in DAEMONS:
                held.enter_context(forwarder(grid.address(host, daemon), inside[daemon]))
        round_trip(grid, folder, rng)
        grid.sheaf("put", folder / "source", "single", "--servers", "one")
        grid.sheaf("replicate", "single", "--to", "two")
        assert grid.json("info", "single")["fragments"][0]["servers"] == ["one", "two"]
        grid.stop()
