"""The start and end of a small ROS program that takes a scenario and needs no lifecycle."""

import argparse
import signal
import sys
from collections.abc import Callable, Sequence

import rclpy
from rclpy.node import Node
from rclpy.utilities import remove_ros_args

from smf_detector.config.scenario import ScenarioConfig, load_scenario
from smf_detector.errors import BAD_INPUT, InputError


def tool_parser(description: str | None) -> argparse.ArgumentParser:
    """Return a parser with the scenario argument."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("scenario", help="the scenario file that the nodes run")
    return parser


def parse_arguments(parser: argparse.ArgumentParser, argv: Sequence[str]) -> argparse.Namespace:
    """Parse a command line, less the --ros-args that launch adds to it."""
    return parser.parse_args(remove_ros_args(list(argv)))


def _interrupt_once(*_: object) -> None:
    """Ctrl-C reaches a launched process twice: from the terminal, and again from launch."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    raise KeyboardInterrupt


def run_tool(name: str, source: str, work: Callable[[Node, ScenarioConfig], None]) -> int:
    """Do the work on a new node, and return the exit status."""
    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = Node(name)
    try:
        signal.signal(signal.SIGINT, _interrupt_once)
        work(node, load_scenario(source))
    except (InputError, OSError) as error:
        print(f"{name}: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        pass
    finally:
        node.destroy_node()
        rclpy.shutdown()
    return 0
