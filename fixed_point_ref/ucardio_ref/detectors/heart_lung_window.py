"""A window of the pulse: checked, brought to 16 Hz, detrended and Hann-weighted."""

import numpy as np

from ucardio_ref.dsp.fft import rounded
from ucardio_ref.dsp.lines import hann_q14
from ucardio_ref.events import Reason
from ucardio_ref.source import Ints

RATE_HZ = 32
FLAT_RANGE = 8
AGAIN_AND_AGAIN = 3
ON_RAIL, FAR = 512, 32  # distances, as parts of the pulse's extent
HALF_BAND_Q9 = (3, 0, -25, 0, 150, 256, 150, 0, -25, 0, 3)  # Lagrange's, of order 5


def fault(samples: Ints) -> Reason | None:
    low, high = int(samples.min()), int(samples.max())
    if high - low < FLAT_RANGE:
        return Reason.FLAT
    if any(_cut_off(abs(samples - rail), high - low) for rail in (low, high)):
        return Reason.CLIPPED
    return None


def _cut_off(distance: Ints, extent: int) -> bool:
    """Whether the pulse rests on a rail, and meets it at a corner both coming and going.

    A smooth peak can do that for two samples, but not again and again for different times.
    """
    on_rail, far = distance <= extent // ON_RAIL, distance > extent // FAR
    before, at, after, later = (slice(i, len(distance) - 3 + i) for i in range(4))
    resting = on_rail[at] & on_rail[after]
    touches = far[before] & on_rail[at] & far[after]
    arrivals, departures = (resting & far[before]).sum(), (resting & far[later]).sum()
    other_visits = resting.sum() + touches.sum() - arrivals
    return bool(min(arrivals, departures, other_visits) >= AGAIN_AND_AGAIN)


def weighted(samples: Ints) -> tuple[Ints, int]:
    """The wave, in counts times 2**gain, and that gain."""
    gain = 14 - int(np.ptp(samples)).bit_length()
    length = len(samples) // 2
    n = np.arange(length)
    filtered_q9 = np.convolve(samples, HALF_BAND_Q9, "same")[2 * n.clip(3, length - 3)]
    first, second = (8 * int(half.sum()) // length for half in np.split(samples, 2))
    trend_q3 = first + (second - first) * (4 * n - length) // (2 * length)
    wave = (2 * filtered_q9 - 128 * trend_q3) >> 10 - gain
    return rounded(wave * hann_q14(length), 14), gain
