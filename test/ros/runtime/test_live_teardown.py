"""A node that is destroyed leaves nothing of the middleware running."""

from contextlib import suppress
from pathlib import Path

from plants import ROVER


def participants():
    """Fast DDS has one thread of this name for each."""
    count = 0
    for path in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # the thread has just ended
            count += path.read_text().startswith("dds.ev")
    return count


def test_the_participant_ends_with_its_last_node(bench):
    node = bench.detector(ROVER)
    before = participants()
    bench.stop(node)
    bench.until(lambda: participants() < before)
    assert not bench.nodes
