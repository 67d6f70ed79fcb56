"""Where a series of unsigned halfwords is highest or lowest."""

import micropython

from ucardio.viper import ptr16


@micropython.viper
def extreme(values: ptr16, at: int, end: int, sign: int) -> int:
    """The first index from `at` to before `end` of the greatest (sign 1) or least (-1) value."""
    best = at
    while at < end:
        if (values[at] - values[best]) * sign > 0:
            best = at
        at += 1
    return best
