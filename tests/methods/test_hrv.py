import numpy as np
import pytest
from hypothesis import given, settings

from support import analyze, assert_conforms, block_sizes, hostile_sources
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import rhythm


def by_formula(intervals):
    changes = np.diff(intervals)
    nn50, nn20 = (np.sum(abs(changes) > limit) for limit in (50, 20))
    return {
        "heart_rate_bpm": 60_000 / intervals.mean(),
        "sdnn_ms": intervals.std(ddof=1),
        "rmssd_ms": np.sqrt(np.mean(changes**2)),
        "sdsd_ms": changes.std(ddof=1),
        "nn50": nn50,
        "pnn50": 100 * nn50 / len(intervals),
        "nn20": nn20,
        "pnn20": 100 * nn20 / len(intervals),
        "normal_intervals": len(intervals),
    }


def hrv_of(engine, intervals, *assignments):
    return analyze(engine, "rr", rr_input(np.array(intervals, float)), *assignments, only=["hrv"])


def test_a_day_of_intervals_is_within_two_thousandths_of_the_formulas(engine):
    intervals = rhythm.normal(86_400).intervals_ms.round()
    assert hrv_of(engine, intervals)["hrv"] == pytest.approx(by_formula(intervals), abs=0.002)


def test_every_interval_counts_when_asked(engine):
    intervals = rhythm.fibrillating(300).intervals_ms.round()
    hrv = hrv_of(engine, intervals, "normal_only=false")["hrv"]
    assert hrv == pytest.approx(by_formula(intervals), abs=0.002)


def test_premature_beats_are_left_out(engine):
    hrv = hrv_of(engine, [800] * 20 + [500, 1100] + [800] * 20)["hrv"]
    assert (hrv["heart_rate_bpm"], hrv["rmssd_ms"], hrv["normal_intervals"]) == (75, 0, 40)


def test_no_difference_spans_a_pause(engine):
    result = hrv_of(engine, [800] * 20 + [9000] + [600] * 20)
    assert result["hrv"]["rmssd_ms"] == 0
    assert result["gaps"] == [{"start_s": 16, "end_s": 25, "reason": "missing"}]


def test_the_window_forgets(engine):
    windows = hrv_of(engine, [1000] * 100 + [1200] * 100, "window_s=30")["hrv_windows"]
    assert (windows[5]["heart_rate_bpm"], windows[-1]["heart_rate_bpm"]) == (60, 50)


def test_one_interval_has_a_rate_and_no_variability(engine):
    hrv = hrv_of(engine, [800])["hrv"]
    assert (hrv["heart_rate_bpm"], hrv["sdnn_ms"], hrv["nn50"]) == (75, None, None)


NATURAL = rhythm.ectopic(300).intervals_ms.astype(np.int16)


@settings(max_examples=8)
@given(hostile_sources(NATURAL, [1_000_000]), block_sizes)
def test_hostile_intervals_are_bit_exact(each_engine, source, blocks):
    assert_conforms(each_engine, source, {"intervals": {}, "hrv": {"window_s": 10}}, blocks)
