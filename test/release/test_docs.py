"""The manual's examples run and print what it shows, and its links and generated pages are current."""

import os
import re
import runpy
import shlex
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from manual import BLOCK, PAGES, ROOT, examples, first_missing, follow

from smf_detector.cli.main import build_parser
from smf_detector.manual import ALARM_HELP, FAULT_HELP

DOCS = ROOT / "docs"
HAS_ROS = bool(find_spec("rclpy") and find_spec("smf_detector.msg"))


def name_of(page):
    return str(page.relative_to(ROOT))


def links(page):
    """Return the file and the heading that each link of a page leads to."""
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]+))?\)", text)
    return [((page.parent / target).resolve() if target else page, anchor) for target, anchor in found]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if {e.language for e in examples(p)} & {"python", "sh", "yaml"}], ids=name_of
)
def test_the_examples_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.delenv("ROS_DOMAIN_ID", raising=False)
    for example, printed in follow(page, live=HAS_ROS):
        assert first_missing(example.output, printed) is None, f"{example.code}\n{printed}"


def test_output_is_compared_by_its_words_its_order_and_roughly_its_numbers():
    printed = "800 samples, 1 alarm.\n  ALARM tb2: sensor (position) from 8.00 s on: a jump\nError: 0.43 m"
    assert (
        first_missing("800 samples, 1 alarm.\n…\nALARM tb2: … from 8.05 s on: …\nError: 0.42 m", printed)
        is None
    )
    for wrong in ("800 samples, 2 alarm.", "ALARM tb1: …", "ALARM tb2: link …", "Error: 0.06 m", "Error"):
        assert first_missing(wrong, printed) == wrong
    assert first_missing("Error: 0.43 m\n800 samples, 1 alarm.", printed) == "800 samples, 1 alarm."


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_commands_that_need_hardware_have_real_flags_and_launch_arguments(page):
    pinned = (ROOT / "test/release/stored/interface.txt").read_text(encoding="utf-8").splitlines()
    blocks = (example.code for example in examples(page) if example.language == "console")
    for line in "".join(blocks).replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["smf"] and words[1] != "--version":
            assert build_parser(words[1]).parse_args(words[1:]).run, line
        elif words[:3] == ["ros2", "launch", "smf_detector"]:
            assert (ROOT / "launch" / words[3]).is_file(), line
            for name, _ in (word.split(":=") for word in words[4:]):
                assert {f"ros: {words[3]} {name}", f"ros: launching.py {name}"} & set(pinned), line


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    for path, anchor in links(page):
        assert path.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", BLOCK.sub("", path.read_text(encoding="utf-8")), re.MULTILINE)
            anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
            assert anchor in anchors, f"{path.name}#{anchor}"


def test_the_index_lists_every_page():
    listed = {path for path, _ in links(DOCS / "README.md")}
    assert set(PAGES) - listed == {ROOT / "README.md", DOCS / "README.md"}, "add it to docs/README.md"


def test_the_pages_that_the_source_names_exist():
    sources = [
        *ROOT.glob("smf_detector/**/*.py"),
        *ROOT.glob("smf_detector/**/*.yaml"),
        *ROOT.glob("config/*"),
    ]
    texts = [ALARM_HELP, FAULT_HELP, *(path.read_text(encoding="utf-8") for path in sources)]
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert named >= {"docs/alarms.md", "docs/faults.md"}
    assert [name for name in named if not (ROOT / name).is_file()] == []


def test_the_configuration_page_matches_the_schema():
    generator = runpy.run_path(str(DOCS / "configuration.py"))
    assert generator["PAGE"].read_text(encoding="utf-8") == generator["render"](), (
        "python docs/configuration.py"
    )


def test_the_pictures_show_what_the_text_says_of_them():
    pictures = runpy.run_path(str(DOCS / "pictures.py"))["PICTURES"]
    titles = {stem: [axes.get_title("left") for axes in draw().axes] for stem, draw in pictures.items()}
    assert all((DOCS / "images" / f"{stem}.png").is_file() for stem in pictures)
    fitting, jump = (
        float(title.split()[-1]) for title in (titles["one_step"][1], titles["contradiction"][0])
    )
    assert fitting < 1.0 < jump
    verdicts = [title.split("Verdict: ")[1] for title in titles["blame"]]
    assert verdicts == ["sensor (position)", "actuator (command)", "unknown channel"]
    assert ["it fits" in title for title in titles["range_check"]] == [True, False, True]


def test_the_animation_is_drawn(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(DOCS)
    runpy.run_path(str(DOCS / "animation.py"))["animate"](tmp_path / "spoof.gif", first=0.2, last=0.6)
    assert (tmp_path / "spoof.gif").read_bytes().startswith(b"GIF")
