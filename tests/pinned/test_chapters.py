"""No sentence or formula of the results chapter changes unnoticed."""

import re

import pytest

import epimodels as em
from tests.pinned.outputs import HERE, ROOT


def lines(text):
    """A number that has all but died out has the solver's digits, which may differ by machine."""
    return re.sub(r"[\d.]+ \\times 10\^\{-(\d\d|[7-9])\}", "tiny", text).splitlines()


@pytest.mark.parametrize("name", ["sir_births", "ross_macdonald"])
def test_the_chapter_is_the_stored_one(name):
    """To store a new one: epimodels analyse MODEL --latex > tests/pinned/chapters/NAME.tex"""
    stored = (HERE / "chapters" / f"{name}.tex").read_text(encoding="utf-8")
    assert lines(em.latex(em.load(ROOT / "tests/models" / f"{name}.toml"))) == lines(stored)
