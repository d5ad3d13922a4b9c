"""The report: a verdict in plain words, then the pictures. It needs no script and fetches nothing."""

from collections.abc import Iterator
from importlib import resources

from bci_stream.analysis.report.curves import desynchronisation_card, eye_card
from bci_stream.analysis.report.head import lag_card
from bci_stream.analysis.report.markup import Markup, card, join, note, prose, tag
from bci_stream.analysis.report.pattern import pattern_card
from bci_stream.analysis.report.scores import accuracy_card, confusion_card, pair_card
from bci_stream.analysis.report.windows import window_card
from bci_stream.decoding.decoder import Learned
from bci_stream.decoding.model import Model
from bci_stream.decoding.summary import Summary
from bci_stream.sources.pairs import tasks_of

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<link rel="icon" href="data:,"><title>Calibration result · bci-stream</title>"""
_VERDICTS = {  # the headline and its CSS class
    "usable": ("Usable", "good"),
    "record more": ("Record more", "caution"),
    "check the electrodes": ("Check the electrodes", "bad"),
    "untested": ("Not tested", ""),
}
_UNCALIBRATED = (
    "This is the population model. It learned from other people and has never been tested on you, so there "
    "is no accuracy or eye check to show. Calibrate to get a model of your own and a verdict on it."
)


def render_report(model: Model) -> str:
    """One self-contained HTML document."""
    summary, learned = model.calibration, model.learned
    style = resources.files(__package__).joinpath("style.css").read_text("utf-8")
    body = tag(
        "main",
        "",
        _verdict(summary) if summary else _banner("Not calibrated", "", _UNCALIBRATED),
        tag("div", "cards", *_cards(model, learned), _details(model, learned)),
    )
    page = f"{_HEAD}\n<style>\n{style}</style></head>\n<body>{body}</body></html>\n"
    return page.encode(errors="replace").decode()  # a file's name may not be valid Unicode


def _banner(headline: str, style: str, advice: str, figure: str | None = None) -> Markup:
    words = tag("div", "", tag("h1", f"status {style}", headline), tag("p", "", prose(advice)))
    return tag("header", f"verdict {style}", words, figure)


def _verdict(summary: Summary) -> Markup:
    headline, style = _VERDICTS[summary.verdict]
    if summary.verdict == "usable" and summary.eyes and summary.eyes.leans:
        headline, style = "Usable, but it follows the eyes", "caution"
    figure = None
    if summary.accuracy is not None:
        caption = f" correct on {sum(summary.trials)} held-out trials"
        figure = tag("p", "figure", tag("b", "", f"{summary.accuracy:.0%}"), caption)
    simulated = tag(
        "p", "notice", tag("b", "", "Simulated EEG."), " These results say nothing about a real person."
    )
    return join(
        _banner(headline, style, summary.advice, figure),
        simulated if summary.simulated else None,
        *(tag("p", "notice caution", tag("b", "", "Warning: "), prose(each)) for each in summary.warnings),
    )


def _cards(model: Model, learned: Learned) -> Iterator[Markup]:
    summary = model.calibration
    if summary and summary.accuracy is not None and summary.confusion:
        yield accuracy_card(summary, summary.accuracy)
        yield confusion_card(summary.confusion, model.pair)
    if summary:
        yield pattern_card(summary.pattern, model.imagine)
        yield desynchronisation_card(summary.desynchronisation, model.imagine)
        yield eye_card(summary.eyes, model.imagine)
    if learned.lags:
        yield lag_card(learned.lags, model.signal.channels, learned.weights.get("lags"))
    if learned.windows:
        yield window_card(learned.windows, model.signal.window[1], learned.weights.get("entropy"))
    if summary and summary.pairs:
        yield pair_card(summary)


def _details(model: Model, learned: Learned) -> Markup:
    signal, summary = model.signal, model.calibration
    bands = ", ".join(f"{low:g}–{high:g}" for low, high in signal.bands)
    facts = {"Recipe": str(model.recipe.get("method", ""))}
    if summary:
        facts |= {
            "Recordings": ", ".join(summary.files),
            "Imagine": "{left} for left, {right} for right".format(**model.imagine),
            "Trials": "{0} {2}, {1} {3}".format(*summary.trials, *tasks_of(model.pair)),
            "Skipped": "; ".join(f"{count}: {reason}" for reason, count in summary.skipped.items()),
            "Markers": str(model.markers),
        }
    facts |= {
        "Channels": f"{len(signal.channels)}: {' '.join(signal.channels)}",
        "Signal": "{:g} Hz; {} Hz; {:g}–{:g} s after the cue".format(signal.rate, bands, *signal.window),
        "Weights": ", ".join(f"{name} {weight:.2f}" for name, weight in learned.weights.items()),
    }
    absent = [name for name, timings in (("lags", learned.lags), ("windows", learned.windows)) if not timings]
    notes = [*learned.notes, *[f"This model has no learned {' or '.join(absent)} to draw."] * bool(absent)]
    rows = (join(tag("dt", "", name), tag("dd", "", value)) for name, value in facts.items() if value)
    return card("About this model", tag("dl", "", *rows), *map(note, notes))
