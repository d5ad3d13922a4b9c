"""Saving what `--learn` has learned, for `predict` and `serve`."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from bci_stream.cli.output import complain
from bci_stream.errors import InputError
from bci_stream.options import Decoding

if TYPE_CHECKING:
    from bci_stream.decoding.model import Model

SaveModel = Annotated[
    Path | None,
    Option(
        "--save-model",
        metavar="FILE",
        help="Save what --learn learned, at the end.",
        rich_help_panel="Decoding",
    ),
]


def check_learning(
    model: "Model | None",
    decoding: Decoding,
    output: Path | None,
    inputs: Iterable[Path | None],
    overwrite: bool,
) -> None:
    """Refuse now, before any trial, a request whose result could not be saved."""
    from bci_stream.recordings.saving import check_outputs

    if output and not decoding.learn:
        raise InputError("--save-model saves what --learn learns. Add --learn.")
    check_outputs([output], filter(None, inputs), overwrite)
    if model and output:
        model.check_learns()
    elif model and decoding.learn and not model.decoder.learns:
        complain("Warning: only a model of the `default` recipe can learn, so --learn does nothing.")


def save_learned(model: "Model | None", output: Path, overwrite: bool) -> None:
    if model is None:
        complain(f"No trial with a known hand was decided at full length, so {output} was not written.")
        return
    model.save(output, overwrite)
    complain(f"Saved {output}, which has learned from {model.taught} trials.")
