"""Draw the learned probabilities against the starting ones, beside the largest changes."""

import io
import textwrap
import warnings

import matplotlib.style
from matplotlib.figure import Figure

from vecdec_py.experiments.learning.changes import Changes
from vecdec_py.kernels.arrays import Floats
from vecdec_py.options.campaign import picture_format

_LONGEST_LABEL = 44


def picture(start: Floats, learned: Floats, changes: Changes, name: str) -> bytes:
    """The contents of a file of this name."""
    data = io.BytesIO()
    # A personal style could turn on TeX, and a tag may have letters that the font lacks.
    with matplotlib.style.context(["default", {"svg.fonttype": "none"}]), warnings.catch_warnings(action="ignore"):
        _figure(start, learned, changes).savefig(data, format=picture_format(name), dpi=120)
    return data.getvalue()


def _figure(start: Floats, learned: Floats, changes: Changes) -> Figure:
    figure = Figure((12, 5), layout="constrained")
    cloud, bars = figure.subplots(1, 2)
    cloud.loglog(start, learned, ".", markersize=3, alpha=0.5, rasterized=True)
    ends = min(start.min(), learned.min()), max(start.max(), learned.max())
    cloud.plot(ends, ends, color="grey", linewidth=1)
    cloud.set(title="Mechanisms", xlabel="Starting prior", ylabel="Learned probability")

    shown = [changes.total, *changes.largest]
    factors = [change.factor for change in shown]
    colours = ["grey", *("tab:red" if factor > factors[0] else "tab:blue" for factor in factors[1:])]
    drawn = bars.barh(range(len(shown)), [factor - 1 for factor in factors], left=1, color=colours)
    bars.bar_label(drawn, [f"{factor:.3g}" for factor in factors], padding=3)
    labels = [textwrap.shorten(change.name, _LONGEST_LABEL, placeholder=" ...") for change in shown]
    bars.set_yticks(range(len(shown)), labels, parse_math=False)
    bars.axvline(1, color="grey", linewidth=1)
    bars.set(title="Largest changes", xlabel="Factor on the noise", xscale="log", ylim=(len(shown) - 0.5, -0.5))
    bars.set_xlim(min(*factors, 1) / 3, max(*factors, 1) * 3)
    return figure
