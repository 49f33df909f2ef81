"""The manual as the package installs it."""

import re

from tests.system.builds import package, run


def test_every_relative_link_leads_to_an_installed_file(folder):
    run("dpkg-deb", "--extract", package(), folder)
    targets = [page.parent / link
               for page in (folder / "usr/share/doc/sheaf").rglob("*.md")
               for link in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())]
    assert {"usage.md", "queue.proto", "sheaf.rules.yml"} <= {target.name for target in targets}
    assert [target for target in targets if not target.exists()] == []
