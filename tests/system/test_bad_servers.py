"""A server behind a bad network, or one that answers short, with errors or with nonsense."""

import json
import re
import shutil
import threading
from pathlib import Path

import pytest
from scenes import by_name

from tests.support.files import KIB, MIB, assert_same, write_random
from tests.support.grid import PATIENCE, wait_for
from tests.support.peer import message
from tests.support.proxy import Impostor, Proxy, refuse


class Scene:
    """s1 is behind `front`. It holds "shared" with s2, which is slow, and "alone" by itself."""

    def __init__(self, grid, front, source):
        self.grid, self.front, self.source = grid, front, source

    def start_get(self, name, *options):
        self.front.struck = 0
        (self.grid.folder / "copy").unlink(missing_ok=True)
        shutil.rmtree(self.grid.folder / ".copy.sheaf-work", ignore_errors=True)
        return self.grid.spawn("get", name, "-o", "copy", "--json", *options)

    def finish(self, client):
        result = self.grid.finish(client)
        assert_same(self.source, self.grid.folder / "copy")
        return by_name(json.loads(result.stdout))

    def get_despite_the_front(self, name):
        """Once more, if a loaded machine let the download end before the fault could strike."""
        def attempt():
            servers = self.finish(self.start_get(name))
            return self.front.struck and servers
        return wait_for(attempt, "the fault to strike")


@pytest.fixture
def set_scene(new_grid, folder, rng):
    fronts = []

    def make(kind):
        grid, source = new_grid(), write_random(folder / "source", MIB, rng)
        grid.add("hub", "rlsd, coallocd")
        grid.add("s1", "serverd")
        grid.add("s2", "serverd", {"serverd.rate-limit": "4MB/s"})
        fronts.append(kind(grid, "s1"))
        grid.up()
        for name, servers in (("shared", "s1,s2"), ("alone", "s1")):
            grid.sheaf("put", source, name, "--servers", servers, "--block-size", "64KiB")
        return Scene(grid, fronts[-1], source)

    yield make
    for front in fronts:
        front.close()


# ---- The network

NETWORK_FAULTS = ("freeze", "trickle", "reset", "cut", "garble")


def test_others_take_the_work_of_a_server_behind_a_bad_network(set_scene):
    scene = set_scene(Proxy)
    # In the data, and then in the handshake.
    cases = [(100 * KIB, fault) for fault in NETWORK_FAULTS] + [(0, "freeze"), (0, "garble")]
    for scene.front.after, scene.front.fault in cases:
        servers = scene.get_despite_the_front("shared")
        assert servers["s1"]["bad_blocks"] == servers["s2"]["bad_blocks"] == 0
    scene.front.fault = None


def test_a_server_is_used_again_when_its_network_recovers(set_scene):
    scene = set_scene(Proxy)
    scene.front.after = 100 * KIB
    for scene.front.fault in NETWORK_FAULTS:
        client = scene.start_get("alone")
        wait_for(lambda: scene.front.struck, "the fault to strike")
        scene.front.fault = None
        assert scene.finish(client)["s1"]["bad_blocks"] == 0


# ---- The server


def send_chunk(client, offset, data):
    client.send(message("Chunk", offset=offset, size=len(data)), data)


def hang_up_half_way(client, chunk, data, call):
    client.send(chunk, data[:len(data) // 2])
    raise EOFError


def send_pages(change):
    return lambda client, answer, raw, call: client.send(
        message("ManifestPages", pages=change(list(answer.pages))), answers=call)


CHUNK_LIES = {
    "half of each": lambda client, chunk, data, call: send_chunk(client, chunk.offset,
                                                                 data[:len(data) // 2]),
    "nothing": lambda client, chunk, data, call: None,
    "the wrong place": lambda client, chunk, data, call: send_chunk(client, chunk.offset // 2 + 1,
                                                                    data[1:]),
    "past the end": lambda client, chunk, data, call: send_chunk(client, 2**64 - 5, data),
    "empty": lambda client, chunk, data, call: send_chunk(client, chunk.offset, b""),
    "huge": lambda client, chunk, data, call: client.send(message("Chunk", size=2**32 - 1)),
    "all unreadable": lambda client, chunk, data, call: client.send(message("Unreadable", end=MIB)),
    "another message": lambda client, chunk, data, call: client.send(message("Load")),
    "hang up": hang_up_half_way,
}
MANIFEST_LIES = {
    "no pages": send_pages(lambda pages: []),
    "too many": send_pages(lambda pages: pages * 9),
    "short pages": send_pages(lambda pages: [page[:-1] for page in pages]),
    "empty pages": send_pages(lambda pages: [b"" for page in pages]),
    "silence": lambda client, answer, raw, call: None,
}
STATUSES = (0, 3, 4, 6, 7, 130)


def test_others_take_the_work_of_a_server_that_answers_wrongly(set_scene):
    scene = set_scene(Impostor)
    lies = [("Chunk", name, lie) for name, lie in CHUNK_LIES.items()]
    lies += [("GetManifest", name, lie) for name, lie in MANIFEST_LIES.items()]
    lies += [(("GetManifest", "Attach", "Chunk")[at % 3], status, refuse(status))
             for at, status in enumerate(STATUSES)]
    for kind, name, lie in lies:
        print(f"{kind}: {name}")
        scene.front.lies = {kind: lie}
        assert scene.get_despite_the_front("shared")["s2"]["bad_blocks"] == 0


def test_a_server_is_used_again_after_any_error(set_scene):
    scene = set_scene(Impostor)
    for status in STATUSES:
        def refuse_once(*arguments):
            scene.front.lies = {}
            refuse(status)(*arguments)
            raise EOFError

        scene.front.lies = {"Chunk": refuse_once}
        result = scene.grid.finish(scene.start_get("alone"), expect=None)
        # A server that says that we may not, or that its data is bad, is taken at its word.
        assert result.returncode in ((0, status) if status in (4, 7) else (0,)), result.stderr


def test_work_that_the_only_server_dropped_is_ordered_again(set_scene):
    scene = set_scene(Impostor)
    scene.front.lies = {"Chunk": lambda *arguments: scene.front.lies.clear()}
    scene.finish(scene.start_get("alone"))
    assert scene.front.struck == 1


def test_useless_answers_do_not_keep_a_download_alive(set_scene):
    def repeat_for_ever(client, chunk, data, call):
        while True:
            send_chunk(client, chunk.offset, data)

    scene = set_scene(Impostor)
    scene.front.lies = {"Chunk": repeat_for_ever}
    scene.grid.finish(scene.start_get("alone", "--timeout", 1), expect=5)

    scene.front.lies = {"GetManifest": MANIFEST_LIES["short pages"]}
    scene.grid.kill("s2")
    scene.grid.finish(scene.start_get("shared", "--timeout", 2), expect=5)


def peak_memory(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return KIB * int(re.search(r"VmHWM:\s*(\d+)", status)[1])


def test_blocks_that_are_never_finished_take_bounded_memory(set_scene, folder):
    scene, size, peaks, told = set_scene(Impostor), 192 * MIB, [], threading.Event()
    scene.source = folder / "zeros"
    with open(scene.source, "wb") as zeros:
        zeros.truncate(size)
    scene.grid.sheaf("put", scene.source, "zeros", "--servers", "s1")

    def begin_every_block(client, chunk, data, call):
        peaks.append(peak_memory(wait_for(lambda: scene.grid.clients, "the client")[0]))
        for offset in range(0, size, MIB):
            send_chunk(client, offset, bytes(MIB - 1))
        peaks.append(peak_memory(scene.grid.clients[0]))
        scene.front.lies = {}
        told.set()
        raise EOFError

    scene.front.lies = {"Chunk": begin_every_block}
    client = scene.start_get("zeros")
    assert told.wait(PATIENCE)
    assert peaks[1] - peaks[0] < size * 3 // 4
    scene.finish(client)
