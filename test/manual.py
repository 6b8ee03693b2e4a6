"""Follow a page of the manual as a reader would, in order and in the working directory.

| Block | What is done with it |
|---|---|
| `yaml` | It is saved under the name in its first comment, and checked |
| `python`, `sh` | It is run. A `text` block straight after it is the output to expect |
| `console` | It needs the reader's own robots or data, so it is not run |
| `pycon` | It comes from a docstring, and is run there |
"""

import io
import math
import re
import shlex
import subprocess
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import NamedTuple

from smf_detector.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
LANGUAGES = {"python", "sh", "yaml", "console", "text", "json", "pycon"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
PLAIN_COMMAND = re.compile(r"smf [^|&;<>$*]*")
LEFT_OUT = "…"
# The last digits differ between computers, and a live run differs from one time to the next.
RELATIVE_SLACK, ABSOLUTE_SLACK = 0.15, 0.02


class Example(NamedTuple):
    language: str
    code: str
    output: str


def examples(page):
    text = page.read_text(encoding="utf-8")
    blocks = list(BLOCK.finditer(text))
    assert {block[1] for block in blocks} <= LANGUAGES, page
    found = []
    for block, after in zip(blocks, [*blocks[1:], None], strict=False):
        is_output = after and after[1] == "text" and not text[block.end() : after.start()].strip()
        found.append(Example(block[1], block[2], after[2] if is_output else ""))
    return found


def follow(page, live=True):
    """Yield each example with what it printed. Unless `live`, those that need ROS are passed over."""
    variables = {}
    for example in examples(page):
        if example.language not in ("python", "sh", "yaml") or (not live and "smf fleet" in example.code):
            continue
        printed = io.StringIO()
        with redirect_stdout(printed), redirect_stderr(printed):
            if example.language == "python":
                exec(compile(example.code, page.name, "exec"), variables)
            elif example.language == "sh":
                _run_commands(example, printed)
            else:
                name = re.match(r"# (\S+\.yaml)\n", example.code)
                path = Path(name[1] if name else "example.yaml")
                path.write_text(example.code, encoding="utf-8")
                assert main(["check", str(path)]) == 0, printed.getvalue()
        yield example, printed.getvalue()


def _run_commands(example, printed):
    """A plain `smf` command runs in this process, which saves the start of another."""
    lines = example.code.replace("\\\n", " ").splitlines()
    if not all(PLAIN_COMMAND.fullmatch(line.split(" #")[0]) for line in lines):
        done = subprocess.run(["bash", "-ec", example.code], capture_output=True, text=True)
        printed.write(done.stderr + done.stdout)
        assert done.returncode == 0, f"{example.code}\n{printed.getvalue()}"
        return
    for line in lines:
        words = shlex.split(line, comments=True)[1:]
        status = int(words[0] == "audit" and "ALARM" in example.output)
        assert main(words) == status, f"{line}\n{printed.getvalue()}"


def first_missing(expected, printed):
    """Return the first line of `expected` that is not among the printed ones, in order; or None."""
    lines = iter(printed.splitlines())
    for wanted in expected.splitlines():
        if wanted.strip() not in ("", LEFT_OUT) and not any(_is_like(wanted, line) for line in lines):
            return wanted
    return None


def _is_like(wanted, line):
    wanted, line = " ".join(wanted.split()), " ".join(line.split())
    pieces = (map(re.escape, NUMBER.split(piece)) for piece in wanted.split(LEFT_OUT))
    match = re.fullmatch(".*".join(f"({NUMBER.pattern})".join(words) for words in pieces), line)
    return bool(match) and all(
        math.isclose(float(shown), float(found), rel_tol=RELATIVE_SLACK, abs_tol=ABSOLUTE_SLACK)
        for shown, found in zip(NUMBER.findall(wanted), match.groups(), strict=True)
    )
