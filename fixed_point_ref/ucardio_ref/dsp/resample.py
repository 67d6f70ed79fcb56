"""A centred moving mean, read at the output times by linear interpolation."""

import numpy as np
from numpy.typing import NDArray

from ucardio_ref.dsp.sums import delayed, moving_sum
from ucardio_ref.source import Ints


def resample(samples: NDArray[np.int16], rate_mhz: int, output_hz: int) -> Ints:
    """Output k lies at k / output_hz seconds. Channels, if any, are the second axis."""
    if samples.ndim == 2:
        return np.stack([resample(column, rate_mhz, output_hz) for column in samples.T], axis=1)
    output_mhz = 1000 * output_hz
    width = max(1, (2 * rate_mhz + output_mhz) // (2 * output_mhz))
    # Positions in the input, in units of 1 / output_mhz samples.
    centre = (width - 1) * output_mhz // 2
    positions = np.arange(centre, (len(samples) - 1) * output_mhz + 1, rate_mhz)
    if not len(positions):
        return positions
    after = -(-positions // output_mhz)
    back_q10 = (after * output_mhz - positions) * ((1 << 29) // output_mhz) >> 19
    total = moving_sum(samples.astype(np.int64), width)
    slope = total - delayed(total, 1)
    mean: Ints = (total[after] - (slope[after] * back_q10 >> 10)) // width
    return mean
