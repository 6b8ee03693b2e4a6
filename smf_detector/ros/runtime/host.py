"""Run nodes in this process: KIND [--ros-args ...] [+ KIND [--ros-args ...]]..."""

import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from importlib import import_module
from itertools import groupby
from typing import TYPE_CHECKING

from smf_detector.errors import BAD_INPUT, InputError, MissingDependencyError

if TYPE_CHECKING:
    from smf_detector.ros.runtime.node import ManagedNode

KINDS = ("attack", "controller", "detector", "leader", "simulator")
WATCHDOG = "watchdog"  # it shares a process with no other node, since it must outlive them
SEPARATOR = "+"
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)
# For Python's garbage collector. The middle generation is collected three times as often as usual, in shorter
# pauses. A full collection walks every look-back in the process and makes a fleet's cycle late, so it waits
# for ten times the usual growth, which is more than filling those look-backs brings.
COLLECTION_THRESHOLDS = (700, 3, 300)


def main(argv: Sequence[str]) -> int:
    """Run the nodes until a signal arrives or one of them finishes, and return the exit status."""
    if argv and argv[0] == WATCHDOG and SEPARATOR not in argv:
        from smf_detector.ros.watchdog.node import main as watch

        return watch(argv[1:])
    groups = [list(words) for apart, words in groupby(argv, SEPARATOR.__eq__) if not apart]
    if not groups or any(kind not in KINDS for kind, *_ in groups):
        print(f"{__doc__}\nKIND is one of: {', '.join(KINDS)}; or {WATCHDOG}, alone", file=sys.stderr)
        return BAD_INPUT
    # The matrices are tiny, so more threads only add latency. This has to precede the import of NumPy.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    for number in STOP_SIGNALS:  # nothing needs tidying yet, and compiling kernels may take a while
        signal.signal(number, signal.SIG_DFL)
    import rclpy

    from smf_detector.jit import link_kernels

    link_kernels()
    rclpy.init(args=groups[0], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    nodes: list[ManagedNode] = []
    try:
        for kind, *arguments in groups:
            nodes.append(build_node(kind, arguments))
            nodes[-1].start()
        _spin(nodes)
    except (InputError, MissingDependencyError) as error:
        print(f"{nodes[-1].get_fully_qualified_name()}: {error}", file=sys.stderr)
        return BAD_INPUT
    finally:
        for node in nodes:
            node.on_shutdown(None)
            node.destroy_node()
        rclpy.shutdown()
    return 0


def build_node(kind: str, arguments: Sequence[str]) -> "ManagedNode":
    """Return an unconfigured node. Only its own module is imported, which keeps a detector small."""
    module = import_module(f"smf_detector.ros.nodes.{kind}_node")
    node: ManagedNode = getattr(module, f"{kind.title()}Node")(kind, arguments)
    return node


def _spin(nodes: Sequence["ManagedNode"]) -> None:
    from smf_detector.ros.runtime.executor import LeanExecutor

    stopped: list[int] = []
    for number in STOP_SIGNALS:
        signal.signal(number, lambda caught, _: stopped.append(caught))
    executor = LeanExecutor()
    for node in nodes:
        executor.add_node(node)
    gc.collect()
    gc.freeze()  # a full collection would otherwise hold up a sample for tens of ms
    gc.set_threshold(*COLLECTION_THRESHOLDS)
    while not (stopped or any(node.finished for node in nodes)):
        try:
            executor.spin_once()  # the housekeeping bounds the wait
        except Exception:
            # A robot is better off with a node that lost one message than with none.
            nodes[0].get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
            nodes[0].fault("internal_error")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
