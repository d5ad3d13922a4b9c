from typing import Annotated

from typer import Option

from bci_stream.cli import flags
from bci_stream.cli.output import complain, say_json, say_table

_FIELDS = ("name", "type", "channels", "rate", "host", "source_id")


def run(
    wait: Annotated[float, Option(metavar="SECONDS", min=0.1, max=60, help="How long to look.")] = 1.5,
    json: flags.Json = False,
) -> None:
    """List the LSL streams on the network."""
    from bci_stream.lsl.discovery import discover

    streams = discover(wait)
    if json:
        say_json([{field: getattr(stream, field) for field in _FIELDS} for stream in streams])
    elif streams:
        say_table(
            ("name", "type", "channels", "rate", "host", "source id"),
            (
                (
                    each.name,
                    each.type,
                    each.channels,
                    f"{each.rate:g} Hz" if each.rate else "irregular",
                    each.host,
                    each.source_id,
                )
                for each in streams
            ),
        )
    else:
        complain("No LSL stream is found. `bci-stream doctor` says what to try.")
