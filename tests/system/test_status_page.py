"""The co-allocator's status page, in a real browser. SHEAF_NAMES sets the large grid's size."""

import os
import re
import signal
import time

import pytest
from monitored import add_monitored, document, fetch, http_address, scrape, start_monitored
from ring_grids import MockServer, record
from selenium.webdriver.support.select import Select

from tests.support.browser import browser
from tests.support.files import KIB, MIB, write_random
from tests.support.grid import wait_for

AWKWARD_NAME = "<img src=x onerror=\"document.title='run'\">&amp; \\ 'é'\n\x1b[2J\u202e" + "w" * 300
AWKWARD_NAME_SHOWN = re.escape(AWKWARD_NAME.split("\n")[0]) + r"\\x0a\\x1b\[2J\\\S+w{300}"


class Page:
    def __init__(self, driver):
        self.driver = driver

    def open(self, grid):
        self.driver.get("about:blank")
        self.driver.get_log("browser")
        self.driver.get("http://%s:%d/" % http_address(grid, "hub", "coallocd"))

    def run(self, script, *arguments):
        return self.driver.execute_script(script, *arguments)

    def texts(self, selector):
        found = self.run("return [...document.querySelectorAll(arguments[0])]"
                         ".map((each) => each.innerText)", selector)
        return [" ".join(text.split()) for text in found]

    def await_text(self, selector, pattern):
        """Returns the match, once some element's text has one."""
        try:
            return wait_for(lambda: re.search(pattern, "\n".join(self.texts(selector))), pattern)
        except AssertionError:
            print(self.texts("body"))
            raise

    def element(self, identifier):
        return self.driver.find_element("id", identifier)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    with browser(tmp_path_factory.mktemp("profile")) as driver:
        yield Page(driver)


def test_it_follows_a_grid_without_being_reloaded(new_grid, page, folder, rng):
    grid = start_monitored(new_grid(), keys={"serverd.rate-limit": "40kB/s"})
    page.open(grid)
    page.await_text("#verdict", "All is well")
    page.await_text("#servers", "s1 Live main .* s2 Live main")
    assert page.texts("#ring tbody tr") == ["hub 100.0% 0"]
    assert page.texts("#datasets") == ["No dataset is known."]

    grid.sheaf("put", write_random(folder / "source", 16 * MIB, rng), "climate/era5",
               "--block-size", "64K")
    page.await_text("#datasets", "climate/era5 Healthy 16.0 MiB 1 2 of 2 s1 ?s2")
    page.run("getSelection().selectAllChildren(document.querySelector('#datasets .name'))")

    download = grid.spawn("get", "climate/era5", "-o", folder / "copy")
    shares = page.await_text(".transfer", r"climate/era5 to ops · auto .* ([1-9]\d*)% of 16.0 MiB"
                                          r".* s1 ([1-9]\d*)% · .*/s s2 ([1-9]\d*)% · .*/s")
    assert abs(int(shares[2]) + int(shares[3]) - 100) <= 1
    wait_for(lambda: int(page.await_text(".transfer", r"(\d+)% of")[1]) > int(shares[1]), "more")
    assert page.run("return [...document.querySelectorAll('.bar span')]"
                    ".map((each) => each.offsetWidth > 0)") == [True, True]
    assert page.run("return getSelection().toString()") == "climate/era5"

    grid.kill("s2")
    page.await_text("#servers", "s2 Down .* s1 Live")
    page.await_text("#datasets", "Short .* 1 of 2 s1 ?s2 down")
    page.await_text(".transfer", r"s2 \d+% · not in use")
    assert page.texts("#verdict") == ["Needs attention"]
    grid.kill("s1")
    page.await_text(".transfer", "Some data has no source")
    page.await_text("#verdict", "Data unavailable")
    download.kill()
    grid.start()
    page.await_text("#transfers", "No transfer is running")
    page.await_text("#verdict", "All is well")
    assert page.driver.get_log("browser") == []


def test_it_says_when_it_cannot_be_trusted(new_grid, page):
    grid = start_monitored(new_grid(), servers=1)
    page.open(grid)
    page.await_text("#verdict", "All is well")
    assert page.texts("#notices") == [""] and page.texts(".stale") == []

    grid.kill("hub", "rlsd")
    page.await_text("#notices", r"The index is unreachable.* rlsd on hub .* from \d+ s ago")
    assert page.texts("#verdict") == ["No index"] and page.texts("#servers-card.stale")
    grid.start()
    page.await_text("#verdict", "All is well")

    grid.signal("hub", signal.SIGSTOP, "coallocd")
    page.await_text("#notices", "The co-allocator is not answering. This page is from")
    assert page.texts("#verdict") == ["Out of date"] and page.texts("main.stale")
    grid.signal("hub", signal.SIGCONT, "coallocd")
    page.await_text("#verdict", "All is well")
    assert page.texts("#notices") == [""] and page.texts(".stale") == []


def test_a_name_stays_text_and_fits_a_narrow_screen(new_grid, page, folder, rng):
    grid = start_monitored(new_grid(), servers=1, keys={"serverd.rate-limit": "10kB/s"})
    grid.sheaf("put", write_random(folder / "source", 2 * MIB, rng), AWKWARD_NAME)
    grid.spawn("get", AWKWARD_NAME, "-o", folder / "copy")
    page.open(grid)
    page.await_text("#datasets .name", AWKWARD_NAME_SHOWN)
    page.await_text("#transfers .name", AWKWARD_NAME_SHOWN)
    assert page.texts("main img") == [] and page.driver.get_log("browser") == []
    page.element("search").send_keys("\">&AMP; \\ 'é'!")
    page.await_text("#datasets", "No dataset matches")
    page.element("search").send_keys("\b")
    page.await_text("#datasets .name", AWKWARD_NAME_SHOWN)

    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
        "width": 340, "height": 700, "deviceScaleFactor": 1, "mobile": False})
    assert page.run("return [innerWidth, document.documentElement.scrollWidth <= innerWidth]") \
        == [340, True]
    page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})

    policy = fetch(http_address(grid, "hub", "coallocd"), "/").getheader("Content-Security-Policy")
    assert set(re.findall(r"-src ([^;]*)", policy)) == {"'none'", "'self'"}


def test_an_older_version_at_risk_is_not_hidden_by_a_sound_one(new_grid, page, folder, rng):
    grid = start_monitored(new_grid())
    old = grid.json("put", write_random(folder / "old", KIB, rng), "data", "--servers", "s1")
    grid.sheaf("put", write_random(folder / "new", KIB, rng), "data", "--servers", "s2")
    page.open(grid)
    page.await_text("#datasets", "data 2 versions Healthy .* s2")
    grid.kill("s1")
    page.await_text("#datasets", rf"data in its older version {old['id'][:8]}\w* Lost .* s1 down")
    grid.sheaf("rm", "data")
    page.await_text("#datasets", "No dataset is known")


def test_many_names_are_paged_and_searched_with_the_worst_first(new_grid, page):
    count = int(os.environ.get("SHEAF_NAMES", 1100))
    grid = new_grid()
    add_monitored(grid, "hub", "rlsd, coallocd")
    grid.up()
    grid.add("s1", "serverd")
    grid.init()
    whole, two_wanted = ({"servers": names, "fragments": [{"bytes": 100, "servers": slots}]}
                         for names, slots in [(["s1"], [0]), (["s1", "gone"], [0, 1])])
    with MockServer(grid, "s1", "hub") as server:
        for start in range(0, count, 500):
            server.hold(*(record(f"set/{number:06}", placement=whole)
                          for number in range(start, min(start + 500, count))))
        server.hold(record("zzz", placement=two_wanted, copies=2))
        began = time.monotonic()
        wait_for(lambda: time.sleep(0.2) or document(grid, "/status.json")["datasets"]["states"]
                 == {"healthy": count, "short": 1, "lost": 0, "damaged": 0, "unknown": 0},
                 "every name to be checked", patience=60 + count / 100)
        memory = scrape(grid, "hub", "coallocd")["process_resident_memory_bytes"] / MIB
        print(f"{count} names checked in {time.monotonic() - began:.1f} s, with {memory:.0f} MiB")

        page.open(grid)
        page.await_text("#extent", f"1–25 of {count + 1:,}")
        assert page.texts("#datasets .name") == ["zzz"] + [f"set/{n:06}" for n in range(24)]
        assert not page.element("previous").is_enabled()
        page.element("next").click()
        page.await_text("#extent", "26–50")
        assert page.texts("#datasets .name")[0] == "set/000024"
        page.element("search").send_keys("SET/00109")
        page.await_text("#extent", "^1–10 of 10$")
        page.element("search").clear()
        Select(page.element("state")).select_by_visible_text("At risk")
        page.await_text("#extent", "^1–1 of 1$")
        page.await_text("#datasets", "zzz Short .* 1 of 2 s1 ?gone missing")
