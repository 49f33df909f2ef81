"""What `sheaf status` warns of: which host, and what to try."""

import json
import socket

from tests.support.files import assert_same, write_random
from tests.support.grid import wait_for
from tests.support.world import DAY, world


def problems(grid, expect=0, **options):
    """By name and kind. Each must be on standard error too."""
    result = grid.sheaf("status", "--json", expect=expect, **options)
    found = {}
    for item in json.loads(result.stdout)["problems"]:
        text = "; ".join(filter(None, (item["problem"], item["advice"])))
        assert f"warning: {text}\n" in result.stderr
        found[item["name"], item["kind"]] = text
    return found


def restart(grid, host, **settings):
    grid.stop(host)
    grid.start(host, env=world(**settings))
    grid.wait_until_ready()


def test_it_warns_30_days_before_any_certificate_expires(start_grid):
    grid = start_grid(2)
    assert problems(grid) == {}
    for name, days in [("s2", 31), ("s1", 29), ("ops", 10), ("ca", 20), ("hub", 0.5)]:
        grid.sheaf("ca", "renew", name, "--grid", "grid", "--lifetime", f"{int(days * 24)}h")
    found = problems(grid)
    assert set(found) == {(name, "expiry") for name in ("s1", "ops", "ca", "hub")}
    for name, when in [("s1", "in 29 days"), ("ops", "in 10 days"), ("ca", "in 20 days"),
                       ("hub", "within a day")]:
        assert f"expires {when}" in found[name, "expiry"]
        assert f"'sheaf ca renew {name} " in found[name, "expiry"]

    old = grid.config("s2").with_name("ca.crt").read_text()
    for name in ("s1", "ops", "ca", "hub"):
        grid.sheaf("ca", "renew", name, "--grid", "grid")
    assert problems(grid) == {}
    grid.config("s2").with_name("ca.crt").write_text(old)
    assert "the authority's certificate that s2 has expires" in problems(grid)["ca", "expiry"]


def test_a_refused_port_and_a_name_that_does_not_resolve(start_grid):
    grid = start_grid(2)
    grid.stop("s1")
    config = grid.config("ops")
    config.write_text(config.read_text().replace(grid.address("s2")[0], "twofold.test"))
    found = problems(grid, expect=5, env=world())
    assert set(found) == {("s1", "down"), ("s2", "down")}
    refusal = "serverd on s1 (%s:%d): cannot connect: Connection refused" % grid.address("s1")
    assert refusal in found["s1", "down"]
    assert "start the daemon" in found["s1", "down"] and "DNS" in found["s2", "down"]


def test_another_program_on_the_port(start_grid):
    grid = start_grid(1)
    grid.stop("s1")
    with socket.create_server(grid.address("s1")) as listener:
        status = grid.spawn("status")
        with listener.accept()[0] as connection:
            connection.sendall(b"SSH-2.0-other\r\n")
            assert "another program may have that port" in grid.finish(status, expect=5).stderr


def test_a_wrong_address_in_a_certificate(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    actual = f"{grid.network}.99"
    grid.add("s1", "serverd", {"serverd.listen": actual})
    written = grid.address("s1")[0]
    grid.init()
    grid.config("ops").write_text(grid.config("ops").read_text().replace(written, actual))
    grid.start()
    grid.members["s1"].keys["address"] = actual
    refusal = wait_for(lambda: problems(grid, expect=None).get(("s1", "refused")), "s1 to start")
    assert f"the certificate of s1 is for {written}, not {actual}" in refusal
    assert "'sheaf grid init'" in refusal
    grid.sheaf("status", expect=4)
    grid.init()
    grid.wait_until_ready()


def test_minutes_of_skew_are_mentioned_and_break_nothing(start_grid, folder, rng):
    grid = start_grid(2)
    restart(grid, "s1", skew=-630)
    restart(grid, "hub", skew=330)
    grid.sheaf("ca", "renew", "ops", "--grid", "grid", env=world(skew=900))
    found = problems(grid)
    assert set(found) == {("s1", "clock"), ("hub", "clock")}
    assert "s1 is 10 min" in found["s1", "clock"] and "behind ours" in found["s1", "clock"]
    assert "ahead of ours; turn on NTP (timedatectl set-ntp true) on hub" in found["hub", "clock"]
    assert "on this machine first" in problems(grid, env=world(skew=2000))["s2", "clock"]

    for skew in (900, -900):  # the second is the newer, whatever its clock says
        source = write_random(folder / "source", 100, rng)
        grid.sheaf("put", source, "data", env=world(skew=skew))
        grid.sheaf("get", "data", env=world(skew=-skew))
        assert_same(source, grid.folder / "data")
    grid.sheaf("rm", "data", env=world(skew=-900))
    assert grid.json("ls") == []
    assert "check the clocks" in problems(grid, 4, env=world(skew=-2 * DAY))["s2", "refused"]


def test_a_full_disk_and_a_full_quota(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd", {"serverd.quota": "1K"})
    restart(grid.up(), "hub", free=0)
    found = problems(grid)
    assert set(found) == {("hub", "disk"), ("s1", "disk")}
    assert "the disk of hub is full" in found["hub", "disk"] and "'state'" in found["hub", "disk"]
    assert "s1: the server is full" in found["s1", "disk"] and "quota" in found["s1", "disk"]
