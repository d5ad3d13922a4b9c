"""Time the recipes' slow parts, and `calibrate` as a whole, on 64 channels and 30 trials.

    python benchmarks/recipes.py $BCI_STREAM_DATA/physionet [--only TEXT]

A job is a whole fit: search, features, selection and classifier. `calibrate` cuts the trials, fits, and fits
again in each of five folds. Kernels are compiled first. Kraskov MI takes minutes, so it is fitted once, and
its `calibrate` time is extrapolated from that.
"""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import config

from bci_stream import calibrate, read_recording
from bci_stream.calibration import validation
from bci_stream.calibration.prepare import prepare
from bci_stream.calibration.recipe_file import load_recipe, parse_settings
from bci_stream.options import Reading
from bci_stream.progress import quietly

REPEATS = 3


class Job(NamedTuple):
    recipe: str  # its name, then any KEY=VALUE settings
    target: float | None = None  # seconds for one fit
    slow: bool = False


JOBS = [
    Job("lag-sync", 0.3),
    Job("entropic", 2),
    Job("short-lived", 2),
    Job("csp select=gccs", 60),
    Job("granger-rcsp"),
    Job("lag-sync measure=kraskov-mi", 600, slow=True),
]


def timed(work, repeats=1):
    """The median elapsed and CPU seconds."""
    times = []
    for _ in range(repeats):
        began = np.array([time.perf_counter(), time.process_time()])
        work()
        times.append([time.perf_counter(), time.process_time()] - began)
    return np.median(times, axis=0)


def run(job, recordings):
    name, *pairs = job.recipe.split()
    settings = parse_settings(pairs)
    warm_up = settings | {"folds": 0, "keep": 4, "select": settings.get("select", "ccs")}
    calibrate(recordings, name, settings=warm_up, channels=["C3", "C1", "Cz", "C2", "C4"])
    recipe = load_recipe(name, settings)
    trials = prepare(recordings, recipe, Reading()).trials
    fit = timed(lambda: validation.fit(recipe, trials, quietly), 1 if job.slow else REPEATS)
    if job.slow:  # the folds together fit each trial folds - 1 times
        whole, note = fit * recipe.folds, " (extrapolated)"
    else:
        whole, note = timed(lambda: calibrate(recordings, name, settings=settings)), ""
    cells = (*(f"{seconds:.3g}" for seconds in fit), job.target or "", *(f"{s:.1f}{note}" for s in whole))
    print(f"| `{job.recipe}` | {' | '.join(map(str, cells))} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="holds S007R04.edf and S007R08.edf")
    parser.add_argument("--only", default="", help="just the rows whose recipe contains this text")
    options = parser.parse_args()
    recordings = [read_recording(options.folder / f"S007{run}.edf") for run in ("R04", "R08")]
    print(f"Seconds, with NUMBA_NUM_THREADS={config.NUMBA_NUM_THREADS}\n")
    print("| Recipe and settings | One fit | its CPU | Target | `calibrate` | its CPU |")
    print("|---|--:|--:|--:|--:|--:|")
    for job in JOBS:
        if options.only in job.recipe:
            run(job, recordings)


if __name__ == "__main__":
    main()
