"""The command of a Fast DDS discovery server, and the settings of its clients. Needs no ROS."""

import ipaddress
import shutil
import socket
import subprocess
import sys
from pathlib import Path

from smf_detector.errors import InputError, MissingDependencyError

PORT = 11811  # the one that Fast DDS assumes
PROGRAM = "fast-discovery-server"
SERVER_MODE = "42"  # the first argument that Kilted's `fastdds discovery` gives it for a plain server


def client_variables(address: str, port: int = PORT) -> dict[str, str]:
    """Return the environment variables with which ROS programs find each other through the server."""
    return {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp", "ROS_DISCOVERY_SERVER": f"{address}:{port}"}


def check_address(address: str, port: int) -> None:
    """Raise InputError unless this computer can listen there, at an address that the robots can be given."""
    try:
        parsed = ipaddress.IPv4Address(address)
    except ValueError:
        parsed = None
    if parsed is None or parsed.is_unspecified or parsed.is_multicast:
        raise InputError(f"'{address}' is not one computer's IPv4 address; `ip -4 address` lists this one's")
    with socket.socket(type=socket.SOCK_DGRAM) as trial:
        try:
            trial.bind((address, port))
        except OSError as error:
            advice = "give an address of this computer, and a port that no other server has"
            raise InputError(f"cannot listen on {address}:{port} ({error.strerror}); {advice}") from None


def server_command(address: str, port: int = PORT) -> list[str]:
    """Return the command that runs the server on one address."""
    program = shutil.which(PROGRAM) or shutil.which(PROGRAM, path=Path(sys.executable).parent)
    if program is None:
        raise MissingDependencyError(
            f"{PROGRAM} was not found: source your ROS 2 install, or run `make setup`"
        )
    for command in ([program], [program, SERVER_MODE]):
        usage = subprocess.run([*command, "-h"], capture_output=True, text=True, check=False).stdout
        if "--udp-address" in usage:
            # Up to Fast DDS 2, a client takes the first server in its list for number 0.
            number = ["-i", "0"] if "--server-id" in usage and command == [program] else []
            return [*command, *number, "-l", address, "-p", str(port)]
    raise MissingDependencyError(f"this {PROGRAM} takes unknown arguments; run `fastdds discovery` yourself")
