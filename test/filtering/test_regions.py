"""An alarm is a proof only while the set has stayed where the model holds."""

from smf_detector import build_detector, load_robot

CART = {
    "type": "fuzzy",
    "period": 0.1,
    "states": ["x", "v"],
    "inputs": ["u"],
    "max_input": 1.0,
    "shared": {"A": [[1, 0.1], [0, 0.5]], "B": [[0], [1]]},
    "disturbance": 0.01,
    "state_groups": {"place": ["x"], "speed": ["v"]},
    "region": {"v": [-1, 1]},
}


def alarm_after(push, sensors):
    """Push the cart for a second, let it rest, and then spoof its place. Return that alarm."""
    detector, x, v = build_detector(load_robot({"model": CART, "sensors": sensors})), 0.0, 0.0
    for k in range(60):
        detector.step(0.1 * k, {"place": x + 5.0 * (k > 50), "speed": v})
        command = push * (20 <= k < 30)
        detector.deliver(0.1 * k, [command])
        x, v = x + 0.1 * v, 0.5 * v + command
    (alarm,) = detector.alarms
    return alarm


def test_an_unread_state_that_starts_as_its_whole_region_gives_proofs_once_it_has_settled():
    assert alarm_after(0.1, {"place": 0.01}).proof


def test_a_set_that_left_the_region_gives_no_proof_even_after_it_is_back():
    assert not alarm_after(1.0, {"place": 0.01}).proof


def test_reading_the_whole_state_inside_the_region_gives_proofs_again():
    assert alarm_after(1.0, {"place": 0.01, "speed": 0.01}).proof
