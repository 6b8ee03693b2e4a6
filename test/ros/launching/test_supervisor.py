"""Ending the processes of a fleet."""

import subprocess
import sys

from smf_detector.ros.launching import supervisor

DEAF = "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); print(flush=True); signal.pause()"


def test_a_process_that_does_not_stop_is_named_and_killed(monkeypatch, capsys):
    monkeypatch.setattr(supervisor, "GRACE", 0.2)
    with subprocess.Popen([sys.executable, "-c", DEAF], stdout=subprocess.PIPE) as child:
        with supervisor.Supervisor({}) as running:
            running.running["/r1/detector"] = child
            child.stdout.readline()
        assert child.returncode == -9
    assert "/r1/detector did not stop" in capsys.readouterr().err
