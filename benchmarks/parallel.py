"""Share runs among the cores."""

from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import Any

from tqdm import tqdm


def each(work: Callable[[Any], Any], items: Sequence[Any], label: str) -> list[Any]:
    """Run `work` on every core, with a progress bar."""
    with ProcessPoolExecutor() as pool:
        return list(tqdm(pool.map(work, items), label, total=len(items), leave=False))
