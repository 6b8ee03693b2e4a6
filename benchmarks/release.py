"""Get an earlier version from git, to measure it beside this checkout."""

import io
import os
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

TOP = Path(__file__).parent.parent
RELEASE = "84ce654"


def unpack(commit: str, folder: str | Path, *parts: str) -> Path:
    """Write the files of a commit, or only these parts of it, into a folder."""
    command = ["git", "-C", str(TOP), "archive", "--end-of-options", commit, *parts]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        raise ValueError(f"'{commit}' is neither a checkout of smf_detector nor a commit of this one")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return Path(folder)


def checkout(source: str, folder: str) -> Path:
    """Return the folder that holds the package of a checkout, or unpack that of a commit into `folder`."""
    if (Path(source) / "smf_detector" / "__init__.py").is_file():
        return Path(source).resolve()
    return unpack(source, folder, "smf_detector")


class Version(NamedTuple):
    """One version of the package. All use this environment's messages, since no message ever changes."""

    name: str
    folder: Path

    def environment(self, usual: Mapping[str, str]) -> dict[str, str]:
        """Return the environment in which a process imports this version, if it is started in `folder`."""
        path = os.pathsep.join(filter(None, [str(self.folder), usual.get("PYTHONPATH")]))
        return {**usual, "PYTHONPATH": path}

    @property
    def host(self) -> str:
        """The module that runs nodes."""
        moved = (self.folder / "smf_detector" / "ros" / "runtime").is_dir()
        return "smf_detector.ros.runtime.host" if moved else "smf_detector.ros.host"


@contextmanager
def versions(against: str = RELEASE) -> Iterator[tuple[Version, Version]]:
    """Yield the release, or another commit or checkout, and then this checkout."""
    with tempfile.TemporaryDirectory() as folder:
        yield Version("The release", checkout(against, folder)), Version("This version", TOP)
