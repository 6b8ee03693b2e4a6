"""Calibrate on some public flights and audit the others: python -m benchmarks.real_flights [PART...]"""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

import numpy as np

from benchmarks.real_logs import calibrated, injected_jumps, our_alarms, report, run_parts
from smf_detector.calibration.calibrate import calibrate
from smf_detector.config.robot import RobotConfig
from smf_detector.detection.results import Alarm
from smf_detector.intake.events import Event, Readings
from smf_detector.intake.watch import Watch
from smf_detector.logs.opening import LogSource
from smf_detector.logs.window import Window

FALL, IMPACT = "log_23", 460.86  # the flight that ends in a fall, and when it hits the ground
WALK_ACCELERATION, WALK_SPEED, FAR = 1.0, 10.0, 30.0  # m/s², m/s, and the distance in m to catch it by
RUN_UP = 6.0  # s before a walk-off
WALKS = 6  # in each flight, for each pair
TRAINING_FLIGHTS = 3  # of the Crazyflie, the first by name


def ordinary_flights(data: Path) -> list[Path]:
    """Return the PX4 flights that do not end in a fall."""
    return [path for path in sorted((data / "px4_flights").glob("*.ulg")) if not path.name.startswith(FALL)]


def events_of(path: Path, robot: RobotConfig) -> list[Event]:
    """Read a flight."""
    with LogSource(path).open(robot) as log:
        return list(log.events())


def alarms_in(events: Sequence[Event], robot: RobotConfig) -> tuple[Alarm, ...]:
    """Run the detector."""
    watch = Watch.of(robot)
    for event in events:
        watch.take(event)
    return watch.detector.alarms


def walked(seconds: float) -> tuple[float, float]:
    """Return the distance and the speed of a walk-off."""
    speed = min(WALK_ACCELERATION * max(seconds, 0.0), WALK_SPEED)
    return speed * (seconds - 0.5 * speed / WALK_ACCELERATION), speed


def walk_offs(events: Sequence[Event], robot: RobotConfig, tries: int, seed: int = 0) -> Iterator[float]:
    """Forge the receiver's position and velocity together, and yield how far each lie gets unseen.

    Each begins at a random time in a random horizontal direction, and has time to pass FAR.
    """
    rng, length = np.random.default_rng(seed), math.sqrt(2.0 * FAR / WALK_ACCELERATION) + 1.0
    times = [event.t for event in events if isinstance(event, Readings)]
    for _ in range(tries):
        onset, angle = rng.uniform(times[0] + 1.0, times[-1] - length), rng.uniform(0.0, math.tau)
        direction, watch, distance = (
            np.array([math.cos(angle), math.sin(angle), 0.0]),
            Watch.of(robot),
            math.inf,
        )
        for event in events:
            if isinstance(event, Readings):
                if not onset - RUN_UP < event.t < onset + length:
                    continue
                lies = dict(zip(("position", "velocity"), walked(event.t - onset), strict=True))
                gps = {
                    name: tuple(v + lies[name] * direction) for name, v in event.values.get("gps", {}).items()
                }
                event = event._replace(values={**event.values, **({"gps": gps} if gps else {})})
            if (step := watch.take(event)) and step.alarms:
                distance = walked(step.t - onset)[0]
                break
        yield distance


def _listed(alarms: Sequence[Alarm]) -> str:
    return ", ".join(f"{alarm.blame} at {alarm.start:.2f} s" for alarm in alarms) or "no alarm"


def pairs(data: Path) -> None:
    """Each pair of the ordinary PX4 flights against the other three, and against the faults."""
    flights, everywhere = ordinary_flights(data), []
    faults = [
        *(data / "px4_flights").glob(f"{FALL}*"),
        *sorted((data / "px4_motor_fault").glob("*.ulg")),
        *(data / "px4/spoofed").glob("*.ulg"),
    ]
    for seed, pair in enumerate(combinations(flights, 2)):
        robot = calibrate([LogSource(path) for path in pair], "multirotor").robot
        print(
            " and ".join(path.name[:6] for path in pair),
            f"{robot.bounds}, disturbance {robot.model.disturbance}",
        )
        for path in (path for path in flights if path not in pair):
            events = events_of(path, robot)
            everywhere += (distances := sorted(walk_offs(events, robot, WALKS, seed)))
            caught = " ".join(f"{distance:.1f}" for distance in distances)
            print(f"  {path.name[:6]}: {_listed(alarms_in(events, robot))}; walk-offs caught at {caught} m")
        for path in faults:
            print(f"  {path.name[:10]}: {_listed(alarms_in(events_of(path, robot), robot))}", flush=True)
    early = sum(0.0 < distance < FAR for distance in everywhere)
    print(
        f"{early} of {len(everywhere)} walk-offs caught before {FAR:g} m; "
        f"median {np.median(everywhere):.1f} m, largest {max(everywhere):.1f} m"
    )


def spoof(data: Path) -> None:
    """The benign flight, which has no accelerometer, against the one that is spoofed from 375.7 s."""
    report(data / "px4/spoofed", calibrated([data / "px4/benign"], "multirotor"))


def ardupilot(data: Path) -> None:
    """The ArduPilot flight up to 140 s, which is 95 s after its first fix, against all of it."""
    path = data / "ardupilot/log171.bin"
    robot = calibrate([LogSource(path, part=Window(0.0, 95.0))], "multirotor").robot
    events = events_of(path, robot)
    print(f"{robot.bounds}, disturbance {robot.model.disturbance}: {_listed(alarms_in(events, robot))}")
    distances = sorted(walk_offs([event for event in events if 140.0 < event.t < 235.0], robot, 20))
    print("walk-offs after 140 s caught at", *(f"{distance:.1f}" for distance in distances), "m")


def crazyflie(data: Path) -> None:
    """Three flights against the other two."""
    flights = sorted((data / "crazyflie").glob("*.csv"))
    robot = calibrated(flights[:TRAINING_FLIGHTS], "multirotor")
    runs = [series for path in flights[TRAINING_FLIGHTS:] for series in report(path, robot)]
    injected_jumps(runs, 0.2, 100, {"ours": our_alarms(robot)})


if __name__ == "__main__":
    run_parts(__doc__, (pairs, spoof, ardupilot, crazyflie))
