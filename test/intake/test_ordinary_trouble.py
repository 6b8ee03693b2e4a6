"""Take-offs, pilots, lost markers and resets are no attacks, and a spoof straight afterwards is caught."""

import math

import numpy as np
import pytest
from plants import ROVER, UAV, robot_config
from testbed import WALL, Habits, darting, during, play

from smf_detector import build_detector
from smf_detector.intake.blindness import Blindness
from smf_detector.intake.watch import Watch

TOLD = {"obeying_topic": "obeying"}
MOCAP = {"preset": "mocap"}
FLYER = robot_config(UAV, sensors={"position": 0.005}, driver=MOCAP)
ROLLER = robot_config(ROVER, driver=MOCAP)


def assert_quiet_until_spoofed(outcome, spoof, within=0.051):
    assert spoof - 1e-6 <= outcome.first_alarm() <= spoof + within
    assert outcome.alarms[0].start - WALL == pytest.approx(spoof, abs=0.051)


def test_a_climb_that_is_commanded_before_the_motors_run_is_no_attack():
    habits = Habits(
        command=lambda config, t: np.array([0.0, 0.0, 1.5]),
        acts=lambda t, command: command * (t >= 3.0),
        status=lambda t: t >= 3.0,
        spoof=4.0,
    )
    outcome = play(robot_config(UAV, driver=TOLD), habits, 5.0)
    assert_quiet_until_spoofed(outcome, 4.0)
    assert (outcome.faults, outcome.escapes()) == ({"not_obeying"}, [])
    assert outcome.watch.detector.checked["command"] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize("base", [UAV, ROVER], ids=["multirotor", "unicycle"])
@pytest.mark.parametrize("late", [0.0, 0.25])
@pytest.mark.parametrize("force", [-1.0, 0.9], ids=["hard", "gently"])
def test_a_pilot_may_take_over_before_the_status_says_so(base, late, force):
    habits = Habits(
        acts=lambda t, command: force * command if 3.05 <= t < 5.0 else command,
        status=lambda t: not 3.05 + late <= t < 5.0,
        spoof=6.0,
    )
    outcome = play(robot_config(base, driver=TOLD), habits, 7.0)
    assert_quiet_until_spoofed(outcome, 6.0)
    assert outcome.escapes(start=3.7) == []


def landing(sensors, period, told, spoof=math.inf):
    """Descend at 1 m/s onto ground that stops the vehicle at once, at 3 s."""
    detector = build_detector(robot_config(UAV, sensors=sensors, driver=TOLD))
    rng = np.random.default_rng(0)
    for k in range(1, round(4.5 / period)):
        t = k * period
        truth = np.array([float(t > spoof), 0.0, max(3.003 - t, 0.0), 0.0, 0.0, -1.0 * (t < 3.003)])
        readings = {"position": truth[:3], "velocity": truth[3:]}
        detector.set_obeying(t, t < told)
        detector.step(
            t, {name: readings[name] + rng.uniform(-0.5, 0.5, 3) * r for name, r in sensors.items()}
        )
        detector.deliver(t, [0.0, 0.0, -1.0])
    detector.finish()
    return detector


@pytest.mark.parametrize("period", [0.01, 0.05])
@pytest.mark.parametrize("sensors", [UAV["sensors"], {"position": 0.003}], ids=["odometry", "tracker"])
def test_a_touchdown_is_no_attack_and_hides_no_spoof(period, sensors):
    detector = landing(sensors, period, told=2.0, spoof=3.2)
    assert [alarm.start for alarm in detector.alarms] == [pytest.approx(3.2, abs=1.1 * period)]


def test_a_touchdown_during_a_spoof_does_not_change_the_blame():
    (alarm,) = landing(UAV["sensors"], 0.01, told=1.0, spoof=2.0).alarms
    assert (alarm.source, alarm.end) == ("position", None)


def test_a_dead_stop_of_a_vehicle_that_obeys_is_an_alarm():
    assert landing(UAV["sensors"], 0.01, told=math.inf).alarms
    assert "touchdown" in {fault.kind for fault in landing(UAV["sensors"], 0.01, told=2.0).input_faults}


def test_the_sensors_are_checked_while_the_vehicle_does_not_obey():
    outcome = play(robot_config(UAV, driver=TOLD), Habits(status=lambda t: False, spoof=3.0), 5.0)
    assert [(alarm.source, alarm.start - WALL) for alarm in outcome.alarms] == [("position", 3.0)]


@pytest.mark.parametrize("takeover", [3.1, 4.3], ids=["at once", "later"])
def test_a_pilot_who_takes_over_during_a_spoof_does_not_change_the_blame(takeover):
    habits = Habits(
        acts=lambda t, command: -command if t >= takeover else command,
        status=lambda t: t < takeover + 0.2,
        spoof=3.0,
    )
    outcome = play(robot_config(UAV, driver=TOLD), habits, 7.0)
    assert [(alarm.source, alarm.end) for alarm in outcome.alarms] == [("position", None)]
    assert outcome.escapes(start=takeover + 0.45) == []


def test_an_attack_on_the_actuator_waits_for_the_status_and_is_not_ended_by_a_forged_one():
    habits = Habits(
        acts=lambda t, command: command + (t >= 3) * np.array([0, 0, 2]), status=lambda t: t < 4.5
    )
    outcome = play(robot_config(UAV, driver=TOLD), habits, 18.0)
    (alarm,) = outcome.alarms
    assert (alarm.source, alarm.end) == ("command", None)
    assert outcome.first_alarm() == pytest.approx(alarm.start - WALL + 0.5, abs=0.06)


def test_an_alarm_that_waits_is_raised_when_the_samples_cease():
    detector = build_detector(ROLLER)
    for k in range(1, 22):
        detector.step(0.05 * k, {"position": [0, 0], "heading": [k > 20]})
        detector.deliver(0.05 * k, [0, 0])
    assert (detector.alarms, detector.withholding) == ((), True)
    detector.tick(2.0)
    assert [alarm.start for alarm in detector.alarms] == [pytest.approx(1.05)]


@pytest.mark.parametrize("speed", [0.1, 0.5])
@pytest.mark.parametrize("says_so", [True, False])
def test_a_base_that_refuses_to_reverse(speed, says_so):
    refusing = during(3.0, 1.0)
    habits = Habits(
        command=lambda config, t: np.array([-speed * refusing(t), 0.0]),
        acts=lambda t, command: 0.0 * command,
        status=(lambda t: not refusing(t - 0.1)) if says_so else None,
        spoof=10.0,
    )
    outcome = play(robot_config(ROVER, driver=TOLD if says_so else {}), habits, 11.0)
    *earlier, spoof = outcome.alarms
    assert spoof.start - WALL == pytest.approx(10.0)
    assert [alarm.end - WALL < 9.0 for alarm in earlier] == ([] if says_so else [True])
    assert outcome.escapes(start=4.0) == []


@pytest.mark.parametrize("seed", range(4))
def test_a_small_step_backwards_is_not_taken_for_a_stall(seed):
    straight = Habits(command=lambda config, t: np.array([0.5, 0.0]))
    heading = play(robot_config(ROVER), straight, 0.2, seed=seed).steps[0][1][2]
    step = -0.05 * np.array([math.cos(heading), math.sin(heading)])
    straight.forge = lambda t, readings: readings | {"position": readings["position"] + (t >= 2) * step}
    assert [alarm.end for alarm in play(robot_config(ROVER), straight, 7.0, seed=seed).alarms] == [None]


def frozen(start, length):
    kept = {}

    def forge(t, readings):
        if not during(start, length)(t):
            kept.update(readings)
        return dict(kept)

    return forge


def flipped(when):
    return lambda t, readings: readings | {"heading": readings["heading"] + math.pi * when(t)}


GLITCHES = {
    "a frozen rover": (ROLLER, {"forge": frozen(3.0, 0.3)}),
    "a frozen drone": (FLYER, {"forge": frozen(3.3, 0.3)}),
    "a flipped yaw": (ROLLER, {"forge": flipped(during(3.0, 0.1))}),
    "a rover's hiccup": (ROLLER, {"on_receipt": True, "latency": lambda t: (3.1 - t) * during(3.0, 0.1)(t)}),
    "a drone's hiccup": (FLYER, {"on_receipt": True, "latency": lambda t: (3.4 - t) * during(3.3, 0.1)(t)}),
}


@pytest.mark.parametrize("glitch", GLITCHES)
@pytest.mark.parametrize("spoof", [3.9, 4.5], ids=["during the wait", "after it"])
def test_a_trackers_glitch_is_a_fault(glitch, spoof):
    config, habits = GLITCHES[glitch]
    spoof += 0.3 * (config is FLYER)
    outcome = play(config, Habits(period=0.01, spoof=spoof, **habits), 6.0)
    assert "glitch" in outcome.faults
    assert_quiet_until_spoofed(outcome, spoof, within=0.72)
    assert outcome.escapes(start=spoof - 0.1) == []


@pytest.mark.parametrize(
    "forge",
    [frozen(3.0, 1.5), flipped(during(3.0, 0.8)), flipped(lambda t: t > 3 and round(t * 100) % 10 < 5)],
    ids=["frozen", "flipped", "flickering"],
)
def test_a_glitch_that_lasts_is_an_alarm(forge):
    outcome = play(ROLLER, Habits(period=0.01, forge=forge), 5.0)
    assert outcome.first_alarm() < 3.9
    assert "glitch" not in outcome.faults


@pytest.mark.parametrize("speed", [0.05, 0.06, 0.07, 0.08, 0.09, 0.2])
@pytest.mark.parametrize("habit", ["frozen", "hiccup"])
def test_a_glitch_that_shows_only_at_its_end_is_a_fault(speed, habit):
    habits = {"forge": frozen(2.0, 0.3)}
    if habit == "hiccup":
        speed, habits = 3 * speed, {"on_receipt": True, "latency": lambda t: (2.1 - t) * during(2.0, 0.1)(t)}
    moving = Habits(period=0.01, command=lambda config, t: np.array([speed, 0.0]), **habits)
    assert play(ROLLER, moving, 3.2).alarms == ()


@pytest.mark.parametrize("config", [ROLLER, FLYER], ids=["rover", "drone"])
def test_a_position_far_from_the_path_does_not_wait(config):
    assert play(config, Habits(period=0.01, spoof=2.0), 2.1).first_alarm() == pytest.approx(2.0)


def test_a_small_lie_that_stays_is_no_glitch():
    def forge(t, readings):
        return readings | {"position": readings["position"] + (t >= 3) * np.array([0, 0.025, 0])}

    assert play(FLYER, Habits(period=0.01, forge=forge), 4.0).first_alarm() == pytest.approx(3.7, abs=0.02)


def jumping(size):
    return lambda t, readings: (
        readings | {"position": readings["position"] + (t >= 3) * np.array([size, 0, 0])}
    )


def test_an_announced_reset_is_followed_and_leaves_its_size_in_doubt():
    outcome = play(
        robot_config(UAV), Habits(forge=jumping(0.8), resets=lambda t: int(t >= 3), spoof=6.0), 7.0
    )
    assert_quiet_until_spoofed(outcome, 6.0)
    assert (outcome.faults, outcome.escapes()) == ({"estimator_reset"}, [])
    _, state, step = outcome.steps[115]
    assert step.estimate.center[0] - state[0] == pytest.approx(0.8, abs=0.05)


def test_a_reset_on_the_ground_leaves_no_doubt():
    habits = Habits(forge=jumping(5.0), resets=lambda t: int(t >= 3), status=lambda t: t > 4)
    outcome = play(robot_config(UAV, driver=TOLD), habits, 6.0)
    assert outcome.alarms == ()
    assert outcome.steps[-1][2].estimate.half_widths[0] < 0.15


@pytest.mark.parametrize("size", [0.3, 2.0])
def test_a_neighbour_follows_an_announced_reset(size):
    config = robot_config(UAV)
    neighbour = build_detector(config, "b", {"a": config})
    for _, _, step in play(config, Habits(forge=jumping(size), resets=lambda t: int(t >= 3)), 8.0).steps:
        assert neighbour.receive("a", step.t, step.estimate.center, step.estimate.shape, step.t)
    assert neighbour.alarms == ()


def test_an_announced_reset_ends_no_alarm():
    outcome = play(robot_config(UAV), Habits(resets=lambda t: int(t >= 4), spoof=3.0), 8.0)
    assert ([alarm.end for alarm in outcome.alarms], outcome.escapes()) == ([None], [])


@pytest.mark.parametrize("restarts", [True, False])
def test_odometry_that_jumps_to_zero_names_the_likely_cause(restarts):
    def forge(t, readings):
        return readings | {"position": readings["position"] * (1 if t < 4 else 0.01 if restarts else 2)}

    habits = Habits(forge=forge, command=lambda config, t: np.array([0.5 * (t < 4), 0.0]))
    (alarm,) = play(robot_config(ROVER), habits, 9.0).alarms
    assert alarm.end is None
    assert ("restarted" in alarm.detail and "detector/reset" in alarm.detail) == restarts


def test_the_account_says_how_long_each_check_ran():
    def forge(t, readings):
        return readings | {"heading": readings["heading"] * (math.nan if t > 6 else 1)}

    habits = Habits(
        forge=forge,
        command=lambda config, t: darting(config, t) if t >= 2 else None,
        acts=lambda t, command: np.array([0.2, 0.0]) if command is None else command,
    )
    outcome = play(robot_config(ROVER), habits, 8.0)
    assert outcome.alarms == ()
    expected = {"position": 1.0, "heading": 0.75, "command": 0.75}
    assert outcome.watch.detector.checked == pytest.approx(expected, abs=0.02)


def test_each_check_that_is_not_running_gets_a_warning():
    config = robot_config(ROVER)
    watch = Watch.of(config, neighbours=["b"])
    blindness, detector = Blindness(watch), watch.detector

    def run(start, healthy):
        for k in range(start, start + 40):
            step = detector.step(0.05 * k, {"position": [0, 0]} | ({"heading": [0]} if healthy else {}))
            if healthy:
                detector.deliver(0.05 * k, [0, 0])
                detector.receive("b", step.t, [1, 1, 0], 1e-4 * np.eye(3), step.t)
        return [warning.partition(":")[0] for warning in blindness.warnings()]

    assert run(1, healthy=False) == ["not checking heading", "not checking command", "not checking link"]
    assert run(41, healthy=True) == []
