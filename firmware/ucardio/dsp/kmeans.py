"""Three-way k-means of a short series."""

import micropython
from micropython import const

from ucardio.viper import ptr16

# Slots of the centroids
MIDDLE = const(0)
LOW = const(1)
HIGH = const(2)

_ROUNDS = const(6)


@micropython.viper
def three_means(values: ptr16, count: int, work: ptr16) -> object:
    """Improve the centroids in the first three of nine halfwords. A tie goes to the earlier slot.

    The other six hold each cluster's size and total, so the values must sum to under 2**16.
    """
    for _ in range(_ROUNDS):
        for k in range(3, 9):
            work[k] = 0
        for i in range(count):
            nearest = 0
            least = 0x10000
            for k in range(3):
                distance = values[i] - work[k]
                if distance < 0:
                    distance = 0 - distance
                if distance < least:
                    least = distance
                    nearest = k
            work[nearest + 3] += 1
            work[nearest + 6] += values[i]
        for k in range(3):
            if work[k + 3]:
                work[k] = work[k + 6] // work[k + 3]
