"""Files that a command is told to write its result to."""


def test_the_ring_is_drawn_through_a_link_which_stays(new_grid, folder):
    grid = new_grid()
    grid.add("hub", "rlsd")
    grid.up()
    page, link = folder / "served.html", folder / "ring.html"
    link.symlink_to(page)
    grid.sheaf("ring", "--html", link)
    assert link.is_symlink()
    assert ">hub</text>" in page.read_text()
