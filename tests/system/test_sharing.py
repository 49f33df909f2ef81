"""`serverd.https` and `sheaf metalink`, with real aria2 and curl."""

import contextlib
import hashlib
import http.client
import os
import random
import re
import signal
import socket
import ssl
import subprocess
import time
from urllib.parse import urlsplit
from xml.etree import ElementTree

import pytest

from tests.support.files import KIB, MIB, describe, flip_byte, write_random, write_tree
from tests.support.grid import PATIENCE, wait_for
from tests.support.module_grid import module_grid
from tests.support.stores import damage, wait_for_log, wait_until_empty

NO_PROXY = {"PATH": os.environ["PATH"]}
SLOW_RATE = 2e6
XML = {"": "urn:ietf:params:xml:ns:metalink"}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """`file` is on s1 to s3, and in the grid's folder. `slow` has a rate limit, `shut` no HTTPS."""
    with module_grid(tmp_path_factory.mktemp("grid")) as grid:
        for name in ("s1", "s2", "s3"):
            grid.add(name, "serverd", {"serverd.https": "on", "serverd.export": str(grid.folder)})
        grid.add("slow", "serverd", {"serverd.https": "on", "serverd.rate-limit": "2MB/s"})
        grid.add("shut", "serverd")
        grid.up()
        source = write_random(grid.folder / "file", 12 * MIB + 5, random.Random(1))
        grid.sheaf("put", source, "lab/file", "--servers", "s1,s2,s3", "--block-size", 100000)
        yield grid


def authority(grid):
    return grid.config("ops").with_name("ca.crt")


def link(grid, name, *options, user="ops"):
    return grid.json("metalink", name, *options, user=user)["files"][0]["urls"][0]


def connect(grid, url):
    context = ssl.create_default_context(cafile=authority(grid))
    return contextlib.closing(
        http.client.HTTPSConnection(urlsplit(url).netloc, context=context, timeout=PATIENCE))


def ask(connection, url, method="GET", **headers):
    connection.request(method, urlsplit(url).path,
                       headers={key.replace("_", "-"): text for key, text in headers.items()})
    return connection.getresponse()


def status(grid, url, method="HEAD", **headers):
    with connect(grid, url) as connection:
        return ask(connection, url, method, **headers).status


def aria2(grid, folder, metalink):
    """Returns the addresses that it asked. It is slowed, so that the first cannot send it all."""
    (folder / "data.meta4").write_text(metalink)
    subprocess.run(["aria2c", "--no-conf", f"--ca-certificate={authority(grid)}", "-k1M", "-d",
                    "copy", "--log=aria2.log", "--log-level=info", "--max-download-limit=4M",
                    "data.meta4"], cwd=folder, env=NO_PROXY, check=True, timeout=PATIENCE)
    return set(re.findall(r"^Host: ([\d.]+)", (folder / "aria2.log").read_text(), re.MULTILINE))


def contents(root):
    return {path: content for path, (_, _, content) in describe(root).items()}


def test_aria2_gets_a_file_from_all_its_holders(grid, folder):
    result = grid.sheaf("metalink", "lab/file", user="guest")
    assert "--ca-certificate" in result.stderr and "guest/ca.crt" in result.stderr
    data = (grid.folder / "file").read_bytes()
    pieces = ElementTree.fromstring(result.stdout).find("file/pieces", XML)
    assert pieces.attrib == {"length": "100000", "type": "sha-256"}
    assert [piece.text for piece in pieces] == [
        hashlib.sha256(data[at:at + 100000]).hexdigest() for at in range(0, len(data), 100000)]

    asked = aria2(grid, folder, result.stdout)
    assert asked == {grid.address(name)[0] for name in ("s1", "s2", "s3")}
    assert (folder / "copy/file").read_bytes() == data


def test_aria2_gets_a_tree_that_no_server_has_whole(grid, folder, rng):
    tree = write_tree(folder / "tree", 12, 40 * KIB, rng)
    for name in ["a", "d1-x", "d1.x/y", "d1 x", "<b>&amp;\"'", "50%41?#+;=\\", "--", "é/雪"]:
        write_random(tree / name, 100, rng)
    (tree / "empty file").touch()
    write_random(tree / "!first", 32 * KIB, rng)
    expected = contents(tree)
    (tree / "link").symlink_to("a")
    (tree / "hollow").mkdir()
    for name in ["new\nline", os.fsdecode(b"\xff"), "\uffff"]:
        write_random(tree / name, 100, rng)
    grid.sheaf("put", tree, "a/<t&e>", "--block-size", "16K", "--fragment", "32K:s1",
               "--fragment", "rest:s2,s3")

    result = grid.sheaf("metalink", "a/<t&e>")
    for left_out in ["link: a Metalink cannot carry a symbolic link", "hollow: ", "new\\x0aline: ",
                     "\\xff: ", "\uffff: "]:
        assert f"left out <t&e>/{left_out}" in result.stderr
    assert len(grid.json("metalink", "a/<t&e>")["left_out"]) == 5
    files = ElementTree.fromstring(result.stdout).findall("file", XML)
    assert [len(file.findall("url", XML)) for file in files[:2]] == [1, 2]
    aria2(grid, folder, result.stdout)
    assert "aria2 may save" in result.stderr
    assert files[0].get("name") == "<t&e>/!first"
    [copy] = (folder / "copy").iterdir()
    assert {path.replace("&#38;", "&"): each for path, each in contents(copy).items()} == expected

    first = files[0].find("url", XML).text
    root = first.rpartition("/")[0]
    assert status(grid, first) == 200
    for path in ["", "/", "/link", "/d1", "/a", "/..", "/%21first%00", "/%21first/", "x/%21first"]:
        assert status(grid, root + path) == 404, path


def test_curl_resumes_after_the_server_has_restarted(grid, folder):
    url = link(grid, "lab/file")
    curl = ["curl", "-q", "--fail", "--silent", "--show-error", "--cacert", authority(grid), "-O",
            "-w", "%{http_code} %{size_download}", url]
    options = {"cwd": folder, "env": NO_PROXY, "text": True, "timeout": PATIENCE}
    assert subprocess.check_output([*curl, "-r", "0-1234566", "--tls-max", "1.2"],
                                   **options) == "206 1234567"
    grid.kill("s1")
    grid.start()
    grid.wait_until_ready()
    assert grid.address("s1")[0] in url
    assert subprocess.check_output([*curl, "-C", "-"], **options) == f"206 {12 * MIB - 1234562}"
    assert (folder / "file").read_bytes() == (grid.folder / "file").read_bytes()
    assert (grid.state("s1") / "https.secret").stat().st_mode & 0o077 == 0


def test_ranges_and_heads_share_one_connection(grid):
    url = link(grid, "lab/file")
    data = (grid.folder / "file").read_bytes()
    with connect(grid, url) as connection:
        head = ask(connection, url, "HEAD")
        assert (head.status, head.read()) == (200, b"")
        assert head.headers["Content-Length"] == str(len(data))
        first_socket = connection.sock
        for asked, begin, end in [("0-0", 0, 1), ("99999-400000", 99999, 400001),
                                  ("-7", len(data) - 7, len(data))]:
            reply = ask(connection, url, Range=f"bytes={asked}", If_Range=head.headers["ETag"])
            assert (reply.status, reply.read()) == (206, data[begin:end])
            assert reply.headers["Content-Range"] == f"bytes {begin}-{end - 1}/{len(data)}"
        for method, headers, code in [("GET", {"Range": f"bytes={len(data)}-"}, 416),
                                      ("POST", {}, 405), ("DELETE", {}, 405)]:
            reply = ask(connection, url, method, **headers)
            assert reply.status == code and len(reply.read()) < 100
        reply = ask(connection, url, Range="bytes=5-", If_Range='"another"')
        assert (reply.status, reply.read()) == (200, data)
        assert connection.sock is first_socket


def test_only_the_right_token_opens_a_version(grid, folder, rng):
    grid.sheaf("put", write_random(folder / "other", 100, rng), "other/file", "--servers", "s1")
    urls = grid.json("metalink", "lab/file")["files"][0]["urls"]
    host, version, token, name = urls[0].rsplit("/", 3)
    other_token = link(grid, "other/file").split("/")[-2]
    assert status(grid, urls[0]) == 200
    for wrong in [other_token, urls[1].split("/")[-2], "1" + token[1:], token[:-1], token * 2, ""]:
        assert status(grid, "/".join([host, version, wrong, name]), "GET") == 403
    assert status(grid, host + "/") == 403

    brief = link(grid, "lab/file", "--expires", "1s")
    wait_for(lambda: status(grid, brief) == 403, "the link to expire")
    grid.sheaf("metalink", "lab/file", "--expires", "2000d", expect=2)
    grid.sheaf("metalink", "nothing", expect=3)

    old = link(grid, "other/file")
    grid.sheaf("put", write_random(folder / "other", 200, rng), "other/file")
    new = link(grid, "other/file")
    assert status(grid, new.replace(new.split("/")[-2], old.split("/")[-2])) == 403
    with connect(grid, old) as connection:
        assert len(ask(connection, old).read()) == 100


def test_a_file_that_no_https_server_has_whole_is_named(grid, folder, rng):
    tree = folder / "split"
    for name in ("a", "b", "c"):
        write_random(tree / name, 4 * KIB, rng)
    grid.sheaf("put", tree, "split", "--block-size", "1K", "--fragment", "6K:s1",
               "--fragment", "2K:s2", "--fragment", "rest:shut")
    result = grid.sheaf("metalink", "split", expect=5)
    assert re.findall("not whole on any server: (.*)", result.stderr) == ["split/b", "split/c"]
    assert "shut" in result.stderr and "serverd.https = on" in result.stderr
    assert not result.stdout


def test_a_reload_turns_https_on_and_off(grid, folder, rng):
    def switch(value, code):
        grid.members["shut"].keys["serverd.https"] = value
        grid.init()
        grid.signal("shut", signal.SIGHUP)
        wait_for(lambda: grid.sheaf("metalink", "..", expect=None).returncode == code,
                 f"HTTPS to be {value}")

    grid.sheaf("put", write_random(folder / "big", 8 * MIB, rng), "..", "--servers", "shut")
    switch("on", 0)
    url = link(grid, "..")
    assert url.endswith("/dataset")
    with connect(grid, url) as connection:
        assert ask(connection, url).read(10)
        switch("off", 5)
    with pytest.raises(ConnectionRefusedError):
        status(grid, url)


@pytest.mark.parametrize("in_place", [False, True])
def test_no_damaged_byte_is_sent_and_the_server_hears_of_it(grid, rng, in_place):
    name = f"rotting{in_place}"
    source = write_random(grid.folder / name, 3 * MIB, rng)
    data = source.read_bytes()
    grid.sheaf(*(["add", f"s2:{source}", name] if in_place else
                 ["put", source, name, "--servers", "s2"]))
    url = link(grid, name)
    if in_place:
        flip_byte(source, 2 * MIB - 1)
    else:
        damage(grid, "s2", source, 2 * MIB - 40)

    with connect(grid, url) as connection, pytest.raises(http.client.IncompleteRead) as cut:
        ask(connection, url).read()
    assert cut.value.partial == data[:MIB]
    assert status(grid, url, "GET", Range=f"bytes={MIB}-{MIB + 9}") == 503
    wait_for_log(grid, "s2", f"of {name}@")
    wait_for(lambda: grid.sheaf("metalink", name, expect=None).returncode == 5, "the index to hear")


def test_the_rate_limit_holds_and_removal_ends_a_download(grid, folder, rng):
    grid.sheaf("put", write_random(folder / "big", 32 * MIB, rng), "doomed", "--servers", "slow")
    url = link(grid, "doomed")
    began = time.monotonic()
    with connect(grid, url) as connection:
        reply = ask(connection, url)
        received = len(reply.read(MIB))
        assert received <= SLOW_RATE * (time.monotonic() - began + 0.1)  # slowness only allows more
        grid.sheaf("rm", "doomed")
        assert status(grid, url) == 404
        with pytest.raises(http.client.IncompleteRead):
            reply.read()
    wait_until_empty(grid, "slow")
    assert status(grid, url) == 404


def descriptors(grid, server):
    return len(os.listdir(f"/proc/{grid.daemons[server, 'serverd'].pid}/fd"))


def bytes_read(grid, server):
    with open(f"/proc/{grid.daemons[server, 'serverd'].pid}/io") as counts:
        return int(counts.readline().split()[1])


def test_a_crowd_of_idlers_stops_no_download(grid):
    url = link(grid, "lab/file")
    data = (grid.folder / "file").read_bytes()
    address = urlsplit(url).hostname, urlsplit(url).port
    usual, read_before = descriptors(grid, "s1"), bytes_read(grid, "s1")
    with contextlib.ExitStack() as crowd:
        stalled = ask(crowd.enter_context(connect(grid, url)), url)
        for _ in range(700):
            crowd.enter_context(socket.create_connection(address))
        assert status(grid, url) == 200
        assert descriptors(grid, "s1") < usual + 530
        assert bytes_read(grid, "s1") - read_before < len(data), "it read ahead of its client"
        assert stalled.read() == data
    wait_for(lambda: descriptors(grid, "s1") < usual + 10, "the connections to be closed")


def test_downloads_over_the_limit_are_told_to_come_back(grid):
    """The limits follow the descriptors: 256 of them allow 32 connections and 16 downloads."""
    url = link(grid, "lab/file")
    grid.stop("s1")
    grid.members["s1"].prefix = ["prlimit", "--nofile=256"]
    grid.start()
    grid.members["s1"].prefix = []
    grid.wait_until_ready()
    with contextlib.ExitStack() as crowd:
        replies = [crowd.enter_context(ask(crowd.enter_context(connect(grid, url)), url))
                   for _ in range(17)]
        assert [reply.status for reply in replies] == [200] * 16 + [503]
        assert replies[-1].headers["Retry-After"]
    wait_for(lambda: status(grid, url) == 200, "the downloads to be dropped")
    grid.stop("s1")
    grid.start()
    grid.wait_until_ready()


def test_rude_clients_end_only_their_own_connections(grid):
    url = link(grid, "lab/file")
    path = urlsplit(url).path.encode()
    get = b"GET %s HTTP/1.1\r\nHost: x\r\n" % path
    with connect(grid, url) as connection:
        connection.connect()
        connection.sock.sendall((get + b"Range: bytes=0-9\r\n\r\n") * 2 + get +
                                b"Range: bytes=0-9\r\nConnection: close\r\n\r\n")
        assert connection.sock.makefile("rb").read().count(b"HTTP/1.1 206") == 3

    for opening in [get + b"\r\n", get + b"Transfer-Encoding: chunked\r\nX: ",
                    b"POST / HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n"]:
        with connect(grid, url) as connection, pytest.raises((ConnectionError, ssl.SSLError)):
            connection.connect()
            connection.sock.sendall(opening)
            for _ in range(64):
                connection.sock.sendall(b"1" * MIB)
    for _ in range(20):
        with connect(grid, url) as connection:
            connection.request("GET", urlsplit(url).path)
    with socket.create_connection((urlsplit(url).hostname, urlsplit(url).port), PATIENCE) as plain:
        plain.sendall(get + b"\r\n")
        with contextlib.suppress(ConnectionResetError):
            assert not plain.recv(100).startswith(b"HTTP")
    assert status(grid, url) == 200


def test_links_end_with_the_certificate_of_their_maker_or_their_server(start_grid, folder, rng):
    grid = start_grid(1, {"serverd.https": "on"}, {"guest": "reader"})
    grid.sheaf("put", write_random(folder / "file", 100, rng), "file")
    for revoked, url in [("guest", link(grid, "file", user="guest")), ("s1", link(grid, "file"))]:
        assert status(grid, url) == 200
        grid.sheaf("ca", "revoke", revoked, "--grid", grid.folder / "grid")
        wait_for(lambda: status(grid, url) == 403, f"the revocation of {revoked}")
