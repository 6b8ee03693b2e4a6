"""Our nodes, as robot.launch.py starts them, beside stand-in vehicles that own the clock.

The clock moves on only when the nodes have nothing left to do, so a busy computer changes no result.
"""

import math
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import yaml
from rclpy.executors import TimeoutException
from ros.bench import DEADLINE, stamp
from ros.drivers.stand_ins.airframe import EPOCH
from ros.drivers.stand_ins.crazyflie import Cameras, Crazyflie
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String
from std_srvs.srv import Trigger

from smf_detector import msg
from smf_detector.config.scenario import load_scenario
from smf_detector.config.settings import merge
from smf_detector.control.leader.path import build_path
from smf_detector.ros.launching.description import real_robots
from smf_detector.ros.runtime.inbox import LATCHED, PolledGroup, wants_info

EXAMPLES = Path(__file__).parents[3] / "config"


def example(name, robots=None, **changes):
    """Return a shipped scenario, with fewer robots or other names. `__` stands for a dot in a key."""
    content = yaml.safe_load((EXAMPLES / f"{name}.yaml").read_text())
    if robots:
        content["robots"] = dict(zip(robots, content["robots"].values(), strict=False))
        content["graph"]["pinned"] = list(robots)
    return merge(content, {key.replace("__", "."): value for key, value in changes.items()})


def deliver(node):
    """Do an executor's work on topics and timers, without the wait set that takes most of its time."""
    busy = False
    for end in node.subscriptions:
        while not isinstance(end.callback_group, PolledGroup) and (
            taken := end.handle.take_message(end.msg_type, end.raw)
        ):
            end.callback(*taken[: 1 + wants_info(end)])
            busy = True
    for timer in node.timers:
        if timer.is_ready():
            timer.handle.call_timer()
            timer.callback()
    return busy


def serve(executor):
    """Run the next callback, and return whether there was one."""
    try:
        handler = executor.wait_for_ready_callbacks(timeout_sec=0.0)[0]
    except TimeoutException:
        return False
    handler()
    handler.result()
    return True


class Airfield:
    tick = 0.05

    def __init__(self, bench, content, kind, cameras=None):
        self.bench, self.path, self.t = bench, bench.write("fleet.yaml", content), 0.0
        self.scenario = load_scenario(self.path)
        self._leader = build_path(self.scenario, 0.0)
        self.vehicles = {}
        for index, name in enumerate(self.scenario.members):
            start = self.slot(name) * 1.2 + (0.2, 0.0, 0.0)
            self.vehicles[name] = kind(bench.peer, name, start, index)
        self._reporters = list(self.vehicles.values())
        if kind is Crazyflie:
            self._reporters.append(Cameras(bench.peer, self._reporters[:], **(cameras or {})))
        self._alarms = [bench.record(msg.Alarm, f"/{name}/alarm", LATCHED) for name in self.vehicles]
        self._phases = {
            name: bench.record(String, f"/{name}/flight_phase", LATCHED) for name in self.vehicles
        }
        self.closest = np.inf
        """The least distance there has been between two vehicles."""
        self._clock = bench.peer.create_publisher(Clock, "/clock", 10)
        self._clients = {
            (name, service): bench.peer.create_client(Trigger, f"/{name}/controller/{service}")
            for name in self.vehicles
            for service in ("take_off", "land", "release", "join")
        }
        self.start_nodes()

    def start_nodes(self):
        self.specs = {
            spec.full_name: spec for (spec,) in real_robots(self.path, [], EPOCH, use_sim_time=True)
        }
        self.nodes = {name: self.bench.start(spec) for name, spec in self.specs.items()}
        peer = self.bench.peer
        used = {
            end.topic_name for node in self.nodes.values() for end in (*node.subscriptions, *node.publishers)
        }
        ends = [end for end in (*peer.publishers, *peer.subscriptions) if end.topic_name in used]
        self.bench.until(
            lambda: all(
                end.get_subscription_count() if hasattr(end, "publish") else end.get_publisher_count()
                for end in ends
                if end.topic_name != "/parameter_events"
            )
        )

    def kill(self, name):
        """End a node as SIGKILL would, without a last word."""
        self.nodes[name].active = False
        self.bench.stop(self.nodes.pop(name))

    def stop(self, name):
        """End a node as Ctrl-C would. The vehicles go on listening while it takes its leave."""
        node, (ours, theirs) = self.nodes.pop(name), self.bench.executors
        ours.remove_node(node)
        for vehicle in self.vehicles.values():  # the world stands still meanwhile, but the radio would not
            vehicle.obey(math.inf)
        with ThreadPoolExecutor(1) as pool:
            leaving = pool.submit(node.on_shutdown, None)
            while not leaving.done():
                theirs.spin_once(0.01)
            leaving.result()

    def restart(self, name):
        self.nodes[name] = self.bench.start(self.specs[name])

    def settle(self):
        """Within one process DDS delivers at once, so the nodes are done when no message is waiting."""
        while any([deliver(node) for node in (*self.nodes.values(), self.bench.peer)]):  # noqa: C419
            pass
        if round(self.t / self.tick) % 2 == 0:  # as seldom as the nodes' own executor sees to them
            while any([serve(executor) for executor in self.bench.executors]):  # noqa: C419
                pass
            for node in self.nodes.values():  # this runs on the wall clock, which the world can outrun
                node.housekeep()

    def step(self):
        self.t = round(self.t + self.tick, 6)
        for vehicle in self.vehicles.values():
            vehicle.advance(self.tick)
        self.show_time()
        for reporter in self._reporters:
            reporter.report()
        self.settle()
        places = [vehicle.body.position for vehicle in self.vehicles.values()]
        gaps = (np.linalg.norm(a - b) for k, a in enumerate(places) for b in places[:k])
        self.closest = min([self.closest, *gaps])

    def show_time(self):
        self._clock.publish(Clock(clock=stamp(EPOCH + self.t)))

    def run(self, duration):
        end = self.t + duration
        while self.t < end - 1e-6:
            self.step()

    def until(self, condition, patience=20.0):
        """Run until the condition holds, and return how long that took."""
        start = self.t
        while not condition():
            assert self.t < start + patience, f"phases {self.phases}, alarms {self.alarms}"
            self.step()
        return round(self.t - start, 6)

    def until_phase(self, phase, *names):
        return self.until(lambda: all(self.phases[name] == phase for name in names or self.vehicles))

    def ask(self, name, service):
        """Make an operator's call while the world goes on, and return the answer."""
        client, deadline = self._clients[name, service], time.monotonic() + DEADLINE
        self.bench.until(client.service_is_ready)
        answer = client.call_async(Trigger.Request())
        while not answer.done():
            assert time.monotonic() < deadline
            self.step()
        return answer.result()

    def order(self, service, *names):
        for name in names or self.vehicles:
            answer = self.ask(name, service)
            assert answer.success, answer.message

    def take_off(self):
        self.until_phase("on_ground")
        self.run(3.0)  # for the origins, and for the sets to shrink again
        self.order("take_off")
        self.until_phase("following")
        self.until_in_formation()

    def land(self):
        self.order("land")
        self.until_phase("on_ground")
        self.run(2.0)

    def slot(self, name):
        return np.add(self._leader.report(self.t).position, self.scenario.members[name].slot)

    def error(self, *names):
        """The greatest distance of a vehicle from its slot."""
        return max(
            np.linalg.norm(self.vehicles[n].body.position - self.slot(n)) for n in names or self.vehicles
        )

    def until_in_formation(self):
        return self.until(lambda: self.error() < 0.2)

    @property
    def phases(self):
        return {name: said[-1].data if said else None for name, said in self._phases.items()}

    @property
    def alarms(self):
        """The last word on each episode."""
        episodes = {(alarm.robot, alarm.episode): alarm for said in self._alarms for alarm in said}
        return [(alarm.robot, alarm.kind, alarm.source) for alarm in episodes.values()]

    @property
    def faults(self):
        return {fault for vehicle in self.vehicles.values() for fault in vehicle.faults}


def fly_sortie(field, sticks, spoof):
    """Take off, lose one vehicle to a pilot and get it back, and land. Then fly again, and spoof another."""
    _, piloted, victim = field.vehicles
    vehicle, figures = field.vehicles[piloted], {}
    field.take_off()
    field.run(2.0)

    if isinstance(vehicle, Crazyflie):
        field.order("release", piloted)
        field.until(lambda: vehicle.mode == "hold")
    vehicle.take_over(sticks)
    field.run(3.0)
    assert field.phases[piloted] == "piloted"
    figures["pilot's detour (m)"] = field.error(piloted)
    figures["others' error meanwhile (m)"] = field.error(*(set(field.vehicles) - {piloted}))
    field.order("join", piloted) if isinstance(vehicle, Crazyflie) else vehicle.hand_back()
    figures["back in formation after (s)"] = field.until_in_formation()
    field.run(2.0)
    figures["formation error (m)"] = field.error()

    field.land()
    assert field.alarms == [], field.alarms
    field.take_off()
    field.run(1.0)
    assert field.alarms == [], field.alarms
    field.vehicles[victim].spoof = np.array(spoof)
    figures["spoof named after (s)"] = field.until(
        lambda: any(kind == "sensor" for _, kind, _ in field.alarms)
    )
    figures["least distance (m)"] = field.closest
    return figures


def lose_nodes(field):
    """Kill one node of each kind in flight. Return how long each vehicle took to stop or to be on its own."""
    (first, _, third), vehicles = field.vehicles, list(field.vehicles.values())

    def halted(vehicle):
        return vehicle.wanted is not None and not any(vehicle.wanted)

    def on_its_own(vehicle):
        return vehicle.failsafe or vehicle.mode == "land"

    field.until(lambda: not any(map(halted, vehicles[:2])))
    field.kill("/leader/leader")
    times = {"leader killed: all told to stop (s)": field.until(lambda: all(map(halted, vehicles)))}
    field.restart("/leader/leader")
    field.until(lambda: not any(map(halted, vehicles[:2])), patience=120.0)
    field.kill(f"/{first}/controller")
    field.kill(f"/{third}/detector")
    unsteered, bystander, blind = vehicles
    start, waiting = field.t, {
        "detector killed: failsafe or landing (s)": lambda: on_its_own(blind),
        "controller killed: failsafe or told to stop (s)": lambda: on_its_own(unsteered) or halted(unsteered),
        "the remaining vehicle is told to stop (s)": lambda: halted(bystander),
    }  # fmt: skip
    while waiting:
        field.until(lambda: any(condition() for condition in waiting.values()))
        for name in [name for name, condition in waiting.items() if condition()]:
            times[name] = round(field.t - start, 6)
            del waiting[name]
    return times
