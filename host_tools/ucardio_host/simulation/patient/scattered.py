"""The most work that intervals can give the overlap index."""

import numpy as np

from ucardio_ref.source import Ints

_N = 300


def scattered(count: int) -> Ints:
    """Intervals whose mean drifts over 1 s, and whose points all lie in cells of their own."""
    random = np.random.default_rng(0)
    backwards = random.integers(400, 900, _N).tolist()
    later_ms = sum(backwards)
    taken = set()
    while len(backwards) < count:
        first_ms = int(random.integers(400, 900)) + 1000 * len(backwards) // count
        cell = (later_ms + first_ms) // (_N + 1), (later_ms - _N * first_ms) // _N
        if cell not in taken:
            taken.add(cell)
            later_ms += first_ms - backwards[-_N]
            backwards.append(first_ms)
    return np.array(backwards[::-1], dtype=np.int64)
