"""What `smf check` says a fleet's geometry lets pass."""

import json
import math

from sighted_fleet import PYRAMIDS, RANGED_UAV, SightedFleet, Trick

from smf_detector import load_scenario
from smf_detector.cli.main import main
from smf_detector.detection.sightings.unseen import unseen_lie


def test_check_prints_what_the_geometry_lets_pass(capsys, tmp_path):
    def spoof(source):
        assert main(["check", source, "--json"]) == 0
        return next(iter(json.loads(capsys.readouterr().out)["robots"].values()))["consistent_spoof"]

    (flat := tmp_path / "flat.yaml").write_text(
        json.dumps(
            {"robot": RANGED_UAV, "robots": 5, "graph": {"type": "complete"}, "formation": {"type": "v"}}
        )
    )
    found = spoof(str(flat))
    assert found["one_receiver"]["z"] > 2 * found["one_receiver"]["y"]
    assert found["all_receivers"]["worst"] is None
    assert "barometer" in " ".join(found["advice"])
    assert spoof("uav_gnss_fleet")["all_receivers"]["worst"] < 1.0
    assert main(["check", "uav_spoof"]) == 0
    printed = capsys.readouterr().out
    assert "receiver alone\n    uav1, uav2, uav3, uav4: not caught, at any size" in printed
    assert printed.count("Add ranges") == 1


def test_the_printed_size_is_caught_when_the_noise_hides_all_it_can():
    slots = {f"r{k}": {"slot": slot} for k, slot in enumerate(PYRAMIDS)}
    scenario = load_scenario({"robot": RANGED_UAV, "robots": slots, "graph": {"type": "complete"}})
    unseen = unseen_lie(scenario, "r1", [(0.0, 0.0, 0.0)], common=False)
    trick = Trick("spoof", 0.5, acceleration=0.1, direction=unseen.direction)

    def hiding(name, target, _):
        other = PYRAMIDS[int((target if name == "r1" else name)[1])]
        away = sum((a - b) * d for a, b, d in zip(PYRAMIDS[1], other, unseen.direction, strict=True))
        return math.copysign(1.0, away + 0.2)

    fleet = SightedFleet(0, errors=hiding)
    flight = fleet.fly(7.0, trick, lambda flight, _: flight.alarms)
    assert 0.4 * unseen.worst < trick.size(flight.caught)[0] < unseen.worst
