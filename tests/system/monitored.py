"""Grids whose daemons serve HTTP, and ways to ask them."""

import http.client
import json
from contextlib import closing

from tests.support.grid import DAEMONS, PATIENCE, wait_for

FIRST_HTTP_PORT = 7  # of a host's ten


def http_address(grid, host, daemon="serverd"):
    address, port = grid.address(host, "rlsd")
    return address, port + FIRST_HTTP_PORT + DAEMONS.index(daemon)


def add_monitored(grid, host, daemons, keys=None):
    grid.add(host, daemons, keys)
    for daemon in grid.members[host].daemons:
        grid.members[host].keys[f"{daemon}.http"] = "%s:%d" % http_address(grid, host, daemon)


def start_monitored(grid, servers=2, keys=None):
    """A hub and servers s1, s2..., all serving HTTP."""
    add_monitored(grid, "hub", "rlsd, coallocd")
    for number in range(1, servers + 1):
        add_monitored(grid, f"s{number}", "serverd", keys)
    return grid.up()


def fetch(address, path, method="GET"):
    """Returns the response, with its body as `text`."""
    with closing(http.client.HTTPConnection(*address, timeout=PATIENCE)) as connection:
        connection.request(method, path)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def document(grid, path):
    response = fetch(http_address(grid, "hub", "coallocd"), path)
    assert response.status == 200, response.text
    return json.loads(response.text)


def scrape(grid, host, daemon="serverd"):
    """Each sample's value, by its name and labels as they were written."""
    lines = fetch(http_address(grid, host, daemon), "/metrics").text.splitlines()
    samples = [line.rsplit(" ", 1) for line in lines if not line.startswith("#")]
    return {series: float(value) for series, value in samples}


def await_sample(grid, host, daemon, series, value):
    wait_for(lambda: scrape(grid, host, daemon).get(series) == value, f"{series} to be {value}")
