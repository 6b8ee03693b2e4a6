"""Real cameras and real UWB radios. `python -m benchmarks.real_sightings` runs more trials."""

import numpy as np
import pytest
from log_files import public_logs

from benchmarks import real_sightings as real
from benchmarks.real_logs import MRCLAM_COLUMNS
from smf_detector.config.settings import merge

# What `calibrate` makes of the motion in the first half, which takes it a minute.
CREATE = {
    "model": {
        "type": "unicycle", "speed_gain": 0.979, "turn_gain": 0.889, "max_speed": 0.067, "max_turn_rate": 1.0,
        "velocity_error": 0.056, "relative_speed_error": 0.022, "turn_rate_error": 0.065,
        "relative_turn_error": 1.6,
    },
    "sensors": {"position": 0.012, "heading": 0.1},
    "commands": {"delay": [0.19, 0.23]},
}  # fmt: skip


@pytest.mark.parametrize("name", ["uwb", "mrclam"])
def test_the_second_half_is_quiet_and_a_drift_is_exposed(name):
    if name == "uwb":
        case = real.uwb_case(public_logs())
        robot = real.uwb_robot(case)
    else:
        case = real.mrclam_case(public_logs())
        robot = real.fitted(case, merge(CREATE, MRCLAM_COLUMNS), real.CAMERAS)
    drifts, rng = real.Drifts(case, robot), np.random.default_rng(1)
    clean = drifts.clean()
    assert clean.alarms == ()
    assert min(clean.checked[sensor] for sensor in robot.sighting_sensors) > 0.0
    for outcome in (drifts.trial(rng) for _ in range(2)):
        assert outcome.exposed < case.furthest
        assert not outcome.wrong
