"""A window of the pulse: checked, brought to 16 Hz, detrended and Hann-weighted."""

import numpy as np

from ucardio_ref.dsp.fft import rounded
from ucardio_ref.dsp.lines import hann_q14
from ucardio_ref.events import Reason
from ucardio_ref.source import Ints

RATE_HZ = 64
DECIMATION = 4
FLAT_RANGE = 8

_SINC = np.sinc(np.arange(-15, 16) / DECIMATION) * np.kaiser(31, 4)
LOW_PASS_Q12 = np.rint(4096 * _SINC / _SINC.sum()).astype(np.int64)


def fault(samples: Ints) -> Reason | None:
    low, high = int(samples.min()), int(samples.max())
    if high - low < FLAT_RANGE:
        return Reason.FLAT
    if any(_cut_off(abs(samples - rail), high - low) for rail in (low, high)):
        return Reason.CLIPPED
    return None


def _cut_off(distance: Ints, extent: int) -> bool:
    """Whether the pulse often rests on a rail, and meets it at a corner both coming and going."""
    on_rail, far = distance <= extent // 256, distance > extent // 32
    resting = on_rail[2:-3] & on_rail[3:-2]
    arrivals, departures = resting & far[:-5], resting & far[5:]
    return bool(resting.sum() > len(distance) // 32 and min(arrivals.sum(), departures.sum()) >= 4)


def weighted(samples: Ints) -> tuple[Ints, int]:
    """The wave, in counts times 2**gain, and that gain."""
    low, high = int(samples.min()), int(samples.max())
    gain = 14 - (high - low).bit_length()
    filtered = np.convolve(samples - (low + high) // 2, LOW_PASS_Q12, "same")[::DECIMATION]
    length = len(filtered)
    n = np.arange(length)
    wave = filtered[n.clip(4, length - 5)] >> 12 - gain
    first, second = (int(half.sum()) // len(half) for half in np.split(wave, 2))
    trend = first + (second - first) * (4 * n - length) // (2 * length)
    return rounded((wave - trend) * hann_q14(length), 14), gain
