"""The tree of servers: copies follow demand, as each policy says."""

import signal
import subprocess

import pytest

from tests.support.files import KIB, MIB, write_random
from tests.support.grid import BUILD, wait_for
from tests.support.stores import holders, stored_bytes, wait_for_holders, wait_for_log

PARENTS = {"root": None, "mid": "root", "left": "mid", "right": "mid"}


def plant(grid, policy, thresholds, keys=None):
    """ann is at home on the left leaf, and bob on the right."""
    grid.add("hub", "rlsd, coallocd")
    for name, parent in PARENTS.items():
        grid.add(name, "serverd", {"serverd.replication": policy, "serverd.thresholds": thresholds}
                 | ({"serverd.parent": parent} if parent else {}) | (keys or {}))
    grid.add_user("ann", "reader", {"home": "left", "home-timeout": "1m"})
    grid.add_user("bob", "reader", {"home": "right", "home-timeout": "1m"})
    return grid


def publish(grid, rng, *names, size=64 * KIB):
    for name in names:
        grid.sheaf("put", write_random(grid.folder / "sources" / name, size, rng), name,
                   "--servers", "root")


def source_of(grid, user, name, *options):
    """Downloads afresh, and returns the servers that sent the data."""
    copy = grid.folder / "copy"
    copy.unlink(missing_ok=True)
    report = grid.json("get", name, "-o", copy, *options, user=user)
    assert copy.read_bytes() == (grid.folder / "sources" / name).read_bytes()
    return {server["name"] for server in report["servers"] if server["bytes"]}


def play(grid, name, steps, held=("root",)):
    """Each step is a user, the server that must serve them, and those that must gain a copy."""
    held = set(held)
    for number, (user, source, *gainers) in enumerate(steps, 1):
        assert source_of(grid, user, name) == {source}, f"request {number}"
        held |= set(gainers)
        wait_for_holders(grid, name, held)


QUIET = ("ann", "root")
STORIES = {
    "none": ("1", [QUIET] * 4),
    "cascading": ("3", [QUIET, ("bob", "root"), ("ann", "root", "mid"), ("bob", "mid"),
                        ("ann", "mid", "left"), ("ann", "left"), ("bob", "mid", "right")]),
    "fast-spread": ("3", [QUIET, QUIET, ("bob", "root"), ("ann", "root", "mid", "left"),
                          ("ann", "left"), ("bob", "mid"), ("bob", "mid", "right")]),
    "static-dt": ("4, 2", [QUIET, ("ann", "root", "left"), ("ann", "left"), ("bob", "root"),
                           ("bob", "root", "mid", "right"), ("bob", "right")]),
    # mid inherits -10 with its copy, so it fires for right at 2, not 12.
    "dynamic-dt": ("12, 12", [QUIET] * 11 + [("bob", "root", "mid"), ("bob", "mid", "right"),
                                             ("ann", "mid", "left"), ("bob", "right")]),
}


@pytest.mark.parametrize("policy", STORIES)
def test_copies_appear_where_and_when_the_policy_says(new_grid, rng, policy):
    thresholds, steps = STORIES[policy]
    grid = plant(new_grid(), policy, thresholds).up()
    publish(grid, rng, "data")
    play(grid, "data", steps)
    assert grid.json("info", "data")["copies"] == 1


def test_counts_and_offsets_survive_a_restart(new_grid, rng):
    grid = plant(new_grid(), "dynamic-dt", "12, 12").up()
    publish(grid, rng, "data")
    steps = STORIES["dynamic-dt"][1]
    for part, held in ((steps[:11], ["root"]), (steps[11:12], ["root"]),
                       (steps[12:], ["root", "mid"])):
        grid.kill(daemon="serverd")
        grid.start()
        grid.wait_until_ready()
        play(grid, "data", part, held)


@pytest.mark.parametrize("limit", [{"serverd.capacity": "128KiB"}, {"serverd.quota": "192KiB"}])
def test_a_full_cache_evicts_the_least_requested_and_then_the_oldest(new_grid, rng, limit):
    grid = plant(new_grid(), "fast-spread", "1")
    grid.members["left"].keys |= limit
    grid.up()
    publish(grid, rng, "a", "b", "c", "d", "kept")
    grid.sheaf("replicate", "kept", "--to", "left")

    def fetch(name, evicted=None):
        source_of(grid, "ann", name)
        wait_for(lambda: "left" in holders(grid, name), f"{name} to be cached")
        assert evicted is None or "left" not in holders(grid, evicted)

    fetch("a")
    fetch("b")
    fetch("c", evicted="a")
    fetch("b")
    fetch("d", evicted="c")
    assert all("left" in holders(grid, name) for name in ("b", "d", "kept"))
    wait_for(lambda: stored_bytes(grid, "left") == 3 * 64 * KIB, "the space to come back")

    publish(grid, rng, "huge", size=MIB)
    source_of(grid, "ann", "huge")
    wait_for_log(grid, "left", "not caching huge")
    assert "left" in holders(grid, "d")


def test_a_copy_that_is_being_read_is_not_evicted(new_grid, rng):
    grid = plant(new_grid(), "fast-spread", "1", {"serverd.capacity": "1MiB"})
    grid.members["left"].keys["serverd.rate-limit"] = "10kB/s"
    grid.up()
    publish(grid, rng, "a", "b", size=MIB)
    source_of(grid, "ann", "a")
    wait_for_log(grid, "left", "cached a")
    grid.spawn("get", "a", "-o", grid.folder / "slow/a", user="ann")
    wait_for(lambda: list(grid.folder.glob("slow/.*")), "the download to begin")
    source_of(grid, "ann", "b")
    wait_for_log(grid, "left", "not caching b")
    assert "left" in holders(grid, "a")


def test_a_cached_copy_does_not_count_until_repair_adopts_it(new_grid, rng):
    grid = plant(new_grid(), "static-dt", "9, 1").up()
    publish(grid, rng, "data")
    play(grid, "data", [("ann", "root", "left")])
    grid.kill("root")
    [problem] = grid.json("audit", expect=5)["problems"]
    assert (problem["state"], problem["copies"]) == ("short", 0)

    grid.keys["repair-after"] = "1s"
    grid.init()
    grid.signal(None, signal.SIGHUP, "serverd")
    wait_for(lambda: holders(grid, "data")["left"]["cached_bytes"] == 0, "the copy to be adopted")
    grid.sheaf("audit")


def test_a_last_copy_is_not_evicted(new_grid, rng):
    grid = plant(new_grid(), "static-dt", "9, 1", {"serverd.capacity": "64KiB"}).up()
    publish(grid, rng, "a", "b")
    grid.sheaf("replicate", "b", "--to", "mid")
    play(grid, "a", [("ann", "root", "left")])
    grid.kill("root")
    assert source_of(grid, "ann", "b") == {"mid"}
    wait_for_log(grid, "left", "not caching b")
    assert source_of(grid, "ann", "a") == {"left"}


def test_only_a_users_own_downloads_are_requests(new_grid, rng):
    grid = plant(new_grid(), "fast-spread", "2").up()
    publish(grid, rng, "data")
    grid.sheaf("bench", "data", "--strategies", "auto", "--runs", 2, user="ann")
    source_of(grid, "ann", "data", "--scope", "grid")
    source_of(grid, "ops", "data")
    play(grid, "data", [QUIET, ("ann", "root", "mid", "left")])


def test_a_dead_home_or_holder_fails_no_download(new_grid, rng):
    grid = plant(new_grid(), "cascading", "1")
    del grid.members["bob"].keys["home-timeout"]
    publish(grid.up(), rng, "data")
    play(grid, "data", [("ann", "root", "mid")])
    grid.signal("right", signal.SIGSTOP)
    assert "slow to answer" in grid.sheaf("get", "data", user="bob").stderr
    grid.kill("right")
    assert source_of(grid, "bob", "data")
    grid.kill("mid")
    assert source_of(grid, "ann", "data") == {"root"}


def refusal(program, *arguments):
    result = subprocess.run([BUILD / "bin" / program, *arguments], capture_output=True, text=True)
    assert result.returncode == 2, result.stderr
    return result.stderr


def place_of(path, line):
    return f"{path}:{path.read_text().splitlines().index(line) + 1}:"


@pytest.mark.parametrize("member, key, value, complaint", [
    ("root", "serverd.parent", "left", "cycle: root -> left -> mid -> root"),
    ("left", "serverd.parent", "left", "cycle: left -> left"),
    ("left", "serverd.parent", "mdi", "did you mean 'mid'?"),
    ("left", "serverd.parent", "hub", "not a host that runs serverd"),
    ("mid", "serverd.thresholds", "8", "reaches depth 2"),
    ("mid", "serverd.thresholds", "4, 8", "must not rise"),
    ("mid", "serverd.thresholds", "8, 0", "not a whole number"),
    ("mid", "serverd.thresholds", "8, -1", "not a whole number"),
    ("ann", "home", "bob", "not a host that runs serverd"),
])
def test_grid_init_refuses_a_bad_tree(new_grid, member, key, value, complaint):
    grid = plant(new_grid(), "static-dt", "8, 4")
    grid.members[member].keys[key] = value
    inventory = grid.write_inventory()
    message = refusal("sheaf", "grid", "init", inventory, "-o", grid.folder / "grid")
    assert place_of(inventory, f"{key} = {value}") in message
    assert complaint in message
    assert not (grid.folder / "grid").exists()


@pytest.mark.parametrize("old, new, blamed", [
    ("serverd.parent = mid", "serverd.parent = nobody", None),
    ("serverd.parent = root", "serverd.parent = left", None),
    ("serverd.thresholds = 8, 4", "serverd.thresholds = 8", None),
    ("serverd.thresholds = 8, 4", "", "serverd.replication = static-dt"),
])
def test_check_config_refuses_a_bad_tree(new_grid, old, new, blamed):
    grid = plant(new_grid(), "static-dt", "8, 4")
    grid.init()
    config = grid.config("left")
    config.write_text(config.read_text().replace(old, new))
    assert place_of(config, blamed or new) in refusal("sheaf-serverd", "--config", config,
                                                      "--check-config")
