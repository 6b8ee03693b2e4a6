"""Run `smf doctor` while the stand-ins in this process go on."""

import json
import subprocess
import sys
import time
from pathlib import Path

from ros.bench import DEADLINE

SMF = Path(sys.executable).with_name("smf")


def consult(environment, step, complete, *words, seconds=2):
    """Return the status and the robots of the first report that is complete. Discovery may need a second."""
    deadline = time.monotonic() + DEADLINE
    while True:
        command = [SMF, "doctor", "--json", "--duration", str(seconds), *words]
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as doctor:
            while doctor.poll() is None:
                step()
                time.sleep(0.005)
            robots = {robot["name"]: robot for robot in json.load(doctor.stdout)["robots"]}
        if complete(robots):
            return doctor.returncode, robots
        assert time.monotonic() < deadline, robots


def kinds(robot):
    return {finding["kind"] for finding in robot["findings"]}
