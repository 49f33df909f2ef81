"""Making a grid, starting it, and its daemons' configs."""

import signal
import socket
import subprocess

from tests.support.files import describe, write_random
from tests.support.grid import BUILD, wait_for


def small_grid(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd")
    grid.init()
    return grid


def files_of(grid):
    return {path: entry for path, entry in describe(grid.folder / "grid").items() if entry[2]}


def run_daemon(daemon, *arguments):
    return subprocess.run([BUILD / f"bin/sheaf-{daemon}", *arguments], capture_output=True,
                          text=True, timeout=60)


def test_init_again_changes_only_what_the_inventory_changed(new_grid):
    grid = small_grid(new_grid)
    before = files_of(grid)
    keys = [path for path in before if path.endswith(".key")]
    assert sorted(keys) == ["ca/ca.key", "hub/sheaf.key", "ops/sheaf.key", "s1/sheaf.key"]
    assert all(before[key][0] & 0o777 == 0o600 for key in keys)

    grid.add("s2", "serverd")
    grid.members["s1"].keys["daemons"] = "serverd, coallocd"
    grid.init()
    after = files_of(grid)
    assert {path for path in before if before[path] != after[path]} == {
        "ops/sheaf.conf", "s1/sheaf.conf", "s1/sheaf.crt"}
    assert "s2" not in grid.config("s1").read_text()
    grid.up()


def test_init_will_not_replace_an_authority_that_lost_its_key(new_grid):
    grid = small_grid(new_grid)
    (grid.folder / "grid/ca/ca.key").unlink()
    before = files_of(grid)
    assert "backup" in grid.sheaf("grid", "init", "inventory.ini", "-o", "grid", expect=6).stderr
    assert files_of(grid) == before


def test_a_wrong_line_is_named_and_nothing_is_made(new_grid):
    grid = small_grid(new_grid)
    for path, check in (
        (grid.write_inventory(),
         lambda: grid.sheaf("grid", "init", "inventory.ini", "-o", "other", expect=None)),
        (grid.config("s1"),
         lambda: run_daemon("serverd", "--config", grid.config("s1"), "--check-config")),
    ):
        lines = path.read_text().splitlines() + ["serverd.rate-limt = 5MB/s"]
        path.write_text("\n".join(lines))
        result = check()
        assert result.returncode == 2
        assert f"{path.name}:{len(lines)}: " in result.stderr
        assert "did you mean 'serverd.rate-limit'" in result.stderr
    assert not (grid.folder / "other").exists()


def test_a_site_spelled_two_ways_is_refused(new_grid):
    grid = small_grid(new_grid)
    grid.members["s1"].keys["site"] = "Main"
    result = grid.sheaf("grid", "init", grid.write_inventory(), "-o", "grid", expect=2)
    assert "s1 is at the site 'Main', and ops at 'main'" in result.stderr


def test_check_config_and_a_config_for_another_daemon(new_grid):
    grid = small_grid(new_grid)
    assert run_daemon("rlsd", "--check-config", "--config", grid.config("hub")).returncode == 0
    assert not (grid.folder / "state").exists()
    result = run_daemon("rlsd", "--config", grid.config("s1"))
    assert result.returncode == 2 and "does not have rlsd" in result.stderr


def test_up_and_down(new_grid, folder, rng):
    grid = small_grid(new_grid)
    grid.add_host("far", "192.0.2.1", "serverd")  # only ever asked whether it is a local address
    grid.init()
    del grid.members["far"]
    grid.init()
    try:
        started = grid.json("grid", "up", "grid")
        assert [(item["host"], item["state"]) for item in started] == [
            ("hub", "started"), ("hub", "started"), ("s1", "started")]
        assert {item["state"] for item in grid.json("grid", "up", "grid")} == {"running"}
        grid.wait_until_ready()
        grid.sheaf("put", write_random(folder / "source", 100, rng), "data")
    finally:
        stopped = grid.json("grid", "down", "grid")
    assert [item["pid"] for item in stopped] == [item["pid"] for item in started]
    assert {item["state"] for item in grid.json("status", expect=5)["daemons"]} == {"down"}
    assert grid.json("grid", "down", "grid") == []


def test_up_says_why_a_daemon_did_not_start_and_stops_the_rest(new_grid):
    grid = small_grid(new_grid)
    with socket.create_server(grid.address("s1")):
        result = grid.sheaf("grid", "up", "grid", expect=1)
    assert grid.json("grid", "down", "grid") == []
    assert "serverd on s1 did not start" in result.stderr and "already in use" in result.stderr


def test_daemons_start_in_any_order(new_grid):
    grid = small_grid(new_grid)
    grid.start("s1")
    grid.start("hub", "coallocd")
    wait_for(lambda: [item["state"] for item in grid.json("status", expect=5)["daemons"]] == [
        "down", "waiting", "waiting"], "both to wait for the index")
    grid.sheaf("status", "--wait", "0.2", expect=5)
    grid.start()
    grid.wait_until_ready()


def test_a_second_daemon_cannot_take_the_state(start_grid):
    result = run_daemon("serverd", "--config", start_grid(1).config("s1"))
    assert result.returncode == 1 and "another daemon" in result.stderr


def test_a_bad_reload_keeps_the_old_config(start_grid):
    grid = start_grid(1)
    grid.config("s1").write_text("nonsense")
    grid.signal("s1", signal.SIGHUP)
    wait_for(lambda: "keeping the old config" in grid.log_path("s1").read_text(), "the reload")
    grid.wait_until_ready()
