"""A very short soak, and proof that the soak can fail."""

import subprocess
import sys

import pytest

from tests.soak.journal import Violation
from tests.soak.model import Command, History, Removal, Span, Version
from tests.support.grid import ROOT
from tests.support.namespaces import namespaces_work


def soak(folder, *options):
    if not namespaces_work():
        pytest.skip("making network namespaces needs root")
    command = [sys.executable, "-B", "-m", "tests.soak", "--folder", folder / "soak", *options]
    with subprocess.Popen(map(str, command), cwd=ROOT, stdout=subprocess.PIPE, text=True) as run:
        try:
            output = run.communicate()[0]
        finally:
            run.terminate()
    print(output)
    return run.returncode, output


@pytest.mark.large
def test_a_short_soak_passes(folder, rng):
    assert soak(folder, "--faults", 6, "--seed", rng.getrandbits(32))[0] == 0


@pytest.mark.large
def test_a_soak_fails_when_every_copy_is_destroyed(folder):
    code, output = soak(folder, "--faults", 0, "--seed", 1, "--sabotage")
    assert code == 1 and ("exit code 7" in output or "cannot be read" in output)
    assert (folder / "soak/journal.txt").exists() and (folder / "soak/state/s1").exists()


def done(start, code=0, **fields):
    return Command(start, start + 1, code=code, **fields)


@pytest.fixture
def history():
    """Versions of 1 and 2 bytes, one after the other, and then a put that failed."""
    history = History("data", [])
    history.versions += [Version(1, done(0), "a"), Version(2, done(2), "b"), Version(3, done(4, 5))]
    return history


def test_the_model_refuses_what_is_stale_lost_or_made_up(history):
    old, new, doubtful = history.versions
    for newest in new, doubtful:
        history.check_newest(done(10), newest)
    history.check_newest(done(2.5), old)
    history.check_newest(done(10, warned=True), old)
    with pytest.raises(Violation, match="stale"):
        history.check_newest(done(10), old)
    with pytest.raises(Violation, match="lost"):
        history.check_newest(done(10), None)
    with pytest.raises(Violation, match="lost"):
        history.check_absent(done(10), old)
    for command, size, version_id in (done(10), 4, "d"), (done(10), 2, "a"), (done(0), 2, "b"):
        with pytest.raises(Violation, match="nobody published"):
            history.check_shown(command, size, version_id)


def test_the_model_excuses_staleness_only_until_the_ring_is_whole(history):
    history.splits.append(Span(1.5, 8))
    history.check_newest(done(7), history.versions[0])
    with pytest.raises(Violation, match="lost"):
        history.check_newest(done(7), None)
    with pytest.raises(Violation, match="stale"):
        history.check_newest(done(9), history.versions[0])


def test_the_model_refuses_a_removal_that_is_undone(history):
    history.removals.append(Removal(done(6)))
    history.check_newest(done(10), None)
    history.check_shown(done(6.5), 2, "b")
    history.check_shown(done(10), 3, "c")  # it may have appeared only after the removal
    for size, version_id in (1, "a"), (2, "b"):
        with pytest.raises(Violation, match="undone"):
            history.check_shown(done(10), size, version_id)
