from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from bci_stream.cli import options
from bci_stream.cli.output import say


def run(
    model: Annotated[
        Path | None,
        Argument(metavar="[MODEL]", help="The model to check against. Default: the population model."),
    ] = None,
    eeg: options.Eeg = None,
    markers: options.Markers = None,
    channel_names: options.ChannelNames = None,
    seconds: Annotated[float, Option(min=1, max=60, help="How long to listen.")] = 5.0,
) -> None:
    """Check liblsl, discovery, rate, clocks and channels, and say what to do."""
    from bci_stream.decoding.model import load_model
    from bci_stream.lsl.doctor import examine

    failed = False
    for finding in examine(
        load_model(model) if model else None, eeg, markers, options.names(channel_names), seconds
    ):
        say(f"{finding.level:<8}{finding.topic:<11}{finding.text}")
        failed = failed or finding.level == "problem"
    raise Exit(int(failed))
