"""Draws download.svg and status-page.png in docs/figures, from one grid on loopback."""

import random
import tempfile
import time
from pathlib import Path

from tests.pictures import terminal
from tests.support.browser import browser
from tests.support.files import KIB, MIB, write_random, write_tree
from tests.support.grid import ROOT, wait_for
from tests.support.loopback import LoopbackGrid

FIGURES = ROOT / "docs/figures"
RATES = {"store1": "20MB/s", "store2": "12MB/s", "store3": "6MB/s"}


def page_address(grid: LoopbackGrid) -> str:
    return f"{grid.network}.2:{grid.port + 8}"


def set_up(grid: LoopbackGrid) -> None:
    grid.keys["name"] = "lab"
    grid.add_user("ops", "admin")
    grid.add("hub1", "rlsd, coallocd", {"coallocd.http": page_address(grid)})
    grid.add("hub2", "rlsd")
    for server, rate in RATES.items():
        grid.add(server, "serverd", {"serverd.rate-limit": rate, "serverd.quota": "20G"})
    grid.up()
    rng, sources = random.Random(1), grid.folder / "sources"
    grid.sheaf("put", write_random(sources / "era5", 256 * MIB, rng), "climate/era5", "--copies", 3)
    grid.sheaf("put", write_tree(sources / "panel", 120, 200 * KIB, rng), "genomes/panel-7")


def draw_download(grid: LoopbackGrid) -> None:
    began = time.monotonic()
    screens = terminal.record(grid, "get", "climate/era5")
    picture = terminal.draw("sheaf get climate/era5", screens, time.monotonic() - began)
    (FIGURES / "download.svg").write_text(picture)


def draw_status_page(grid: LoopbackGrid) -> None:
    with browser(grid.folder / "profile") as driver:
        driver.get(f"http://{page_address(grid)}/")
        download = grid.spawn("get", "climate/era5", "-o", "again")
        progress = "return document.querySelector('.bar')?.ariaValueNow >= 45"
        wait_for(lambda: bool(driver.execute_script(progress)), "half of the download")
        driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", {
            "width": 960, "height": driver.execute_script("return document.body.offsetHeight"),
            "deviceScaleFactor": 1, "mobile": False})
        driver.save_screenshot(str(FIGURES / "status-page.png"))
        grid.finish(download)


with tempfile.TemporaryDirectory() as folder:
    lab = LoopbackGrid(Path(folder))
    try:
        set_up(lab)
        draw_download(lab)
        draw_status_page(lab)
    finally:
        lab.close()
