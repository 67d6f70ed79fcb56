"""From 500 Hz sound to the envelopes in which its beats are sought."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ucardio_ref.dsp.sums import delayed, moving_sum
from ucardio_ref.source import Ints

RATE_HZ = 500
FRAME_HZ = 50
FRAME_MS = 20
SAMPLES_A_FRAME = 10
FAST_HZ = 100
FAST_MS = 10
FAST_A_FRAME = 2
FAST_DELAY_MS = 20  # from a sound to its index in the fast envelope
LOWER_EDGE_MHZ = 700
UNITY = 128  # the level, after gain control
KNEE = 2 * UNITY  # above it the gain falls, toward a ceiling of twice this
RAIL = 32_000
LOUDEST = 14_000  # of the band
KNOCK = 4  # times the mean
# Butterworth's band-pass of order 2 from 0.7 to 3.66 Hz, as two sections: b, a1 and a2
PATENTED_BAND_Q12 = ((676, -6223, 2686), (676, -7750, 3692))


@dataclass(frozen=True)
class Envelopes:
    fast: Ints  # 100 Hz: sqrt(5) times the RMS of the band
    gained: Ints  # 50 Hz, as are the next three
    pulse: Ints
    height: Ints
    crossings: Ints  # of zero, by the band
    levels: Ints  # one a second, as is the next
    clipped: Ints

    @cached_property
    def energy(self) -> Ints:
        """The patent's envelope: the square, band-passed, then Teager-Kaiser a frame late."""
        wave = (self.gained**2 - UNITY**2) // 16
        for design in PATENTED_BAND_Q12:
            wave = _resonate(wave - delayed(wave, 2, 0), design)
        return np.minimum(_operator(wave) // 512, 0xFFFF)


def isqrt(values: Ints) -> Ints:
    """Exact below 2**52."""
    return np.sqrt(values).astype(np.int64)


def heart_band(sound: Ints) -> Ints:
    smooth = moving_sum(moving_sum(sound, 2), 2)
    band = (13 * delayed(smooth, 6) - moving_sum(smooth, 13) + 32) // 64
    limited: Ints = np.clip(band, -LOUDEST, LOUDEST)
    return limited


def fast_envelope(band: Ints) -> Ints:
    energy = (band**2).reshape(-1, SAMPLES_A_FRAME // FAST_A_FRAME).sum(axis=1)
    return isqrt(moving_sum(moving_sum(energy // 4, 2, 0), 2, 0))


def level_of(fast: Ints) -> int:
    """The mean, in which a knock counts for little."""
    limit = KNOCK * (int(fast.sum()) // len(fast) + 1)
    return int(np.minimum(fast, limit).sum()) // len(fast)


def butterworth_q12(upper_edge_mhz: int) -> tuple[int, int, int]:
    """b, a1 and a2 of b (1 - z**-2) / (1 + a1 z**-1 + a2 z**-2), by the bilinear transform."""
    edges_mhz = (LOWER_EDGE_MHZ, upper_edge_mhz)
    low, high = (_tan_q12(12868 * edge // (1000 * FRAME_HZ)) for edge in edges_mhz)
    width, centre = high - low, low * high // 4096
    b, a1, a2 = (
        4096 * value // (4096 + width + centre)
        for value in (width, 2 * (centre - 4096), 4096 - width + centre)
    )
    return b, a1, a2


def _tan_q12(angle_q12: int) -> int:
    square = angle_q12**2 // 4096
    return angle_q12 * (15 * 4096 - square) // (15 * 4096 - 6 * square)


def _resonate(changes: Ints, design: tuple[int, int, int]) -> Ints:
    """A section's output, from its input less that of two frames before."""
    b, a1, a2 = design
    output = [0, 0]
    for drive in (b * changes + 2048).tolist():
        output.append((drive - a1 * output[-1] - a2 * output[-2]) // 4096)
    return np.array(output[2:], dtype=np.int64)


def band_pass(values: Ints, design: tuple[int, int, int]) -> Ints:
    """The recursion keeps four more bits than it gives out."""
    padded = np.append([UNITY, UNITY], values)
    return (_resonate(16 * (padded[2:] - padded[:-2]), design) + 8) // 16


def _operator(wave: Ints) -> Ints:
    """Teager and Kaiser's, where the wave is positive, one frame late."""
    middle = delayed(wave, 1, 0)
    energy: Ints = np.maximum(middle**2 - wave * delayed(wave, 2, 0), 0) * (middle > 0)
    return energy


def teager_kaiser(pulse: Ints) -> Ints:
    """The root of the operator."""
    return isqrt(_operator(pulse))


def envelopes(sound: Ints, upper_edge_mhz: int) -> Envelopes:
    """Of the whole frames in `sound`, of which there is at least one."""
    band = heart_band(sound[: len(sound) // SAMPLES_A_FRAME * SAMPLES_A_FRAME])
    fast = fast_envelope(band)
    amplitude = fast.reshape(-1, FAST_A_FRAME).sum(axis=1)
    seconds = np.arange(0, len(amplitude), FRAME_HZ)
    levels = np.array(
        [level_of(fast[max(0, at - FAST_HZ) : at + FAST_HZ]) for at in FAST_A_FRAME * seconds]
    )
    divisors = np.repeat(FAST_A_FRAME * (levels + 1), FRAME_HZ)[: len(amplitude)]
    ratio = UNITY * amplitude // divisors
    gained = np.where(ratio > KNEE, 2 * KNEE - KNEE**2 // np.maximum(ratio, 1), ratio)
    pulse = band_pass(gained, butterworth_q12(upper_edge_mhz))
    crossings = ((band < 0) != (delayed(band, 1, 0) < 0)).reshape(-1, SAMPLES_A_FRAME).sum(axis=1)
    clipped = np.array(
        [(abs(sound[at : at + RATE_HZ]) > RAIL).sum() for at in SAMPLES_A_FRAME * seconds]
    )
    return Envelopes(fast, gained, pulse, teager_kaiser(pulse), crossings, levels, clipped)
