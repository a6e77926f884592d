"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib
from pathlib import Path

import pytest

import pylobster
from pylobster.inputs.assessment import read_assessment

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def test_the_python_examples(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    assert command("init", "mslm", "example")[0] == 0
    names = {}
    for block in blocks(ROOT / "docs" / "python.md", "python"):
        exec(block, names)
    assert names["biomass"].dims == ("chain", "draw", "year")
    assert names["future"].draws("catch_SL2025").to_numpy() == pytest.approx(200)
    assert "residual_runs" in pylobster.load("runs/base").studies
    assert (tmp_path / "comparison.html").exists()


def test_the_example_assessment_and_trials(tmp_path, command):
    (tmp_path / "own.toml").write_text(blocks(ROOT / "docs" / "assessment-file.md", "toml")[0])
    assert read_assessment(tmp_path / "own.toml").studies == {"retrospective": {"peels": 5}}

    command("init", "mslm", tmp_path / "example")
    file = tmp_path / "example" / "assessment.toml"
    trials = blocks(ROOT / "docs" / "diagnostics.md", "toml")[0]
    file.write_text(file.read_text() + trials.replace("cpue-2015", "simulated-cpue"))
    assert len(tomllib.loads(trials)["trials"]) == 4
    assert [problem for problem in pylobster.check(file) if problem.fatal] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)\s]+))?\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
