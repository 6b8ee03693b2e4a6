"""The manual's examples run as they stand, and its links and generated page are current.

On each page, in order and in one scratch folder: a `yaml` block is saved under the name in its first comment
and checked, and each `python` and `sh` block is run. A `console` block needs the reader's own robots or data.
"""

import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

from smf_detector.cli.main import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def examples(page):
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    assert {language for language, _ in blocks} <= {"python", "sh", "yaml", "console", "text", "json"}, page
    return [(language, code) for language, code in blocks if language in ("python", "sh", "yaml")]


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    variables = {}
    for language, code in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), variables)
        elif language == "yaml":
            name = re.match(r"# (\S+\.yaml)\n", code)
            path = tmp_path / (name[1] if name else "example.yaml")
            path.write_text(code, encoding="utf-8")
            assert main(["check", str(path)]) == 0, code
        else:
            done = subprocess.run(["bash", "-ec", code], capture_output=True, text=True)
            assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], target


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name}" not in readme] == []


def test_the_configuration_page_matches_the_schema():
    generator = runpy.run_path(str(ROOT / "docs" / "configuration.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["render"](), (
        "python docs/configuration.py"
    )
