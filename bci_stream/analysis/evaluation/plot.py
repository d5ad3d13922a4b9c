"""An evaluation as a picture: each person's accuracy, and each recipe's mean."""

import io
import warnings
from itertools import cycle

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bci_stream.analysis.evaluation.results import Evaluation
from bci_stream.calibration.validation import USABLE_ACCURACY

_MOST_INTERVALS = 30  # more would hide the points
_MOST_NAMES = 120


def to_picture(evaluation: Evaluation, kind: str) -> bytes:
    out = io.BytesIO()
    with rc_context({"text.parse_math": False}), warnings.catch_warnings():  # a name with $ is no formula
        warnings.filterwarnings("ignore", "Glyph .* missing")
        _draw(evaluation).savefig(out, format=kind, dpi=130)
    return out.getvalue()


def _draw(evaluation: Evaluation) -> Figure:
    names = list(dict.fromkeys(each.person for each in evaluation.people))
    recipes, flattered = evaluation.recipes, {each.person for each in evaluation.people if each.in_population}
    widths = float(np.clip(0.22 * len(names), 4, 20)), 0.8 + 0.3 * len(recipes)
    figure = Figure((sum(widths) + 1, 5), layout="constrained")
    people, means = figure.subplots(1, 2, sharey=True, width_ratios=widths)
    handles = []
    for index, (recipe, marker) in enumerate(zip(recipes, cycle("osD^vP*X<>"))):
        own = [each for each in evaluation.people if each.recipe == recipe.recipe]
        places = np.arange(len(names)) + 0.6 * ((index + 0.5) / len(recipes) - 0.5)
        look = {"color": f"C{index}", "marker": marker, "linestyle": ""}
        people.plot(places, [100 * each.accuracy for each in own], markersize=5, **look)
        if len(evaluation.people) <= _MOST_INTERVALS:
            people.vlines(
                places, *100 * np.transpose([each.interval for each in own]), f"C{index}", alpha=0.5
            )
        means.vlines(index, *100 * np.array(recipe.interval), f"C{index}", linewidth=2)
        handles += means.plot(index, 100 * recipe.accuracy, markersize=8, **look)
    labels = [_short(name) + "*" * (name in flattered) for name in names]
    step = -(-len(names) // _MOST_NAMES)
    people.set_xticks(range(0, len(names), step), labels[::step], rotation=90 * (len(names) > 4), fontsize=8)
    simulated = " (simulated EEG)" * any(each.simulated for each in evaluation.people)
    people.set(
        xlim=(-0.7, len(names) - 0.3), ylim=(-3, 103), ylabel="accuracy, %", title=f"Each person{simulated}"
    )
    people.set_xlabel("* in the population model's training set" if flattered else "")
    means.set(xlim=(-0.7, len(recipes) - 0.3), xticks=[], title="Mean, 95% CI")
    _guides(people, means)
    legend = [
        f"{_short(each.recipe)}: {each.accuracy:.1%}" + f" ({each.failures} failed)" * bool(each.failures)
        for each in recipes
    ]
    figure.legend(handles, legend, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _guides(*panels: Axes) -> None:
    for name, level, style in (("chance", 50, "--"), ("usable", 100 * USABLE_ACCURACY, ":")):
        for axes in panels:
            axes.axhline(level, color="0.5", linestyle=style, linewidth=1, zorder=0)
            axes.spines[["top", "right"]].set_visible(False)
        panels[-1].text(
            1.02, level, name, color="0.35", va="center", transform=panels[-1].get_yaxis_transform()
        )


def _short(name: str) -> str:
    shown = "".join(letter if letter.isprintable() else "?" for letter in name)
    return shown if len(shown) <= 24 else f"…{shown[-23:]}"
