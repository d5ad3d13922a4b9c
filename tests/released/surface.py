"""Describe the installed package's public surface, and compare it with that of a release.

A surface is nested dictionaries whose leaves are lists of promises, such as "position 1" or "default None".
Later releases may add keys and promises. A list under the key "(required)" may only shrink.
"""

import dataclasses
import inspect
import json
import re
import runpy
import socket
import subprocess
import sys
from pathlib import Path
from unittest import mock

import numpy as np
from live import PATIENCE, serving
from pythonosc.osc_message import OscMessage

import bci_stream
from bci_stream import client

RELEASE = Path(__file__).with_name("1")
REQUIRED = "(required)"
FROM_LIBRARIES = re.compile(r"model_config|model_post_init|set_\w+_request")  # written into subclasses


def breaks(released, today, where=""):
    """Each way in which today's surface would break a program written against the released one."""
    if isinstance(released, list):
        return [f"{where}: lost {promise}" for promise in released if promise not in today]
    newly_required = set(today.get(REQUIRED, ())) - set(released.get(REQUIRED, ()))
    found = [f"{where}: now requires {name}" for name in sorted(newly_required)]
    for name, part in released.items():
        if name != REQUIRED:
            here = f"{where} {name}".strip()
            found += breaks(part, today[name], here) if name in today else [f"{here}: is gone"]
    return found


def arguments(function):
    """How each argument may be passed, and its default."""
    described = {REQUIRED: []}
    for position, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            described["*" if each.kind is each.VAR_POSITIONAL else "**"] = []
            continue
        promises = described[each.name] = []
        if each.kind is not each.KEYWORD_ONLY:
            promises.append(f"position {position}")
        if each.kind is not each.POSITIONAL_ONLY:
            promises.append("keyword")
        if each.default is each.empty:
            described[REQUIRED].append(each.name)
        else:
            promises.append(f"default {'a function' if callable(each.default) else repr(each.default)}")
    return described


def members(thing):
    """The public attributes and methods of an object or class, without those of other libraries."""
    kind = thing if inspect.isclass(thing) else type(thing)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("bci_stream")]
    names = {name for owner in (*ours, thing) for name in getattr(owner, "__dict__", ())}
    described = {}
    for name in sorted(names):
        if name in ("__call__", "__iter__", "__next__", "__enter__", "__aiter__", "__anext__", "__aenter__"):
            described[name] = arguments(getattr(thing, name)) if name == "__call__" else {}
        elif not name.startswith("_") and not FROM_LIBRARIES.fullmatch(name):
            is_method = inspect.isroutine(getattr(kind, name, None)) and inspect.isroutine(
                getattr(thing, name)
            )
            described[name] = arguments(getattr(thing, name)) if is_method else {}
    if fields := getattr(kind, "_fields", None):  # a program may unpack it, so it must not grow
        described["(tuple)"] = [", ".join(fields)]
    return described


def python_surface():
    """The public names, and the objects that they return."""
    from bci_stream.calibration import estimators

    (run,) = RELEASE.glob("page/*/*.xdf")
    recording, model = bci_stream.read_recording(run), bci_stream.load_model(RELEASE / "self-paced.bci")
    noise = np.random.default_rng(0).standard_normal
    later = dataclasses.replace(recording, name="later", samples=10 * noise(recording.samples.shape))
    prediction = bci_stream.predict(model, RELEASE / "simulated.xdf")[0]
    evaluation = bci_stream.evaluate({"a": [recording, later]}, [RELEASE / "recipe.toml", "riemann"], jobs=1)
    objects = {
        "AsyncClient": bci_stream.AsyncClient(),  # it connects only when it is read
        "Client": bci_stream.Client,
        "Decision": prediction.decision,
        "Decision.probabilities": prediction.decision.probabilities,
        "Engine": bci_stream.Engine(model),
        "Marker": recording.markers[0],
        "Model": model,
        "Model.calibration": model.calibration,
        "Model.signal": model.signal,
        "Recording": recording,
        "connectivity's result": bci_stream.connectivity(recording, surrogates=0),
        "evaluate's result": evaluation,
        "evaluate's comparisons": evaluation.comparisons[0],
        "evaluate's decisions": evaluation.people[0].decisions[0],
        "evaluate's people": evaluation.people[0],
        "evaluate's recipes": evaluation.recipes[0],
        "get_measure's result": bci_stream.get_measure("plv"),
        "predict's result": prediction,
    }
    callables = {name: getattr(bci_stream, name) for name in bci_stream.__all__}
    error = callables.pop("InputError")
    for name in estimators.__all__:
        kind = callables[f"estimators.{name}"] = getattr(estimators, name)
        needs = {"rate": 64, "channels": ("FC3", "FC4", "C3", "C4", "CP3", "CP4")}
        estimator = kind(**{key: value for key, value in needs.items() if key in arguments(kind)})
        shape = (12, 20) if name == "FisherSelector" else (12, 6, 192)
        objects[f"estimators.{name}"] = estimator.fit(noise(shape), [0, 1] * 6)
    return {
        "InputError": [base.__name__ for base in error.__mro__],
        "client": sorted({"Event", "DEFAULT_URL", *bci_stream.__all__} & set(dir(client))),
        **{f"{name}()": arguments(each) for name, each in callables.items()},
        **{name: members(each) for name, each in objects.items()},
    }


def command_surface():
    """Every command's flags. They are read in another process, since the program changes global state."""
    program = f"import runpy; runpy.run_path({__file__!r})['print_commands']()"
    tests = Path(__file__).parents[1]
    return json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=tests))


def print_commands():
    """Start the program, and describe its parser in place of running it."""

    def describe(group, *_, **__):
        context = group.context_class(group, **group.context_settings)
        commands = {name: group.get_command(context, name) for name in group.list_commands(context)}
        print(json.dumps({name: flags(command, context) for name, command in commands.items()}))

    with mock.patch("typer.core.TyperGroup.main", describe):
        runpy.run_module("bci_stream", run_name="__main__")


def flags(command, context):
    described, position = {REQUIRED: []}, 0
    for each in command.get_params(context):
        if each.param_type_name == "argument":
            name, promises, position = f"argument {position}", [], position + 1
        else:
            name = max(each.opts, key=len)
            promises = [spelling for spelling in (*each.opts, *each.secondary_opts) if spelling != name]
            promises.append("switch" if each.is_flag else f"takes {each.nargs}")
        if each.multiple or each.nargs == -1:
            promises.append("repeats")
        if each.envvar:
            promises.append(f"variable {each.envvar}")
        if each.required:
            described[REQUIRED].append(name)
        elif each.default is not None:
            promises.append(f"default {each.default}")
        described[name] = promises
    return described


def service_surface(osc_addresses):
    """What a service that replays a recording offers. It listens until these OSC addresses have come."""
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.settimeout(PATIENCE)
        replay = ("--replay", RELEASE / "simulated.xdf", "--speed", 5, "--max-age", 60)
        outputs = ("--self-paced", "--threshold", 0.5, "--osc", f"127.0.0.1:{receiver.getsockname()[1]}")
        with serving("serve", RELEASE / "self-paced.bci", *replay, *outputs) as served:
            osc = osc_messages(receiver, osc_addresses)
            return {"osc": osc, **http_surface(served)}


def osc_messages(receiver, addresses):
    """The types of the arguments at each address, until all have come or the replay has long ended."""
    seen, beats_since_eeg = {}, 0
    while not set(addresses) <= set(seen) and beats_since_eeg < 60:
        message = OscMessage(receiver.recv(4096))
        seen[message.address] = [f"{n} {type(value).__name__}" for n, value in enumerate(message.params)]
        beats_since_eeg = beats_since_eeg + 1 if message.address == "/bci/heartbeat" else 0
    return dict(sorted(seen.items()))


def http_surface(served):
    def get(path):
        return served.request("GET", path).raise_for_status()

    paths = get("/openapi.json").json()["paths"]
    routes = [f"{method.upper()} {path}" for path, methods in paths.items() for method in methods]
    routes += [f"GET {path}" for path in ("/", "/docs", "/openapi.json", "/bci-stream.js") if get(path).text]
    with served.subscribe("?since=0") as events:
        routes.append(f"WS /v1/events begins with {events.next()['type']}")
    definitions = get("/v1/schema").json()["$defs"]
    messages = {
        each["properties"]["type"]["const"] + " request" * (name == "CueRequest"): fields(each, definitions)
        for name, each in definitions.items()
        if "const" in each.get("properties", {}).get("type", {})
    }
    messages["cue request"][REQUIRED] = definitions["CueRequest"]["required"]
    script = get("/bci-stream.js").text
    client_class = re.search(r"^export class Client .*?^}", script, re.M | re.S)[0]
    return {
        "routes": routes,
        "events": messages,
        "model": {"keys": list(get("/v1/model").json())},
        "metrics": re.findall(r"^# TYPE (bci_stream_\w+(?<!_created) \w+)", get("/metrics").text, re.M),
        "javascript": {
            "exports": re.findall(r"^export (?:async )?\w+ (\w+)", script, re.M),
            "Client": re.findall(r"^  (?:get |async )?(\w+)(?:\(| =)", client_class, re.M),
        },
    }


def fields(schema, definitions):
    return {name: values(field, definitions) for name, field in schema["properties"].items()}


def values(schema, definitions):
    """What a field of a JSON Schema may hold: its types, its listed values and its own fields."""
    if "$ref" in schema:
        return values(definitions[schema["$ref"].rpartition("/")[2]], definitions)
    if "anyOf" in schema:
        return [each for option in schema["anyOf"] for each in values(option, definitions)]
    inner = fields(schema, definitions) if "properties" in schema else {}
    if "items" in schema:
        inner["item"] = values(schema["items"], definitions)
    listed = [repr(value) for value in schema.get("enum", ())]
    return [schema.get("type", "any"), *listed, *(f"{name} {each}" for name in inner for each in inner[name])]
