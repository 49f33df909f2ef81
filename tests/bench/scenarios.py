"""The networks and data that the contenders race on, and the least time that each allows."""

import random
from dataclasses import dataclass, field
from itertools import combinations
from typing import Optional, Sequence

from tests.support.files import GIB, MIB

PAYLOAD_FRACTION = 1448 / 1514  # of each Ethernet frame, after the headers

Fragment = tuple[int, tuple[int, ...]]  # its bytes, and its holders' positions among the links


def bytes_per_second(megabits: float) -> float:
    return megabits * 1e6 / 8 * PAYLOAD_FRACTION


@dataclass(frozen=True)
class Scenario:
    name: str
    links: Sequence[Optional[float]]  # in Mbit/s; None is unshaped
    target: float  # at most this times the limit; without a limit, at least this times `rival`
    rival: str = ""
    size: int = 256 * MIB
    small_files: int = 0
    fragments: Sequence[Fragment] = ()  # none means whole copies
    round_trips_ms: Sequence[float] = ()
    changes: Sequence[tuple[float, int, float]] = ()  # after so many seconds, a link's new rate
    corrupt: Optional[int] = None
    client_link: Optional[float] = None
    loss_percent: float = 0
    on_disk: bool = False
    with_peers: bool = field(default=True, kw_only=True)
    bare_tcp: str = ""  # a congestion control with which to measure the testbed itself

    def capacity(self, link: int, seconds: float) -> float:
        """The bytes that a link can carry in the first so many seconds."""
        rate, since, total = self.links[link] or 0, 0.0, 0.0
        for at, changed, new_rate in self.changes:
            if changed == link and at < seconds:
                total += bytes_per_second(rate) * (at - since)
                rate, since = new_rate, at
        return 0 if link == self.corrupt else total + bytes_per_second(rate) * (seconds - since)

    def _fits(self, seconds: float) -> bool:
        """Whether each set of servers can carry, in that time, what only they hold."""
        everyone = tuple(range(len(self.links)))
        groups = [everyone] if not self.fragments else [
            group for count in everyone for group in combinations(everyone, count + 1)]
        return all(
            sum(size for size, holders in self.fragments or [(self.size, everyone)]
                if set(holders) <= set(group)) <= sum(self.capacity(i, seconds) for i in group)
            for group in groups)

    def limit(self) -> Optional[float]:
        if None in self.links:
            return None
        low, high = 0.0, 1e5
        while high - low > 1e-5:
            middle = (low + high) / 2
            low, high = (low, middle) if self._fits(middle) else (middle, high)
        return max(high, self.size / bytes_per_second(self.client_link) if self.client_link else 0)


def random_scenario(seed: int) -> Scenario:
    """Random rates and placement, sized to take five seconds at the limit."""
    rng = random.Random(seed)
    links = [rng.randint(10, 200) for _ in range(rng.randint(3, 7))]
    shapes = [(rng.randint(1, 10), tuple(rng.sample(range(len(links)), rng.randint(1, 3))))
              for _ in range(rng.randint(5, 12))]
    unit_seconds = Scenario("", links, 0, fragments=[(n * MIB, on) for n, on in shapes]).limit()
    assert unit_seconds
    fragments = [(max(1, round(n * 5 / unit_seconds)) * MIB, on) for n, on in shapes]
    return Scenario(f"random-{seed}", links, 1.10, size=sum(size for size, _ in fragments),
                    fragments=fragments, with_peers=False)


def many_servers(count: int) -> Scenario:
    """Whole copies behind random rates, also sized to take five seconds."""
    rng = random.Random(count)
    links = [rng.randint(5, 50) for _ in range(count)]
    return Scenario(f"servers-{count}", links, 1.08, with_peers=False, bare_tcp="cubic",
                    size=round(5 * bytes_per_second(sum(links)) / MIB) * MIB)


UNEVEN = (400, 200, 100, 10)
WAN, WAN_ROUND_TRIPS_MS = (61.5, 59.5, 32.1, 26.7), (20, 40, 60, 80)
PARTIAL = ((48 * MIB, (0, 1, 2)), (64 * MIB, (2,)), (32 * MIB, (1, 2)), (40 * MIB, (0, 1, 2, 3)),
           (80 * MIB, (2, 3)))

HEADLINE = [
    Scenario("uneven", UNEVEN, 1.04),
    Scenario("collapse", UNEVEN, 1.05, changes=[(1, 0, 2)]),
    Scenario("corrupt", UNEVEN, 1.03, corrupt=1),
    Scenario("partial", (100, 200, 200, 300), 1.05, size=264 * MIB, fragments=PARTIAL),
    Scenario("wan", WAN, 1.04, round_trips_ms=WAN_ROUND_TRIPS_MS),
    Scenario("lan", [None], 1.6, "aria2 tuned", size=2 * GIB),
    Scenario("small", [None], 1.3, "rsync", small_files=100_000),
]

OTHER_NETWORKS = [
    *map(random_scenario, range(1, 11)),
    Scenario("shifting", UNEVEN, 1.10, with_peers=False,
             changes=[(0.7, 0, 20), (1.4, 3, 300), (2.1, 1, 5), (2.8, 0, 250)]),
    Scenario("slow-client", UNEVEN, 1.10, client_link=400, with_peers=False),
    Scenario("lossy", UNEVEN, 1.10, loss_percent=1, with_peers=False, bare_tcp="cubic"),
    Scenario("lossy-wan", WAN, 1.10, round_trips_ms=WAN_ROUND_TRIPS_MS, loss_percent=1,
             with_peers=False, bare_tcp="bbr"),
    Scenario("disk", UNEVEN, 1.10, on_disk=True, with_peers=False),
    many_servers(3),
    many_servers(32),
]
