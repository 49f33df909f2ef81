"""`make install`, the source archive, and what is in the package."""

import json
import os
import re
import shutil
import tarfile
from pathlib import Path

import pytest

from tests.support.files import KIB, assert_same, walk, write_tree
from tests.support.grid import BUILD, RELEASE, ROOT
from tests.system.builds import package, run
from tests.system.manual import readme_grid

PROGRAMS = sorted(path.name for path in (BUILD / "bin").iterdir())
needs_checkout = pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is no git checkout")


def files_under(root):
    return {str(path.relative_to(root)) for path in walk(root) if not path.is_dir()}


def check_staging_and_uninstall(clone, stage):
    neighbour = stage / "usr/bin/neighbour"
    neighbour.parent.mkdir(parents=True)
    neighbour.touch()
    run("make", "install", f"DESTDIR={stage}", "PREFIX=/usr", cwd=clone)
    unit = (stage / "usr/lib/systemd/system/sheaf-rlsd.service").read_text()
    assert "\nExecStart=/usr/bin/sheaf-rlsd " in unit
    run("make", "uninstall", f"DESTDIR={stage}", "PREFIX=/usr", cwd=clone)
    assert files_under(stage) == {"usr/bin/neighbour"}
    assert not list(stage.rglob("*sheaf*"))


@needs_checkout
def test_a_clone_installs_and_then_the_readme_works_without_it(new_grid, folder, rng):
    clone, prefix = folder / "clone", folder / "prefix"
    data = write_tree(folder / "data", 20, 50 * KIB, rng)
    run("git", "clone", "--quiet", ROOT.as_uri(), clone)
    # The package shows that the tracked files compile, so this build starts from our objects.
    for made in ("generated", "objects"):
        shutil.copytree(RELEASE / made, clone / "build" / made, copy_function=shutil.copy,
                        ignore=shutil.ignore_patterns("*.d", "tests"))
    run("make", f"-j{os.cpu_count()}", "install", f"PREFIX={prefix}", cwd=clone)
    assert "Every byte, link and time is the same" in run("make", "demo", f"DATA={data}", cwd=clone)
    check_staging_and_uninstall(clone, folder / "staged here")
    assert run("git", "status", "--porcelain", cwd=clone) == ""
    shutil.rmtree(clone)

    grid = new_grid()
    inventory, commands = readme_grid(grid.network, grid.port)
    (grid.folder / "lab.ini").write_text(inventory)
    script = "trap 'sheaf grid down grid' EXIT\n" + commands.replace("/data/era5", str(data))
    run("bash", "-ec", script, cwd=grid.folder,
        env={"PATH": f"{prefix}/bin:/usr/bin:/bin", "HOME": folder})
    assert_same(data, grid.folder / "era5")


@needs_checkout
def test_the_archive_has_what_git_tracks_and_can_make_itself(folder):
    archive = Path(run("make", "dist", f"BUILD={folder}", cwd=ROOT).split()[-1])
    with tarfile.open(archive) as members:
        names = members.getnames()
    top = archive.name.removesuffix(".tar.gz")
    tracked = run("git", "ls-files", cwd=ROOT).splitlines()
    assert sorted(names) == sorted(f"{top}/{name}" for name in tracked)

    run("tar", "--extract", "--file", archive, cwd=folder)
    run("make", "dist", cwd=folder / top)
    assert (folder / top / "build" / archive.name).read_bytes() == archive.read_bytes()


def test_the_package_is_lintian_clean():
    run("lintian", "--allow-root", "--display-info", "--pedantic", "--fail-on",
        "error,warning,info,pedantic", package())


@pytest.fixture
def unpacked(folder):
    run("dpkg-deb", "--extract", package(), folder)
    return folder


def test_the_package_has_all_that_goes_with_each_program(unpacked):
    files = files_under(unpacked)
    assert sorted(os.listdir(unpacked / "usr/bin")) == PROGRAMS
    for program in PROGRAMS:
        assert list(unpacked.glob(f"usr/share/man/man?/{program}.?.gz"))
        assert f"usr/share/bash-completion/completions/{program}" in files
        assert program == "sheaf" or list(unpacked.glob(f"**/systemd/*/{program}.service"))
    assert {"usr/share/man/man5/sheaf.conf.5.gz", "usr/share/zsh/vendor-completions/_sheaf",
            "usr/share/sheaf/ansible/grid.yml"} <= files


def test_systemd_finds_the_units_sound_and_confined(unpacked):
    environment = {"MANPATH": unpacked / "usr/share/man", "XDG_RUNTIME_DIR": unpacked,
                   "PATH": "/usr/bin:/bin"}
    units = sorted(unpacked.glob("**/systemd/*/*.service"))
    assert len(units) == len(PROGRAMS) - 1
    for unit in units:
        unit.write_text(re.sub("=/usr/bin/", f"={unpacked}/usr/bin/", unit.read_text()))
        manager = f"--{unit.parent.name}"
        assert run("systemd-analyze", manager, "verify", unit, env=environment) == ""
        if manager == "--system":
            # It fails above the threshold, which is in tenths on a scale up to 10.
            run("systemd-analyze", "security", "--offline=yes", "--threshold=15", unit)


def test_grid_ls_names_hosts_ports_and_only_the_files_to_hand_out(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd", {"serverd.https": "on"})
    grid.init()
    shutil.copy(grid.folder / "grid/ca/ca.key", grid.folder / "grid/hub")
    members = grid.json("grid", "ls", "grid")
    assert [(each["name"], each["kind"], each["address"], each["ports"]) for each in members] == [
        ("hub", "host", grid.address("hub")[0], [grid.port, grid.port + 1]),
        ("ops", "user", None, []),
        ("s1", "host", grid.address("s1")[0], [grid.port + 2, grid.port + 3])]
    assert "ca.key" not in json.dumps(members)
    assert f"{grid.port}, {grid.port + 1}" in grid.sheaf("grid", "ls", "grid").stdout
    assert "has no folder" in grid.sheaf("grid", "ls", "grid/hub", expect=2).stderr


def test_a_users_folder_replaces_only_its_own_earlier_self(new_grid, folder):
    grid, other = new_grid(), new_grid()
    for each in (grid, other):
        each.add("hub", "rlsd, coallocd, serverd")
        each.add_user("guest", "reader")
        each.init()
    installed = folder / "home/.config/sheaf"

    def install(source, expect=0):
        return grid.sheaf("grid", "install", source, expect=expect, env={"HOME": folder / "home"})

    assert "ops is now installed" in install("grid/ops").stdout
    assert (installed / "sheaf.key").stat().st_mode & 0o777 == 0o600
    assert "ops was already installed" in install("grid/ops").stdout
    grid.add("s1", "serverd")
    grid.init()
    grid.sheaf("ca", "renew", "ca", "--grid", "grid")
    assert re.findall("write .*/(.*)", install("grid/ops").stdout) == ["ca.crt", "sheaf.conf"]

    assert "is for ops" in install("grid/guest", expect=2).stderr
    assert "another authority" in install(other.config("ops").parent, expect=2).stderr
    assert "not a host's or user's folder" in install("grid/ca", expect=2).stderr
    good = {path.name: path.read_bytes() for path in grid.config("ops").parent.iterdir()}
    shutil.copy(grid.folder / "grid/guest/sheaf.key", grid.folder / "grid/ops")
    assert "sheaf.key" in install("grid/ops", expect=None).stderr
    assert {path.name: path.read_bytes() for path in installed.iterdir()} == good
