"""Sheaf and its peers: how each serves a scenario's data, and the command that fetches it."""

import hashlib
import os
from pathlib import Path
from typing import Callable

from tests.bench.scenarios import Scenario
from tests.bench.testbed import Testbed
from tests.support.files import MIB

Command = list[object]


class Venue:
    """One scenario's data, ready to be served. Each server exports a folder with `data` in it."""

    def __init__(self, testbed: Testbed, scenario: Scenario, source: Path) -> None:
        self.testbed, self.scenario, self.source = testbed, scenario, source
        self.output = testbed.folder / "output"
        self.addresses = [testbed.network.addresses[host] for host in testbed.servers]
        self.exports = [source.parent] * len(testbed.servers)
        if scenario.corrupt is not None:
            self.exports[scenario.corrupt] = testbed.folder / "wrong"
            self.exports[scenario.corrupt].mkdir()
            (self.exports[scenario.corrupt] / "data").write_bytes(os.urandom(scenario.size))

    def write(self, name: str, text: str) -> Path:
        path = self.testbed.folder / name
        path.write_text(text)
        return path

    def metalink(self, name: str, pattern: str) -> Path:
        with open(self.source, "rb") as file:
            blocks = iter(lambda: file.read(MIB), b"")
            pieces = [hashlib.sha256(block).hexdigest() for block in blocks]
        return self.write(name, (
            '<?xml version="1.0" encoding="UTF-8"?>\n'
            '<metalink xmlns="urn:ietf:params:xml:ns:metalink"><file name="data">\n'
            f'<size>{self.scenario.size}</size><pieces length="{MIB}" type="sha-256">\n'
            + "".join(f"<hash>{piece}</hash>\n" for piece in pieces) + "</pieces>\n"
            + "".join(f"<url>{pattern.format(address)}</url>\n" for address in self.addresses)
            + "</file></metalink>\n"))


def publish(venue: Venue) -> None:
    """Doing it again undoes what a server has learned about its own damage."""
    testbed, scenario = venue.testbed, venue.scenario
    placement = [f"--fragment={size}:{','.join(testbed.servers[i] for i in holders)}"
                 for size, holders in scenario.fragments]
    testbed.grid.finish(testbed.grid.spawn(
        "put", venue.source, "data", *(placement or ["--servers", ",".join(testbed.servers)])),
        patience=3600)
    if scenario.corrupt is not None:
        for pack in testbed.grid.state(testbed.servers[scenario.corrupt]).glob("packs/*"):
            pack.write_bytes(os.urandom(pack.stat().st_size))


def sheaf(venue: Venue) -> dict[str, Command]:
    publish(venue)
    return {"Sheaf": venue.testbed.sheaf("get", "data", "-o", venue.output / "data", "--report",
                                         venue.testbed.folder / "report.json")}


def serve_https(venue: Venue) -> Path:
    """Starts nginx with each host's own certificate, and returns the authority's."""
    testbed = venue.testbed
    for host, export in zip(testbed.servers, venue.exports):
        keys = testbed.grid.config(host).parent
        config = venue.write(f"nginx-{host}.conf", f"""
            daemon off; worker_processes auto; pid {testbed.folder}/nginx-{host}.pid;
            events {{}}
            http {{ access_log off; server {{
                listen 443 ssl; ssl_protocols TLSv1.3; root {export};
                ssl_certificate {keys}/sheaf.crt; ssl_certificate_key {keys}/sheaf.key; }} }}""")
        testbed.serve(host, "nginx", "-e", "stderr", "-c", config, port=443)
    return testbed.grid.config("ops").parent / "ca.crt"


def aria2(venue: Venue) -> dict[str, Command]:
    if venue.scenario.small_files:
        return {}
    usual: Command = ["aria2c", "--no-conf", "--quiet", "--file-allocation=none",
                      f"--ca-certificate={serve_https(venue)}", "--dir", venue.output,
                      "--metalink-file", venue.metalink("https.meta4", "https://{}/data")]
    return {"aria2 tuned": [*usual, "-k1M", f"-s{len(venue.addresses)}", "--disk-cache=0"],
            "aria2 default": usual}


def xrootd(venue: Venue) -> dict[str, Command]:
    testbed = venue.testbed
    for host, export in zip(testbed.servers, venue.exports):
        admin = testbed.folder / f"xrootd-{host}"
        admin.mkdir()
        admin.chmod(0o777)
        config = venue.write(f"xrootd-{host}.conf", f"all.export / r/o\noss.localroot {export}\n"
                             f"all.adminpath {admin}\nall.pidpath {admin}\nxrd.network nodnr\n")
        testbed.serve(host, "xrootd", "-R", "nobody", "-I", "v4", "-c", config, port=1094)
    if venue.scenario.small_files:
        return {"xrdcp": ["xrdcp", "--silent", "--recursive", "--parallel", 4,
                          f"root://{venue.addresses[0]}//data", venue.output]}
    sources = ["--sources", len(venue.addresses)] if len(venue.addresses) > 1 else []
    links = venue.metalink("root.meta4", "root://{}//data")
    return {"xrdcp": ["xrdcp", "--silent", *sources, links, venue.output / "data"]}


def gridftp(venue: Venue) -> dict[str, Command]:
    """It takes a file from one server, so it gets the best; and it cannot leave one that slows."""
    if venue.scenario.changes:
        return {}
    venue.testbed.serve(venue.testbed.servers[0], "globus-gridftp-server", "-aa", "-anonymous-user",
                        "nobody", "-data-interface", venue.addresses[0], "-port", 2811, port=2811)
    url, copy = f"ftp://{venue.addresses[0]}:2811{venue.source}", f"file://{venue.output}/data"
    if venue.scenario.small_files:
        return {"GridFTP": ["globus-url-copy", "-r", "-cd", "-fast", "-pp", "-cc", 4, f"{url}/",
                            f"{copy}/"]}
    return {"GridFTP": ["globus-url-copy", url, copy]}


def rsync(venue: Venue) -> dict[str, Command]:
    if venue.scenario.changes:
        return {}
    config = venue.write("rsyncd.conf", f"reverse lookup = no\nuse chroot = no\n"
                                        f"[export]\npath = {venue.source.parent}\n")
    venue.testbed.serve(venue.testbed.servers[0], "sh", "-c",
                        f"rsync --daemon --no-detach --config={config} </dev/null", port=873)
    return {"rsync": ["rsync", "-rlpt", f"rsync://{venue.addresses[0]}/export/data", venue.output]}


PEERS: dict[str, Callable[[Venue], dict[str, Command]]] = {
    "aria2": aria2, "xrootd": xrootd, "gridftp": gridftp, "rsync": rsync}


def enter(venue: Venue, peers: list[str]) -> dict[str, Command]:
    """Starts the contenders' servers. The peers all need whole copies."""
    commands = sheaf(venue)
    for peer in peers if venue.scenario.with_peers and not venue.scenario.fragments else []:
        commands |= PEERS[peer](venue)
    return commands
