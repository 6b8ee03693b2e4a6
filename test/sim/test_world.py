"""The plants, the links and the attacks."""

import math

import numpy as np
import plants
import pytest
from fleets import record, scenario, uav_at, variant
from plants import NOISES, ROVER, UAV

from smf_detector.config.simulation import NoiseConfig
from smf_detector.control.messages import Broadcast, LeaderReport
from smf_detector.sets.ellipsoid import Ellipsoid
from smf_detector.sim.attacks import Attacker
from smf_detector.sim.factory import build_plant
from smf_detector.sim.network import Network
from smf_detector.sim.noise import BoundedNoise
from smf_detector.sim.scoring_kernels import is_plainly_inside

QUIET = {"noise": {"scale": 0.0}}


@pytest.mark.parametrize(
    "robot",
    [
        variant(UAV, gain=0.8),
        variant(UAV, command="position", damping=0.6),
        variant(UAV, command="acceleration", time_constant=None, max_acceleration=4.0),
        variant(ROVER, speed_gain=0.9, turn_gain=1.1),
    ],
)
def test_a_plant_agrees_with_the_one_written_for_the_tests(robot):
    rng, calm = (
        np.random.default_rng(0),
        dict.fromkeys(("disturbance", "velocity_error", "turn_rate_error"), 1e-12),
    )
    robot = variant(robot, **{key: value for key, value in calm.items() if key in robot["model"]})
    reference = plants.Plant(scenario(robot=robot).robot, rng, "white", substep=0.005)
    plant = build_plant(scenario(robot=robot, robots={"a": {"start": reference.state}}), "a", 0)
    for _ in range(40):
        command, duration = rng.normal(size=3 if len(reference.state) == 6 else 2) * 4, rng.uniform(0.01, 0.2)
        plant.drive(command)
        plant.run_until(plant.t + duration)
        reference.run(command, duration)
    assert np.sin(plant.state - reference.state) == pytest.approx(0.0, abs=1e-4)


def test_a_command_acts_after_its_delay_and_until_its_timeout():
    robot = variant(ROVER, {"delay": [0.2, 0.2], "timeout": 0.5, "on_timeout": "stop"})
    plant = build_plant(scenario(robot=robot, robots={"a": {"start": [0]}}, simulation=QUIET), "a", 0)
    plant.drive([1.0, 0.0])
    for t, x in [(0.2, 0.0), (0.33, 0.13), (2.0, 0.5)]:
        plant.run_until(t)
        assert plant.state[0] == pytest.approx(x)


@pytest.mark.parametrize("kind", NOISES)
def test_noise_fills_its_bound_and_no_more(kind):
    noise = BoundedNoise(NoiseConfig(type=kind), 3, 0.5, np.random.default_rng(0))
    draws = np.array([noise.draw(0.125 * k) for k in range(320)])
    lengths = np.linalg.norm(draws, axis=1)
    assert 0.49 < lengths.max() <= 0.5 + 1e-12
    assert (lengths.min() > 0.499) == (kind != "white")
    assert len(np.unique(draws, axis=0)) == (20 if kind == "held" else 320)


@pytest.mark.parametrize("size", [1, 3, 6])
def test_the_scorers_quick_test_clears_only_points_that_are_inside(size):
    rng = np.random.default_rng(size)
    for _ in range(50):
        root, way = rng.normal(size=(size, size)), rng.normal(size=size)
        found = Ellipsoid.of(rng.normal(size=size), root @ root.T)
        rim = root @ way / np.linalg.norm(way)
        cleared = [is_plainly_inside(found.center, found.shape, found.center + k * rim) for k in (0.99, 1.0)]
        assert cleared == [True, False]
    assert not is_plainly_inside(found.center, -found.shape, found.center + rim)
    assert not is_plainly_inside(found.center, found.shape, np.full(size, math.nan))


def test_a_seed_fixes_the_run_and_an_attack_changes_nothing_before_it():
    def path(seed, attacks=()):
        world = {"link_loss": 0.2, "attacks": attacks}
        fleet = scenario(robots=2, duration=3, control={"watermark": {"enabled": True}}, simulation=world)
        return np.array([frame.truth for frame in record(fleet, seed)[1]["robot2"]])

    attacked = path(1, [{"type": "command", "robot": "robot2", "start": 2, "offset": [1, 0, 0]}])
    assert np.array_equal(path(1), path(1))
    assert not np.array_equal(path(1), path(2))
    assert np.array_equal(path(1)[:41], attacked[:41])
    assert not np.array_equal(path(1)[41], attacked[41])


def test_links_lose_and_delay_messages():
    fleet = scenario(robots=2, simulation={"link_loss": 0.2, "link_delay": 0.1})
    network = Network(fleet, {"robot1": Attacker(fleet, "robot1", 0)}, 0)
    ages = []
    for t in 0.05 * np.arange(2000):
        network.send(t, "robot1", Broadcast(t, uav_at((0, 0, 0)), None))
        ages += [t - message.stamp for _, message in network.collect(t, "robot2")]
    assert len(ages) == pytest.approx(1600, abs=60)
    assert ages == pytest.approx([0.1] * len(ages))


def attacker(robot=UAV, **attack):
    attacks = [{"robot": "robot1", "start": 4.0, "end": 7.0} | attack]
    return Attacker(
        scenario(robot=robot, robots=3, simulation={"attacks": attacks}), "robot1", 0, origin=100.0
    )


def test_a_sensor_attack_is_a_step_plus_a_drift_on_one_group():
    attack = attacker(type="sensor", group="velocity", offset=[1, 0, 0], rate=[0, 0.5, 0])
    honest = {"position": np.zeros(3), "velocity": np.zeros(3)}
    seen = [attack.readings(t, honest)[1] for t in (103.9, 104.0, 106.0, 107.0)]
    assert [s["velocity"].tolist() for s in seen] == [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 0, 0]]
    assert not any(value.any() for value in (*honest.values(), *(s["position"] for s in seen)))


def test_a_forged_heading_stays_on_the_circle():
    _, seen = attacker(ROVER, type="sensor", group="heading", offset=[1]).readings(
        105, {"heading": np.array([3.0])}
    )
    assert seen["heading"] == pytest.approx(4.0 - math.tau)


@pytest.mark.parametrize("stamps", ["fresh", "old"])
def test_a_replay_loops_its_window(stamps):
    attack = attacker(type="replay", delay=3, window=1, groups=["position"], stamps=stamps, noise=0.5)
    times = [100.0 + 0.25 * k for k in range(30)]
    seen = [attack.readings(t, {"position": np.full(3, t), "velocity": np.full(3, t)}) for t in times]
    recorded = times[:16] + times[4:8] * 3 + times[28:]
    assert [stamp for stamp, _ in seen] == (recorded if stamps == "old" else times)
    assert [readings["velocity"][0] for _, readings in seen] == times
    noise = np.linalg.norm([r["position"] - t for (_, r), t in zip(seen, recorded, strict=True)], axis=1)
    assert 0.0 < noise[16:28].min() < noise.max() <= 0.025


def test_a_replay_with_old_stamps_raises_an_alarm_in_flight():
    attack = {"type": "replay", "robot": "robot1", "start": 5, "end": 7, "delay": 3, "stamps": "old"}
    summary, frames = record(scenario(duration=10, simulation={"attacks": [attack]}))
    assert [(alarm.kind, alarm.source) for alarm in summary.alarms] == [("sensor", "odometry")]
    assert summary.figures["escapes"] == 0
    assert frames["robot1"][-1].decision.stop is None


@pytest.mark.parametrize("hidden", [True, False])
def test_a_command_attack_acts_on_one_side_of_the_topic(hidden):
    attack = attacker(type="command", offset=[1, 2, 3], hidden=hidden)
    assert attack.command(105.0, np.ones(3), hidden).tolist() == [2, 3, 4]
    assert attack.command(105.0, np.ones(3), not hidden).tolist() == [1, 1, 1]


def test_a_link_attack_reaches_only_its_receivers():
    attack = attacker(type="link", offset=[1, 2], to=["robot2"])
    honest = Broadcast(105.0, uav_at((0, 0, 0)), LeaderReport(105.0, (0.0, 0.0, 0.0)))
    forged = attack.broadcast(105.0, "robot2", honest)
    assert (forged.estimate.center.tolist(), forged.report.position) == ([1, 2, 0, 0, 0, 0], (1, 2, 0))
    assert attack.broadcast(105.0, "robot3", honest) == honest
    assert not honest.estimate.center.any()
