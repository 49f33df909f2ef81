"""The deployment guide, the package and the playbook, on test machines that run systemd."""

import json
import re

import pytest

from tests.support.files import KIB, assert_same, walk, write_tree
from tests.support.grid import wait_for
from tests.support.machines import Lab, why_no_machines
from tests.system.builds import package, run
from tests.system.manual import block, readme_grid

GUIDE = "docs/deploying.md"


@pytest.fixture
def lab(folder):
    if reason := why_no_machines():
        pytest.skip(reason)
    with Lab(folder) as lab:
        yield lab


def follow(machine, heading):
    return machine.run(block(GUIDE, heading, "sh")).stdout


def write(machine, path, text):
    machine.run(f"touch {path}")
    machine.path(path).write_text(text)


def edit_inventory(machine, old, new):
    text = machine.path("lab.ini").read_text()
    assert old in text
    write(machine, "lab.ini", text.replace(old, new))
    machine.run("sheaf grid init lab.ini -o grid")


def changed_hosts(output):
    counts = re.findall(r"^(\S+) +: ok=\d+ +changed=(\d+)", output, re.MULTILINE)
    assert len(counts) > 1, output
    return {host for host, count in counts if count != "0"}


def services(*machines):
    """The pid of each daemon that runs, which must be exactly those that start at boot."""
    pids = {}
    for machine in machines:
        for daemon in ("rlsd", "coallocd", "serverd"):
            shown = machine.run(f"systemctl show -p MainPID,UnitFileState sheaf-{daemon}").stdout
            state = dict(line.split("=") for line in shown.splitlines())
            assert (state["MainPID"] != "0") == (state["UnitFileState"] == "enabled"), shown
            if state["MainPID"] != "0":
                pids[machine.name, daemon] = state["MainPID"]
    return pids


def reloads(machine):
    return machine.run("sudo journalctl --sync; sudo journalctl --unit 'sheaf*'").stdout.count(
        "reloaded /etc/sheaf/sheaf.conf")


def assert_no_secret_strayed(desk, hosts):
    keys = {path.parent.name: path.read_bytes() for path in desk.path("grid").glob("*/*.key")}
    assert "ca" in keys
    for host in hosts:
        found = [(name, path) for top in ("/etc/sheaf", "/home", "/root", "/tmp", "/var")
                 for path in walk(host.path(top))
                 if not path.is_symlink() and path.is_file() and path.stat().st_size < KIB
                 for name, key in keys.items() if key in path.read_bytes()]
        assert {name for name, _ in found} == {host.name}
        assert all(path.stat().st_mode & 0o077 == 0 for _, path in found)


def give_next_build(desk, folder):
    run("dpkg-deb", "--raw-extract", package(), folder / "next")
    (folder / "next/usr/share/sheaf/news").touch()
    with open(folder / "next/DEBIAN/md5sums", "a") as sums:
        sums.write(run("md5sum", "usr/share/sheaf/news", cwd=folder / "next"))
    run("dpkg-deb", "-Znone", "--build", folder / "next", folder / package().name)
    desk.give(folder / package().name)


def test_the_guide_makes_a_grid_and_adds_to_it(lab):
    desk, *hosts = lab.boot(["desk", "hub", "store1", "store2", "store3"])
    desk.give(package())
    write(desk, "lab.ini", block(GUIDE, "A first grid", "ini"))
    assert len(re.findall(r"\n|;|&&|\|", block(GUIDE, "A first grid", "sh"))) <= 5
    assert changed_hosts(follow(desk, "A first grid")) == {"hub", "store1", "store2"}
    assert_same(desk.path("/usr/share/doc/sheaf"), desk.path("manual"))
    first = services(desk, *hosts)
    assert set(first) == {("hub", "rlsd"), ("hub", "coallocd"), ("store1", "serverd"),
                          ("store2", "serverd")}

    # For the first three hosts, this is a second run with nothing to do.
    additions = block(GUIDE, "Adding a host or a user", "ini")
    write(desk, "lab.ini", desk.path("lab.ini").read_text() + "\n" + additions)
    assert changed_hosts(follow(desk, "Adding a host or a user")) == {"store3"}
    assert services(*hosts[:3]) == first
    assert [reloads(host) for host in hosts] == [0, 0, 0, 0]
    desk.log_in()
    assert "store3" in follow(desk, "Setting up a user")
    assert_no_secret_strayed(desk, hosts)


TWO_HOSTS = """\
[host store1]
address = store1.lab.example
daemons = rlsd, coallocd, serverd

[host store3]
address = store3.lab.example
daemons = serverd

[user ops]
role = admin
"""


@pytest.fixture
def pair(lab):
    """Two hosts, set up from a desk without Ansible."""
    desk, *hosts = lab.boot(["desk", "store1", "store3"])
    desk.give(package())
    write(desk, "lab.ini", TWO_HOSTS)
    desk.run("sudo dpkg --install sheaf_*.deb; sheaf grid init lab.ini -o grid")
    for host in hosts:
        desk.run(block(GUIDE, "Without Ansible", "sh").replace("store3", host.name))
    desk.run("sheaf grid install grid/ops; sheaf status --wait 60")
    return desk, hosts


def test_the_playbook_reloads_a_renewed_certificate_and_a_changed_config(pair):
    desk, hosts = pair
    before = services(*hosts)
    edit_inventory(desk, "= serverd", "= serverd\nserverd.rate-limit = 9MB/s")
    follow(desk, "Renewing a certificate")
    wait_for(lambda: [reloads(host) for host in hosts] == [3, 1], "every daemon to reload")
    assert services(*hosts) == before
    assert "9MB/s" in hosts[1].path("/etc/sheaf/sheaf.conf").read_text()
    assert desk.path("grid/store1/sheaf.crt").read_text() in desk.run(
        "openssl s_client -connect store1.lab.example:7652 -cert grid/ops/sheaf.crt"
        " -key grid/ops/sheaf.key", expect=None).stdout


def test_data_outlasts_an_upgrade_and_the_retiring_of_its_host(pair, folder):
    desk, hosts = pair
    desk.run("sheaf put /usr/share/sheaf data --servers store3; cp -a /usr/share/sheaf original")
    before = services(*hosts)
    give_next_build(desk, folder)
    follow(desk, "Upgrading")
    assert all(host.path("/usr/share/sheaf/news").exists() for host in [desk, *hosts])
    after = services(*hosts)
    assert set(after) == set(before) and not after.items() & before.items()

    follow(desk, "Retiring a host")
    desk.run("sheaf status --wait 60; sheaf get data")
    assert_same(desk.path("original"), desk.path("data"))


ALL_IN_ONE = """\
[host store3]
address = store3.lab.example
daemons = rlsd, coallocd, serverd
rlsd.rebuild-time = 100ms
state = /srv/50% of "it"
serverd.export = /home/shared, /tmp/scratch
[user ops]
role = admin
"""
INSTALL = "sudo sheaf grid install grid/store3"


def changes(machine):
    return json.loads(machine.run(f"{INSTALL} --json").stdout)["changes"]


def forbid_fatally(machine):
    """A system call that the units forbid then kills the daemon, instead of failing unseen."""
    for manager in ("system", "user"):
        folder = machine.path(f"/run/systemd/{manager}/sheaf-.service.d")
        folder.mkdir(parents=True)
        (folder / "strict.conf").write_text("[Service]\nSystemCallErrorNumber=\nRestart=no\n")


@pytest.fixture
def host(lab):
    """One machine that runs every daemon, with the user ops on it."""
    machine, = lab.boot(["store3"])
    forbid_fatally(machine)
    machine.give(package())
    write(machine, "lab.ini", ALL_IN_ONE)
    machine.run("""sudo install -d -o tester /home/shared /tmp/scratch
                   sudo dpkg --install sheaf_*.deb
                   sheaf grid init lab.ini -o grid""")
    machine.run(f"{INSTALL}; sheaf grid install grid/ops; sheaf status --wait 60")
    return machine


def test_the_services_do_their_work_and_no_more(host, folder, rng):
    pids = services(host)
    source = write_tree(folder / "source", 20, 200 * KIB, rng)
    host.give(source)
    for number, root in enumerate(["/home/shared", "/tmp/scratch"]):
        host.run(f"""cp -a source {root}; date >{root}/source/note
                     sheaf add store3:{root}/source added{number}; sheaf get added{number}""")
        assert_same(host.path(f"{root}/source"), host.path(f"added{number}"))
    host.run("sheaf put source data; sheaf get data; sheaf audit --deep; sheaf rm data; sheaf ring")
    assert_same(source, host.path("data"))
    host.log_in()
    host.run("""systemctl --user start sheaf-clientd; systemctl --user reload sheaf-clientd
                sheaf get added0 --queue -o /tmp/queued; sheaf queue wait""")
    assert_same(host.path("added0"), host.path("/tmp/queued"))
    host.run("sudo systemctl reload 'sheaf-*'; sheaf status")
    assert services(host) == pids and changes(host) == []

    inside = f"sudo nsenter --mount --target {pids['store3', 'serverd']}"
    for path in ("/etc/sheaf", "/home/shared", "/tmp/scratch", "/srv"):
        assert "Read-only" in host.run(f"{inside} touch {path}/new", expect=1).stderr
    assert host.run(f"ps -o user= {pids['store3', 'serverd']}").stdout == "sheaf\n"

    host.run("echo nonsense | sudo tee --append /etc/sheaf/sheaf.conf")
    host.run("sudo systemctl reload sheaf-serverd", expect=1)
    assert "reload sheaf-serverd.service" in changes(host) and services(host) == pids
    host.run("sudo systemctl stop 'sheaf-*'")
    assert "sheaf" not in host.run("systemctl --failed").stdout


def test_changes_restart_only_what_they_must_and_never_lose_data(host):
    host.run("sheaf put lab.ini kept")
    assert "only root" in host.run("sheaf grid install grid/store3", expect=4).stderr
    pids = services(host)

    edit_inventory(host, "[user", "coallocd.listen = :22\n[user")
    assert "journalctl -u sheaf-coallocd" in host.run(INSTALL, expect=1).stderr
    assert "already in use" in host.run(
        "sudo journalctl --sync; sudo journalctl -u sheaf-coallocd").stdout
    edit_inventory(host, ":22", ":443")
    host.run(INSTALL)
    assert not services(host).items() & pids.items(), "a run that failed is made up for"
    pids = services(host)
    edit_inventory(host, "coallocd.listen = :443\n", "")
    assert [change for change in changes(host) if not change.startswith("write")] == [
        "reload sheaf-rlsd.service", "restart sheaf-coallocd.service",
        "reload sheaf-serverd.service"]

    edit_inventory(host, '/srv/50% of "it"', "state")
    assert "the data is still in /srv/50%" in host.run(INSTALL, expect=2).stderr
    host.run(f"""sudo systemctl stop 'sheaf-*'; sudo mv /srv/50* /etc/sheaf/state; {INSTALL}
                 sheaf status --wait 60; sheaf get kept""")

    edit_inventory(host, "rlsd, coallocd,", "rlsd,")
    host.run(INSTALL)
    assert set(services(host)) == {("store3", "rlsd"), ("store3", "serverd")}

    host.run("sudo touch /var/lib/sheaf/stored; sudo apt-get purge -y sheaf")
    assert "sheaf-" not in host.run("ps -e").stdout
    assert host.run("sudo find /etc/systemd /usr/bin -name 'sheaf*'").stdout == ""
    assert host.run("sudo ls /etc/sheaf /var/lib/sheaf").stdout.split() == [
        "/etc/sheaf:", "state", "/var/lib/sheaf:", "stored"]
    edit = "sed -i 's/= rlsd,/= rlsd, coallocd,/' lab.ini; sheaf grid init lab.ini -o grid"
    host.run(f"""sudo dpkg --install sheaf_*.deb; {edit}; {INSTALL}
                 sheaf status --wait 60; sheaf get kept -o again; cmp kept again""")


def test_the_readme_works_with_only_the_package(lab, folder, rng):
    machine, = lab.boot(["desk"])
    inventory, commands = readme_grid("127.0.0", 7650)
    machine.give(package())
    machine.give(write_tree(folder / "data/era5", 20, 50 * KIB, rng).parent)
    write(machine, "lab.ini", inventory)
    machine.run(f"sudo mv data /; sudo dpkg --install sheaf_*.deb\n{commands}")
    assert_same(folder / "data/era5", machine.path("era5"))
