"""Downloads over a path that loses packets."""

import subprocess

import pytest

from tests.support.files import MIB, assert_same, write_random
from tests.support.grid import Grid, wait_for
from tests.support.namespaces import Network, namespaces_work


@pytest.fixture
def apart(folder):
    """A grid on one test host, and its user on another. Yields their network too."""
    if not namespaces_work():
        pytest.skip("making network namespaces needs root")
    with Network() as network:
        grid = Grid(folder / "grid")
        grid.add_host("s1", network.add_host("s1"), "rlsd, coallocd, serverd",
                      {"serverd.rate-limit": "24MB/s"}, network.prefix("s1"))
        network.add_host("desk")
        grid.add_user("ops", "admin", prefix=network.prefix("desk"))
        try:
            yield grid.up(), network
        finally:
            grid.close()


def test_a_lossy_path_gets_more_streams(apart, folder, rng):
    grid, network = apart
    source = write_random(folder / "source", 96 * MIB, rng)
    grid.sheaf("put", source, "data")
    network.lose_packets("desk", 2)
    streams = [*network.prefix("desk"), "ss", "-Htn", "state", "established",
               f"dport = {grid.address('s1')[1]}"]
    download = grid.spawn("get", "data", "-o", folder / "copy")
    wait_for(lambda: subprocess.check_output(streams).count(b"\n") >= 3, "a third stream")
    grid.finish(download)
    assert_same(source, folder / "copy")
