"""Headless Chromium, for tests of the pages that Sheaf makes."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Iterator

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
         "--disable-background-networking", "--disable-component-update",
         "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.*",
         "--window-size=1200,900"]


def _find(program: str) -> str:
    path = shutil.which(program)
    assert path, f"{program} is not installed; deploy/install-packages test installs it"
    return path


@contextmanager
def browser(profile: Path) -> Iterator[Any]:
    """Yields a Selenium driver, whose get_log("browser") has the page's errors."""
    options: Any = webdriver.ChromeOptions()
    options.binary_location = _find("chromium")
    as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
    for flag in [*FLAGS, *as_root, f"--user-data-dir={profile}"]:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    driver = webdriver.Chrome(service=Service(_find("chromedriver")), options=options)
    try:
        yield driver
    finally:
        driver.quit()
