"""From 1 kHz sound to the envelopes in which its beats are sought."""

from dataclasses import dataclass

import numpy as np

from ucardio_ref.dsp.butterworth import band_pass, design_q12
from ucardio_ref.dsp.sums import delayed, moving_sum
from ucardio_ref.source import Ints

RATE_HZ = 1000
FRAME_HZ = 50
FRAME_MS = 20
FAST_MS = 5
FAST_A_FRAME = 4
FAST_DELAY_MS = 27  # from a sound to its index in the fast envelope
LOWER_EDGE_MHZ = 700
UNITY = 128  # the level, after gain control
KNEE = 2 * UNITY  # above it the gain falls, toward a ceiling of twice this
RAIL = 32_000


@dataclass(frozen=True)
class Envelopes:
    fast: Ints  # 200 Hz: sqrt(5) times the RMS of the band
    gained: Ints  # 50 Hz, as are the next three
    pulse: Ints
    height: Ints
    crossings: Ints  # of zero, by the band
    levels: Ints  # one a second, as is the next
    clipped: Ints


def isqrt(values: Ints) -> Ints:
    """Exact below 2**52."""
    return np.sqrt(values).astype(np.int64)


def heart_band(sound: Ints) -> Ints:
    smooth = moving_sum(moving_sum(sound, 4), 3)
    band = (25 * delayed(smooth, 12) - moving_sum(smooth, 25) + 256) // 512
    limited: Ints = np.clip(band, -14_000, 14_000)
    return limited


def fast_envelope(band: Ints) -> Ints:
    energy = (band**2).reshape(-1, FAST_MS).sum(axis=1)
    return isqrt(moving_sum(moving_sum(energy // 4, 4, 0) // 4, 4, 0))


def level_of(amplitude: Ints) -> int:
    """The mean, in which a knock counts for little."""
    limit = 4 * (int(amplitude.sum()) // len(amplitude))
    return int(np.minimum(amplitude, limit).sum()) // len(amplitude)


def teager_kaiser(pulse: Ints) -> Ints:
    """The root of the operator where the pulse is positive, one frame late."""
    middle = delayed(pulse, 1, 0)
    return isqrt(np.maximum(middle**2 - pulse * delayed(pulse, 2, 0), 0)) * (middle > 0)


def envelopes(sound: Ints, upper_edge_mhz: int) -> Envelopes:
    """Of the whole frames in `sound`, of which there is at least one."""
    band = heart_band(sound[: len(sound) // FRAME_MS * FRAME_MS])
    fast = fast_envelope(band)
    amplitude = fast.reshape(-1, FAST_A_FRAME).sum(axis=1)
    seconds = np.arange(0, len(amplitude), FRAME_HZ)
    levels = np.array(
        [level_of(amplitude[max(0, start - FRAME_HZ) : start + FRAME_HZ]) for start in seconds]
    )
    divisors = np.repeat(levels + 4, FRAME_HZ)[: len(amplitude)]
    ratio = UNITY * amplitude // divisors
    gained = np.where(ratio > KNEE, 2 * KNEE - KNEE**2 // np.maximum(ratio, 1), ratio)
    pulse = band_pass(gained, design_q12(LOWER_EDGE_MHZ, upper_edge_mhz, FRAME_HZ), UNITY)
    crossings = ((band < 0) != (delayed(band, 1, 0) < 0)).reshape(-1, FRAME_MS).sum(axis=1)
    clipped = np.array([(abs(sound[at : at + RATE_HZ]) > RAIL).sum() for at in FRAME_MS * seconds])
    return Envelopes(fast, gained, pulse, teager_kaiser(pulse), crossings, levels, clipped)
