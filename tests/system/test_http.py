"""The daemons' HTTP listener: when it is on, what it refuses, and that nothing wears it down."""

import os
import resource
import signal
import socket
from contextlib import ExitStack
from pathlib import Path

import pytest
from monitored import add_monitored, fetch, http_address, scrape, start_monitored

from tests.support.files import KIB, MIB, assert_same, write_random
from tests.support.grid import PATIENCE, wait_for
from tests.support.loopback import LoopbackGrid

EVERY_DAEMON = [("hub", "rlsd"), ("hub", "coallocd"), ("s1", "serverd")]
VISITOR_LIMIT = 64


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    shared = LoopbackGrid(tmp_path_factory.mktemp("http"))
    shared.add_user("ops", "admin")
    try:
        yield start_monitored(shared, servers=1)
    finally:
        shared.close()


def status_at(address, path="/healthz"):
    try:
        return fetch(address, path).status
    except ConnectionError:
        return None


def converse(address, request, enough=MIB):
    """What comes back, until there is enough or the daemon hangs up."""
    received = b""
    with socket.create_connection(address, PATIENCE) as connection:
        try:
            connection.sendall(request)
            while len(received) < enough and (chunk := connection.recv(65536)):
                received += chunk
        except ConnectionError:
            pass
    return received


def test_a_reload_starts_moves_and_stops_the_listener(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.up()
    keys = grid.members["hub"].keys
    first, second = http_address(grid, "hub", "coallocd"), http_address(grid, "hub", "serverd")

    def reload(address):
        keys.pop("coallocd.http", None)
        if address:
            keys["coallocd.http"] = "%s:%d" % address
        grid.init()
        log = grid.log_path("hub", "coallocd")
        before = log.read_text().count("reloaded")
        grid.signal("hub", signal.SIGHUP, "coallocd")
        wait_for(lambda: log.read_text().count("reloaded") > before, "the reload")
        return status_at(first), status_at(second)

    assert status_at(first) is None
    assert reload(first) == reload(first) == (200, None)
    assert reload(second) == (None, 200)
    assert reload(grid.address("hub", "rlsd")) == (None, None)
    assert "coallocd.http: cannot listen" in grid.log_path("hub", "coallocd").read_text()
    assert reload(first) == (200, None)
    assert reload(None) == (None, None)
    grid.wait_until_ready()


def test_an_address_that_cannot_be_used_is_named(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd", {"rlsd.http": "127.0.0.1"})
    result = grid.sheaf("grid", "init", grid.write_inventory(), "-o", "grid", expect=2)
    assert "'rlsd.http' of host hub needs a port" in result.stderr

    grid.members["hub"].keys["rlsd.http"] = "%s:%d" % grid.address("hub", "rlsd")
    grid.init()
    grid.start()
    assert grid.daemons.pop(("hub", "rlsd")).wait(PATIENCE) == 1
    assert "rlsd.http: cannot listen on port" in grid.log_path("hub", "rlsd").read_text()


def test_healthz_says_what_a_daemon_waits_for(new_grid):
    grid = new_grid()
    add_monitored(grid, "hub", "rlsd, coallocd", {"rlsd.rebuild-time": "1h"})
    add_monitored(grid, "s1", "serverd")
    grid.init()

    def await_answer(host, daemon, status, words):
        address = http_address(grid, host, daemon)
        wait_for(lambda: status_at(address) == status and words in fetch(address, "/healthz").text,
                 f"{daemon} to answer {status} with '{words}'")

    grid.start("s1")
    grid.start("hub", "coallocd")
    await_answer("hub", "coallocd", 503, "no index: rlsd on hub")
    await_answer("s1", "serverd", 503, "rlsd on hub")
    assert scrape(grid, "s1")["sheaf_ready"] == 0
    grid.start()
    await_answer("hub", "rlsd", 503, "rebuilding")
    await_answer("hub", "coallocd", 200, "ok: using rlsd on hub")
    await_answer("s1", "serverd", 200, "ok: registered")
    assert scrape(grid, "s1")["sheaf_ready"] == 1


def test_it_is_read_only_and_only_the_coallocator_has_a_page(grid):
    for host, daemon in EVERY_DAEMON:
        address = http_address(grid, host, daemon)
        assert status_at(address, "/healthz") == 200
        assert status_at(address, "/") == (200 if daemon == "coallocd" else 404)
        assert status_at(address, "/../sheaf.key") == 404
        for method in ("POST", "PUT", "DELETE"):
            response = fetch(address, "/metrics", method)
            assert (response.status, response.getheader("Allow")) == (405, "GET, HEAD")


def test_head_has_no_body_and_requests_may_be_pipelined(grid):
    answers = converse(http_address(grid, "hub", "coallocd"),
                       b"HEAD / HTTP/1.1\r\n\r\nHEAD /nothing HTTP/1.1\r\n\r\n"
                       b"GET /icon.svg HTTP/1.1\r\nConnection: close\r\n\r\n").split(b"\r\n\r\n")
    assert [part[:12] for part in answers] == [b"HTTP/1.1 200", b"HTTP/1.1 404", b"HTTP/1.1 200",
                                               b"<svg xmlns=\""]
    page = fetch(http_address(grid, "hub", "coallocd"), "/")
    assert b"Content-Length: %d\r\n" % len(page.text.encode()) in answers[0]


@pytest.mark.parametrize("request_bytes", [
    b"\x16\x03\x01\x02\x00\x01\x00\r\n\r\n",
    b"GET /" + b"a" * 100 * KIB,
    b"GET / HTTP/1.1\r\n" + b"A: b\r\n" * 20000,
    b"POST / HTTP/1.1\r\nContent-Length: 99999999999\r\n\r\n",
    b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" + b"1\r\na\r\n" * 5000,
    b"GET * HTTP/1.0\r\n\r\n",
    b"GET http://elsewhere HTTP/1.0\r\n\r\n",
    b"CONNECT elsewhere:1 HTTP/1.0\r\n\r\n",
    b"GET /datasets.json?search=a&=&& HTTP/1.0\r\n\r\n",
    b"GET /datasets.json?page=-1 HTTP/1.0\r\n\r\n",
    b"GET /datasets.json?state=%ff%0a HTTP/1.0\r\n\r\n",
], ids=range(11))
def test_a_bad_request_is_refused(grid, request_bytes):
    address = http_address(grid, "hub", "coallocd")
    assert converse(address, request_bytes, 10)[9:10] in (b"", b"4", b"5")
    assert status_at(address) == 200


@pytest.mark.parametrize("opening", [
    b"GET /", b"GET / HTTP/1.1\r\nA: ", b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"])
def test_a_line_without_end_is_not_kept(grid, opening):
    with socket.create_connection(http_address(grid, "s1"), PATIENCE) as connection:
        sent = connection.send(opening)
        with pytest.raises(ConnectionError):
            while sent < 64 * MIB:
                sent += connection.send(b"1" * MIB)
        # What the kernel's buffers take.
        assert sent < 12 * MIB


def test_idle_and_half_sent_connections_give_way(grid, folder, rng):
    source = write_random(folder / "source", 100 * KIB, rng)
    grid.sheaf("put", source, "data")
    for host, daemon in EVERY_DAEMON:
        address = http_address(grid, host, daemon)
        before = scrape(grid, host, daemon)["process_open_fds"]
        with ExitStack() as crowd:
            for number in range(500):
                connection = crowd.enter_context(socket.create_connection(address))
                connection.sendall([b"", b"GET /hea", b"GET /healthz HTTP/1.1\r\n\r\n"][number % 3])
            assert scrape(grid, host, daemon)["process_open_fds"] < before + VISITOR_LIMIT + 10
            grid.sheaf("get", "data", "-o", folder / daemon)
        assert_same(source, folder / daemon)


def test_the_oldest_visitor_may_speak_just_as_it_is_to_give_way(grid):
    address, question = http_address(grid, "s1"), b"HEAD /healthz HTTP/1.1\r\n\r\n"
    with ExitStack() as stack:
        crowd = []
        for _ in range(VISITOR_LIMIT):
            crowd.append(stack.enter_context(socket.create_connection(address, PATIENCE)))
            crowd[-1].sendall(question)
            assert crowd[-1].recv(4096).startswith(b"HTTP/1.1 200")
        grid.signal("s1", signal.SIGSTOP)
        os.waitpid(grid.daemons["s1", "serverd"].pid, os.WUNTRACED)
        stack.enter_context(socket.create_connection(address))
        crowd[0].sendall(question)
        grid.signal("s1", signal.SIGCONT)
        assert crowd[0].recv(4096).startswith(b"HTTP/1.1 200")
        assert status_at(address) == 200


def test_a_request_that_trickles_is_cut_off(grid):
    with socket.create_connection(http_address(grid, "s1"), timeout=0.2) as connection:
        def is_cut_off():
            try:
                connection.sendall(b"G")
                return connection.recv(1) == b""
            except OSError as failure:
                return isinstance(failure, ConnectionError)
        wait_for(is_cut_off, "the deadline")


def test_out_of_descriptors_it_rests_and_then_answers(grid):
    pid = grid.daemons["hub", "rlsd"].pid

    def cpu_seconds():
        fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
        return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")

    usual = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, usual[1]))
    with socket.create_connection(http_address(grid, "hub", "rlsd"), timeout=2) as connection:
        try:
            before = cpu_seconds()
            connection.sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
            with pytest.raises(TimeoutError):
                connection.recv(1)
            assert cpu_seconds() - before < 0.3
        finally:
            resource.prlimit(pid, resource.RLIMIT_NOFILE, usual)
        connection.settimeout(PATIENCE)
        assert connection.recv(12) == b"HTTP/1.0 200"


def test_daemons_stop_cleanly_in_the_middle_of_scrapes(new_grid):
    grid = start_monitored(new_grid(), servers=1)
    with ExitStack() as stack:
        for host, daemon in EVERY_DAEMON * 10:
            address = http_address(grid, host, daemon)
            connection = stack.enter_context(socket.create_connection(address))
            connection.sendall(b"GET /metrics HTTP/1.1\r\n\r\n" * 100)
            assert connection.recv(1)
        grid.stop()
