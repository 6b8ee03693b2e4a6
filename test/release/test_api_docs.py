"""The public names' docstrings describe every parameter, and their examples run."""

import doctest
import inspect
import runpy

import numpy as np
import pytest
from manual import ROOT

import smf_detector

REFERENCE = runpy.run_path(str(ROOT / "docs" / "reference.py"))
CALLABLES = dict(REFERENCE["public_callables"]())
EVERYTHING = {name: getattr(smf_detector, name) for name in smf_detector.__all__} | CALLABLES


def test_every_parameter_is_described_and_every_function_has_an_example():
    for name, function in CALLABLES.items():
        sections = REFERENCE["sections_of"](function)
        heads = (head for head, _ in REFERENCE["entries_of"](sections.get("Parameters", "")))
        described = [word.strip("* ") for head in heads for word in head.split(" : ")[0].split(",")]
        assert described == [own for own in inspect.signature(function).parameters if own != "self"], name
        assert "Examples" in sections or "." in name, name


@pytest.mark.parametrize("name", [name for name, value in EVERYTHING.items() if ">>>" in value.__doc__])
def test_the_example_prints_what_it_shows(name):
    names, text = {"np": np, "smf": smf_detector}, inspect.getdoc(EVERYTHING[name])
    result = doctest.DocTestRunner(verbose=False).run(
        doctest.DocTestParser().get_doctest(text, names, name, None, 0)
    )
    assert result.attempted > 0 == result.failed


def test_the_generated_pages_are_current():
    for page, render in REFERENCE["PAGES"].items():
        assert page.read_text(encoding="utf-8") == render(), "python docs/reference.py"
