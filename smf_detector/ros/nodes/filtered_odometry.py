"""Give an estimate as an odometry message."""

import math
from typing import Any

import numpy as np
from nav_msgs.msg import Odometry

from smf_detector.arrays import Array
from smf_detector.ros.runtime.layout import plain
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.vehicles.vehicle import Motion, Vehicle

UNKNOWN_VARIANCE = 1e6
YAW = 5  # the place of the turn about z among the six numbers of a pose or a twist


def filtered_odometry(vehicle: Vehicle[Any], header: Any, estimate: Ellipsoid, heading: float) -> Odometry:
    """Return the centre as odometry in east-north-up, with the shape matrix for its covariance.

    `heading` is the measured one, or NaN. It turns the twist of a vehicle whose state has no heading.
    """
    center = estimate.center
    measured = heading if math.isfinite(heading) else 0.0
    pose, twist = _numbers(vehicle.motion_from_state(center.tolist()), measured)
    # Both are linear in the state, since the twist is in the body frame. So a unit step gives each slope.
    moved = [
        _numbers(vehicle.motion_from_state(state), measured)
        for state in (center + np.eye(center.size)).tolist()
    ]
    pose_slopes, twist_slopes = (np.array(moved) - (pose, twist)).transpose(1, 2, 0)
    message = plain(Odometry)(header=header, child_frame_id="base_link")
    point, orientation = message.pose.pose.position, message.pose.pose.orientation
    point.x, point.y, point.z = pose[:3].tolist()
    orientation.z, orientation.w = math.sin(0.5 * pose[YAW]), math.cos(0.5 * pose[YAW])
    linear = message.twist.twist.linear
    linear.x, linear.y, linear.z = twist[:3].tolist()
    message.twist.twist.angular.z = float(twist[YAW])
    message.pose.covariance = _covariance(pose_slopes, estimate.shape)
    message.twist.covariance = _covariance(twist_slopes, estimate.shape)
    return message


def _numbers(motion: Motion, measured: float) -> tuple[Array, Array]:
    """Return the six numbers of the pose and of the body-frame twist, with zero for what is not given."""
    pose, twist = np.zeros(6), np.zeros(6)
    position = motion.position or ()
    pose[: len(position)], pose[YAW] = position, measured if motion.heading is None else motion.heading
    (east, north, up), cos, sin = motion.velocity or (0.0, 0.0, 0.0), math.cos(pose[YAW]), math.sin(pose[YAW])
    twist[:3], twist[YAW] = (cos * east + sin * north, cos * north - sin * east, up), motion.turn_rate or 0.0
    return pose, twist


def _covariance(slopes: Array, shape: Array) -> Array:
    """Return the shape of six numbers, with a huge variance for those that no state moves."""
    known = np.abs(slopes).max(axis=1) > 1e-6
    slopes = slopes * known[:, None]
    return np.asarray(slopes @ shape @ slopes.T + np.diag(UNKNOWN_VARIANCE * ~known)).ravel()
