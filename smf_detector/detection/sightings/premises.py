"""Work out which aided filters the standing explanations call for."""

from collections.abc import Collection, Mapping, Sequence

from smf_detector.detection.isolation.hypothesis import ACTUATOR, Hypothesis
from smf_detector.detection.sightings.aided import Premise
from smf_detector.detection.sightings.blame import OWN, Conflict, Suspect
from smf_detector.detection.sightings.witness import Witness
from smf_detector.filtering.setup import Setup


class Premises:
    """Relates the monitor's hypotheses and the explanations of the sightings to the position sensors."""

    def __init__(self, setup: Setup, positions: Sequence[str], witnesses: Mapping[str, Witness]) -> None:
        self._setup, self._positions, self._witnesses = setup, positions, witnesses

    def receiver(self, sensor: str) -> frozenset[str]:
        """Return a sensor with the velocity's single bound, which may well come from the same receiver."""
        together = sensor == "position" and "velocity" in self._setup.parts
        return frozenset((sensor, "velocity") if together else (sensor,))

    def standing_in(self, hypothesis: Hypothesis) -> list[str]:
        """Return the position sensors whose aided filters take the place of a hypothesis's own."""
        return [name for name in self._positions if not self.receiver(name).isdisjoint(hypothesis.ignored)]

    def conflict_of(self, survivors: Sequence[Hypothesis]) -> Conflict:
        """Return the monitor's own contradiction as a conflict."""
        sensors = {name for hypothesis in survivors for name in hypothesis.ignored or (ACTUATOR,)}
        sensors.update(name for name in self._positions if not sensors.isdisjoint(self.receiver(name)))
        alike = [Suspect("receivers", name) for name in self._positions if name in sensors]
        return frozenset([*(Suspect("sensor" if n != ACTUATOR else "actuator", n) for n in sensors), *alike])

    def of_explanations(self, explanations: Collection[Conflict]) -> dict[str, Premise]:
        """Return a premise for each suspected sensor, which leaves out all that may lie beside it."""
        found: dict[str, tuple[set[str], set[str]]] = {}
        for explanation in explanations:
            for name in (suspect.name for suspect in explanation if suspect.kind in OWN):
                sensors, others = found.setdefault(name, (set(), set()))
                for kind, other in explanation:
                    (others if kind == "link" else sensors).add(other)
                    others.update(self._witnesses if kind == "receivers" else ())
        return {name: self._premise(name, *ignored) for name, ignored in found.items()}

    def of_lone_spoofs(self, explanations: Collection[Conflict]) -> dict[str, Premise]:
        """Return the premises that leave out a spoof of all receivers, which takes the most liars."""
        return self.of_explanations([e for e in explanations if all(s.kind != "receivers" for s in e)])

    def of_monitor(self, survivors: Sequence[Hypothesis], doubted: Collection[str]) -> dict[str, Premise]:
        """Return a premise for each position sensor that the monitor suspects, or took back without proof.

        A spoofer who has tripped this monitor may have tripped the neighbours' too, so those are left out.
        """
        accused = [name for hypothesis in survivors for name in self.standing_in(hypothesis)]
        accused += [name for name in self._positions if name in doubted]
        blind = {name for hypothesis in survivors for name in hypothesis.ignored if not hypothesis.alone}
        troubled = {name for name, witness in self._witnesses.items() if witness.testimony.troubled}
        return {name: self._premise(name, blind, troubled) for name in accused}

    def of_silence(self) -> dict[str, Premise]:
        """Return the premise of a robot whose position sensors have fallen silent."""
        return {self._positions[0]: Premise(frozenset(self._positions), accused=False)}

    def _premise(self, name: str, sensors: set[str], others: set[str]) -> Premise:
        ignored = self.receiver(name) | sensors
        believed = not self._setup.believed.isdisjoint(ignored)
        return Premise(ignored, frozenset(others), believed, obeying=ACTUATOR not in ignored)
