"""How each autopilot is asked to change its mode, arm, take off and land."""

import math
import time
from typing import Any

from rclpy.duration import Duration

from smf_detector.control.vectors import Vec
from smf_detector.intake.codecs import autopilots as modes
from smf_detector.ros.drivers.driver import Driver
from smf_detector.ros.drivers.handshake import QUIET, Autopilot
from smf_detector.ros.drivers.interfaces import interface
from smf_detector.ros.runtime.node import ManagedNode

# MAVLink's numbers for commands, and PX4's for the parameters of a change of mode.
LAND, SET_MODE, ARM = 21, 176, 400
OFFBOARD, HOLD = (1.0, 6.0), (1.0, 4.0, 3.0)
COPTER_LAND, COPTER_BRAKE = 9, 17
IN_ORDER = 0.02  # s between two calls, so that Crazyswarm2's server takes them in order
LAST_COMMAND = 100  # ms for which older firmware keeps the last command; Crazyswarm2's own default
SHORTEST_MANOEUVRE = 1.0  # s; a Crazyflie's planner takes any duration, however violent the result


class Link(Autopilot):
    """An autopilot behind ROS topics and services. `close` destroys the clients."""

    def __init__(self, node: ManagedNode, driver: Driver) -> None:
        self._node, self._driver = node, driver
        self._clients: dict[str, Any] = {}
        self._connect()

    def close(self, abandoned: Vec | None) -> None:
        """Disconnect. `abandoned` is where the vehicle is, if it has been flying on our commands."""
        for client in self._clients.values():
            self._node.destroy_client(client)

    def problem(self) -> str:
        absent = [client.srv_name for client in self._clients.values() if not client.service_is_ready()]
        return f"the driver does not offer {', '.join(absent)}" if absent else ""

    def _connect(self) -> None:
        """Make the publishers and clients."""

    def _use(self, package: str, services: dict[str, str]) -> None:
        for name, kind in services.items():
            service = interface(f"{package}/srv/{kind}")
            self._clients[name] = self._node.create_client(service, self._driver.robot.driver.under(name))

    def _call(self, name: str, **fields: Any) -> None:
        client = self._clients[name]
        client.call_async(client.srv_type.Request(**fields))


class Px4(Link):
    """PX4 over uXRCE-DDS."""

    needs_stream = True

    def _connect(self) -> None:
        self._kind = interface("px4_msgs/msg/VehicleCommand")
        topic = self._driver.robot.driver.under("in/vehicle_command")
        self._requests = self._node.outlet(self._kind, topic)

    def problem(self) -> str:
        listening = self._requests.get_subscription_count()
        return "" if listening else f"nothing listens on {self._requests.topic_name}"

    def enter_mode(self) -> None:
        self._request(SET_MODE, *OFFBOARD)

    def arm(self) -> None:
        self._request(ARM, 1.0)

    def hover(self) -> None:
        self._request(SET_MODE, *HOLD)

    def land(self, position: Vec) -> None:
        self._request(LAND, *[math.nan] * 7)  # a latitude and longitude of zero would be a place to fly to

    def _request(self, command: int, *parameters: float) -> None:
        """System 0 stands for any: the topic's namespace has already chosen the vehicle."""
        fields = {f"param{index}": value for index, value in enumerate(parameters, 1)}
        stamp = round(1e6 * self._node.now())
        self._requests.publish(
            self._kind(timestamp=stamp, command=command, target_component=1, from_external=True, **fields)
        )


class _Mavros(Link):
    def _connect(self) -> None:
        self._use("mavros_msgs", {"set_mode": "SetMode", "cmd/arming": "CommandBool"})

    def arm(self) -> None:
        self._call("cmd/arming", value=True)

    def _set_mode(self, mode: str) -> None:
        self._call("set_mode", custom_mode=mode)


class MavrosPx4(_Mavros):
    """PX4 behind MAVROS."""

    needs_stream = True

    def enter_mode(self) -> None:
        self._set_mode("OFFBOARD")

    def hover(self) -> None:
        self._set_mode("AUTO.LOITER")

    def land(self, position: Vec) -> None:
        self._set_mode("AUTO.LAND")


class MavrosArduPilot(_Mavros):
    """ArduCopter behind MAVROS."""

    def _connect(self) -> None:
        super()._connect()
        self._use("mavros_msgs", {"cmd/takeoff": "CommandTOL"})

    def enter_mode(self) -> None:
        self._set_mode("GUIDED")

    def take_off(self, start: Vec, height: float, duration: float) -> None:
        self._call("cmd/takeoff", altitude=height)

    def hover(self) -> None:
        self._set_mode("BRAKE")  # LOITER would follow a throttle stick that nobody is holding

    def land(self, position: Vec) -> None:
        self._set_mode("LAND")


class ArduPilot(Link):
    """ArduCopter over its own DDS client."""

    def _connect(self) -> None:
        services = {"mode_switch": "ModeSwitch", "arm_motors": "ArmMotors", "experimental/takeoff": "Takeoff"}
        self._use("ardupilot_msgs", services)

    def enter_mode(self) -> None:
        self._call("mode_switch", mode=modes.COPTER_GUIDED)

    def arm(self) -> None:
        self._call("arm_motors", arm=True)

    def take_off(self, start: Vec, height: float, duration: float) -> None:
        self._call("experimental/takeoff", alt=height)

    def hover(self) -> None:
        self._call("mode_switch", mode=COPTER_BRAKE)

    def land(self, position: Vec) -> None:
        self._call("mode_switch", mode=COPTER_LAND)


class Crazyflie(Link):
    """A Crazyflie behind Crazyswarm2. Commands override its planner until it is told of their end."""

    has_modes = False

    def _connect(self) -> None:
        services = {"arm": "Arm", "takeoff": "Takeoff", "land": "Land", "go_to": "GoTo"}
        self._use("crazyflie_interfaces", services | {"notify_setpoints_stop": "NotifySetpointsStop"})
        self._floor = 0.0

    def arm(self) -> None:
        self._call("arm", arm=True)

    def take_off(self, start: Vec, height: float, duration: float) -> None:
        self._floor = self._own_height(start)
        self._plan("takeoff", duration, height=self._floor + height)

    def hover(self) -> None:
        self._plan("go_to", SHORTEST_MANOEUVRE, relative=True)

    def land(self, position: Vec) -> None:
        self._plan("land", self._descent(position), height=self._floor)

    def close(self, abandoned: Vec | None) -> None:
        """Land it, or it would fall."""
        if abandoned:
            time.sleep(QUIET)
            self.land(abandoned)
            time.sleep(QUIET)  # for the request to leave
        super().close(abandoned)

    def _own_height(self, point: Vec) -> float:
        return point[2] - self._driver.decoder.placement.shift[2]

    def _descent(self, position: Vec) -> float:
        return (self._own_height(position) - self._floor) / self._driver.robot.driver.takeoff_speed

    def _plan(self, service: str, duration: float, **fields: Any) -> None:
        """Nothing may steer it between the two calls, so the second does not wait for the first's answer."""
        self._call("notify_setpoints_stop", remain_valid_millisecs=LAST_COMMAND)
        time.sleep(IN_ORDER)
        self._call(service, duration=Duration(seconds=max(duration, SHORTEST_MANOEUVRE)).to_msg(), **fields)


LINKS: dict[str, type[Link]] = {
    "px4": Px4,
    "mavros_px4": MavrosPx4,
    "mavros_ardupilot": MavrosArduPilot,
    "ardupilot": ArduPilot,
    "crazyswarm2": Crazyflie,
}
"""By the value of `driver.handshake`."""
