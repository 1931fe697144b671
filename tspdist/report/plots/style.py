"""The look that all figures share."""

import math
import textwrap
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from matplotlib import rcParams, style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, FuncFormatter, LogLocator, MaxNLocator, NullLocator

from tspdist.analysis.results import PAGE_WIDTH, Configuration, Problem, gap_title
from tspdist.analysis.wording import shortened

# Okabe and Ito's colours, which colour-blind readers can tell apart, with grey for their yellow.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c")
SMALLEST_GAP = 0.01  # in percent, that an axis tells from zero
GREY = "#b5bcc4"
PERCENT_LIMITS = (-4, 104)  # of an axis, so that lines at 0 and 100 show
Looks = Mapping[Configuration, dict[str, Any]]
_SETTINGS: dict[str, Any] = {
    "text.parse_math": False,  # names are text, whatever dollars they hold
    "font.size": 8,
    "axes.titlesize": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e8eaed",
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "figure.constrained_layout.w_pad": 0.06,
    "figure.constrained_layout.h_pad": 0.06,
    "svg.fonttype": "none",
    "svg.hashsalt": "tspdist",
    "pdf.fonttype": 42,  # publishers refuse the default, Type 3
}


@contextmanager
def styled(width: float = PAGE_WIDTH) -> Iterator[None]:
    """Make and save figures inside this. It also sets the user's matplotlibrc aside."""
    with style.context(["default", _SETTINGS, {"figure.figsize": (width, width)}]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(height: float) -> Figure:
    return Figure(figsize=(rcParams["figure.figsize"][0], height), layout="constrained")


def fitting(count: int) -> int:
    """Of panels or letters: how many fit across a figure, if so many do on a whole page."""
    return max(1, min(count, round(count * float(rcParams["figure.figsize"][0]) / PAGE_WIDTH)))


def looks(configurations: Sequence[Configuration]) -> Looks:
    """A colour, a marker and a dash each, so that print in grey still tells them apart."""
    dashes = ("-", "--", "-.", ":") * 2
    kinds = zip(configurations, COLOURS, "osD^vPX*", dashes, strict=False)
    return {each: {"color": colour, "marker": marker, "linestyle": dash} for each, colour, marker, dash in kinds}


def panels(count: int, across: int, height: float, extra: float = 0.4, **shared: Any) -> tuple[Figure, list[Axes]]:
    """`height` is that of a row of them, and `extra` is added once. Both are in inches."""
    across = min(count, across)
    down = math.ceil(count / across)
    figure = new_figure(height * down + extra)
    axes = list(figure.subplots(down, across, squeeze=False, **shared).flat)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def legend(figure: Figure, drawn: Looks) -> None:
    """In as many columns as fit: a label cut off at the edge would name another setting."""
    labels = [textwrap.fill(shortened(each.label, 90), fitting(96)) for each in drawn]
    handles = [Line2D([], [], **look) for look in drawn.values()]
    for across in range(min(len(labels), 4), 0, -1):
        made = figure.legend(handles, labels, loc="outside upper center", ncols=across)
        if across == 1 or made.get_window_extent().width < 0.96 * figure.bbox.width:
            break
        made.remove()
    lines = math.ceil(len(labels) / across) + sum(label.count("\n") for label in labels)
    figure.set_figheight(figure.get_figheight() + 0.18 * lines)


def wrapped(labels: Sequence[str], width: int) -> tuple[list[str], int]:
    """The labels, and the lines that the longest takes."""
    lines = [textwrap.wrap(shortened(label, 3 * width), fitting(width), break_on_hyphens=False) for label in labels]
    return ["\n".join(each) for each in lines], max(map(len, lines))


def gap_label(problems: list[Problem]) -> str:
    return textwrap.fill(gap_title(problems), 30)


def mean_gap_label(problems: list[Problem]) -> str:
    return textwrap.fill(f"mean {gap_title(problems)}", 24)


def _tick(value: float, _: object) -> str:
    for least, unit, suffix in ((1e9, 1e9, "G"), (1e6, 1e6, "M"), (1e4, 1e3, "k")):
        if abs(value) >= least:
            return f"{value / unit:g}{suffix}"
    return f"{value:g}".replace("e-0", "e-")


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(_tick))  # the default needs mathtext
    axis.set_minor_locator(NullLocator())


def logarithmic(axes: Axes, which: str, is_narrow: bool = False) -> None:
    """Call once the data is drawn. A small range stays linear."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_data_interval()
    is_wide = 0 < 5 * low < high
    if not is_wide:
        if is_narrow:
            axis.set_major_locator(MaxNLocator(2))
        return
    axes.set(**{f"{which}scale": "log"})
    has_room = which == "y" or low > 0.1  # small fractions are long, and would run into each other
    steps = _steps_in_a_decade(high / low, has_room)
    locator = LogLocator(subs=steps, numticks=9 if len(steps) > 1 else 5)
    axis.set_major_locator(_thinned(locator, low, high) if is_narrow else locator)
    _plain_ticks(axis)


def _steps_in_a_decade(ratio: float, has_room: bool) -> tuple[int, ...]:
    if has_room and ratio < 25:
        return 1, 2, 5
    if ratio < 40 or (has_room and ratio < 100):
        return 1, 3
    return (1,)


def _thinned(locator: LogLocator, low: float, high: float) -> FixedLocator:
    """A narrow panel has room for three short ticks, or two long ones."""
    ticks = [tick for tick in locator.tick_values(low, high) if low <= tick <= high]
    most = 3 if low > 0.001 else 2
    return FixedLocator(ticks[:: math.ceil(len(ticks) / most) or 1])


def gap_scale(axes: Axes, which: str) -> None:
    """Logarithmic if the gaps' sizes differ widely, but linear below the smallest, so that zero can be shown."""
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_data_interval()
    if low == high == 0:  # the default would run into negative gaps
        axes.set(**{f"{which}lim": (-0.05, 1)})
        return
    smallest = min(1.0, _smallest_drawn(axes, which))
    differ_widely = high > 30 * max(smallest, SMALLEST_GAP) and high > 20 * low
    if not differ_widely:
        return
    linear_until = max(SMALLEST_GAP, 10.0 ** math.floor(math.log10(smallest)))
    set_scale = getattr(axes, f"set_{which}scale")
    set_scale("symlog", linthresh=linear_until, linscale=0.5)
    ticks = _gap_ticks(linear_until, high, which)
    axis.set_major_locator(FixedLocator([*(-tick for tick in ticks[:0:-1] if -tick > 1.2 * low), *ticks]))
    _plain_ticks(axis)
    start = min(low * 0.8, low * 1.2) - 0.2 * linear_until  # `low` may be negative
    axes.set(**{f"{which}lim": (start, high * 1.4)})


def _gap_ticks(linear_until: float, high: float, which: str) -> list[float]:
    powers = [linear_until * 10.0**power for power in range(15)]
    if high < 150 * linear_until:
        return [0, *(step * power for power in powers for step in (1, 3))]
    if which == "x" and high > 1e4 * linear_until:  # they would run together
        return [0, *powers[1::2]]
    return [0, *powers]


def _smallest_drawn(axes: Axes, which: str) -> float:
    """Of the gaps above zero on its lines."""
    lines = (line.get_xdata() if which == "x" else line.get_ydata() for line in axes.lines)
    return min((float(gap) for gaps in lines for gap in np.ravel(gaps) if gap > 0), default=1.0)
