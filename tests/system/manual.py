"""The commands and files that the manual shows, for tests to follow as a reader would."""

import re

from tests.support.grid import ROOT


def blocks(page, heading, language):
    """The code blocks of one language under a heading."""
    section = (ROOT / page).read_text().split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(rf"^```{language}\n(.*?)^```", section, re.DOTALL | re.MULTILINE)


def block(page, heading, language):
    only, = blocks(page, heading, language)
    return only


def readme_grid(network, port):
    """The README's inventory, changed for one machine as it says, and the README's commands."""
    addresses = (f"address = {network}.{number}\nport = {port}\nstate = state"
                 for number in range(1, 255))
    inventory = re.sub("^address = .*", lambda _: next(addresses),
                       block("README.md", "A grid of your own", "ini"), flags=re.MULTILINE)
    return inventory, block("README.md", "A grid of your own", "sh")
