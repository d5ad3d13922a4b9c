import random
from importlib import resources

import pytest
from recordings.damage import mutated

from bci_stream.calibration.recipe_file import load_recipe, parse_settings
from bci_stream.calibration.registry import METHODS
from bci_stream.errors import InputError

OWN = '# Müller\nmethod = "csp"\nchannels = ["C3", "Cz"]\nwindow = [1, 3.5]\nreference = "none"\nfolds = 4\n'
SETTINGS = {"channels": ["C3", "Cz"], "window": [1, 3.5], "reference": "none", "folds": 4}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "mine.toml"


@pytest.mark.parametrize("name", METHODS)
def test_a_copy_of_a_shipped_recipe_is_that_recipe(path, name):
    path.write_bytes(resources.files("bci_stream.recipes").joinpath(f"{name}.toml").read_bytes())
    assert load_recipe(path) == load_recipe(name) == load_recipe(name.upper())
    assert load_recipe(name).method == name


def test_channels_are_a_word_in_any_case_or_names():
    assert load_recipe("csp", {"channels": "Sensorimotor"}).channels == "sensorimotor"
    assert load_recipe("default", {"channels": ["ALL"]}).channels == "all"
    assert load_recipe("csp", {"channels": "C3, C4"}).channels == ("C3", "C4")
    with pytest.raises(InputError, match="channels' names"):
        load_recipe("csp", {"channels": ""})


def test_settings_replace_the_file_which_replaces_its_method(path):
    path.write_text('method = "entropic"\nfolds = 3\norder = 2\n')
    recipe = load_recipe(path, {"order": 5})
    assert (recipe.folds, recipe.order, len(recipe.bands)) == (3, 5, 9)


@pytest.mark.parametrize(
    "content",
    [
        OWN.encode("utf-8-sig"),
        OWN.encode("utf-16"),
        OWN.encode("cp1252"),
        OWN.replace("\n", "\r").encode(),
        OWN.replace('"csp"', "“csp”").replace(" =", "\u00a0=").encode(),
        OWN.replace("csp", "CSP").replace("none", "None").replace("folds", "Folds").encode(),
        OWN.replace("4", '"4"').encode(),
        f"```toml\n{OWN}```\n".encode(),
    ],
)
def test_a_recipe_reads_the_same_however_it_was_saved(path, content):
    path.write_bytes(content)
    assert load_recipe(path) == load_recipe("csp", SETTINGS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "names no method. Set method to one of: .*csp"),
        ('method = "magic"', "unknown method, 'magic'"),
        ('method = "csp"\nfold = 3', "no setting 'fold'. It has: .*folds"),
        ('method = "csp"\nfolds = 1', "folds = 1 is wrong: cross-validation needs 2"),
        ('method = "csp"\nwindow = [0, nan]', "window = .* is wrong"),
        ('method = "csp"\nreference = "Ear"', "reference = 'Ear' is wrong: .*'average' or 'none'"),
        ('method = "csp"\nrate = 12,5', "not valid TOML.*line 2"),
        pytest.param("a = " + "[" * 5000, "nest too deeply", id="nested"),
        pytest.param("a = " + "9" * 5000, "not valid TOML", id="long"),
    ],
)
def test_a_faulty_recipe_is_explained(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        load_recipe(path)


def test_a_recipe_that_is_not_there_is_explained(tmp_path):
    for name in ("cps", "x" * 300):
        with pytest.raises(InputError, match=r"no recipe or file .* The recipes are: .*csp"):
            load_recipe(name)
    with pytest.raises(InputError, match="is a folder"):
        load_recipe(tmp_path)


def test_settings_are_toml_numbers_or_text():
    pairs = ["a=3", "b = 0.5,4", "c=[[8, 12]]", "d=plv", "e=C3,C4", "f=true", "g=x=y"]
    expected = {"a": 3, "b": [0.5, 4], "c": [[8, 12]], "d": "plv", "e": "C3,C4", "f": True, "g": "x=y"}
    assert parse_settings(pairs) == expected
    with pytest.raises(InputError, match="KEY=VALUE"):
        parse_settings(["folds"])


def test_damage_never_crashes_the_reader(path):
    rng, read = random.Random(0), 0
    for _ in range(300):
        path.write_bytes(mutated(OWN.encode(), rng))
        try:
            assert load_recipe(path).method == "csp"
            read += 1
        except InputError:
            pass
    assert 0 < read < 300
