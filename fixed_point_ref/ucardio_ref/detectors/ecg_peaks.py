"""From 250 Hz ECG to peaks that may be beats."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ucardio_ref.dsp.sums import delayed, moving_sum
from ucardio_ref.source import Ints, Probe

RATE_HZ = 250
SAMPLE_MS = 4
BAND_DELAY_MS = 62
REACH = 22  # envelope samples
NEAR = 18  # beyond this, a peak need only be 7/8 of its neighbours, as the fastest beats are
COMPLEX = 32
FIRST_PEAK = 23
RUN_OUT = 60
FAINTEST = 32
SHOULDERS = (11, 16)  # envelope samples from a peak to where its surroundings may be lowest
MOST_CONTRAST_Q4 = 1024
SHAPE_LIMIT = 2047
CREST_Q8 = 176  # of a lobe's height, where its crest begins
_MARGIN = 32  # band samples that a shape needs to either side of the complex


@dataclass(frozen=True)
class Peak:
    surroundings: Ints
    start_ms: int
    time_ms: int
    sign: int
    amplitude: int
    height: int
    sharpness: int
    contrast_q4: int

    @property
    def complex(self) -> Ints:
        return self.surroundings[_MARGIN : _MARGIN + COMPLEX]

    @property
    def edge_q8(self) -> int:
        return 256 * self.sharpness // self.height

    def shape(self, sign: int) -> Ints:
        """Every second sample of the 256 ms around the extreme of this sign, scaled by height."""
        apex = int((sign * self.complex).argmax())
        scaled = 4096 * self.surroundings[apex : apex + 2 * _MARGIN : 2] // self.height
        return np.minimum(np.maximum(scaled, -SHAPE_LIMIT), SHAPE_LIMIT)

    def crest_ms(self, sign: int) -> int:
        """The centroid of the top 30 % of the lobes of this sign, or of both if it is 0."""
        lobes = sign * self.complex if sign else abs(self.complex)
        weights = np.maximum(256 * lobes // max(1, lobes.max()) - CREST_Q8, 0) ** 2
        total = int(weights.sum()) + 1
        moment = int(weights @ np.arange(COMPLEX))
        return self.start_ms + (SAMPLE_MS * moment + total // 2) // total


def band_pass(ecg: Ints) -> Ints:
    smooth = moving_sum(moving_sum(ecg, 5), 4)
    return np.clip((25 * delayed(smooth, 12) - moving_sum(smooth, 25)) // 512, -32768, 32767)


def curvature_envelope(band: Ints) -> Ints:
    """At the odd samples alone."""
    curvature: Ints = band - 2 * delayed(band, 4) + delayed(band, 8)
    return moving_sum(abs(curvature[1::2]), 12, before=0)


def find_peaks(ecg: Ints, start_ms: int, probe: Probe) -> list[Peak]:
    band = band_pass(np.pad(ecg, (0, RUN_OUT), mode="edge"))
    envelope = curvature_envelope(band)
    probe.record("band", band + 0x8000)
    probe.record("envelope", envelope)

    ends = np.arange(FIRST_PEAK, len(envelope) - REACH)
    ends = ends[envelope[ends] >= FAINTEST]
    for distance in range(1, NEAR + 1):
        top = envelope[ends]
        ends = ends[(top > envelope[ends - distance]) & (top >= envelope[ends + distance])]
    furthest = np.maximum(envelope[ends - REACH], envelope[ends + REACH])
    ends = ends[8 * envelope[ends] > 7 * furthest]
    if not len(ends):
        return []

    firsts = 2 * ends + 1 - (COMPLEX - 1)
    surroundings = sliding_window_view(np.pad(band, _MARGIN), COMPLEX + 2 * _MARGIN)[firsts]
    complexes = surroundings[:, _MARGIN : _MARGIN + COMPLEX]
    apexes = abs(complexes).argmax(axis=1)
    extremes = band[firsts + apexes]
    starts_ms = start_ms + SAMPLE_MS * firsts - BAND_DELAY_MS
    times_ms = starts_ms + SAMPLE_MS * apexes
    heights = abs(complexes).sum(axis=1)
    sharpness = abs(complexes[:, 4:] - 2 * complexes[:, 2:-2] + complexes[:, :-4]).max(axis=1)
    shoulders = sum(
        np.minimum(*(envelope[ends + side * away] for away in SHOULDERS)) for side in (-1, 1)
    )
    contrast_q4 = np.minimum(32 * envelope[ends] // (shoulders + 1), MOST_CONTRAST_Q4)
    probe.record("peak measures", np.column_stack([heights, sharpness, contrast_q4]))

    signs = np.where(extremes >= 0, 1, -1)
    columns = (starts_ms, times_ms, signs, abs(extremes), heights, sharpness, contrast_q4)
    rows = np.column_stack(columns).tolist()
    return [Peak(around, *row) for around, row in zip(surroundings, rows, strict=True)]
