"""`smf discovery`: run a discovery server, and say how to use it."""

import argparse
import os

from smf_detector.cli.scenario_options import whole_number
from smf_detector.ros.launching.discovery import PORT, check_address, client_variables, server_command


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the options of `smf discovery`."""
    parser.add_argument(
        "address", metavar="ADDRESS", help="this computer's IPv4 address on the robots' network"
    )
    parser.add_argument(
        "--port", type=whole_number(1024, 65535), default=PORT, help=f"UDP port (default: {PORT})"
    )


def run(arguments: argparse.Namespace) -> int:
    """Become the server, which runs until it is interrupted."""
    check_address(arguments.address, arguments.port)
    command = server_command(arguments.address, arguments.port)
    settings = " ".join(map("=".join, client_variables(arguments.address, arguments.port).items()))
    print(f"On every robot, before its driver and its nodes start:\n    export {settings}")
    print("For `smf doctor`, rviz and the `ros2` tools, which must see every topic, also:")
    print("    export ROS_SUPER_CLIENT=true\n    ros2 daemon stop", flush=True)
    os.execv(command[0], command)
