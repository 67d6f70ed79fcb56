import math

import numpy as np
import pytest
from scipy import signal

from ucardio_host.common.errors import FirmwareError
from ucardio_ref.detectors.ecg_peaks import band_pass
from ucardio_ref.dsp.resample import resample
from ucardio_ref.dsp.shape import likeness_q8


@pytest.mark.parametrize("rate_hz", [125, 199.8, 250, 360, 512, 1000, 8000])
def test_a_resampled_sine_is_within_2_percent_with_no_delay(rate_hz):
    def sine(count, rate):
        return 20_000 * np.sin(2 * np.pi * 7 * np.arange(count) / rate)

    out = resample(
        sine(int(4 * rate_hz), rate_hz).round().astype(np.int16), int(1000 * rate_hz), 250
    )
    assert abs(len(out) - 1000) <= 2
    assert abs(out - sine(len(out), 250))[2:].max() < 400


def test_the_ecg_band_is_within_a_count_of_the_floating_point_filter():
    ecg = np.append(0, np.random.default_rng(0).integers(-9000, 9000, 2000))
    high_pass = 25 * (np.arange(25) == 12) - np.ones(25)
    taps = np.convolve(np.convolve(np.ones(5), np.ones(4)), high_pass) / 512
    assert abs(band_pass(ecg) - signal.lfilter(taps, 1, ecg)).max() <= 1


def test_likeness_is_within_2_of_256_times_the_cosine():
    for a, noise in np.random.default_rng(0).integers(-1000, 1000, (50, 2, 32)):
        b = a + noise
        assert abs(likeness_q8(a, b) - 256 * (a @ b) / math.sqrt((a @ a) * (b @ b))) < 2


def test_wide_sums_stay_exact_far_beyond_31_bits(each_engine, tmp_path):
    code = """
import micropython
from ucardio.dsp.arith import isqrt
from ucardio.dsp.wide import Wide
a, b, root = Wide(), Wide(), 0
micropython.heap_lock()
a.set(-500_000_003); b.set(-499_999_999); a.multiply(b); a.scale(12345)
b.set(77); a.subtract(b); a.divide(500_000_001)
root = a.sqrt()
a.divide(1_000_003)
micropython.heap_unlock()
print(root, a.value(), isqrt(0), isqrt(99), isqrt(0x3FFFFFFF))
"""
    quotient = (500_000_003 * 499_999_999 * 12345 - 77) // 500_000_001
    expected = [math.isqrt(quotient), quotient // 1_000_003, 0, 9, 32767]
    assert list(map(int, each_engine.execute(code, tmp_path).split())) == expected


def test_the_clock_does_not_drift_in_a_month(each_engine, tmp_path):
    code = """
from ucardio.clock import SampleClock
clock = SampleClock(199_805)
for _ in range(5000):
    clock.advance(103_579)
print(clock.now_ms())
"""
    assert int(each_engine.execute(code, tmp_path)) == 5000 * 103_579 * 10**6 // 199_805 % 2**29


def test_a_full_queue_keeps_the_oldest_events_and_counts_the_rest(each_engine, tmp_path):
    code = """
from ucardio.events import EventQueue
queue = EventQueue(3)
for i in range(5):
    queue.put(1, i, j=-i)
print(queue.dropped, [queue.get()[11] for _ in range(3)], queue.get())
"""
    assert each_engine.execute(code, tmp_path).strip() == "2 [0, -1, -2] None"


def test_a_count_beyond_the_buffer_is_refused(each_engine, tmp_path):
    code = """
from array import array
from ucardio.detectors.ecg import Ecg
ecg = Ecg(250_000)
ecg.feed(array("h", [0] * 8), 8)
try:
    ecg.feed(array("h", [0] * 8), 9)
except ValueError as error:
    print(error)
"""
    assert "exceeds the buffer" in each_engine.execute(code, tmp_path)


@pytest.mark.parametrize("before", ["pass", "import micropython; micropython.heap_lock()"])
def test_an_uncaught_exception_reaches_the_host(each_engine, tmp_path, before):
    with pytest.raises(FirmwareError, match=r"ZeroDivisionError|MemoryError"):
        each_engine.execute(f"{before}; 1 // 0", tmp_path)
