"""Whole fleets as real processes."""

import csv
import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from lifecycle_msgs.srv import GetState
from plants import ROVER, UAV
from ros.fleets import DEADLINE, SEPARATION, Follower, write_scenario

from smf_detector.config.scenario import load_scenario
from smf_detector.ros.launching.description import NodeSpec, simulated_fleet
from smf_detector.ros.launching.fleet import Fleet
from smf_detector.ros.launching.supervisor import Supervisor
from smf_detector.sim.runner import simulate

SMF = [
    sys.executable,
    "-c",
    "import sys; del sys.path[0]; from smf_detector.cli.main import main; sys.exit(main())",
]
FAST = ["--speed", "100", "--processes", "1"]


@contextmanager
def smf_fleet(*arguments, **options):
    environment = {key: value for key, value in os.environ.items() if key != "ROS_DOMAIN_ID"}
    options |= {"env": environment, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*SMF, "fleet", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def outcome(*arguments):
    with smf_fleet(*arguments, "--json") as process:
        output, errors = process.communicate(timeout=DEADLINE)
    assert process.returncode == 0, errors
    assert "Traceback" not in errors
    assert "the warm-up missed" not in errors
    return json.loads(output)


def diagnoses(summary):
    return {(alarm["robot"], alarm["kind"], alarm["source"]) for alarm in summary["alarms"]}


def children(process):
    return Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split()


def test_ground_robots_with_an_interlock_start_without_a_fault_or_a_stall_to_compile(tmp_path):
    leader = {"path": {"type": "circle", "radius": 3.0, "speed": 0.2}}
    path = write_scenario(tmp_path, duration=1, robot=ROVER, leader=leader, control={"interlock": 5.0})
    assert "stop_interlock" not in {fault["kind"] for fault in outcome(path, *FAST)["input_faults"]}


def test_a_fleet_with_ranges_flies_through_jamming_a_spoof_and_a_lie(tmp_path):
    ranging = {"range": 0.1, "topic": "uwb/{target}", "range_offset": 0.3}
    robot = UAV | {"sensors": {"gps": UAV["sensors"], "uwb": ranging}}
    anchors = {
        f"a{k}": p
        for k, p in enumerate([[9, 0, 0], [-5, 8, 0], [-5, -8, 0], [0, 9, 12], [8, -5, 12], [-8, -5, 12]])
    }
    attacks = [
        {"type": "jam", "robot": "uav1", "start": 1, "end": 4},
        {"type": "testimony", "robot": "uav1", "start": 6, "end": 6.3, "offset": 2.0},
        {"type": "spoof", "robot": "uav2", "start": 9, "acceleration": [0.5, 0, 0]},
    ]
    simulation = {"attacks": attacks, "settling": 0}
    path = write_scenario(tmp_path, duration=13, robot=robot, anchors=anchors, simulation=simulation)
    live, expected = outcome(path, *FAST), simulate(load_scenario(path)).to_json()
    assert ("uav2", "sensor", "gps") in diagnoses(live) & diagnoses(expected)
    assert [(a["robot"], round(a["start"])) for a in live["alarms"] if a["start"] < 9] == [("uav2", 6)]
    assert live["samples"] > 0.95 * expected["samples"]
    assert live["max_formation_error"] < expected["max_formation_error"] + 0.3


def test_every_kind_of_attack_gets_the_same_diagnosis_as_in_one_process(tmp_path):
    robots = {
        "uav1": {"driver": {"preset": "mavros"}},
        "uav2": {"driver": {"world": "ned", "command_type": "twist"}},
        "uav3": {"robot": UAV | {"detector": {"gate": True}}},
        "uav4": {},
    }
    attacks = [
        {"type": "sensor", "robot": "uav1", "start": 3, "end": 4, "offset": [0, 3, 0]},
        {"type": "command", "robot": "uav2", "start": 3, "end": 5, "offset": [0, 0, 3], "hidden": True},
        {"type": "command", "robot": "uav3", "start": 3, "end": 4, "offset": [3, 0, 0]},
        {"type": "link", "robot": "leader", "to": ["uav4"], "start": 3, "end": 4, "offset": [0, 5, 0]},
        {"type": "replay", "robot": "uav4", "start": 7, "end": 8, "delay": 3, "stamps": "old"},
    ]
    path = write_scenario(tmp_path, robots, attacks, duration=9)
    live = outcome(path, *FAST, "--out", tmp_path / "out")
    expected = simulate(load_scenario(path)).to_json()
    assert diagnoses(live) == diagnoses(expected)
    assert {robot for robot, _, _ in diagnoses(live)} == set(robots)
    assert live["escapes"] == expected["escapes"]
    with (tmp_path / "out" / "estimates.csv").open() as file:
        assert len(list(csv.DictReader(file))) == live["samples"] > 600
    assert (tmp_path / "out" / "report.html").stat().st_size


def test_clean_rovers_with_a_leading_robot_and_lossy_links_raise_no_alarm(tmp_path):
    leader = {"robot": "r1", "piloted": True, "path": {"type": "circle", "radius": 1.0, "speed": 0.2}}
    keys = {
        "robot": ROVER | {"commands": {"delay": [0.01, 0.08]}},
        "graph": {"pinned": ["r2"]},
        "leader": leader,
    }
    world = {"link_loss": 0.2, "link_delay": 0.05, "noise": {"type": "on_bound"}}
    live = outcome(write_scenario(tmp_path, ["r1", "r2"], simulation=world, **keys), *FAST, "--duration", 8)
    assert (live["alarms"], live["escapes"]) == ([], 0)
    assert live["max_formation_error"] < 0.5


def test_fuzzy_agents_run_live():
    live = outcome("paper_control", *FAST, "--duration", 30)
    assert diagnoses(live) == {("agent1", "actuator", "command"), ("agent2", "actuator", "command")}
    assert live["escapes"] == live["sdps_solved"] == 0


@pytest.mark.parametrize(("case", "injections"), [("clean", 0), ("replay", 0), ("control", 12), ("link", 0)])
def test_the_papers_method_gives_the_same_alarms_live_on_two_sdps_a_cycle(case, injections):
    live = outcome(f"paper_{case}", *FAST, "--method", "paper", "--duration", 28)
    scenario = load_scenario(f"paper_{case}").with_detector(method="paper").replace(duration=28)
    expected = simulate(scenario).to_json()
    for alarm in (*live["alarms"], *expected["alarms"]):
        del alarm["score"]
    assert live["alarms"] == expected["alarms"]
    assert {fault["kind"] for fault in live["input_faults"]} <= {"outside_region"}
    # The first sample needs no update, and an injected command needs a prediction of its own.
    assert live["sdps_solved"] == expected["sdps_solved"] == 2 * live["samples"] - 2 + injections


def test_the_sdp_solver_flies_a_live_fleet_on_the_chosen_seed(tmp_path):
    path = write_scenario(tmp_path, duration=0.5)
    live = outcome(path, *FAST, "--solver", "sdp", "--seed", 7, "--out", tmp_path / "out")
    assert (live["samples"], live["alarms"], live["input_faults"], live["escapes"]) == (20, [], [], 0)
    assert live["sdps_solved"] >= 2 * (live["samples"] - 2)
    with (tmp_path / "out" / "estimates.csv").open() as file:
        first = next(row for row in csv.DictReader(file) if row["robot"] == "uav1")
    for seed in (7, 8):
        frames = []
        simulate(load_scenario(path).replace(duration=0.05), seed, frames.append)
        assert (float(first["x"]) == pytest.approx(frames[0].step.estimate.center[0], abs=1e-4)) == (
            seed == 7
        )


def test_killing_any_one_node_gives_input_faults_and_recovery(tmp_path, environment):
    processes = simulated_fleet(write_scenario(tmp_path, duration=1e6), speed=2.0, patience=0.2)
    with Fleet(processes, environment) as fleet:
        run = Follower(fleet)
        run.skip(1.0)
        for name in ("/simulator", "/uav1/detector", "/uav2/controller", "/leader/leader"):
            before = run.time
            fleet.restart(name)
            if name == "/simulator":
                run.until(lambda event: event["time"] == 0.0)
            else:
                run.until(lambda event, before=before: event["time"] > before + 1.0)
            run.until_in_formation()
        fleet.stop_early()
        summary = fleet.run()
    assert (summary.alarms, summary.figures["escapes"]) == ((), 0)
    assert summary.figures["min_separation"] > SEPARATION
    assert {"clock_jump", "command_overdue"} <= {fault.kind for fault in summary.input_faults}


def test_a_node_in_its_own_process_answers_services_and_ends_on_sigterm(environment, bench):
    with Supervisor(environment) as supervisor:
        supervisor.start((NodeSpec("leader", "leader", {"scenario": "uav_clean"}),))
        assert bench.call(GetState, "/leader/leader/get_state").current_state.label == "active"
        node = supervisor.running["/leader/leader"]
        node.terminate()
        assert node.wait(DEADLINE) == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_fleet_leaves_no_process_behind(tmp_path, number):
    path = write_scenario(tmp_path, ["uav1"], duration=1e6)
    with smf_fleet(path, "--processes", 1, start_new_session=True) as process:
        assert any("clock is running" in line for line in process.stdout)
        nodes = children(process)
        os.killpg(process.pid, number)
        _, errors = process.communicate(timeout=DEADLINE)  # the nodes hold this pipe open until they end
    assert len(nodes) == 3
    assert "Traceback" not in errors
    if number == signal.SIGINT:
        assert process.returncode == 130
        assert not [pid for pid in nodes if Path(f"/proc/{pid}").exists()]


def test_a_node_that_refuses_its_input_ends_the_run(tmp_path):
    (tmp_path / "file").touch()
    with smf_fleet(
        write_scenario(tmp_path, ["uav1"]), *FAST, "--out", tmp_path / "file", "--json"
    ) as process:
        output, errors = process.communicate(timeout=DEADLINE)
    assert (process.returncode, output) == (2, "")
    assert "choose another folder with --out" in errors
    assert "Traceback" not in errors


@pytest.mark.parametrize("kind", ["detector", "controller"])
def test_a_robots_node_loads_no_solver_plotting_or_simulation(tmp_path, environment, kind):
    spec = next(spec for (spec,) in simulated_fleet(write_scenario(tmp_path)) if spec.kind == kind)
    script = (
        "import sys; del sys.path[0]; import rclpy; from smf_detector.ros.runtime.host import build_node;"
        "rclpy.init(); build_node(sys.argv[1], sys.argv[2:]).start(); print(*sys.modules)"
    )
    command = [sys.executable, "-c", script, *spec.arguments()]
    loaded = subprocess.run(
        command, env=environment, capture_output=True, text=True, check=True
    ).stdout.split()
    assert "smf_detector.detection.detector" in loaded
    assert not {"cvxpy", "matplotlib", "plotly", "scipy.optimize", "scipy.spatial", "smf_detector.sim"} & set(
        loaded
    )
