"""Build the detector that a robot file asks for, and compile its kernels ahead of use."""

from collections.abc import Mapping

import numpy as np

from smf_detector.config.robot import RobotConfig
from smf_detector.detection.detector import Detector
from smf_detector.detection.sightings.cuts import warm_up_cuts
from smf_detector.errors import InputError
from smf_detector.filtering.horizons import Horizons
from smf_detector.filtering.setup import Setup, sensor_parts
from smf_detector.jit import compile_lock
from smf_detector.paper.algorithm import PaperDetector
from smf_detector.sets.ellipsoid import hull


def build_detector(
    robot: RobotConfig, name: str = "robot", neighbours: Mapping[str, RobotConfig] | None = None
) -> Detector:
    """Return a detector that runs `robot.detector.method`.

    Parameters
    ----------
    robot : RobotConfig
        The robot file.
    name : str
        What alarms and neighbours call this robot.
    neighbours : mapping, optional
        The robot file of each neighbour whose broadcasts it is to vet, by name.

    Returns
    -------
    Detector
        It starts from its first sample.

    Examples
    --------
    >>> robot = smf.load_robot("turtlebot3")
    >>> smf.build_detector(robot, "tb1", neighbours={"tb2": robot}).groups
    ('position', 'heading')
    """
    if not isinstance(robot, RobotConfig):
        raise InputError(f"a detector needs a RobotConfig, not {robot!r}; get one from load_robot")
    if robot.detector.method == "guaranteed":
        return Detector(robot, name, neighbours)
    if robot.vehicle.period is not None:  # the theorems are stated for discrete-time rules
        if robot.vehicle.angles:
            raise InputError(
                "detector.method: the paper's theorems have no states that wrap; use 'guaranteed'"
            )
        from smf_detector.paper.theorem_algorithm import TheoremDetector  # CVXPY is slow to import and large

        return TheoremDetector(robot, name, neighbours)
    return PaperDetector(robot, name, neighbours)


def warm_up(robot: RobotConfig, neighbours: Mapping[str, RobotConfig] | None = None) -> None:
    """Load or compile every kernel that this robot needs, so that no live sample waits for one.

    Parameters
    ----------
    robot : RobotConfig
        The robot file.
    neighbours : mapping, optional
        As for `build_detector`. Vetting another kind of robot needs kernels of its own.

    Examples
    --------
    >>> smf.warm_up(smf.load_robot("turtlebot3"))
    """
    with compile_lock():
        for name, other in (neighbours or {}).items():
            if other.model != robot.model:
                _warm_up_link(robot, name, other)
        detector = build_detector(robot, neighbours={"twin": robot})
        model, parts = detector.model, sensor_parts(detector.model, robot)
        for t, value in enumerate((0.0, 0.0, 1e6, 1e6), start=1):  # the jump runs the alarm's code too
            detector.deliver(t, np.zeros(len(model.input_names)))
            step = detector.step(t, {name: [value] * sum(p.size for p in own) for name, own in parts.items()})
            if step is not None:
                detector.receive("twin", t, step.estimate.center, step.estimate.shape, t)
        if robot.sighting_sensors:
            warm_up_cuts(Setup(model, robot).layout, len(model.state_names))
        if step is not None:
            hull([step.estimate, step.prediction])
            center, shape = step.estimate.center, np.eye(step.estimate.center.size)
            detector.receive("twin", step.t + 0.1, center + 1e6, shape, step.t)  # and that of a link's alarm
            if model.blocks:  # the usual sample skips this stage, so no step above has called it
                horizons = Horizons(Setup(model, robot).layout, robot.detector, center, None)
                for start, piece in model.pieces(0.0, model.any_input(robot.vehicle.period or 0.1)):
                    horizons.carry(
                        center, shape, model.transition(center, shape, start, piece), horizons.best, False
                    )


def _warm_up_link(robot: RobotConfig, name: str, other: RobotConfig) -> None:
    """Vet honest and forged claims of another kind of robot, such as a ground robot's virtual leader."""
    detector, size = build_detector(robot, neighbours={name: other}), len(other.vehicle.state_names)
    for t, value in enumerate((0.0, 0.0, 1e6, 1e6), start=1):
        detector.receive(name, t, np.full(size, value), 1e-4 * np.eye(size), t)
