"""Records what a command draws on a terminal, and plays it back as an animated SVG."""

import errno
import os
import pty
import re
import termios
from html import escape

from tests.support.grid import Grid

COLUMNS = 104
CELL_WIDTH, CELL_HEIGHT, MARGIN = 8, 20, 16
FRAME_COUNT = 16
LAST_FRAME_SECONDS = 4.0
FRAME = re.compile(r"\x1b\[\?7l(.*?)\x1b\[\?7h", re.DOTALL)  # wrapping is off while bars are drawn
CONTROL = re.compile(r"\x1b\[[?\d]*[A-Za-z]|\r")
RUN = re.compile(r"━+|─+|[^ ━─]+(?: [^ ━─]+)*")

STYLE = """text { font: 13.3px "DejaVu Sans Mono", Menlo, Consolas, monospace; fill: #e8e6e0 }
.done { fill: #e8e6e0 } .left { fill: #4a4843 }
g { visibility: hidden } .still { visibility: visible }"""

Screen = list[str]


def _lines(output: str) -> Screen:
    return CONTROL.sub("", output).splitlines()


def record(grid: Grid, *arguments: str) -> list[Screen]:
    """Each drawing of the bars, and then what is left when the command ends."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, COLUMNS))
    client = grid.spawn(*arguments, stdout=theirs, stderr=theirs,
                        env=os.environ | {"TERM": "xterm"})
    os.close(theirs)
    output = b""
    with open(ours, "rb", buffering=0) as terminal:
        try:
            while chunk := terminal.read(65536):
                output += chunk
        except OSError as failure:
            assert failure.errno == errno.EIO, failure
    grid.finish(client)
    *parts, ending = FRAME.split(output.decode())
    return [_lines(frame) for frame in parts[1::2]] + [_lines(ending)]


def _draw_line(row: int, line: str) -> str:
    """Each run is placed by its column, and bars are shapes, so that any font will do."""
    shapes = []
    y = MARGIN + row * CELL_HEIGHT + 14
    for run in RUN.finditer(line):
        x, width = MARGIN + run.start() * CELL_WIDTH, len(run[0]) * CELL_WIDTH
        if run[0][0] == "━":
            shapes.append(f'<rect class="done" x="{x}" y="{y - 6}" width="{width}" height="4"/>')
        elif run[0][0] == "─":
            shapes.append(f'<rect class="left" x="{x}" y="{y - 5}" width="{width}" height="2"/>')
        else:
            shapes.append(f'<text x="{x}" y="{y}" textLength="{width}">{escape(run[0])}</text>')
    return "".join(shapes)


def draw(command: str, screens: list[Screen], seconds: float) -> str:
    """Plays at the speed of the run. Where nothing may move, it shows a frame from the middle."""
    shown = [screens[(len(screens) - 1) * i // FRAME_COUNT] for i in range(1, FRAME_COUNT + 1)]
    period = seconds + LAST_FRAME_SECONDS
    starts = [100 * seconds / period * i / (FRAME_COUNT - 1) for i in range(FRAME_COUNT)] + [100]
    groups, animations = [], []
    for i, screen in enumerate(shown):
        still = ' class="still"' if i == FRAME_COUNT * 3 // 5 else ""
        lines = "".join(_draw_line(row, line) for row, line in enumerate(screen, 1))
        groups.append(f'<g id="f{i}"{still}>{lines}</g>')
        animations.append(
            f"#f{i} {{ animation: f{i} {period:.1f}s step-end infinite }} @keyframes f{i} {{"
            f" 0% {{ visibility: hidden }} {starts[i]:.1f}% {{ visibility: visible }}"
            f" {starts[i + 1]:.1f}% {{ visibility: hidden }} }}")
    width = 2 * MARGIN + COLUMNS * CELL_WIDTH
    height = 2 * MARGIN + (1 + max(map(len, shown))) * CELL_HEIGHT
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}">',
        f"<title>{escape(command)}</title>", "<style>", STYLE,
        "@media (prefers-reduced-motion: no-preference) {", *animations, "}", "</style>",
        f'<rect width="{width}" height="{height}" rx="8" fill="#1c1b19"/>',
        _draw_line(0, f"$ {command}"), *groups, "</svg>", ""])
