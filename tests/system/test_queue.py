"""sheaf-clientd, `get --queue` and `sheaf queue`."""

import contextlib
import errno
import json
import os
import random
import signal
import socket
import sqlite3
import stat
import subprocess

import pytest

from tests.support.files import KIB, MIB, assert_same, write_random, write_tree
from tests.support.grid import BUILD, PATIENCE, wait_for
from tests.support.module_grid import module_grid
from tests.support.shim import Shim

CRAWL = "100kB/s"  # at which `large` takes most of a minute


class Queue:
    """A user's daemon, and that user's commands."""

    def __init__(self, grid, folder):
        self.grid = grid
        self.home = folder
        self.config = folder / "sheaf.conf"
        self.log = folder / "clientd.log"
        self.daemon = None
        self.prefix = []
        self.use_state(folder / "state")
        for name in ("sheaf.crt", "sheaf.key", "ca.crt"):
            (folder / name).symlink_to(grid.config("ops").parent / name)
        self.configure()

    def use_state(self, state):
        self.folder = state / "sheaf"
        self.env = os.environ | {"XDG_STATE_HOME": str(state)}

    def configure(self, **keys):
        """The user's section is the last of a config."""
        lines = [f"clientd.{key.replace('_', '-')} = {value}\n"
                 for key, value in ({"retry_after": "20ms"} | keys).items()]
        self.config.write_text(self.grid.config("ops").read_text() + "".join(lines))

    def command(self, *arguments):
        return [*self.prefix, BUILD / "bin/sheaf-clientd", "--config", self.config, *arguments]

    def run_daemon(self, *arguments):
        return subprocess.run(self.command(*arguments), env=self.env, capture_output=True,
                              text=True, timeout=PATIENCE)

    def logged(self, text):
        return self.log.read_text().count(text)

    def start(self, **keys):
        self.configure(**keys)
        with open(self.log, "ab") as log:
            before = self.logged("is listening")
            self.daemon = subprocess.Popen(self.command(), env=self.env, stderr=log, cwd="/")
        wait_for(lambda: self.logged("is listening") > before, "sheaf-clientd to listen")

    def reload(self, expect="reloaded", **keys):
        self.configure(**keys)
        before = self.logged(expect)
        self.daemon.send_signal(signal.SIGHUP)
        wait_for(lambda: self.logged(expect) > before, f"'{expect}' in the log")

    def end(self, number=signal.SIGTERM):
        self.daemon.send_signal(number)
        code = self.daemon.wait(PATIENCE)
        self.daemon = None
        assert code == (0 if number == signal.SIGTERM else -number)

    def spawn(self, *arguments, **options):
        return self.grid.spawn(*arguments, env=self.env, cwd=self.home, **options)

    def sheaf(self, *arguments, expect=0, **options):
        return self.grid.finish(self.spawn(*arguments, **options), expect)

    def json(self, *arguments, expect=0):
        return json.loads(self.sheaf(*arguments, "--json", expect=expect).stdout)

    def add(self, *arguments):
        return self.json("get", "--queue", *arguments)["id"]

    def job(self, number):
        return self.json("queue", "ls", number)[0]

    def states(self):
        return [job["state"] for job in self.json("queue", "ls")]

    def wait_for_data(self, number):
        wait_for(lambda: self.job(number)["done_bytes"] > 0, f"job {number} to receive")


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """`small`, `large` and `tree` are on both servers, and in the grid's folder."""
    with module_grid(tmp_path_factory.mktemp("grid")) as grid:
        grid.add("s1", "serverd")
        grid.add("s2", "serverd")
        rng = random.Random(1)
        grid.up()
        for source in (write_random(grid.folder / "small", 200 * KIB, rng),
                       write_random(grid.folder / "large", 5 * MIB, rng),
                       write_tree(grid.folder / "tree", 20, 20 * KIB, rng)):
            grid.sheaf("put", source, source.name, "--block-size", "16K")
        yield grid


@pytest.fixture
def queue(grid, folder):
    queue = Queue(grid, folder)
    yield queue
    try:
        if queue.daemon:
            queue.end()
    finally:
        if queue.daemon:
            queue.daemon.kill()
        print(queue.log.read_text()[-5000:] if queue.log.exists() else "")
        grid.start()
        grid.wait_until_ready()


def test_twenty_downloads_arrive_though_daemon_and_server_are_killed(queue, grid, folder, rng):
    sources = [write_random(folder / f"source{n}", 300 * KIB, rng) for n in range(20)]
    for source in sources:
        grid.sheaf("put", source, source.name, "--block-size", "16K")
    queue.start(rate_limit="20kB/s")
    jobs = [queue.add(source.name, "-o", f"copies/{source.name}") for source in sources]
    waiter = queue.spawn("queue", "wait", "--json")

    def run_until(count):
        queue.reload(rate_limit="2MB/s")
        wait_for(lambda: queue.logged("is done") >= count, f"{count} downloads")
        queue.end(signal.SIGKILL)
        queue.start(rate_limit="20kB/s")

    run_until(3)
    wait_for(lambda: any(job["bytes_per_second"] for job in queue.json("queue", "ls")), "data")
    grid.kill("s1")
    run_until(9)
    assert "waiting" in queue.states() and waiter.poll() is None
    queue.reload()
    ended = json.loads(grid.finish(waiter).stdout)
    assert [(job["id"], job["state"]) for job in ended] == [(job, "done") for job in jobs]
    assert len(list((folder / "copies").iterdir())) == 20
    for source in sources:
        assert_same(source, folder / "copies" / source.name)


def test_a_job_is_durable_once_get_returns_and_keeps_its_options(queue, grid, folder):
    queue.start(parallel=1, rate_limit=CRAWL)
    queue.add("large")
    job = queue.add("tree", "-o", "sub/../part", "--only", "d1", "--only", "d2/*", "--report",
                    "report.json", "--strategy", "round-robin", "--max-servers", 1)
    queue.end(signal.SIGKILL)
    queue.start()
    assert queue.json("queue", "wait", job)[0]["version"] == grid.json("info", "tree")["id"]
    assert sorted(os.listdir(folder / "part")) == ["d1", "d2"]
    assert_same(grid.folder / "tree/d2", folder / "part/d2")
    report = json.loads((folder / "report.json").read_text())
    assert report["strategy"] == "round-robin"
    assert sum(server["bytes"] > 0 for server in report["servers"]) == 1


def test_limits_hold_and_change_on_reload(queue, grid, folder):
    queue.start(parallel=2, rate_limit=CRAWL)
    began = os.times().elapsed
    jobs = [queue.add("large", "-o", f"copy{n}") for n in range(3)]
    wait_for(lambda: queue.job(jobs[1])["done_bytes"] > 64 * KIB, "the second to get going")
    listed = queue.json("queue", "ls")
    allowed = 100e3 * (os.times().elapsed - began + 0.1)  # a slow machine only allows more
    assert 0 < sum(job["done_bytes"] for job in listed) <= allowed
    assert queue.states() == ["running", "running", "waiting"]
    assert "% of 5.0 MiB, " in queue.sheaf("queue", "ls").stdout

    queue.reload("keeping the old config", parallel=0)
    queue.reload(parallel=3, rate_limit=CRAWL)
    queue.wait_for_data(jobs[2])
    queue.end()
    queue.start()
    assert all(job["state"] == "done" for job in queue.json("queue", "wait"))
    assert queue.job(jobs[1])["total_bytes"] < 5 * MIB, "it did not resume"
    assert_same(grid.folder / "large", folder / "copy1")


def test_waiting_for_the_rate_limit_is_no_standstill(queue):
    """A chunk takes twice the time-out to pass."""
    queue.start(rate_limit="8kB/s")
    queue.wait_for_data(queue.add("large", "--timeout", 1, "--max-servers", 1))


def test_an_outage_is_retried_until_it_ends_or_the_retries_do(queue, grid, folder):
    grid.kill("hub", "coallocd")
    queue.start(retries=1)
    lost = queue.add("small", "--timeout", 1)
    assert queue.json("queue", "wait", lost, expect=5)[0]["attempts"] == 2

    queue.reload(retry_after="10m")
    job = queue.add("small", "--timeout", 1)
    wait_for(lambda: queue.job(job)["retry_in_seconds"] > 60, "the job to pause")
    assert "again in " in queue.sheaf("queue", "ls").stdout
    grid.start()
    queue.reload()
    queue.sheaf("queue", "wait")
    assert_same(grid.folder / "small", folder / "small")


def test_a_full_disk_is_outwaited_and_no_job_is_promised_unsynced(queue, grid, folder):
    shim = Shim(folder / "shim")
    queue.prefix = shim.prefix
    queue.start()
    with shim.inject("sync", errno.EIO, queue.folder):
        assert "queue.db" in queue.sheaf("get", "--queue", "tree", expect=6).stderr
    assert queue.states() == []

    with shim.fill_disk(folder / "full"):
        job = queue.add("small", "-o", "full/copy")
        wait_for(lambda: "No space left" in str(queue.job(job)["error"]), "the job to fail")
    queue.sheaf("queue", "wait")
    assert_same(grid.folder / "small", folder / "full/copy")


def test_a_failure_for_good_fails_one_wait_and_is_then_forgotten(queue, folder):
    queue.start()
    (folder / "taken").mkdir()
    absent, blocked = queue.add("nothing"), queue.add("small", "-o", "taken")
    queue.add("small")
    wait_for(lambda: queue.states() == ["failed", "failed", "done"], "the jobs to end")
    assert [job["attempts"] for job in queue.json("queue", "ls")] == [1, 1, 1]
    result = queue.sheaf("queue", "wait", expect=3)
    assert "2 downloads failed" in result.stderr and "no dataset nothing" in result.stderr
    assert queue.json("queue", "wait") == []
    assert "is a file" in queue.sheaf("queue", "wait", blocked, expect=6).stderr

    queue.reload(keep_finished="1s")
    wait_for(lambda: queue.states() == [], "the jobs to be forgotten")
    assert f"no job {absent}" in queue.sheaf("queue", "wait", absent, expect=2).stderr
    assert queue.add("small") == 4


def test_jobs_for_one_destination_take_turns(queue, grid, folder):
    (folder / "link").symlink_to(".")
    queue.start(parallel=8, rate_limit=CRAWL)
    queue.add("large", "-o", "out/file")
    queue.add("small", "-o", "link/out/./file")
    queue.add("tree", "-o", "out/")
    queue.wait_for_data(queue.add("large", "-o", "outer"))
    assert queue.states() == ["running", "waiting", "waiting", "running"]
    queue.reload()
    assert [job["attempts"] for job in queue.json("queue", "wait")] == [1] * 4
    assert_same(grid.folder / "small", folder / "out/file")


def test_a_job_outwaits_a_get_that_is_writing_there(queue, grid, folder):
    (folder / "other").mkdir()
    other = Queue(grid, folder / "other")
    other.start(rate_limit=CRAWL)
    try:
        other.wait_for_data(other.add("large", "-o", folder / "copy"))
        queue.start()
        job = queue.add("large", "-o", "copy")
        wait_for(lambda: "already writing" in str(queue.job(job)["error"]), "a refusal")
    finally:
        other.end()
    queue.sheaf("queue", "wait")
    assert_same(grid.folder / "large", folder / "copy")


def test_cancelled_jobs_stop_and_stay_so(queue, folder):
    queue.start(parallel=1, rate_limit=CRAWL)
    running, waiting = queue.add("large", "-o", "a"), queue.add("small", "-o", "b")
    queue.wait_for_data(running)
    for wrong in ([], [waiting, 99], ["x"], [waiting, "--all"]):
        queue.sheaf("queue", "cancel", *wrong, expect=2)
    assert queue.states() == ["running", "waiting"]
    assert queue.json("queue", "cancel", waiting)[0]["state"] == "cancelled"
    assert [job["state"] for job in queue.json("queue", "cancel", "--all")] == ["cancelled"]
    queue.end(signal.SIGKILL)
    queue.start()
    done = queue.add("small")
    queue.sheaf("queue", "wait")
    assert queue.json("queue", "cancel", done)[0]["state"] == "done"
    assert "cancelled" in queue.sheaf("queue", "wait", running, expect=1).stderr
    assert not (folder / "a").exists() and not (folder / "b").exists()


def test_odd_names_and_paths_stay_text(queue, grid, folder):
    name = "'); DROP TABLE jobs; -- \"%s\" <b>\x1b[2J\né"
    path = os.fsdecode(b"-\xff\x1b[31m '%n\n*")
    grid.sheaf("put", grid.folder / "small", name)
    queue.start()
    shown = queue.sheaf("get", "--queue", name, f"--output={path}").stdout
    queue.add("tree", "-o", "x", "--only", path)
    shown += queue.sheaf("queue", "wait", expect=None).stdout + queue.log.read_text()
    assert "\x1b" not in shown and "\\xff\\x1b[31m '%n\\x0a*" in shown
    assert_same(grid.folder / "small", folder / path)
    assert queue.job(1)["name"] == name
    assert "\\xff" in queue.job(2)["error"]


def test_without_a_daemon_commands_say_how_to_start_it(queue):
    clients = [queue.spawn(*arguments) for arguments in
               (["get", "--queue", "small"], ["queue", "ls"], ["queue", "wait"])]
    for client in clients:
        assert "systemctl --user" in queue.grid.finish(client, 5).stderr
    queue.start()
    queue.end(signal.SIGKILL)
    assert "not running" in queue.sheaf("queue", "wait", "--patience", 1, expect=5).stderr


def test_the_daemon_is_private_and_alone_however_long_its_path(queue, folder):
    queue.use_state(folder / ("long" * 50))
    queue.folder.mkdir(0o755, parents=True)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        name = f"sheaf-test-{os.getpid()}"
        systemd.bind(f"\0{name}")
        systemd.settimeout(PATIENCE)
        queue.env["NOTIFY_SOCKET"] = f"@{name}"
        queue.start()
        assert systemd.recv(100) == b"READY=1"
    assert stat.S_IMODE(queue.folder.stat().st_mode) == 0o700
    assert stat.S_IMODE((queue.folder / "clientd.sock").stat().st_mode) == 0o600
    second = queue.run_daemon()
    assert second.returncode == 1 and "another daemon" in second.stderr
    assert queue.run_daemon("--check-config").returncode == 0
    assert queue.states() == []
    result = queue.sheaf("get", "--queue", "small", user="guest", expect=2)
    assert "is for guest" in result.stderr and "runs as ops" in result.stderr


@contextlib.contextmanager
def call(queue):
    with contextlib.chdir(queue.folder), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(PATIENCE)
        connection.connect("clientd.sock")
        yield connection


def frame(kind, body=b""):
    content = bytes([0x0a, len(kind)]) + kind + bytes([0x22, len(body)]) + body
    return len(content).to_bytes(4, "big") + content


def test_bad_calls_are_answered_and_hold_up_nobody(queue):
    queue.start()
    with call(queue) as silent:
        silent.sendall(b"\0\0")
        for request, answer in [(b"\xff" * 4, b"over the limit"), (bytes(4), b"malformed"),
                                (frame(b"Locate"), b"not expected"),
                                (frame(b"Enqueue"), b"malformed Get"),
                                (frame(b"Enqueue", b"\x0a\x05\x0a\x01x\x4a\x00"), b"absolute")]:
            with call(queue) as connection:
                connection.sendall(request)
                assert answer in connection.recv(4096)
        assert queue.states() == []


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can be two users")
def test_another_user_is_refused_even_if_the_modes_let_it_in(queue):
    queue.start()
    queue.folder.chmod(0o755)
    (queue.folder / "clientd.sock").chmod(0o666)
    with contextlib.chdir(queue.folder), socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(PATIENCE)
        os.seteuid(65534)
        try:
            connection.connect("clientd.sock")
        finally:
            os.seteuid(0)
        assert connection.recv(4096) == b""
    assert queue.logged("another user")


def test_a_long_queue_is_listed_whole_and_a_newer_one_is_refused(queue):
    queue.start()
    queue.sheaf("queue", "wait", queue.add("small"))
    queue.end()
    path = queue.folder / "queue.db"
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        for _ in range(11):
            database.execute("INSERT INTO jobs (get, place, state, ended_at)"
                             " SELECT get, place, state, ended_at FROM jobs")
    queue.start()
    assert [job["id"] for job in queue.json("queue", "ls")] == list(range(1, 2049))
    queue.end()

    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    before = path.read_bytes()
    result = queue.run_daemon()
    assert result.returncode == 1 and "download queue has format 99" in result.stderr
    assert path.read_bytes() == before
