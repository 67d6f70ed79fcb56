"""Real losses, told from stamps that are merely late."""

import numpy as np

from ucardio_host.signals.recording import Floats


def dropouts(lateness: Floats, least: float, window: int) -> dict[int, float]:
    """How much was lost before which entry, given how far each stamp is behind its data.

    A delay is made up within `window` entries. After a loss, the stamps stay behind.
    """
    found = {}
    since = 0
    for at in (np.flatnonzero(np.diff(lateness) > least) + 1).tolist():
        before, after = lateness[max(since, at - window) : at], lateness[at : at + window]
        can_tell = len(after) > 1 or after[0] - before[-1] > 4 * least
        if can_tell and (lost := float(after.min() - before.min())) > least:
            found[at], since = lost, at
    return found
