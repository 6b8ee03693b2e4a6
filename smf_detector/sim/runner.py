"""Run a scenario in one process."""

import gc
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from smf_detector.arrays import Array
from smf_detector.config.control import Gains
from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.base import Controller
from smf_detector.control.factory import build_controller
from smf_detector.control.law.design import design_gains
from smf_detector.control.law.fuzzy_consensus import ConsensusController
from smf_detector.control.leader.path import build_leader
from smf_detector.control.messages import Broadcast, Decision
from smf_detector.detection.coverage import shares
from smf_detector.detection.detector import Detector
from smf_detector.detection.results import Step, Summary
from smf_detector.errors import InputError
from smf_detector.factory import build_detector
from smf_detector.paper.algorithm import PaperDetector
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.airspace import Airspace, Nearby
from smf_detector.sim.attacks import Attacker, Readings
from smf_detector.sim.factory import build_plant
from smf_detector.sim.instruments import Instruments
from smf_detector.sim.network import Network
from smf_detector.sim.noise import stream
from smf_detector.sim.ranging import Ranging
from smf_detector.sim.scoring import Scorer

BATCH = 32  # robots; this saves an eighth of the time, and a larger batch saves little more


@dataclass(frozen=True)
class Frame:
    """One robot in one cycle, as an observer sees it."""

    robot: str
    t: float
    step: Step | None
    """None if the detector could not use the sample, or got none that is newer than its last."""
    decision: Decision
    truth: Array
    """The true state at the time of `step`."""
    formation_error: float
    readings: Readings
    """What the detector was given, attacks included."""


Observer = Callable[[Frame], None]


def _consensus(scenario: ScenarioConfig, name: str, detector: Detector) -> Controller:
    """Return the controller of an agent with a fuzzy model, to go with its detector's method."""
    if detector.robot.detector.method != "paper":
        return ConsensusController(scenario, name)
    # CVXPY is slow to import and large.
    from smf_detector.paper.controller import TheoremController
    from smf_detector.paper.theorem_algorithm import TheoremDetector

    assert isinstance(detector, TheoremDetector)
    return TheoremController(scenario, name, detector)


class _Robot:
    """One robot's plant, detector and controller, wired as the ROS nodes are."""

    def __init__(self, scenario: ScenarioConfig, name: str, gains: Gains | None, seed: int) -> None:
        robot = scenario.members[name].robot
        self.plant = build_plant(scenario, name, seed)
        self.instruments = Instruments(scenario, name, self.plant, seed)
        self.attacker = Attacker(scenario, name, seed)
        self.attacker.deceive(self.plant)
        self.ranging = Ranging(scenario, name, seed) if robot.sighting_sensors else None
        self.detector = build_detector(robot, name, scenario.neighbours_of(name))
        pulses = int(stream(seed, "watermark", name).integers(2**62))
        self.controller = (
            build_controller(scenario, name, gains, seed=pulses)
            if gains
            else _consensus(scenario, name, self.detector)
        )
        self._gated = robot.detector.gate and robot.detector.mitigate
        self._members = scenario.members
        self._latest: Step | None = None

    def hear(self, t: float, inbox: list[tuple[str, Broadcast]], nearby: Nearby) -> None:
        """Begin a cycle with the broadcasts that have arrived. `sense`, `decide` and `act` follow."""
        receive, hear, heard = self.detector.receive, self.controller.hear, dict(nearby)
        for sender, message in inbox:
            stamp, estimate, report = message
            receive(sender, stamp, estimate.center, estimate.shape, t)
            if report is not None:
                hear(sender, report)
            if sender in self._members:
                heard[sender] = message
        self.controller.observe(heard)

    def sense(self, t: float) -> tuple[Readings, Step | None]:
        """Give the detector each message that has arrived. Return all their readings, and any newer step."""
        readings: dict[str, Array] = {}
        step = None
        for message in self.instruments.collect():
            stamp, forged = self.attacker.readings(*message)
            readings |= forged
            if forged and (later := self.detector.step(stamp, forged, received=t)):
                step = step.followed_by(later) if step else later
        step = step or self.detector.fly_on(t)
        fresh = step if step and not (self._latest and step.t == self._latest.t) else None
        self._latest = step or self._latest
        return readings, fresh

    def decide(self, t: float) -> Decision:
        """Run the controller on the latest step."""
        return self.controller.decide(t, self._latest)

    def act(self, t: float, decision: Decision) -> Decision:
        """Send the command, and return the decision as it was carried out."""
        detector = self.detector
        for kind, source in decision.faults:
            detector.journal.fault(kind, source)
        if decision.command is not None:
            delivered = self.attacker.command(t, decision.command, hidden=False)
            detector.intend(t, decision.command)
            detector.deliver(t, delivered)
            forwarded = decision.command if self._gated else delivered
            if isinstance(detector, PaperDetector) and detector.forwarded is not None and detector.leader_set:
                forwarded, kept = detector.forwarded, detector.leader_set
                decision = decision._replace(leader_set=Ellipsoid(0.0 * kept.center, kept.shape))
            self.plant.drive(self.attacker.command(t, forwarded, hidden=True).tolist())
        return decision


class Simulation:
    """A fleet that is stepped one period at a time. The same scenario and seed give the same run."""

    def __init__(self, scenario: ScenarioConfig, seed: int | None = None) -> None:
        if not isinstance(scenario, ScenarioConfig):
            raise InputError(
                f"a simulation needs a ScenarioConfig, not {scenario!r}; get one from load_scenario"
            )
        seed = scenario.simulation.seed if seed is None else seed
        scenario = scenario.without_pilot()
        self.scenario, self.scorer = scenario, Scorer(scenario)
        self.gains = gains = design_gains(scenario)
        self._robots = {name: _Robot(scenario, name, gains.get(name), seed) for name in scenario.members}
        attackers = {name: robot.attacker for name, robot in self._robots.items()}
        self._leader = None if scenario.leader.robot else build_leader(scenario)
        if self._leader:
            attackers[scenario.leader.name] = Attacker(scenario, scenario.leader.name, seed)
        self._network = Network(scenario, attackers, seed)
        self._airspace = Airspace(scenario, attackers, seed)
        self._testifying = any(robot.ranging for robot in self._robots.values())
        self._leader_sets: Mapping[str, Ellipsoid] = {}
        self._cycle = self._samples = 0

    def advance(self, observer: Observer | None = None) -> None:
        """Run one cycle of every robot. What a robot sends is heard no earlier than the next cycle."""
        # Python would search a large fleet's look-backs for garbage many times in each cycle, and find none.
        collects = gc.isenabled()
        gc.disable()
        try:
            self._run_cycle(observer)
        finally:
            if collects:
                gc.enable()

    def _run_cycle(self, observer: Observer | None) -> None:
        scenario, network, scorer = self.scenario, self._network, self.scorer
        t = round(self._cycle * scenario.period, 9)
        self._cycle += 1
        if self._leader:
            network.send(t, scenario.leader.name, self._leader.broadcast(t))
        for robot in self._robots.values():
            robot.instruments.run_until(t)
        truths = {name: robot.plant.state for name, robot in self._robots.items()}
        errors = scorer.add_fleet(t, truths)
        scorer.add_leader_sets(t, self._leader_sets, truths)
        leader_sets, outbox, estimated = {}, [], dict(truths)
        nearby = self._airspace.collect(t)
        for name, robot, readings, step, decision in self._run_robots(t, truths, nearby):
            if decision.leader_set is not None:
                leader_sets[name] = decision.leader_set
            if step is not None:
                self._samples += 1
                if step.t < t:  # the newest reading was a while on its way
                    estimated[name] = robot.instruments.truth_at(step.t)
                outbox.append((name, Broadcast(step.t, step.estimate, decision.relay)))
            if observer:
                observer(Frame(name, t, step, decision, estimated[name], errors[name], readings))
        self._leader_sets = leader_sets
        scorer.add_estimates({name: message.estimate for name, message in outbox}, estimated)
        for name, message in outbox:
            network.send(t, name, message)
            self._airspace.send(t, name, message)
            if self._testifying and (said := self._robots[name].detector.testimony()):
                network.testimony.send(t, name, said)

    def _run_robots(
        self, t: float, truths: Mapping[str, Array], nearby: Mapping[str, Nearby]
    ) -> Iterator[tuple[str, _Robot, Readings, Step | None, Decision]]:
        """Yield each robot's cycle. A batch takes each stage together, while that code is in the cache."""
        network, names = self._network, list(self._robots)
        for first in range(0, len(names), BATCH):
            batch = {name: self._robots[name] for name in names[first : first + BATCH]}
            for name, robot in batch.items() if self._testifying else ():
                for sighting in robot.ranging.collect(t, truths) if robot.ranging else ():
                    robot.detector.sight(robot.attacker.sighting(sighting))
                for sender, testimony in network.testimony.collect(t, name):
                    robot.detector.hear(sender, testimony, t)
            for name, robot in batch.items():
                robot.hear(t, network.collect(t, name), nearby.get(name, {}))
            sensed = [robot.sense(t) for robot in batch.values()]
            decided = [robot.decide(t) for robot in batch.values()]
            for (name, robot), (readings, step), decision in zip(batch.items(), sensed, decided, strict=True):
                yield name, robot, readings, step, robot.act(t, decision)

    def finish(self) -> None:
        """End the run, so that no alarm is left waiting for an excuse."""
        for robot in self._robots.values():
            robot.detector.finish()

    def summary(self) -> Summary:
        """Return the outcome so far."""
        detectors = [robot.detector for robot in self._robots.values()]
        checked = shares(detector.coverage.tally() for detector in detectors)
        alarms = tuple(alarm for detector in detectors for alarm in detector.alarms)
        faults = tuple(fault for detector in detectors for fault in detector.input_faults)
        solved = sum(detector.sdps_solved for detector in detectors)
        return Summary(
            self._samples, alarms, faults, {**self.scorer.figures(), "sdps_solved": solved}, checked
        )


def simulate(scenario: ScenarioConfig, seed: int | None = None, observer: Observer | None = None) -> Summary:
    """Run a whole scenario in this process.

    Parameters
    ----------
    scenario : ScenarioConfig
        The fleet and its attacks.
    seed : int, optional
        Overrides the scenario's. The same seed gives the same run.
    observer : callable, optional
        It is called with a `Frame` for each robot in each cycle.

    Returns
    -------
    Summary
        The alarms, the input faults, and the figures that need the truth.

    Examples
    --------
    >>> frames = []
    >>> scenario = smf.load_scenario("uav_clean").replace(duration=1.0)
    >>> summary = smf.simulate(scenario, seed=1, observer=frames.append)
    >>> len(frames), summary.alarms, summary.figures["escapes"]
    (80, (), 0)
    """
    simulation = Simulation(scenario, seed)
    for _ in range(scenario.cycles):
        simulation.advance(observer)
    simulation.finish()
    return simulation.summary()
