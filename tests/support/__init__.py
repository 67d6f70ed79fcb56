"""What the tests of every detector share."""

from itertools import pairwise
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from ucardio_host import analysis
from ucardio_host.analysis.conformance.compare import BLOCKS, first_difference
from ucardio_host.analysis.method import Case
from ucardio_host.signals import signals
from ucardio_ref.events import TIME_WRAP_MS, Reason
from ucardio_ref.source import Source, Stretch

STORED = Path(__file__).parent / "stored"  # a sample of each format version that was released

block_sizes = st.lists(st.integers(1, 700), min_size=1, max_size=5).map(tuple)


def analyze(engine, signal, prepared, *assignments, only=()):
    findings = analysis.detect(engine, signals()[signal], prepared, assignments, only)
    return analysis.describe(findings)


def assert_conforms(engine, source, detectors, blocks=BLOCKS):
    assert first_difference(engine, Case("", source, detectors), blocks) is None


def assert_refused(done, *words):
    """A user's mistake gives status 2 and one line that has these words."""
    assert done.returncode == 2, done.stderr
    (line,) = [line for line in done.stderr.splitlines() if "using the wasm engine" not in line]
    assert all(word in line for word in words), line


@st.composite
def hostile_sources(draw, natural, rates_mhz):
    """The int16 frames `natural`, overdriven or overwritten in parts, with gaps, near a wrap."""
    random = np.random.default_rng(draw(st.integers(0, 2**32)))
    frames = natural.astype(np.int64) * int(random.choice([1, 1, -1, 9, 300]))
    for _ in range(random.integers(0, 4)):
        start = random.integers(len(frames))
        part = frames[start : start + random.integers(1, len(frames) // 2)]
        beat = np.arange(len(part)).reshape(-1, *[1] * (frames.ndim - 1))
        part[:] = [
            random.integers(-32768, 32768, part.shape),
            np.where(beat % 2, 32767, -32768),
            np.where(beat // random.integers(2, 200) % 2, 32767, -32768),
            random.choice([-32768, 0, 32767]),
        ][random.integers(4)]
    frames = frames.clip(-32768, 32767).astype(np.int16)
    cuts = sorted(random.integers(0, len(frames), random.integers(0, 4)).tolist())
    stretches = [
        Stretch(frames[a:b], int(random.choice([0, 1, 77, 100_000])), Reason.OVERFLOW)
        for a, b in pairwise([0, *cuts])
    ]
    stretches.append(Stretch(frames[max([0, *cuts]) :]))
    start_ms = int(random.choice([0, TIME_WRAP_MS - random.integers(1, 15_000)]))
    return Source(draw(st.sampled_from(rates_mhz)), stretches, start_ms)
