"""Test hosts: network namespaces on a private bridge, with links that can be shaped or cut."""

import os
import secrets
import subprocess
from itertools import count


def run(*command: object) -> None:
    subprocess.run([str(word) for word in command], check=True, stdin=subprocess.DEVNULL)


def namespaces_work() -> bool:
    probe = f"sheaf-probe-{secrets.token_hex(4)}"
    if os.geteuid() != 0 or subprocess.run(["ip", "netns", "add", probe]).returncode != 0:
        return False
    run("ip", "netns", "delete", probe)
    return True


class Network:
    """The bridge has a namespace of its own, so nothing of this touches the machine's network."""

    def __init__(self) -> None:
        self._tag = f"sheaf-{secrets.token_hex(4)}"
        self._namespaces: list[str] = []
        self._handles = count(1)
        self.addresses: dict[str, str] = {}
        self._add_namespace("switch")
        self.on_switch("ip", "link", "add", "bridge0", "up", "type", "bridge")

    def __enter__(self) -> "Network":
        return self

    def __exit__(self, *details: object) -> None:
        for namespace in reversed(self._namespaces):
            run("ip", "netns", "delete", namespace)

    def _add_namespace(self, name: str) -> None:
        run("ip", "netns", "add", f"{self._tag}-{name}")
        self._namespaces.append(f"{self._tag}-{name}")
        run(*self.prefix(name), "ip", "link", "set", "lo", "up")

    def prefix(self, host: str) -> list[str]:
        """What to put before a command to run it on a host."""
        return ["nsenter", f"--net=/run/netns/{self._tag}-{host}"]

    def on_switch(self, *command: object) -> None:
        run(*self.prefix("switch"), *command)

    def port(self, host: str) -> str:
        """The switch's end of a host's link."""
        return f"port{list(self.addresses).index(host)}"

    def add_host(self, host: str) -> str:
        """Returns its address."""
        self.addresses[host] = f"10.76.0.{len(self.addresses) + 1}"
        self._add_namespace(host)
        self.on_switch("ip", "link", "add", self.port(host), "up", "master", "bridge0", "type",
                       "veth", "peer", "name", "eth0", "netns", f"{self._tag}-{host}")
        run(*self.prefix(host), "ip", "address", "add", f"{self.addresses[host]}/24", "dev", "eth0")
        run(*self.prefix(host), "ip", "link", "set", "eth0", "up")
        return self.addresses[host]

    def shape(self, host: str, megabits: float, inbound: bool = False) -> None:
        """Limits what a host sends, or what it receives."""
        where, device = ("switch", self.port(host)) if inbound else (host, "eth0")
        burst = max(16384, int(megabits * 1e6 / 8 * 0.005))
        # A new handle makes a new queue. In the old, a packet over the new burst would stick.
        run(*self.prefix(where), "tc", "qdisc", "replace", "dev", device, "root", "handle",
            f"{next(self._handles):x}:", "tbf", "rate", f"{megabits}mbit", "burst", burst,
            "latency", "50ms")

    def lose_packets(self, host: str, percent: float) -> None:
        """Drops what comes to a host, one packet at a time, which needs the links' offloads off."""
        for sender in self.addresses:
            run(*self.prefix(sender), "ip", "link", "set", "eth0", "gso_max_segs", 1)
        run(*self.prefix(host), "nft",
            "table ip loss { chain input { type filter hook input priority 0; "
            f"numgen random mod 10000 < {round(percent * 100)} drop; }}; }}")

    def connect(self, host: str, bridge: str = "bridge0") -> None:
        """Moves a host's link to a bridge. Hosts on different bridges cannot reach each other."""
        if subprocess.run([*self.prefix("switch"), "ip", "link", "show", bridge],
                          capture_output=True).returncode != 0:
            self.on_switch("ip", "link", "add", bridge, "up", "type", "bridge")
        self.on_switch("ip", "link", "set", self.port(host), "master", bridge)
