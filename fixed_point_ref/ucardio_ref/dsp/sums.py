"""Moving sums and delays of a signal whose first value had always been there."""

import numpy as np

from ucardio_ref.source import Ints


def delayed(values: Ints, lag: int, before: int | None = None) -> Ints:
    """values[n - lag], with `before` (by default the first value) ahead of the start."""
    past = np.full(lag, values[0] if before is None else before)
    return np.concatenate([past, values])[: len(values)]


def moving_sum(values: Ints, width: int, before: int | None = None) -> Ints:
    """The sum of values[n - width + 1 .. n]."""
    start = values[0] if before is None else before
    return start * width + np.cumsum(values - delayed(values, width, int(start)))
