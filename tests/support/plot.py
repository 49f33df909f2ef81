"""Figures for the manual: small SVG files that come out the same for the same data."""

from contextlib import contextmanager
from typing import Any, Iterator

import matplotlib
from matplotlib.figure import Figure

from tests.support.grid import ROOT


@contextmanager
def figure(name: str, columns: int = 1, height: float = 3.4) -> Iterator[list[Any]]:
    """Yields a row of axes to draw on, and then writes docs/figures/NAME.svg."""
    style = {"svg.fonttype": "none", "svg.hashsalt": name, "font.size": 9, "axes.grid": True,
             "axes.axisbelow": True, "grid.alpha": 0.3, "axes.spines.top": False,
             "axes.spines.right": False, "legend.frameon": False}
    with matplotlib.rc_context(style):
        canvas = Figure(figsize=(max(7.0, 3.6 * columns), height), layout="constrained")
        yield list(canvas.subplots(1, columns, squeeze=False)[0])
        path = ROOT / "docs/figures" / f"{name}.svg"
        path.parent.mkdir(exist_ok=True)
        canvas.savefig(path, metadata={"Date": None, "Creator": None})
