import re
import tomllib
from pathlib import Path

import pytest

import bci_stream
from bci_stream.measures.registry import MEASURES

ROOT = Path(__file__).resolve().parents[1]
MANUAL = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
PAGES = [*MANUAL, *(page for name in ("docker", "models") for page in (ROOT / name).glob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", sorted(PAGES), ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_public_name_imports_and_is_documented():
    manual = (ROOT / "docs" / "api.md").read_text()
    for name in bci_stream.__all__:
        assert getattr(bci_stream, name).__doc__ and f"`{name}" in manual, name


def test_the_wheel_lists_every_package():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = {".".join(file.parent.relative_to(ROOT).parts) for file in ROOT.glob("bci_stream/**/*.py")}
    assert found <= set(listed)


def test_the_manual_stays_short():
    assert sum(len(page.read_text().split()) for page in MANUAL) <= 14_000


def test_the_readme_leads_to_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in MANUAL[1:] if f"(docs/{page.name})" not in readme] == []


def test_every_measure_is_listed():
    manual = (ROOT / "docs" / "measures.md").read_text()
    assert [name for name in MEASURES if f"`{name}`" not in manual] == []


RESEARCH = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "research.md").read_text(), re.S)
LAST_LINES = {
    "engine": r"(left|right) left=\S+ right=\S+",
    "mne": r"1[2-5] of 15",
    "classifier": r"0\.[89]\d*|1\.0",
    "pipeline": r"McNemar over cues [01]\.\d+",
}


@pytest.mark.parametrize(
    ("code", "last_line"), list(zip(RESEARCH, LAST_LINES.values(), strict=True)), ids=list(LAST_LINES)
)
def test_the_python_for_researchers_runs(code, last_line, data, tmp_path, monkeypatch, capsys):
    for file in (data / "physionet").glob("S007*"):
        (tmp_path / file.name).symlink_to(file)
    monkeypatch.chdir(tmp_path)
    exec(code, {})
    assert len(code.splitlines()) <= 20 and re.fullmatch(last_line, capsys.readouterr().out.splitlines()[-1])
