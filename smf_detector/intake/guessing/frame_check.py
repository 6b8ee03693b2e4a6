"""Tell a live driver whose frames are not those of the robot file from an attack."""

import math
from collections import deque
from collections.abc import Iterable

from smf_detector.config.settings import Settings, revise
from smf_detector.detection.detector import Detector
from smf_detector.detection.monitor import CHECK
from smf_detector.detection.results import Alarm
from smf_detector.intake.codecs.decoder import Decoder
from smf_detector.intake.commands import InputRecord
from smf_detector.intake.events import Provenance, Readings
from smf_detector.intake.guessing.mistakes import frame_mistakes
from smf_detector.intake.guessing.trial import Trial

HISTORY = 200  # samples of each topic that are read again; more would stall the node at an alarm
GLANCE = 5  # of those, the last so many are tried first: a jump refutes every frame there, at little cost
GLANCE_LOOKBACK = (
    0.05  # s; a glance that fails seeks the culprit over its look-back, and nobody asks for that
)
WINDOW = 20.0  # s for which the comparison may run after an alarm that stands
CONFIRMATION = 2.0  # s for which another frame must go on fitting once the configured one has failed


class _Rereading:
    """Decodes samples and their commands again, by a robot file with other settings, for a trial."""

    def __init__(self, decoder: Decoder, settings: Settings) -> None:
        self._decoder, self.trial = decoder, Trial(decoder.robot, settings)
        self._record = InputRecord("", decoder.robot.commands, decoder.commands)

    def fits(self, samples: Iterable[Readings]) -> bool:
        for sample in samples:
            source = _source_of(sample)
            for command in self._record.advance(source.t, source.commands) if source.commands else ():
                self.trial.fits(command)
            message = source.message
            message = self._decoder.sensor(message.topic, message.original, message.arrived)
            self._record.note_heading(source.t, message.heading)
            if not self.trial.fits(sample._replace(values=message.values)):
                return False
        return True


def _source_of(sample: Readings) -> Provenance:
    assert sample.provenance is not None, "only a feed's samples can be read again"
    return sample.provenance


def _glance(samples: list[Readings]) -> list[Readings]:
    """Return the end of the samples, from the GLANCE-th last on the topic of the one that contradicted."""
    topics = [_source_of(sample).message.topic for sample in samples]
    own = [index for index, topic in enumerate(topics) if topic == topics[-1]]
    return samples[own[-GLANCE:][0] :]


class FrameCheck:
    """At a robot's first contradiction, reads the look-back again in the other common frames.

    If one of them fits it and the configured one does not, the detector's episodes about its own state are
    withheld for as long as that frame goes on fitting. The detector itself is not told, and so defends the
    robot as under an attack: imitating a wrong frame wins an attacker only another name for the trouble.
    """

    def __init__(self, detector: Detector, decoder: Decoder) -> None:
        self._robot, self._journal, self._decoder = decoder.robot, detector.journal, decoder
        guaranteed = self._robot.detector.method == "guaranteed"  # the paper's method alarms on any motion
        self._mistakes = list(frame_mistakes(self._robot, messages=True)) if guaranteed else []
        self._withheld: set[int] = set()
        self.restart()

    def restart(self) -> None:
        """Forget the samples and the verdict."""
        length = HISTORY * len(self._decoder.readings)
        self._recent: deque[Readings] | None = deque(maxlen=length) if self._mistakes else None
        self._trials: dict[str, _Rereading] = {}
        self._configured: _Rereading | None = None
        self._excusing = False
        self._confirmed = self._end = math.inf
        self.advice = ""
        """How to correct the robot file, once another frame has fitted for CONFIRMATION."""

    def take(self, sample: Readings) -> None:
        """Take the sample that the detector has just used."""
        episode = self._journal.open_episode(CHECK)
        if _source_of(sample).replayed:  # no frame can explain that
            self._give_up()
        elif self._recent is not None:
            self._recent.append(sample)
            if episode is None or not episode.proof:
                return
            since = sample.t - self._robot.detector.lookback
            self._begin([earlier for earlier in self._recent if earlier.t >= since])
        elif self._trials:
            self._follow(sample)
        if self._excusing and episode is not None:
            self._withheld.add(episode.episode)

    def standing(self) -> tuple[Alarm, ...]:
        """Return the open episodes that are not withheld."""
        active = self._journal.active
        return tuple(a for a in active if a.episode not in self._withheld) if self._excusing else active

    def take_changes(self) -> list[Alarm]:
        """Return the episodes to publish: those that have changed, and those that are no longer withheld."""
        changes = self._journal.take_changes()
        if not (changes or self._withheld):
            return []
        changed = {alarm.episode for alarm in changes}
        if not self._excusing:
            changed, self._withheld = changed | self._withheld, set()
        changed -= self._withheld
        if self.advice:  # an episode that has ended under a confirmed excuse was never an attack
            self._withheld &= {alarm.episode for alarm in self._journal.active}
        return [self._journal.alarms[episode] for episode in sorted(changed)]

    def _give_up(self) -> None:
        self._trials, self._excusing = {}, False

    def _begin(self, samples: list[Readings]) -> None:
        self._recent, now, glance = None, samples[-1].t, _glance(samples)
        for cause, settings in self._mistakes:
            decoder = self._decoder.with_robot(revise(self._robot, settings))
            brief = decoder.with_robot(decoder.robot.with_detector(lookback=GLANCE_LOOKBACK))
            if _Rereading(brief, settings).fits(glance):
                whole = _Rereading(decoder, settings)
                if whole.fits(samples) and whole.trial.supported:
                    fix = " and ".join(f"{key}: {value}" for key, value in settings.items())
                    self._trials[f"the data fit if {cause}; set {fix}"] = whole
        if not self._trials:
            return
        configured = _Rereading(self._decoder, {})
        if configured.fits(samples):  # the evidence is older than these samples, so they excuse nothing
            self._configured, self._end = configured, now + WINDOW
        else:
            self._excusing, self._confirmed = True, now + CONFIRMATION

    def _follow(self, sample: Readings) -> None:
        self._trials = {fix: trial for fix, trial in self._trials.items() if trial.fits([sample])}
        if not self._trials or sample.t > self._end:
            self._give_up()
        elif self._configured and not self._configured.fits([sample]):
            self._configured, self._confirmed = None, sample.t + CONFIRMATION
        elif sample.t >= self._confirmed and not self.advice:
            self.advice = next(iter(self._trials))
