"""Start and stop the processes of a description. Needs no ROS in this process."""

import ctypes
import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress

from smf_detector.ros.launching.description import Process, host_arguments

GRACE = 30.0  # s that a node gets to stop; the simulator may be writing a report
REMINDER = 5.0  # s between two lines about a process that has not stopped
PR_SET_PDEATHSIG = 1


class Supervisor:
    """Runs host processes, and leaves none behind when its `with` block or this process ends."""

    def __init__(self, environment: Mapping[str, str], log_level: str = "error") -> None:
        self._environment, self._log_level = environment, log_level
        self._prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
        self.running: dict[str, subprocess.Popen[bytes]] = {}
        """Each process, by the full name of its first node."""

    def __enter__(self) -> "Supervisor":
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.running.values():
            child.send_signal(signal.SIGINT)
        deadline = time.monotonic() + GRACE
        with suppress(KeyboardInterrupt):
            for name, child in self.running.items():
                _await_end(name, child, deadline)
        for child in self.running.values():
            child.kill()
            child.wait()

    def start(self, process: Process, keep_open: Sequence[int] = (), prefix: Sequence[str] = ()) -> None:
        """Start one process. It inherits the descriptors `keep_open`, and runs under the command `prefix`."""
        kind, *words = host_arguments(process)
        logging = ["--ros-args", "--log-level", self._log_level, "--disable-external-lib-logs", "--"]
        self.running[process[0].full_name] = subprocess.Popen(
            [*prefix, sys.executable, "-c", _HOST, kind, *logging, *words],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=sys.__stderr__,
            pass_fds=keep_open,
            start_new_session=True,  # Ctrl-C reaches this process only, which then stops the rest
            preexec_fn=self._die_with_parent if self._prctl else None,
        )

    def _die_with_parent(self) -> None:
        if self._prctl:
            self._prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def _await_end(name: str, child: subprocess.Popen[bytes], deadline: float) -> None:
    """Wait for a process until the deadline, and say so if that takes long."""
    while child.poll() is None:
        left = deadline - time.monotonic()
        if left <= 0.0:
            print(f"{name} did not stop within {GRACE:g} s, so it is killed.", file=sys.stderr)
            return
        try:
            child.wait(min(REMINDER, left))
        except subprocess.TimeoutExpired:
            print(f"Waiting for {name} to stop.", file=sys.stderr, flush=True)


# With -m, a checkout in the working directory would hide the installed package and its messages.
_HOST = (
    "import sys; del sys.path[0]; "
    "from smf_detector.ros.runtime.host import main; sys.exit(main(sys.argv[1:]))"
)
