"""Fly the PX4 and Crazyflie examples against their stand-ins, with each node in a process of its own.

    python -m benchmarks.autopilots [--wall-clock] [px4_fleet] [crazyflie_fleet]

`make test` must have built the drivers' messages. The stand-ins own the clock. It runs no faster than real
time and waits for each answer, so the times leave out the delays of a busy computer. With `--wall-clock`
there is no /clock, as on a real testbed. Readings then wait for nobody, which needs an idle core.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from benchmarks.tables import print_table
from smf_detector.factory import warm_up
from smf_detector.ros.launching.description import Process, real_robots
from smf_detector.ros.launching.environment import loopback_variables, own_domain, ros_environment
from smf_detector.ros.launching.supervisor import Supervisor

sys.path += map(str, Path(sys.prefix).glob("test_interfaces/*/rosidl_generator_py"))
os.environ.update(loopback_variables())

from ros.bench import Bench, seconds
from ros.drivers.airfield import Airfield, deliver, example, fly_sortie, lose_nodes, serve
from ros.drivers.stand_ins.airframe import EPOCH
from ros.drivers.stand_ins.crazyflie import Crazyflie
from ros.drivers.stand_ins.px4 import Px4
from smf_detector.msg import Decision, Estimate

FLEETS = {"px4_fleet": (Px4, (0.0, 1.5, 0.5)), "crazyflie_fleet": (Crazyflie, (-0.3, 0.7, 0.2))}
PATIENCE = 5.0  # s of wall time for a node's answer to one sample
GATE_PATIENCE = 0.5  # s for a command that may be on its way through the gate


class Processes(Airfield):
    """An airfield whose nodes are processes, which `kill` ends with SIGKILL."""

    def __init__(self, supervisor: Supervisor, *arguments) -> None:
        self._supervisor, self._stepped = supervisor, 0.0
        super().__init__(*arguments)

    def start_nodes(self) -> None:
        bench, leader = self.bench, "/leader/estimate"
        self._answers = {name: bench.record(Decision, f"/{name}/decision") for name in self.vehicles}
        self._answers["leader"] = bench.record(Estimate, leader)
        self._processes = {process[0].full_name: process for process in self.describe()}
        warm_up(self.scenario.robot)  # compiling would outlast the wait below
        for process in self._processes.values():
            self._supervisor.start(process)
        self.show_time()
        for name in self._processes:
            bench.status(name, lambda status: "not active" not in status.message)

    def describe(self) -> list[Process]:
        return real_robots(self.path, [], EPOCH, use_sim_time=True)

    def kill(self, name: str) -> None:
        child = self._supervisor.running.pop(name)
        child.kill()
        child.wait()
        self._answers.pop(name.split("/")[1], None)

    def restart(self, name: str) -> None:
        self._supervisor.start(self._processes[name])
        self.bench.status(name, lambda status: "not active" not in status.message)

    def settle(self) -> None:
        def answered(name: str) -> bool:
            said, grace = self._answers[name], (1.5 if name == "leader" else 0.5) * self.tick
            return bool(said) and seconds(said[-1].header.stamp) > EPOCH + self.t - grace

        streaming = [v for v in self.vehicles.values() if 0.0 < self.t - v.commanded < 1.5 * self.tick]
        self._wait(lambda: all(map(answered, self._answers)), PATIENCE if self.t > 1.0 else GATE_PATIENCE)
        self._wait(lambda: all(vehicle.commanded >= self.t for vehicle in streaming), GATE_PATIENCE)
        self._wait(lambda: False, self._stepped + self.tick - time.monotonic())
        self._stepped = time.monotonic()
        while serve(self.bench.executors[1]):
            pass

    def _wait(self, condition, patience: float) -> None:
        deadline = time.monotonic() + patience
        while deliver(self.bench.peer) or (not condition() and time.monotonic() < deadline):
            time.sleep(0.005)


class RealTime(Processes):
    """The same on the wall clock. A vehicle flies on while this process waits for a node to start."""

    lag = 0.0
    """The furthest in s that the stand-ins have fallen behind the clock, which no real vehicle does."""

    def describe(self) -> list[Process]:
        self._epoch = time.time()
        for vehicle in self.vehicles.values():
            vehicle.epoch = self._epoch
        return real_robots(self.path, [], self._epoch)

    def start_nodes(self) -> None:
        super().start_nodes()
        self.t = round(time.time() - self._epoch, 1)
        for vehicle in self.vehicles.values():
            vehicle.t = self.t

    def restart(self, name: str) -> None:
        self._supervisor.start(self._processes[name])

    def show_time(self) -> None:
        self._wait(lambda: False, self._epoch + self.t - time.time() if self.t else 0.0)
        self.lag = max(self.lag, time.time() - self._epoch - self.t if self.t else 0.0)

    def settle(self) -> None:
        deliver(self.bench.peer)
        while round(self.t / self.tick) % 2 == 0 and serve(self.bench.executors[1]):
            pass


def fly(name: str, airfield: type[Processes]) -> dict[str, object]:
    """Return the figures of one fleet."""
    kind, sticks = FLEETS[name]
    with ExitStack() as stack:
        domain = stack.enter_context(own_domain())
        bench = stack.enter_context(
            Bench(int(domain), Path(stack.enter_context(tempfile.TemporaryDirectory())))
        )
        packages = [
            os.environ.get("PYTHONPATH", ""),
            *(path for path in sys.path if "test_interfaces" in path),
        ]
        variables = {"ROS_DOMAIN_ID": domain, "PYTHONPATH": os.pathsep.join(filter(None, packages))}
        supervisor = stack.enter_context(Supervisor(ros_environment() | variables))
        field = airfield(supervisor, bench, example(name, leader__wait=6.0), kind)
        if isinstance(field, RealTime):
            stack.callback(lambda: print(f"The stand-ins lagged by up to {field.lag:.2f} s."))
        figures = fly_sortie(field, sticks, spoof=(1.0, 0.0, 0.0))
        found = {"alarms": field.alarms}
        figures |= lose_nodes(field)
        return (
            {key: f"{value:.2f}" for key, value in figures.items()}
            | found
            | {"misuse": field.faults or "none"}
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fleets", nargs="*", default=list(FLEETS))
    parser.add_argument("--wall-clock", action="store_true")
    options = parser.parse_args()
    for fleet in options.fleets:
        print_table(
            fleet, ["Figure", "Value"], fly(fleet, RealTime if options.wall_clock else Processes).items()
        )
