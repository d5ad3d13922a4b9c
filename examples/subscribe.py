"""Print one line for each decision."""

import argparse
import sys

import bci_stream


def describe(decision):
    if decision.label:
        outcome = f"{decision.label} ({decision.probabilities[decision.label]:.0%})"
    else:
        outcome = f"no decision ({decision.reason})"
    return f"cue {decision.cue_id}: {outcome}" + (" [replayed]" if decision.replayed else "")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("url", nargs="?", default="ws://127.0.0.1:8000/v1/events", help="default: %(default)s")
try:
    # A log wants the decisions missed while disconnected too. A game does not: leave `replayed` out.
    for decision in bci_stream.subscribe(parser.parse_args().url, replayed=True):
        print(describe(decision), flush=True)
except (KeyboardInterrupt, BrokenPipeError):
    pass
except (PermissionError, ValueError) as error:
    sys.exit(str(error))
