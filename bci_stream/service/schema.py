"""The JSON Schema of /v1/events. `python -m bci_stream.service.schema` prints docs/events.schema.json."""

import json
from functools import cache
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from bci_stream.engine.events import Decision, Progress
from bci_stream.engine.self_paced import Command, Control
from bci_stream.engine.steering import Steering
from bci_stream.service.messages import Cue, CueRequest, Error, Gap, Heartbeat, Hello, Status

EVENTS = (Hello, Status, Heartbeat, Cue, Progress, Decision, Control, Command, Steering, Gap, Error)


class _Generator(GenerateJsonSchema):
    def field_is_required(self, field: Any, total: bool) -> bool:
        """The service sends every field, also those that have a default."""
        return self.mode == "serialization" or super().field_is_required(field, total)

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


@cache
def events_schema() -> dict[str, Any]:
    references, definitions = models_json_schema(
        [*((event, "serialization") for event in EVENTS), (CueRequest, "validation")],
        schema_generator=_Generator,
    )
    definitions["$defs"]["CueRequest"]["required"] = ["type"]  # as it is on the WebSocket
    return {
        "$schema": _Generator.schema_dialect,
        "title": "bci-stream event",
        "description": "A message from /v1/events. Later releases may add types and fields: skip those you "
        "do not know. #/$defs/CueRequest is what a subscriber may send.",
        "oneOf": [references[event, "serialization"] for event in EVENTS],
        **definitions,
    }


if __name__ == "__main__":
    print(json.dumps(events_schema(), indent=2))
