"""Issuing, renewing and revoking certificates."""

import json
import shutil
import signal
import ssl
import subprocess

import pytest

from tests.support.files import MIB, assert_same, describe, disk_bytes, write_random
from tests.support.grid import BUILD, wait_for
from tests.support.peer import Peer, await_listening, impostor, message, version_key
from tests.support.world import DAY, world

USERS = {"eve": "writer", "bob": "reader"}


def office_of(grid, name="office"):
    """A copy of the grid's folders, so that what is done there reaches others only by network."""
    return shutil.copytree(grid.folder / "grid", grid.folder / name)


def revoke(grid, name, office, *options, expect=0):
    result = grid.json("ca", "revoke", name, "--grid", office, *options, expect=expect)
    return {(item["host"], item["daemon"]): item["state"] for item in result["daemons"]}


def refuses(grid, host, daemon, identity):
    with Peer.dial(grid, host, daemon, identity) as peer:
        return "has been revoked" in getattr(peer.call(message("GetVitals")), "text", "")


def der_of(office):
    lines = (office / "ca/ca.crl").read_text().replace("X509 CRL", "CERTIFICATE")
    return ssl.PEM_cert_to_DER_cert(lines)


def test_a_revocation_ends_all_that_a_user_has_open(start_grid, folder, rng):
    grid = start_grid(["100kB/s"], users=USERS)
    office = office_of(grid)
    grid.sheaf("put", write_random(folder / "source", 16 * MIB, rng), "data")
    getting = grid.spawn("get", "data", "-o", folder / "out/copy", user="eve")
    with Peer.dial(grid, "hub", "rlsd", "eve") as link, \
            Peer.dial(grid, "s1", "serverd", "eve") as idle, \
            Peer.dial(grid, "s1", "serverd", "eve") as upload, \
            Peer.dial(grid, "s1", "serverd", "bob") as bystander:
        record = link.call(message("Locate", selector={"name": "data"})).record
        idle.call(message("Attach", transfer=1, version=version_key(record)))
        upload.call(message("OpenUpload"))
        wait_for(lambda: "eve gets" in grid.log_path("hub", "coallocd").read_text(), "the get")

        assert set(revoke(grid, "eve", office).values()) == {"told"}
        assert "the certificate of eve has been revoked" in grid.finish(getting, expect=4).stderr
        assert "eve has been revoked" in link.last_words()
        assert "eve has been revoked" in upload.last_words()
        idle.last_words()
        assert bystander.call(message("CheckHealth")).ready
    for command in (["ls"], ["get", "data"], ["put", folder / "source", "x"], ["status"]):
        grid.config("eve").with_name("ca.crl").unlink()
        assert "eve has been revoked" in grid.sheaf(*command, user="eve", expect=4).stderr


def test_a_revocation_frees_a_server_from_a_user_who_does_not_read(start_grid, folder, rng):
    grid = start_grid(1, users=USERS)
    grid.sheaf("put", write_random(folder / "source", 16 * MIB, rng), "data")
    with Peer.dial(grid, "hub", "coallocd", "eve") as steering, \
            Peer.dial(grid, "s1", "serverd", "eve") as stream:
        plan = steering.call(message("OpenTransfer", transfer=7, selector={"name": "data"},
                                     strategy="single"))
        stream.call(message("Attach", transfer=7, version=version_key(plan.record)))
        steering.send(message("Want", steps=[0, MIB] * 16, last=True))
        stream.receive()
        revoke(grid, "eve", office_of(grid))
        wait_for(lambda: all("0 transfers" in item["detail"]
                             for item in grid.json("status")["daemons"][1:]), "the transfer to end")


def test_daemons_that_were_off_hear_of_it_and_none_forgets(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("far", "rlsd, coallocd, serverd", {"site": "far"})
    grid.add("s1", "serverd")
    grid.add_user("eve", "reader")
    office = office_of(grid.up())
    everyone = list(grid.daemons)
    grid.stop("far")
    config = grid.config("ops")
    config.write_text(config.read_text().replace("= serverd", "= coallocd"))  # so s1 is not called
    states = revoke(grid, "eve", office)
    assert [host for (host, _), state in states.items() if state == "told"] == ["hub", "hub"]

    grid.start()
    for key in everyone:
        await_listening(grid, key)
        wait_for(lambda: refuses(grid, *key, "eve"), f"{key} to hear")
    grid.kill()
    for key in everyone:
        grid.start(*key)
        await_listening(grid, key)
        assert refuses(grid, *key, "eve")
        grid.stop()


def test_clients_leave_a_revoked_server(start_grid, folder, rng):
    grid = start_grid(["100kB/s", "100kB/s"], users=USERS)
    office = office_of(grid)
    source = write_random(folder / "source", 16 * MIB, rng)
    grid.sheaf("put", source, "both")
    grid.sheaf("put", write_random(folder / "small", 100, rng), "alone", "--servers", "s2")
    getting = grid.spawn("get", "both", "--json", user="bob")
    wait_for(lambda: disk_bytes(grid.folder / ".both.sheaf-work") > 0, "the get to begin")
    assert revoke(grid, "s2", office)["s2", "serverd"] == "revoked"
    wait_for(grid.config("bob").with_name("ca.crl").exists, "the client to hear")
    config = grid.config("s1")
    config.write_text(config.read_text().replace("100kB/s", "0"))
    grid.signal("s1", signal.SIGHUP)
    assert json.loads(grid.finish(getting).stdout)["bytes"] == 16 * MIB
    assert_same(source, grid.folder / "both")
    assert grid.json("info", "both")["fragments"][0]["servers"] == ["s1"]

    # One that keeps the list to itself fares no better, even with a client that has yet to hear.
    grid.stop("s2")
    with impostor(grid, grid.address("s2"), "s2") as requests:
        assert "the certificate of s2 has been revoked" in grid.sheaf(
            "get", "alone", user="eve", expect=4).stderr
    assert requests == []

    grid.start()
    grid.sheaf("ca", "issue", "s2", "--grid", office)
    for name in ("sheaf.key", "sheaf.crt"):
        shutil.copy(office / "s2" / name, grid.config("s2").parent)
    grid.wait_until_ready()
    grid.sheaf("get", "alone", user="eve")


def test_clients_pass_over_a_revoked_index_and_coallocator(new_grid, folder, rng):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("spare", "rlsd, coallocd, serverd")
    grid.add_user("bob", "reader")
    grid.up().sheaf("put", write_random(folder / "source", 100, rng), "data")
    revoke(grid, "hub", office_of(grid))
    for command in (["ls"], ["get", "data"]):
        grid.config("bob").with_name("ca.crl").unlink(missing_ok=True)
        grid.sheaf(*command, user="bob")
    assert_same(folder / "source", grid.folder / "data")


def test_a_list_cannot_be_forged_or_rolled_back(start_grid, new_grid):
    grid, foreign = start_grid(1, users=USERS | {"sam": "reader"}), new_grid()
    office = office_of(grid)
    revoke(grid, "sam", office)
    first = der_of(office)
    revoke(grid, "eve", office)
    second = der_of(office)
    foreign.add("hub", "rlsd, coallocd, serverd")
    foreign.add_user("eve", "reader")
    foreign.init()
    revoke(foreign, "eve", "grid", expect=5)

    number = b"\x55\x1d\x14\x04\x03\x02\x01"  # the extension that holds it
    assert number + b"\x01" in first
    for lists, cause in [
        ([der_of(foreign.folder / "grid")], "not from this grid's authority"),
        ([first.replace(number + b"\x01", number + b"\x09")], "not from this grid's authority"),
        ([second[:-1]], "malformed"),
        ([b""], "malformed"),
        ([bytes(MIB + 1)], "over the limit"),
        ([first, first], "no newer"),
    ]:
        with Peer.dial(grid, "s1", "serverd", "bob") as peer:
            for each in lists:
                peer.send(message("Revocations", list=each))
            assert cause in peer.last_words()
    with Peer.dial(grid, "s1", "serverd", "bob") as peer:
        assert peer.call(message("GetVitals")).revocations == second

    before = describe(office)
    assert "the certificate of bob does not have the role admin" in grid.sheaf(
        "ca", "revoke", "s1", "--grid", office, user="bob", expect=4).stderr
    assert "not from the authority" in foreign.sheaf(
        "ca", "revoke", "s1", "--grid", office, expect=4).stderr
    assert describe(office) == before


def test_an_authority_from_a_backup_undoes_nothing(start_grid):
    grid = start_grid(1, users=USERS | {"sam": "reader", "kim": "reader"})
    office, backup = office_of(grid), office_of(grid, "backup")
    revoke(grid, "eve", office)
    grid.stop()
    for name in ("sam", "kim"):  # so that its number is the greater
        grid.config("ops").with_name("ca.crl").unlink()
        revoke(grid, name, backup, expect=5)
    grid.start()
    grid.wait_until_ready()
    assert refuses(grid, "s1", "serverd", "eve")
    assert set(revoke(grid, "kim", backup).values()) == {"told"}
    assert [refuses(grid, "s1", "serverd", name) for name in ("eve", "sam", "kim", "bob")] == [
        True, True, True, False]


def test_a_daemon_that_cannot_save_the_list_obeys_it_and_says_so(start_grid):
    grid = start_grid(1, users=USERS)
    (grid.state("s1") / "ca.crl").mkdir()
    assert revoke(grid, "eve", office_of(grid))["s1", "serverd"] == "unsaved"
    assert refuses(grid, "s1", "serverd", "eve")
    assert "s1: revocations will be forgotten" in grid.sheaf("status").stderr
    (grid.state("s1") / "ca.crl").rmdir()
    assert grid.json("status")["problems"] == []
    assert (grid.state("s1") / "ca.crl").is_file()


def test_only_issue_brings_a_name_back_and_never_its_key(start_grid, folder):
    grid = start_grid(1, users=USERS)
    own = grid.config("eve").parent
    first = shutil.copytree(own, folder / "first")
    grid.sheaf("ca", "renew", "eve", "--grid", "grid")
    second = shutil.move(own, folder / "second")
    assert grid.json("ca", "revoke", "eve", "--grid", "grid")["certificates"] == 2

    grid.members["eve"].keys["role"] = "admin"
    grid.init()
    assert not (own / "sheaf.crt").exists()
    shutil.copy(first / "sheaf.key", own)
    assert "'sheaf ca issue eve'" in grid.sheaf(
        "ca", "renew", "eve", "--grid", "grid", expect=4).stderr
    grid.sheaf("ca", "issue", "eve", "--grid", "grid")
    grid.sheaf("audit", user="eve")

    shutil.copytree(first, own, dirs_exist_ok=True)
    grid.init()
    assert (own / "sheaf.key").read_text() != (first / "sheaf.key").read_text()
    assert [refuses(grid, "hub", "rlsd", each) for each in (first, second, own)] == [
        True, True, False]

    secret = (grid.folder / "grid/ca/ca.key").read_text()
    for path in (path for path in grid.folder.rglob("*") if path.is_file()):
        text = path.read_text(errors="replace")
        assert (secret in text) == (path == grid.folder / "grid/ca/ca.key")
        assert "PRIVATE KEY" not in text or path.stat().st_mode & 0o777 == 0o600
    subprocess.run(["openssl", "verify", "-crl_check", "-CAfile", own / "ca.crt", "-CRLfile",
                    own / "ca.crl", own / "sheaf.crt"], check=True)


def test_init_says_who_keeps_a_role_until_it_is_revoked(start_grid, folder):
    grid = start_grid(1, users=USERS | {"sam": "reader"})
    old = shutil.copytree(grid.config("eve").parent, folder / "old")
    grid.members["eve"].keys["role"], grid.members["sam"].keys["role"] = "reader", "writer"
    del grid.members["bob"]
    init = ("grid", "init", grid.write_inventory(), "-o", "grid")
    warnings = grid.sheaf(*init).stderr
    assert "eve can still act as writer" in warnings and "bob can still act as reader" in warnings
    assert "sam" not in warnings
    revoke(grid, "eve", "grid", "--superseded")
    revoke(grid, "bob", "grid")
    assert grid.sheaf(*init).stderr == ""
    assert refuses(grid, "hub", "rlsd", old) and not refuses(grid, "hub", "rlsd", "eve")


def test_renewal_needs_no_restart_and_breaks_no_transfer(start_grid, folder, rng):
    grid = start_grid(["100kB/s"])
    source = write_random(folder / "source", 16 * MIB, rng)
    grid.sheaf("put", source, "data")
    getting = grid.spawn("get", "data")
    wait_for(lambda: "ops gets" in grid.log_path("hub", "coallocd").read_text(), "the get")
    later = world(skew=4 * 365 * DAY)
    grid.sheaf("ls", expect=4, env=later)
    for name in ("ca", "hub", "s1", "ops"):
        grid.sheaf("ca", "renew", name, "--grid", "grid", "--lifetime", "2000d")
    grid.sheaf("status", env=later)

    # A server that restarts is dialled with the new certificate, and steered for the old.
    grid.stop("s1")
    grid.config("s1").write_text(grid.config("s1").read_text().replace("100kB/s", "0"))
    grid.start()
    grid.finish(getting)
    assert_same(source, grid.folder / "data")


def test_a_daemon_keeps_its_certificate_if_given_a_wrong_one(start_grid):
    grid = start_grid(2)
    for name in ("sheaf.key", "sheaf.crt"):
        shutil.copy(grid.config("s2").with_name(name), grid.config("s1").parent)
        grid.sheaf("status")
    assert "is the certificate of s2, not of s1" in grid.log_path("s1").read_text()


def test_installing_a_stale_folder_undoes_nothing(start_grid, folder):
    grid = start_grid(1, users=USERS)
    own, installed = grid.config("eve").parent, folder / "home/.config/sheaf"

    def install(source, expect=0):
        return grid.sheaf("grid", "install", source, expect=expect, env={"HOME": folder / "home"})

    old_key = shutil.copytree(own, folder / "old_key")
    grid.sheaf("ca", "issue", "eve", "--grid", "grid")
    revoke(grid, "eve", "grid", "--superseded")
    old_list = shutil.copytree(own, folder / "old_list")
    revoke(grid, "bob", "grid")
    install(own)
    before = describe(installed)
    assert "eve has been revoked" in install(old_key, expect=4).stderr
    install(old_list)
    for name in ("sheaf.key", "sheaf.crt"):
        shutil.copy(grid.config("ops").with_name(name), own)
    assert "is the certificate of ops, not of eve" in install(own, expect=4).stderr
    assert describe(installed) == before


@pytest.mark.parametrize("arguments, cause", [
    (["revoke", "eve"], "--grid DIR"),
    (["renew", "eve", "--grid", "nowhere"], "not a folder from 'sheaf grid init'"),
    (["revoke", "eva", "--grid", "grid"], "did you mean 'eve'"),
    (["issue", "eva", "--grid", "grid"], "put eva in the inventory"),
    (["issue", "../eve", "--grid", "grid"], "cannot be the name"),
    (["issue", "ca", "--grid", "grid"], "cannot be the name"),
    (["revoke", "ops", "--grid", "grid"], "another admin's config"),
])
def test_a_wrong_command_changes_nothing(new_grid, arguments, cause):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd, serverd")
    grid.add_user("eve", "reader")
    grid.init()
    before = describe(grid.folder)
    assert cause in grid.sheaf("ca", *arguments, expect=2).stderr
    assert describe(grid.folder) == before


def test_a_revocation_with_no_daemon_up_waits_in_the_folders(new_grid):
    grid = new_grid()
    grid.add("hub", "rlsd, coallocd")
    grid.add("s1", "serverd")
    grid.init()
    revoke(grid, "s1", "grid", expect=5)
    check = subprocess.run([BUILD / "bin/sheaf-serverd", "--check-config", "--config",
                            grid.config("s1")], capture_output=True, text=True)
    assert check.returncode == 4 and "s1 has been revoked" in check.stderr
    grid.start("hub", "rlsd")
    await_listening(grid, ("hub", "rlsd"))
    assert refuses(grid, "hub", "rlsd", "s1")
