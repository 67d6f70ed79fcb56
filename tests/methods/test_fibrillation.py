import ast
import json

import numpy as np
import pytest
from hypothesis import given, settings

from support import analyze, assert_conforms, assert_refused, block_sizes, hostile_sources
from ucardio_host.analysis.evaluation import Trial, choose
from ucardio_host.engines import Reference
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Input
from ucardio_host.signals.rr import rr_input
from ucardio_host.simulation.patient import ecg, rhythm, sound
from ucardio_ref.detectors import fibrillation
from ucardio_ref.detectors.beats import Found, Lost, report
from ucardio_ref.detectors.fibrillation import AMPLITUDE_RULE, RHYTHM, AmplitudeRule, Rhythm
from ucardio_ref.events import TIME_WRAP_MS, Event, Flag, Reason
from ucardio_ref.source import Probe, Source

TAKE = """
import json, micropython
from array import array
from ucardio.detectors.fibrillation import Fibrillation
with open("beats.json") as file:
    events, settings = json.load(file)
detector = Fibrillation(**settings)
for event in [array("i", words) for words in events] + [None]:
    micropython.heap_lock()
    detector.take(event) if event else detector.flush()
    micropython.heap_unlock()
    while found := detector.events.get():
        print(list(found))
"""


@pytest.fixture
def judge(tmp_path):
    """The firmware's windows and rules for constructed beats, checked against the reference."""

    def run(engine, marks, **chosen):
        lead = report(marks)
        (tmp_path / "beats.json").write_text(json.dumps([[e.words() for e in lead], chosen]))
        rows = [ast.literal_eval(line) for line in engine.execute(TAKE, tmp_path).splitlines()]
        expected = fibrillation.detect(Source(1, []), lead, Probe(), **chosen)
        assert list(map(tuple, rows)) == list(map(Event.words, expected))
        return (
            [Rhythm(*row[2:11]) for row in rows if row[0] == RHYTHM],
            [AmplitudeRule(*row[2:11]) for row in rows if row[0] == AMPLITUDE_RULE],
        )

    return run


def beats(intervals, amplitudes=1000, quality=100, flags=0, start_ms=0):
    columns = np.broadcast_arrays(start_ms + np.cumsum(intervals), amplitudes, quality, flags)
    return [Found(start_ms, 1, 100), *(Found(*map(int, row)) for row in zip(*columns, strict=True))]


def windows_of(engine, intervals, *assignments):
    prepared = rr_input(np.array(intervals, float))
    return analyze(engine, "rr", prepared, *assignments, only=["fibrillation"])["fibrillation"]


def verdicts(engine, intervals):
    return {window["verdict"] for window in windows_of(engine, intervals)}


IRREGULAR = rhythm.fibrillating(600).intervals_ms.round().astype(int)
WINDOW = IRREGULAR[:64]


@pytest.mark.parametrize("bpm", [45, 90, 170])
def test_fibrillation_is_present_at_any_rate(engine, bpm):
    assert verdicts(engine, rhythm.fibrillating(600, bpm).intervals_ms) == {"present"}


@pytest.mark.parametrize("bpm", [35, 72, 220])
def test_a_regular_rhythm_is_absent_at_any_rate(engine, bpm):
    assert verdicts(engine, rhythm.normal(600, bpm).intervals_ms) == {"absent"}


@pytest.mark.parametrize("every", [2, 3, 4, 9])
def test_bigeminy_and_its_kin_are_not_fibrillation(engine, every):
    assert verdicts(engine, rhythm.ectopic(600, every=every).intervals_ms) == {"absent"}


@pytest.mark.parametrize("breaths_a_minute", [6, 12, 18])
def test_strong_sinus_arrhythmia_is_not_fibrillation(engine, breaths_a_minute):
    hearts = [rhythm.normal(600, bpm, 0.2, breaths_a_minute) for bpm in (55, 70, 90)]
    assert verdicts(engine, np.concatenate([h.intervals_ms[:512] for h in hearts])) == {"absent"}


def test_missed_and_misplaced_beats_are_not_fibrillation(engine):
    random = np.random.default_rng(0)
    times_s = rhythm.normal(1200).times_s
    times_s += random.choice([0, -0.05, 0.05, 0.3], len(times_s), p=[0.91, 0.03, 0.03, 0.03])
    assert verdicts(engine, 1000 * np.diff(times_s[random.random(len(times_s)) > 0.08])) == {
        "absent"
    }


def test_irregularity_from_odd_shaped_beats_alone_is_not_fibrillation(engine, judge):
    odd = np.isin(np.arange(64), np.random.default_rng(1).choice(64, 26, replace=False))
    intervals = np.where(odd | np.roll(odd, 1), WINDOW, 560)
    (unmarked,), _ = judge(engine, beats(intervals))
    (marked,), _ = judge(engine, beats(intervals, flags=odd * Flag.ODD_SHAPE))
    (both,), _ = judge(engine, beats(WINDOW, flags=odd * Flag.ODD_SHAPE))
    assert (unmarked.present, marked.present, both.present) == (1, 0, 1)


def test_an_episode_is_placed_and_timed_from_the_ecg(engine):
    intervals_s = np.concatenate([np.full(128, 0.8), IRREGULAR[:128] / 1000, np.full(130, 0.8)])
    heart = rhythm.from_intervals(intervals_s.sum() + 2, intervals_s)
    result = analyze(engine, "ecg", ecg_input(ecg.waveform(heart, 250), 250), only=["fibrillation"])
    present = [w for w in result["fibrillation"] if w["verdict"] == "present"]
    found_s = present[0]["start_s"], present[-1]["end_s"]
    assert found_s == pytest.approx(heart.times_s[[128, 256]], abs=3)
    share = intervals_s[128:256].sum() / intervals_s.sum()
    assert result["fibrillation_burden_percent"] == pytest.approx(100 * share, abs=1)


def test_a_sliding_window_moves_by_its_step(engine):
    windows = windows_of(engine, [1000] * 50, "window_beats=30", "step_beats=10")
    assert [(w["start_s"], w["end_s"]) for w in windows] == [(0, 30), (10, 40), (20, 50)]


def test_a_short_break_is_bridged_and_a_long_one_is_unreadable(engine):
    windows = windows_of(engine, [1000] * 30 + [5000] + [1000] * 34 + [60_000] + [1000] * 30)
    assert [(w["start_s"], w["end_s"], w["verdict"], w.get("reason")) for w in windows] == [
        (0, 69, "absent", None),
        (69, 129, "unreadable", "missing"),
        (129, 159, "absent", None),
    ]


def test_too_few_beats_are_unreadable(engine):
    (window,) = windows_of(engine, IRREGULAR[:23])
    assert (window["verdict"], window["reason"]) == ("unreadable", "too_short")
    assert window["variation"] is window["correlation"] is window["amplitude_rule"] is None


def test_a_flat_ecg_is_unreadable_to_its_end(engine):
    result = analyze(engine, "ecg", ecg_input(np.zeros(15_000), 250), only=["fibrillation"])
    (window,) = result["fibrillation"]
    assert (window["start_s"], window["end_s"], window["reason"]) == (0, 60, "flat")
    assert result["fibrillation_burden_percent"] is None


def test_a_window_that_movement_keeps_breaking_is_unreadable(engine, judge):
    marks = []
    for start_ms in range(0, 96_000, 12_000):
        marks += [*beats(IRREGULAR[:8], start_ms=start_ms), Lost(start_ms + 8000, Reason.MOVEMENT)]
    assert judge(engine, marks)[0][0].reason == Reason.MOVEMENT


def test_poor_beats_are_believed_only_if_they_repeat(engine, judge):
    windows, _ = judge(engine, beats([*WINDOW, *[800] * 64], quality=20))
    assert [(window.reason, window.present) for window in windows] == [(Reason.NOISE, -1), (0, 0)]


@pytest.mark.parametrize("scale", [3, 300, 9000])
@pytest.mark.parametrize("size", [24, 128])
def test_variation_and_covariances_match_floating_point(engine, judge, scale, size):
    intervals = IRREGULAR[: 5 * size]
    noise = np.random.default_rng(scale).uniform(0.5, 1.5, len(intervals))
    amplitudes = np.rint(scale * (noise + 500 / intervals))
    windows, rules = judge(engine, beats(intervals, amplitudes), window_beats=size)
    parts = intervals.reshape(5, -1), amplitudes.reshape(5, -1)
    for window, rule, t, a in zip(windows, rules, *parts, strict=True):
        assert window.variation_milli / 1000 == pytest.approx(t.std() / t.mean(), abs=0.001)
        short = t <= np.median(t)
        for (x, y), covariance_q4, correlation_milli in (
            ((a, t), *rule[3:5]),
            ((a, 600_000 / t), *rule[5:7]),
            ((a[short], t[short]), *rule[7:9]),
        ):
            assert correlation_milli / 1000 == pytest.approx(np.corrcoef(x, y)[0, 1], abs=0.003)
            tolerance = 0.003 * x.std() * y.std() + 1 / 16
            assert covariance_q4 / 16 == pytest.approx(np.cov(x, y, ddof=0)[0, 1], abs=tolerance)


@pytest.mark.parametrize("test", ["interval", "rate", "shorter", "pairs"])
def test_the_patented_rule_fires_for_a_negative_correlation_alone(engine, judge, test):
    atrial = np.resize([800, 810, 790, 500, 900], 64)  # early beats are small: less has filled
    steady = np.resize([800, 820, 790], 64)
    intervals = np.concatenate([WINDOW, atrial, steady])
    amplitudes = np.concatenate([3000 - WINDOW, 2 * atrial, 3000 - steady])
    marks = beats(intervals, amplitudes)
    windows, rules = judge(engine, marks, rule="amplitude", amplitude_test=test)
    assert [window.present for window in windows] == [1, 0, 0]
    assert [rule.grade for rule in rules] == [3, 0, 0]
    assert [(rule.inverse_pairs, rule.direct_pairs) for rule in rules[1:]] == [(0, 63), (63, 0)]


def test_the_grade_counts_the_thresholds_passed(engine, judge):
    t = (WINDOW - WINDOW.mean()) / WINDOW.std()
    other = IRREGULAR[64:128] - np.polyval(np.polyfit(t, IRREGULAR[64:128], 1), t)
    mixes = [r * t + np.sqrt(1 - r * r) * other / other.std() for r in (0.1, -0.1, -0.3, -0.5)]
    _, rules = judge(engine, beats(np.tile(WINDOW, 4), 5000 + 500 * np.concatenate(mixes)))
    assert [rule.grade for rule in rules] == [0, 1, 2, 3]


def test_the_amplitude_rule_cannot_judge_intervals_alone(engine):
    (window,) = windows_of(engine, WINDOW, "rule=amplitude")
    assert (window["verdict"], window["reason"]) == ("unreadable", "missing")


def test_a_step_longer_than_the_window_is_refused(ucardio, tmp_path):
    np.savetxt(path := tmp_path / "beats.rr", WINDOW, "%d")
    assert_refused(ucardio("analyze", path, "--set", "step_beats=65"), "step_beats", "0 to 64")


@pytest.mark.parametrize("size", [24, 128])
def test_extreme_beats_stay_in_31_bits(each_engine, judge, size):
    random = np.random.default_rng(size)
    intervals = [np.resize([1, 3000], size), [3000] * size, [1] * size, [1] * (size - 1) + [3000]]
    amplitudes = [np.resize([99_999, 0], size), [32767] * size, [0] * size, [32767] * size]
    intervals.append(random.integers(1, 3001, size))
    amplitudes.append(random.integers(0, 32768, size))
    marks = beats(np.concatenate(intervals), np.concatenate(amplitudes), start_ms=TIME_WRAP_MS - 9)
    windows, rules = judge(each_engine, marks, window_beats=size, step_beats=size // 4)
    assert windows[0].variation_milli == pytest.approx(1000 * 2999 / 3001, abs=1)
    assert rules[0].correlation_milli == -1000


@settings(max_examples=6)
@given(hostile_sources(IRREGULAR[:300].astype(np.int16), [1_000_000]), block_sizes)
def test_hostile_intervals_are_bit_exact(each_engine, source, blocks):
    sliding = {"window_beats": 32, "step_beats": 9}
    assert_conforms(each_engine, source, {"intervals": {}, "fibrillation": sliding}, blocks)


def test_afdb_is_scored_at_96_percent_both_ways(engine, data):
    (evaluation,) = choose(data / "afdb", None)
    summary = evaluation.run(Trial(data / "afdb", engine)).summary
    assert summary["sensitivity_percent"] >= 96
    assert summary["specificity_percent"] >= 96


@pytest.mark.parametrize("flag", [Flag.IMPRECISE, Flag.DOUBTFUL])
def test_uncertain_beats_are_not_fibrillation(engine, judge, flag):
    (window,), _ = judge(engine, beats(WINDOW, flags=flag * (np.arange(64) % 4 == 0)))
    assert window.reason == Reason.NOISE


def test_the_other_events_of_heart_sound_are_not_beats(engine):
    prepared = Input.of(sound.counts(sound.waveform(rhythm.normal(40), 1000), 1000))
    result = analyze(engine, "heart-sound", prepared)
    (window,) = result["fibrillation"]
    assert (window["verdict"], window["intervals"]) == ("absent", len(result["beats"]) - 1)


@pytest.mark.parametrize("bpm", [45, 70, 130])
def test_30_s_of_ecg_get_a_verdict(engine, bpm):
    for heart, verdict in (rhythm.fibrillating, "present"), (rhythm.normal, "absent"):
        prepared = ecg_input(ecg.waveform(heart(30, bpm), 250), 250)
        windows = analyze(engine, "ecg", prepared, only=["fibrillation"])["fibrillation"]
        assert {window["verdict"] for window in windows} == {verdict}


def test_p_waves_speak_against_fibrillation(engine):
    def evidence(fibrillating, *assignments):
        heart = rhythm.from_intervals(40, IRREGULAR / 800, fibrillating)
        prepared = ecg_input(ecg.waveform(heart, 250), 250)
        result = analyze(engine, "ecg", prepared, *assignments, only=["fibrillation"])
        return result["fibrillation"][0]["evidence"]

    assert evidence(False) < evidence(True) - 0.5
    assert evidence(False, "p_waves=off") == pytest.approx(evidence(True, "p_waves=off"), abs=0.1)


def test_handheld_strips_meet_their_targets(data):
    (evaluation,) = choose(data / "ecg_handheld", None)
    summary = evaluation.run(Trial(data / "ecg_handheld", Reference())).summary
    assert summary["fibrillation_flagged_percent"] >= 85
    assert summary["normal_flagged_percent"] <= 1.5
    assert summary["other_flagged_percent"] <= 9
    assert summary["noisy_flagged_percent"] <= 10
    assert summary["unjudged_percent"] <= 3
