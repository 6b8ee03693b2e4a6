"""What the autopilot asked of the vehicle, as an acceleration with no offset for hovering."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smf_detector.arrays import Array
from smf_detector.intake.codecs.earth import GRAVITY
from smf_detector.logs.flights.inertia import UP, Attitude, Inertia
from smf_detector.logs.flights.streams import Span, Stream, inside, merged, outside, spans_of

MOTOR_LAG = 0.05  # s from a demand to its thrust; usual for rotors of 5 to 15 inches
ATTITUDE_ERROR = math.radians(45.0)  # a working attitude loop stays this close to its demand
IDLE = 0.25  # of the thrust that hovers; rotors this slow cannot hold the attitude, and some stop
SPIN_UP = 0.5  # s for which the thrust is unknown after idling
SHORTEST_FLIGHT = 1.0  # s; less does not show what holds the vehicle up


def thrust_commands(
    thrust: Stream,
    demanded: Attitude | None,
    inertia: Inertia,
    intervals: tuple[Array, Array],
    flights: Sequence[Span],
) -> tuple[Array, list[float]]:
    """Return the acceleration that the demanded thrust should give in each interval, or NaN.

    The thrust that hovers depends on the load and the battery. For each flight, from take-off to landing,
    it is the median ratio of the demand to the force along the rotors' axis. Those are returned too.
    """
    times, (begins, ends) = inertia.force.times, intervals
    size = replace(inertia.force, values=thrust.at(times - MOTOR_LAG))
    axis = inertia.attitude.thrust_axis(times)
    if demanded:
        axis = _at_most_apart(axis, demanded.thrust_axis(times), ATTITUDE_ERROR)
    pushes = replace(size, values=size.values * axis).means(begins, ends)
    asked, felt = size.means(begins, ends)[:, 0], -inertia.force.means(begins, ends)[:, 2]
    logged = inside(begins, thrust.unbroken()) & inside(ends, thrust.unbroken())
    commands, hovers = np.full_like(pushes, math.nan), []
    for flight in flights:
        flying = logged & inside(begins, [flight])
        lifted = flying & (asked > 0.0) & (felt > 0.0)
        if (ends - begins)[lifted].sum() >= SHORTEST_FLIGHT:
            hovers.append(GRAVITY * float(np.median(asked[lifted] / felt[lifted])))
            idling = merged(spans_of(thrust.times, thrust.values[:, 0] < IDLE * hovers[-1]), after=SPIN_UP)
            flying &= ~inside(ends, idling)
            commands[flying] = GRAVITY * (pushes[flying] / hovers[-1] - UP)
    return commands, hovers


def _at_most_apart(actual: Array, demanded: Array, angle: float) -> Array:
    """Turn each actual direction towards the demanded one, until the two are at most an angle apart.

    So the ordinary lag of the attitude is no error of the model, but a vehicle that tumbles does not obey.
    """
    along = (actual * demanded).sum(axis=1, keepdims=True)
    across = actual - along * demanded
    across /= np.linalg.norm(across, axis=1, keepdims=True).clip(1e-9)
    return np.where(along >= math.cos(angle), actual, math.cos(angle) * demanded + math.sin(angle) * across)


def without_hover(commands: Stream, climb: Stream | None, idle: Sequence[Span]) -> tuple[Stream, list[float]]:
    """Return acceleration set-points less the part that only holds the height, and that of each flight.

    That part is the median, over the seconds of a flight, of the set-point less the change of climb rate.
    """
    values, hovers = commands.values.copy(), []
    known = commands.where(np.isfinite(values.sum(axis=1)))
    for flight in outside(idle):
        own = known.where(inside(known.times, [flight]))
        if not own:
            continue
        edges = own.times[np.unique(np.floor(own.times - own.times[0]), return_index=True)[1]]
        excess = own.values[:, 2]
        if len(edges) > 1:
            excess = own.means(edges[:-1], edges[1:])[:, 2]
            excess -= np.diff(climb.at(edges)[:, 0]) / np.diff(edges) if climb else 0.0
        hovers.append(float(np.median(excess)))
        values[inside(commands.times, [flight]), 2] -= hovers[-1]
    return replace(commands, values=values), hovers
