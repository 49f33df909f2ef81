"""Steps that many tests share: catching a download half way, and spoiling a replica."""

import os
import signal

from tests.support.files import MIB, disk_bytes
from tests.support.grid import wait_for

CRAWL = "1MB/s"  # slow enough that a download of some MiB is still running when a test acts


def work_folder(destination):
    return destination.with_name(f".{destination.name}.sheaf-work")


def start_get(grid, name, destination, *options, arrived=2 * MIB):
    """Starts a download, and returns it once some of its data is on disk."""
    client = grid.spawn("get", name, "-o", destination, "--json", *options)
    wait_for(lambda: client.poll() is not None or disk_bytes(work_folder(destination)) > arrived,
             "the download to get going")
    assert client.poll() is None, client.communicate()
    return client


def lift_limits(grid, *hosts):
    for host in hosts:
        grid.members[host].keys["serverd.rate-limit"] = "0"
    grid.init()
    for host in hosts:
        grid.signal(host, signal.SIGHUP)


def packs(grid, host):
    return sorted(grid.state(host).glob("packs/*"))


def spoil(grid, host):
    for pack in packs(grid, host):
        pack.write_bytes(os.urandom(pack.stat().st_size))


def by_name(report):
    return {server["name"]: server for server in report["servers"]}
