"""An attack that never starts must not pass for one that was missed."""

import pytest
import yaml
from plants import UAV

from smf_detector.cli.main import main


@pytest.mark.parametrize(("start", "warned"), [(0.5, False), (1.0, True), (80.0, True)])
def test_an_attack_after_the_end_of_the_run_is_warned_of(tmp_path, capsys, start, warned):
    attack = {"type": "sensor", "robot": "a", "group": "position", "start": start, "offset": [0, 3, 0]}
    scenario = {"duration": 1.0, "robot": UAV, "robots": ["a"], "simulation": {"attacks": [attack]}}
    path = tmp_path / "fleet.yaml"
    path.write_text(yaml.safe_dump(scenario))
    assert main(["simulate", str(path)]) == 0
    assert ("raise 'duration'" in capsys.readouterr().err) == warned
