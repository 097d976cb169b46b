"""The example scripts and the manual's Python."""

import doctest
import re
import runpy
from pathlib import Path

import pytest

import parasine

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_tour():
    runpy.run_path(ROOT / "examples" / "tour.py")
    assert Path("plate.png").exists()


def test_the_fit_finds_the_conductivity():
    found = runpy.run_path(ROOT / "examples" / "fit.py")
    assert found["conductivity"] == pytest.approx(found["TRUE_CONDUCTIVITY"], rel=0.01)


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_the_manual_runs(page):
    blocks = re.findall("```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    names = {}
    exec("\n".join(blocks), names)
    assert names["result"].report["converged"]


def test_the_docstring_runs():
    assert doctest.testmod(parasine) == (0, 3)
