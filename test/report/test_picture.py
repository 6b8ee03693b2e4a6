"""The picture of an attack."""

import numpy as np
import pytest

from benchmarks.attack_picture import attack_picture
from smf_detector.config.scenario import load_scenario
from smf_detector.errors import InputError


def test_the_picture_shows_the_alarm_and_what_mitigation_saves(tmp_path):
    figure = attack_picture(
        load_scenario("uav_spoof").replace(duration=16.0, robots=["uav1", "uav2", "uav4"])
    )
    assert figure.texts[0].get_text().startswith("Alarm on uav2 at 12.00 s")
    peaks = {line.get_label(): np.nanmax(line.get_ydata()) for panel in figure.axes for line in panel.lines}
    assert peaks["score"] > peaks["threshold"] == 1.0
    assert peaks["no mitigation"] > 5 * peaks["mitigated"]
    figure.savefig(tmp_path / "attack.png")
    assert (tmp_path / "attack.png").read_bytes().startswith(b"\x89PNG")


def test_a_scenario_without_an_alarm_is_refused():
    with pytest.raises(InputError, match="no alarm"):
        attack_picture(load_scenario("uav_clean").replace(duration=0.5))
