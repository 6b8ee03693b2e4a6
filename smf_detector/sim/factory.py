"""Build the plant that a scenario asks for."""

from importlib import import_module

from smf_detector.config.scenario import ScenarioConfig
from smf_detector.control.leader.path import build_leader
from smf_detector.errors import InputError
from smf_detector.sim.noise import stream
from smf_detector.sim.plant import Plant
from smf_detector.vehicles.factory import build_model


def start_state(scenario: ScenarioConfig, name: str) -> list[float]:
    """Return a robot's first true state: its `start`, or at rest on its slot."""
    member = scenario.members[name]
    model = build_model(member.robot.model)
    names = model.state_names
    if member.start is None and scenario.leader.fuzzy:
        first = model.initial()
        given = first.center.tolist() if first else list(scenario.leader.fuzzy.start.values())
    elif member.start is None:
        block = model.block("position")
        leader = build_leader(scenario).broadcast(0.0).estimate.center.tolist()
        given = [x + d for x, d in zip(leader, member.slot, strict=False)][
            : block.stop if block else len(names)
        ]
    elif len(member.start) > len(names):
        raise InputError(f"robots.{name}.start: too many values; give at most {', '.join(names)}")
    else:
        given = list(member.start)
    return given + [0.0] * (len(names) - len(given))


def build_plant(scenario: ScenarioConfig, name: str, seed: int) -> Plant:
    """Return the simulated robot `name` in its first state. Its noise depends only on the seed and name."""
    robot, start = scenario.members[name].robot, start_state(scenario, name)
    vehicle, rng = robot.vehicle, stream(seed, "plant", name)
    if scenario.simulation.plant == "mujoco" and vehicle.rotorcraft:
        if vehicle.command_kind != "twist":
            raise InputError(f"robots.{name}: 'plant: mujoco' needs 'command: velocity' in the model")
        from smf_detector.sim.quadrotor import QuadrotorPlant  # MuJoCo is optional

        return QuadrotorPlant(robot, start, scenario.simulation, rng)
    plant: Plant = import_module(f"{vehicle.folder}.plant").PLANT(robot, start, scenario.simulation, rng)
    return plant
