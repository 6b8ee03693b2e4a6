"""Draw one robot's sets, links and alarms as rviz markers.

Form tells them apart as well as colour: the estimate is solid, the prediction is a wire frame, the leader's
set is a dashed wire frame, and an alarm is an exclamation mark. A trusted link is a full line, a lost or
vague one is dashed, and a flagged one is dashed and crossed out. A sighting that fits is a
thin dotted line, one that fails is a zigzag, and an anchor is a cube.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Quaternion, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from smf_detector.arrays import Array
from smf_detector.detection.results import Step
from smf_detector.detection.sightings.records import Verdict
from smf_detector.report.place import drawn_states
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.model import Model

Colour = tuple[float, float, float, float]
ESTIMATE: Colour = (0.34, 0.71, 0.91, 0.65)
PREDICTION: Colour = (0.94, 0.89, 0.26, 1.0)
LEADER: Colour = (0.0, 0.72, 0.53, 1.0)
LINK: Colour = (0.7, 0.7, 0.7, 1.0)
ALARM: Colour = (1.0, 0.37, 0.1, 1.0)
SIGHTING: Colour = (0.8, 0.47, 0.65, 1.0)
LABEL: Colour = (1.0, 1.0, 1.0, 1.0)

SIGHTING_LIFE = 1.0  # s for which a verdict is drawn, unless its pair has a newer one
FAINTEST = 0.12  # the opacity of a large set, which still shows against the background
THINNEST = 1e-3  # m. rviz refuses a zero scale, and a planar set has no height.
_ANGLES = np.linspace(0.0, math.tau, 25)
_CIRCLE = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros_like(_ANGLES)])
# Three great circles of the unit sphere: (circle, segment, end, xyz).
_RINGS = np.array([np.roll(np.stack([_CIRCLE[:-1], _CIRCLE[1:]], axis=1), k, axis=2) for k in range(3)])
_UP = np.array([0.0, 0.0, 1.0])
_EXCLAMATION = np.array([[0.8, 1.2], [1.6, 3.4]])[..., None] * _UP  # upright, so it reads from any side


def place_of(model: Model, region: Ellipsoid) -> Ellipsoid | None:
    """Return the set's shadow on the position, padded to three dimensions; None if it is not finite.

    For a model with no position, or a set that is not of its state, the leading coordinates stand in.
    """
    drawn = drawn_states(model) if region.center.size == len(model.state_names) else slice(0, 3)
    shadow = region.project(drawn.start, min(drawn.stop, region.center.size))
    size = shadow.center.size
    center, shape = np.zeros(3), np.zeros((3, 3))
    center[:size], shape[:size, :size] = shadow.center, shadow.shape
    return Ellipsoid(center, shape) if np.isfinite(center).all() and np.isfinite(shape).all() else None


def principal_axes(shape: Array) -> tuple[Array, Array]:
    """Return the semi-axes, shortest first, and the right-handed rotation whose columns they lie along."""
    values, rotation = np.linalg.eigh(shape)
    if np.linalg.det(rotation) < 0.0:
        rotation[:, 0] *= -1.0
    return np.sqrt(np.maximum(values, THINNEST**2)), rotation


def quaternion_of(rotation: Array) -> Quaternion:
    """Return the unit quaternion q of a rotation, from the best-conditioned row of the matrix 4 q q'.

    SciPy does this too, but a detector node would have to load `scipy.spatial` for it.
    """
    trace, skew = np.trace(rotation), rotation - rotation.T
    outer = np.empty((4, 4))
    outer[:3, :3] = rotation + rotation.T + (1.0 - trace) * np.eye(3)
    outer[3] = outer[:, 3] = (skew[2, 1], skew[0, 2], skew[1, 0], 1.0 + trace)
    row = outer[outer.diagonal().argmax()]
    x, y, z, w = (row / np.linalg.norm(row)).tolist()
    return Quaternion(x=x, y=y, z=z, w=w)


class MarkerBuilder:
    """Builds one robot's MarkerArray. Each array replaces the last, and deletes what no longer applies.

    Sets are drawn at their true size. `size`, in metres, scales the lines, signs and text. Markers vanish
    `lifetime` seconds after the last array, so that a dead node leaves no healthy-looking robot behind.
    """

    def __init__(
        self,
        model: Model,
        frame_id: str = "map",
        neighbour_models: Mapping[str, Model] | None = None,
        size: float = 0.35,
        lifetime: float = 2.0,
        anchors: Mapping[str, Sequence[float]] | None = None,
    ) -> None:
        self._model, self.frame_id, self._size = model, frame_id, size
        self._neighbour_models = neighbour_models or {}
        self._lifetime = Duration(sec=int(lifetime), nanosec=int(lifetime % 1.0 * 1e9))
        self._shown: set[str] = set()
        self._anchors = anchors or {}
        self._verdicts: dict[str, Verdict] = {}

    def note_sightings(self, step: Step) -> None:
        """Take a step that may not be drawn, since sightings are too rare for every step to have them."""
        self._verdicts.update((v.target, v) for v in step.sightings if v.observer == step.robot)

    def build(self, step: Step, stamp: Time, leader: Ellipsoid | None = None) -> MarkerArray:
        """Draw a step. `leader` is a set of the robot's state, or of a position."""
        parts: dict[str, Marker] = {}
        if estimate := place_of(self._model, step.estimate):
            parts["estimate"] = _solid(estimate, self._size)
            top = estimate.center + math.sqrt(max(estimate.shape[2, 2], 0.0)) * _UP
            parts["name"] = self._label(step, top)
            parts |= self._links(step, estimate.center)
            if step.alarms:
                parts["alarm"] = _lines(top + self._size * _EXCLAMATION, ALARM, 0.4 * self._size)
        if prediction := place_of(self._model, step.prediction):
            parts["prediction"] = _lines(_wire_frame(prediction, 1), PREDICTION, self._size / 30)
        if leader is not None and (goal := place_of(self._model, leader)):
            parts["leader"] = _lines(_wire_frame(goal, 2), LEADER, self._size / 15)
        parts |= self._sightings(step) | self._anchor_markers()

        gone, self._shown = self._shown - set(parts), set(parts)
        parts |= {part: Marker(action=Marker.DELETE) for part in sorted(gone)}
        for part, marker in parts.items():
            marker.header.frame_id, marker.header.stamp = self.frame_id, stamp
            marker.ns, marker.lifetime = f"{step.robot}/{part}", self._lifetime
        return MarkerArray(markers=list(parts.values()))

    def _label(self, step: Step, top: Array) -> Marker:
        # rviz2 draws a space far too wide, so the words are joined by other means.
        rows = [step.robot, *(f"ALARM:{a.kind}" + (f"/{a.source}" if a.source else "") for a in step.alarms)]
        if step.hold:
            rows.append("HOLDING")
        marker = _marker(Marker.TEXT_VIEW_FACING, ALARM if step.alarms else LABEL, (0.0, 0.0, self._size))
        marker.text = "\n".join(rows)
        height = (3.8 if step.alarms else 0.7) + 0.5 * len(rows)
        marker.pose.position = _point(top + height * self._size * _UP)
        return marker

    def _links(self, step: Step, here: Array) -> dict[str, Marker]:
        """Each robot draws the near half of a link, so the two directions can differ."""
        plain, flagged = [], []
        for name, neighbour in step.neighbours.items():
            model = self._neighbour_models.get(name, self._model)
            if neighbour.estimate is None or not (there := place_of(model, neighbour.estimate)):
                continue
            half = 0.5 * (there.center - here)
            dashes = here + np.linspace(0.0, 1.0, 10).reshape(5, 2, 1) * half
            if neighbour.state == "flagged":
                arms = 0.6 * self._size * np.array([[1, 1, 1], [1, -1, 1], [-1, 1, 1], [-1, -1, 1]])
                flagged += [dashes, here + half + np.stack([arms, -arms], axis=1)]
            else:
                plain.append(np.array([[here, here + half]]) if neighbour.state == "trusted" else dashes)
        return self._line_groups((("links", plain, LINK, 20), ("flagged_links", flagged, ALARM, 6)))

    def _sightings(self, step: Step) -> dict[str, Marker]:
        """Draw the robot's latest sighting of each target, between the places that were tested."""
        self.note_sightings(step)
        fitting, failed = [], []
        for verdict in self._verdicts.values():
            start, along = np.array(verdict.start), np.subtract(verdict.end, verdict.start)
            if abs(step.t - verdict.t) > SIGHTING_LIFE:
                continue
            points = start + np.linspace(0.0, 1.0, 22)[:, None] * along
            if verdict.fits:
                fitting.append(points.reshape(-1, 2, 3))
            else:
                level = math.hypot(*along[:2])
                across = np.cross(along, _UP) / level if level > THINNEST else np.roll(_UP, 1)
                points[1:-1] += 0.3 * self._size * np.resize([1.0, -1.0], 20)[:, None] * across
                failed.append(np.stack([points[:-1], points[1:]], axis=1))
        kinds = (("sightings", fitting, SIGHTING, 15), ("failed_sightings", failed, ALARM, 8))
        return self._line_groups(kinds)

    def _anchor_markers(self) -> dict[str, Marker]:
        parts = {}
        for name, place in self._anchors.items():
            cube = parts[f"anchors/{name}"] = _marker(Marker.CUBE, SIGHTING, (self._size,) * 3)
            label = _marker(Marker.TEXT_VIEW_FACING, LABEL, (0.0, 0.0, self._size))
            parts[f"anchor_names/{name}"], label.text = label, name
            cube.pose.position = _point(np.array(place, dtype=float))
            label.pose.position = _point(np.array(place) + 1.5 * self._size * _UP)
        return parts

    def _line_groups(self, kinds: Sequence[tuple[str, list[Array], Colour, int]]) -> dict[str, Marker]:
        return {
            part: _lines(np.concatenate(segments), colour, self._size / thinness)
            for part, segments, colour, thinness in kinds
            if segments
        }


def _point(vector: Array) -> Point:
    x, y, z = vector.tolist()
    return Point(x=x, y=y, z=z)


def _marker(kind: int, colour: Colour, scale: tuple[float, ...]) -> Marker:
    red, green, blue, alpha = colour
    marker = Marker(type=kind, action=Marker.ADD, color=ColorRGBA(r=red, g=green, b=blue, a=alpha))
    marker.scale = Vector3(x=float(scale[0]), y=float(scale[1]), z=float(scale[2]))
    return marker


def _solid(region: Ellipsoid, size: float) -> Marker:
    """Return a set that fades once it is larger than `size`, so that it does not hide the robots in it."""
    radii, rotation = principal_axes(region.shape)
    marker = _marker(Marker.SPHERE, ESTIMATE, tuple(2.0 * radii))
    marker.color.a = max(FAINTEST, marker.color.a * min(1.0, size / float(radii[-1])))
    marker.pose.position, marker.pose.orientation = _point(region.center), quaternion_of(rotation)
    return marker


def _wire_frame(region: Ellipsoid, stride: int) -> Array:
    """Return the segments of the principal sections; a stride of 2 dashes them. A flat set has just one."""
    radii, rotation = principal_axes(region.shape)
    rings = _RINGS[1:2] if radii[0] <= THINNEST else _RINGS
    segments: Array = region.center + (rings[:, ::stride].reshape(-1, 2, 3) * radii) @ rotation.T
    return segments


def _lines(segments: Array, colour: Colour, width: float) -> Marker:
    """Return a line list. Points are relative to the first, because rviz keeps them in 32 bits."""
    marker = _marker(Marker.LINE_LIST, colour, (width, 0.0, 0.0))
    points = segments.reshape(-1, 3)
    marker.pose.position = _point(points[0])
    marker.points = [_point(offset) for offset in points - points[0]]
    return marker
