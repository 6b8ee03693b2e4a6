"""The accelerometer and the attitude, as an acceleration in the world frame."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial.transform import Rotation, Slerp

from smf_detector.arrays import Array
from smf_detector.intake.codecs.earth import GRAVITY
from smf_detector.logs.flights.streams import Flags, Span, Stream, inside, merged, outside, spans_of

LONGEST_INTERVAL = 0.11  # s that one reading averages over; a little over a tenth, so that 10 Hz is not split
SHORTEST_INTERVAL = 0.05  # s; likewise the least, at the end of a stretch
LARGEST_FORCE = 2000.0  # m/s²; past the range of any autopilot's accelerometer
LARGEST_BIAS = 5.0  # m/s²; the autopilots allow about one
IMPACT, IMPACT_TIME = 4.0 * GRAVITY, 0.05  # m/s² on average over s; more than an ordinary multirotor's thrust
UPSIDE_DOWN = -0.5  # the cosine of a tilt of 120°; a vehicle that is thrown less far has not tumbled
SETTLING = 5.0  # s after an impact or a flip, in which the attitude is not believed
SWINGING = 2.0  # rad/s; this moves an antenna 0.15 m from the centre at 0.3 m/s
SMOOTHING = 0.3  # s either way in which a receiver's velocity feels a swing
UP = np.array([0.0, 0.0, 1.0])
FROM_NED = np.array([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, -1.0]])


class Attitude:
    """Logged quaternions, which can be read at any time. With fewer than two good ones it is false."""

    def __init__(self, logged: Stream) -> None:
        logged = logged.within(1.01)
        self.stream = logged.where(np.abs(np.linalg.norm(logged.values, axis=1) - 1.0) < 0.01)

    def __bool__(self) -> bool:
        return len(self.stream) > 1

    def turn(self, times: Array, vectors: Array) -> Array:
        """Return vectors on the body's axes as east, north and up."""
        known = self.stream.times
        turns = Slerp(known, Rotation.from_quat(self.stream.values))(times.clip(known[0], known[-1]))
        return np.asarray(turns.apply(vectors) @ FROM_NED)

    def thrust_axis(self, times: Array) -> Array:
        """Return the direction in which the rotors push."""
        return self.turn(times, -UP)

    def swings(self) -> list[Span]:
        """Return when the vehicle turns so fast that its antenna's velocity is not its own."""
        times, turns = self.stream.times, Rotation.from_quat(self.stream.values)
        fast = (turns[:-1].inv() * turns[1:]).magnitude() > SWINGING * np.diff(times)
        return merged(spans_of(times, np.append(fast, False)), SMOOTHING, SMOOTHING)


class Inertia:
    """What the accelerometer says of a flight.

    Args:
        force: Its readings.
        attitude: The autopilot's attitude, which was estimated together with `bias`. An error in one is
            made up for by the other, so the two are used together.
        bias: The bias of the readings, if it is logged.
        clipping: The times at which it was past its range.
    """

    def __init__(self, force: Stream, attitude: Attitude, bias: Stream | None, clipping: Array) -> None:
        self.attitude, self.force = attitude, force
        if bias and (bias := bias.within(LARGEST_BIAS)):
            self.force = replace(force, values=force.values - bias.latest(force.times))
        times = force.times
        world = attitude.turn(times, self.force.values) - GRAVITY * UP
        self.acceleration = replace(force, values=world)
        """East, north and up, without gravity."""
        if not bias:  # a flight gains next to no vertical speed in the long run, so this is all bias
            seconds = times[:: max(1, round(1.0 / np.median(np.diff(times))))]
            if len(seconds) > 1:
                world -= np.median(self.acceleration.means(seconds[:-1], seconds[1:])[:, 2]) * UP
        shock = np.linalg.norm(force.means(times, times + IMPACT_TIME), axis=1) > IMPACT
        self.impacts = merged(spans_of(times, shock), after=SETTLING)
        """From each impact until the vehicle has settled."""
        self.flips = merged(spans_of(times, attitude.thrust_axis(times)[:, 2] < UPSIDE_DOWN), after=SETTLING)
        """From each time that it is upside down. A gyroscope may then have passed its range."""
        self.gaps = merged([*outside(force.unbroken()), *outside(attitude.stream.unbroken())])
        """When the accelerometer or the attitude is not logged."""
        self._doubted = merged(
            [*self.impacts, *self.flips, *((t - 1e-6, t + 1e-6) for t in clipping.tolist())]
        )

    def intervals(self, fixes: Array) -> tuple[Array, Array]:
        """Cut the logged time into short intervals, so that every fix is at the end of one.

        The integral of the acceleration then reaches exactly from one fix to the next.
        """
        begins, ends = [np.zeros(0)], [np.zeros(0)]
        for first, last in outside(self.gaps):
            low, high = np.searchsorted(fixes, (first + SHORTEST_INTERVAL, last - SHORTEST_INTERVAL))
            for begin, end in pairwise([first, *fixes[low:high].tolist(), last]):
                edges = np.linspace(begin, end, 1 + math.ceil((end - begin) / LONGEST_INTERVAL))
                begins.append(edges[:-1])
                ends.append(edges[1:])
        return np.concatenate(begins), np.concatenate(ends)

    def believed(self, begins: Array, ends: Array) -> Flags:
        """Return the intervals that no impact, flip or clipped reading touches."""
        edges = np.ravel(self._doubted)
        unchanged = np.searchsorted(edges, begins) == np.searchsorted(edges, ends)
        return np.asarray(unchanged & ~inside(begins, self._doubted))
