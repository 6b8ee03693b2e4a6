"""Scenarios and waits for the tests that run whole fleets."""

import time

import yaml
from plants import UAV

DEADLINE = 300.0  # s; only a failing test waits this long
SEPARATION = 0.6  # m; the safety filter's default


def write_scenario(folder, robots=("uav1", "uav2"), attacks=(), **keys):
    """Drones that stop when their commands do, behind a leader that circles."""
    content = {
        "robot": UAV | {"commands": {"on_timeout": "stop"}},
        "robots": robots if isinstance(robots, dict) else list(robots),
        "formation": {"type": "v", "spacing": 2.5},
        "graph": {"type": "complete", "pinned": list(robots)},
        "leader": {
            "path": {"type": "circle", "position": [0, 0, 3], "radius": 3.0, "speed": 1.0, "ramp": 1.0}
        },
        "simulation": {"attacks": list(attacks)},
    }
    path = folder / "scenario.yaml"
    path.write_text(yaml.safe_dump(content | keys))
    return path


class Follower:
    """Reads a fleet's events until something has happened. An alarm or a crash on the way is a failure."""

    def __init__(self, fleet):
        self._events, self.time = fleet.events(), 0.0

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE
        for event in self._events:
            assert not {"alarm", "restarted"} & set(event), event
            assert time.monotonic() < deadline, "timed out"
            if "time" in event:
                self.time = event["time"]
                if condition(event):
                    return event

    def skip(self, seconds):
        start = self.until(lambda _: True)["time"]
        return self.until(lambda event: event["time"] >= start + seconds)

    def until_in_formation(self):
        """Wait for two reports in a row in which every robot answers and is on its slot."""
        count = 0
        while count < 2:
            event = self.until(lambda _: True)
            count = count + 1 if not event["behind"] and event["formation_error"] < 0.2 else 0
