"""Each rule of the ECG detector, on a heart that was made to need it. The truth is the heart's."""

import numpy as np
import pytest

from support import analyze
from ucardio_host.analysis.evaluation import beat_times
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.simulation.patient.erratic import wave

RATE_HZ = 250
TIME_S = np.arange(50 * RATE_HZ) / RATE_HZ
BEATS_S = np.arange(0.5, 49.6)
BEFORE_S, AFTER_S = BEATS_S[:15], BEATS_S[15:]


def waves(times_s, height_mv=1.0, width_s=0.01):
    return height_mv * wave(TIME_S[:, None] - np.atleast_1d(times_s), width_s).sum(axis=1)


def find(engine, values):
    hiss = np.random.default_rng(0).normal(0, 0.003, len(values))
    return analyze(engine, "ecg", ecg_input(values + hiss, RATE_HZ), only=["ecg"])


def assert_beats_at(true_s, result):
    assert beat_times(result) == pytest.approx(np.sort(true_s), abs=0.01)


def p_waves(times_s):
    return waves(np.asarray(times_s) - 0.17, 0.2, 0.02)


def test_p_waves_that_go_on_in_a_heart_block_are_not_beats(engine):
    conducted_s = np.delete(BEATS_S, slice(15, 30))
    result = find(engine, waves(conducted_s) + p_waves(BEATS_S))
    assert_beats_at(conducted_s, result)
    assert any(gap["start_s"] < 20 < gap["end_s"] for gap in result["pauses"])


def test_the_same_waves_are_beats_if_nothing_sharper_came_before(engine):
    assert_beats_at(BEATS_S - 0.17, find(engine, p_waves(BEATS_S)))


def test_beats_that_shrink_but_stay_sharp_are_learned_again(engine):
    found_s = beat_times(find(engine, waves(BEFORE_S) + waves(AFTER_S, 0.1)))
    assert found_s[found_s > 17] == pytest.approx(AFTER_S[AFTER_S > 17], abs=0.01)


def test_a_spike_within_the_refractory_time_is_not_a_beat(engine):
    assert_beats_at(BEATS_S, find(engine, waves(BEATS_S) + waves(BEATS_S[20] + 0.192)))


def test_a_blunt_wave_is_a_t_wave_soon_after_a_beat_and_a_beat_later(engine):
    sharp_s = np.delete(BEATS_S, 31)
    t_wave_s, ventricular_s = BEATS_S[20] + 0.3, BEATS_S[30] + 0.6
    values = waves(sharp_s) + waves([t_wave_s, ventricular_s], 1.2, 0.03)
    assert_beats_at([*sharp_s, ventricular_s], find(engine, values))


def test_a_small_beat_counts_where_one_is_missing_and_not_between_two(engine):
    small_s = [BEATS_S[20], BEATS_S[30] + 0.5]
    assert_beats_at(BEATS_S, find(engine, waves(np.delete(BEATS_S, 20)) + waves(small_s, 0.22)))


def test_a_full_beat_between_two_counts_on_a_clean_signal(engine):
    true_s = np.append(BEATS_S, BEATS_S[20] + 0.5)
    assert_beats_at(true_s, find(engine, waves(true_s)))


def test_a_lasting_new_shape_is_odd_five_times_and_then_usual(engine):
    values = waves(BEFORE_S) + waves(AFTER_S, -1.0, 0.014)
    result = find(engine, values)
    assert_beats_at(BEATS_S, result)
    odd = [i for i, beat in enumerate(result["beats"]) if "odd_shape" in beat["flags"]]
    assert odd == [15, 16, 17, 18, 19]


@pytest.mark.parametrize(("count", "found"), [(2, 0), (3, 3)])
def test_a_shape_must_come_three_times_to_be_a_beat(engine, count, found):
    assert_beats_at(AFTER_S[:found], find(engine, waves(AFTER_S[:count])))
