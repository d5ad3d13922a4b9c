import copy
import io
import json
import pickle
import random
import struct
import subprocess
import sys
import tracemalloc
import zipfile

import numpy as np
import pytest
from recordings.damage import mutated

from bci_stream.calibration.calibrate import calibrate
from bci_stream.decoding import model_file
from bci_stream.decoding.model import load_model
from bci_stream.decoding.parts import plain
from bci_stream.engine.engine import Engine
from bci_stream.errors import InputError
from bci_stream.sources.simulation import simulate

RECIPES = ["default", "lag-sync", "entropic", "csp"]
CHANNELS = ["FC3", "FC4", "C3", "Cz", "C4", "CP4"]
ROUNDS = 100
ODD_VALUES = [
    None,
    True,
    -1,
    0,
    1,
    2,
    0.5,
    1e-300,
    1999,
    10**9,
    10**30,
    1e300,
    "",
    "plv",
    [],
    {},
    float("nan"),
]


@pytest.fixture(scope="module")
def fitted():
    """A small model of each recipe, fitted when first asked for."""
    recording, models = simulate(20), {}

    def fit(recipe):
        if recipe not in models:
            models[recipe] = calibrate(recording, recipe, channels=CHANNELS, settings={"folds": 0})
        return models[recipe]

    return fit


@pytest.fixture
def path(tmp_path, fitted):
    fitted("csp").save(tmp_path / "a.bci")
    return tmp_path / "a.bci"


def unpack(path):
    """The index and the arrays, by the standard library and NumPy alone."""
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    index = json.loads(members.pop("model.json"))
    return index, {name: np.load(io.BytesIO(data), allow_pickle=False) for name, data in members.items()}


def pack(path, index, arrays, method=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", method) as archive:
        archive.writestr("model.json", json.dumps(index))
        for name, array in arrays.items():
            with archive.open(name, "w") as member:
                member.write(array) if isinstance(array, bytes) else np.save(member, array)


def decide(model):
    signal = model.signal
    engine = Engine(model, progress=True, any_signal=True)
    engine.cue(1.0)
    shape = round((signal.window[1] + 3) * signal.rate), len(signal.channels)
    return [*engine.push(np.random.default_rng(0).standard_normal(shape)), *engine.flush()][-1]


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_model_comes_back_the_same(tmp_path, fitted, recipe):
    model = fitted(recipe)
    model.save(tmp_path / "a.bci")
    loaded = load_model(tmp_path / "a.bci")
    assert plain(loaded) == plain(model)
    assert decide(loaded).probabilities == decide(model).probabilities is not None
    loaded.save(tmp_path / "b.bci")
    assert (tmp_path / "a.bci").read_bytes() == (tmp_path / "b.bci").read_bytes()


def test_a_file_of_format_1_keeps_opening(tmp_path):
    """Never edit this file's content: it stands for the models that users have saved."""
    arrays = {
        "f": np.eye(2)[None],
        "c": np.zeros(2),
        "s": np.ones(2),
        "w": np.array([1.0, -1]),
        "r": np.ones(2),
    }
    f, c, s, w, r = ({"$array": name} for name in arrays)
    signal = {
        "channels": ["C3", "C4"],
        "rate": 128,
        "bands": [[8, 30]],
        "window": [0.5, 2.5],
        "reference": "none",
    }
    decoder = {
        "$kind": "feature-decoder",
        "features": {"$kind": "log-variance-features", "shape": [1, 2, 256], "filters": f},
        "scorer": {"$kind": "linear-scorer", "centre": c, "spread": s, "weights": w, "bias": 0},
        "strengths": r,
    }
    content = {"$kind": "model", "signal": {"$kind": "signal", **signal}, "decoder": decoder}
    pack(tmp_path / "a.bci", {"format": "bci-stream model", "version": 1, "content": content}, arrays)
    engine = Engine(load_model(tmp_path / "a.bci"), any_signal=True)
    engine.cue(1.0)
    (decision,) = engine.push(np.random.default_rng(0).standard_normal((640, 1)) * [2, 1])
    assert decision.probabilities.right == pytest.approx(0.8, abs=1e-4)  # odds: the ratio of the variances


def test_a_fresh_process_loads_it_without_the_fitting_libraries(path):
    code = (
        "import sys; from bci_stream.decoding.model import load_model; load_model(sys.argv[1]);"
        "print({'sklearn', 'mne', 'pyriemann', 'matplotlib'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True).strip() == "set()"


def test_a_model_is_not_overwritten_unasked(path, fitted):
    before, other = path.read_bytes(), fitted("csp").model_copy(update={"scale": 2.0})
    with pytest.raises(InputError, match="--overwrite"):
        other.save(path)
    assert path.read_bytes() == before
    other.save(path, overwrite=True)
    assert load_model(path).scale == 2
    assert list(path.parent.iterdir()) == [path]


def test_each_kind_of_wrong_file_has_its_message(path):
    content = path.read_bytes()
    for data, message in [
        (b"", "is empty"),
        (pickle.dumps({"a": 1}), "not a bci-stream model"),
        (b"PK\x05\x06" + bytes(18), "not a bci-stream model"),
        (content[:50], "is cut off"),
        (content[:-1], "is cut off"),
        (content[:100] + bytes([content[100] ^ 1]) + content[101:], "is damaged"),
    ]:
        path.write_bytes(data)
        with pytest.raises(InputError, match=message):
            load_model(path)
    with pytest.raises(InputError, match="is a folder"):
        load_model(path.parent)
    with pytest.raises(InputError, match="does not exist"):
        load_model(path.with_name("b.bci"))


def test_a_newer_model_asks_for_an_upgrade(path):
    index, arrays = unpack(path)
    pack(path, {**index, "version": index["version"] + 1, "content": {"$kind": "future"}}, arrays)
    with pytest.raises(InputError, match=r"newer version.*Upgrade"):
        load_model(path)


def test_a_pickled_array_is_never_run(path, capsys):
    class Payload:
        def __reduce__(self):
            return print, ("unpickled",)

    index, arrays = unpack(path)
    pack(path, index, arrays | {"0.npy": np.array([Payload()])})
    with pytest.raises(InputError, match="not of 64-bit numbers"):
        load_model(path)
    assert not capsys.readouterr().out


def test_the_size_limit_holds_for_loading_and_saving(path, fitted, monkeypatch):
    index, arrays = unpack(path)
    pack(path, index | {"padding": " " * 2**23}, arrays, zipfile.ZIP_DEFLATED)
    with pytest.raises(InputError, match=r"would unpack to 8.0 MiB.*model\.json"):
        load_model(path)
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 2**20)
    pack(path, index, arrays | {"0.npy": np.zeros(2**18)}, zipfile.ZIP_DEFLATED)
    with pytest.raises(InputError, match=r"would unpack to 2.0 MiB, over the limit of 1 MiB"):
        load_model(path)
    monkeypatch.setattr(model_file, "MAX_MODEL_BYTES", 100)
    with pytest.raises(InputError, match="over the limit"):
        fitted("csp").save(path.with_name("b.bci"))
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("method", [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2])
def test_an_archive_that_understates_its_size_is_not_unpacked(path, method):
    index, arrays = unpack(path)
    size = 2**24 + 1
    pack(path, index, arrays | {"0.npy": bytes(size)}, method)
    path.write_bytes(path.read_bytes().replace(struct.pack("<I", size), struct.pack("<I", 100)))
    tracemalloc.start()
    with pytest.raises(InputError, match="is damaged"):
        load_model(path)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < size / 4


def test_a_small_file_cannot_ask_for_huge_buffers(path):
    index, arrays = unpack(path)
    index["content"]["signal"] |= {"channels": [f"E{n}" for n in range(1024)], "rate": 2000}
    index["content"]["signal"]["bands"] *= 2
    pack(path, index, arrays)
    with pytest.raises(InputError, match="is damaged") as refusal:
        load_model(path)
    assert refusal.value.__cause__.title == "Signal"  # before anything is allocated


def test_damaged_bytes_are_refused_or_change_nothing(path):
    content, expected, rng = path.read_bytes(), plain(load_model(path)), random.Random(0)
    refused = 0
    for _ in range(2 * ROUNDS):
        path.write_bytes(mutated(content, rng))
        try:
            assert plain(load_model(path)) == expected
        except InputError:
            refused += 1
    assert refused > ROUNDS


def places(node):
    """Every (container, key) in a JSON value."""
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        if key not in ("recipe", "calibration"):  # only ever shown
            yield from places(node[key])


def changed_array(array, rng):
    changed = array.copy()
    if array.size and rng.random() < 0.7:
        whole = [-(2**63), -(10**6), -2, -1, 0, 1, 2, 7, 559, 639, 10**6, 2**63 - 1]
        odd = rng.choice(whole if array.dtype.kind == "i" else [0, -1, 1e-300, 1e300, np.nan])
        changed.flat[rng.choice([rng.randrange(array.size), slice(None)])] = odd
        return changed
    shapes = [array[:0], array[1:], array[..., 1:], array[None], array.ravel(), array.T.copy()]
    return rng.choice([*shapes, np.repeat(array, 2, axis=-1), np.ones(array.shape, int), array.astype(float)])


def changed_model(index, arrays, rng):
    index, arrays = copy.deepcopy(index), dict(arrays)
    if rng.random() < 0.6:
        name = rng.choice(list(arrays))
        arrays[name] = changed_array(arrays[name], rng)
    else:
        container, key = rng.choice(list(places(index)))
        container[key] = rng.choice(ODD_VALUES)
        if rng.random() < 0.1:
            del container[key]
    return index, arrays


@pytest.mark.parametrize("recipe", RECIPES)
def test_a_model_with_changed_content_is_refused_or_answers_a_cue(tmp_path, fitted, recipe):
    path, rng, loaded = tmp_path / "a.bci", random.Random(recipe), 0
    fitted(recipe).save(path)
    original = unpack(path)
    for _ in range(ROUNDS):
        pack(path, *changed_model(*original, rng))
        try:
            model = load_model(path)
            with np.errstate(all="ignore"):
                decision = decide(model)
        except InputError:
            continue
        loaded += 1
        json.dumps(model.describe(), allow_nan=False)
        assert decision.reason or 0 <= decision.probabilities.right <= 1
    assert 0 < loaded < ROUNDS
