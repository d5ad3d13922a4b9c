import json
from pathlib import Path

import pytest
from jsonschema import Draft202012Validator

from bci_stream.engine.events import Event
from bci_stream.service.schema import EVENTS, events_schema

PUBLISHED = json.loads((Path(__file__).parents[2] / "docs" / "events.schema.json").read_text("utf-8"))
VALIDATOR = Draft202012Validator(PUBLISHED)


def descendants(parent):
    return {each for child in parent.__subclasses__() for each in (child, *descendants(child))}


def test_the_published_schema_is_current():
    Draft202012Validator.check_schema(PUBLISHED)
    assert events_schema() == PUBLISHED, "run: python -m bci_stream.service.schema > docs/events.schema.json"


def test_it_lists_every_event():
    ours = {each for each in descendants(Event) if each.__module__.startswith("bci_stream.")}
    assert {each for each in ours if not each.model_fields["type"].is_required()} == set(EVENTS)


def test_real_events_fit_the_served_schema(self_paced, eeg):
    assert self_paced.request("GET", "/v1/schema").json() == PUBLISHED
    with self_paced.subscribe("?since=1&instance=old") as events:
        events.send(type="nonsense")
        events.send(type="cue", time=-1e6)
        events.send(type="cue", target="left")
        _, decision = events.decisions(2)
        while "command" not in {event["type"] for event in events.seen}:
            eeg.imagine("right")
            events.next("heartbeat")
        eeg.stop()
        events.next("heartbeat", state="stalled")
    for event in events.seen:
        VALIDATOR.validate(event)
    assert {event["type"] for event in events.seen} == {each.model_fields["type"].default for each in EVENTS}
    assert VALIDATOR.is_valid(decision | {"added_later": 1})
    assert not VALIDATOR.is_valid(decision | {"label": "up"})
    assert not any(VALIDATOR.is_valid({k: v for k, v in decision.items() if k != key}) for key in decision)


@pytest.mark.parametrize(
    ("message", "valid"),
    [({"type": "cue"}, True), ({"type": "cue", "target": "up"}, False), ({"target": "left"}, False)],
)
def test_it_describes_what_a_subscriber_may_send(message, valid):
    schema = {"$ref": "#/$defs/CueRequest", "$defs": PUBLISHED["$defs"]}
    assert Draft202012Validator(schema).is_valid(message) == valid
