"""Draw the chart on the manual's page of benchmarks, from the first table there."""

import re
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

DOC = Path(__file__).parents[2] / "doc"
FASTER, SLOWER = "#2a7ab0", "#c8642b"
TICKS = 0.1, 1, 10, 100


def first_table(page: str) -> list[list[str]]:
    """Return the cells of a simple reStructuredText table, without its header."""
    body = re.split(r"^=+(?:  =+)+\n", page, flags=re.M)[2]
    return [re.split(r"\s{2,}", line) for line in body.splitlines()]


def main() -> None:
    """Write ``doc/_static/speed.png``."""
    rows = first_table((DOC / "benchmarks.rst").read_text(encoding="utf-8"))
    labels = [f"{task.replace('``', '')}\nbeside {peer}" for task, _, peer, *_ in rows]
    speeds = [float(row[3]) for row in rows]

    figure = Figure((8, 0.45 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    colours = [FASTER if speed >= 1 else SLOWER for speed in speeds]
    bars = axes.barh(labels, [speed - 1 for speed in speeds], left=1, color=colours)
    axes.bar_label(
        bars, [f"{speed:.2g}×" if speed < 10 else f"{speed:.0f}×" for speed in speeds], padding=3
    )
    axes.axvline(1, color="black", linewidth=1)
    axes.set(xscale="log", xlabel="Speed on one thread, as a multiple of the peer's")
    axes.set_xticks(TICKS, [f"{tick:g}×" for tick in TICKS])
    axes.set_xlim(min(speeds) / 3, max(speeds) * 3)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.tick_params("y", length=0, labelsize=9)
    axes.invert_yaxis()
    axes.spines[["top", "right", "left"]].set_visible(False)
    figure.savefig(DOC / "_static" / "speed.png", dpi=110)


if __name__ == "__main__":
    main()
