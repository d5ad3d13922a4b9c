"""A program written against a release must keep working. 1/surface.json is frozen: never write it again."""

import json
import runpy
from pathlib import Path

import pytest

HERE = Path(__file__).parent
surface = runpy.run_path(str(HERE / "surface.py"))
breaks, arguments = surface["breaks"], surface["arguments"]
RELEASED = json.loads((HERE / "1" / "surface.json").read_text())


def test_the_python_api_keeps_its_names_arguments_and_attributes():
    assert breaks(RELEASED["python"], surface["python_surface"]()) == []


def test_the_commands_keep_their_flags():
    assert breaks(RELEASED["commands"], surface["command_surface"]()) == []


def test_the_service_keeps_its_routes_messages_and_metrics():
    assert breaks(RELEASED["service"], surface["service_surface"](RELEASED["service"]["osc"])) == []


@pytest.mark.parametrize(
    ("today", "expected"),
    [
        (lambda a, b=1, *, c=2: 0, []),
        (lambda a=0, b=1, c=2, d=3: 0, []),
        (lambda a, b=1: 0, ["f c: is gone"]),
        (lambda a, renamed=1, *, c=2: 0, ["f b: is gone"]),
        (lambda a, new=0, b=1, *, c=2: 0, ["f b: lost position 1"]),
        (lambda a, *, b=1, c=2: 0, ["f b: lost position 1"]),
        (lambda a, /, b=1, *, c=2: 0, ["f a: lost keyword"]),
        (lambda a, b=5, *, c=2: 0, ["f b: lost default 1"]),
        (lambda a, b=1, *, c=2, d: 0, ["f: now requires d"]),
    ],
)
def test_the_check_allows_additions_and_nothing_else(today, expected):
    assert breaks({"f": arguments(lambda a, b=1, *, c=2: 0)}, {"f": arguments(today)}) == expected


def test_the_check_finds_a_broken_flag():
    today = json.loads(json.dumps(RELEASED["commands"]))
    today["serve"]["--osc"].remove("repeats")
    del today["doctor"]
    assert sorted(breaks(RELEASED["commands"], today)) == ["doctor: is gone", "serve --osc: lost repeats"]
