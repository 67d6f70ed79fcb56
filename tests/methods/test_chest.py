import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from support import analyze, assert_conforms, assert_refused, block_sizes, hostile_sources
from ucardio_host import analysis
from ucardio_host.analysis.evaluation import Trial, beat_times
from ucardio_host.analysis.scoring import match
from ucardio_host.common.errors import UserError
from ucardio_host.methods.chest.evaluation import EVALUATION, load, score_beats
from ucardio_host.signals.chest import chest_input, micro_g_a_count, timed_by_ecg
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.signals.recording import Channel, Recording
from ucardio_host.simulation.patient import chest, ecg, rhythm

TRUTH = rhythm.fibrillating(30)
STEADY = rhythm.normal(60)


def find(engine, values, rate_hz=100, *assignments, unit="g"):
    return analyze(engine, "chest", chest_input(values, rate_hz, unit), *assignments)


def assert_same_beats(truth, result, least_f1=1.0):
    score = score_beats(truth.times_s, beat_times(result), from_s=0)
    assert score.f1 >= least_f1
    assert score.interval_error_ms < 3


def between(result, start_s, end_s):
    return [beat for beat in result["beats"] if start_s < beat["time_s"] < end_s]


def reasons_at(result, time_s):
    return [gap["reason"] for gap in result["gaps"] if gap["start_s"] < time_s < gap["end_s"]]


@pytest.mark.parametrize("rate_hz", [73, 104, 416, 1000])
def test_fibrillation_is_followed_at_any_rate_and_orientation(engine, rate_hz):
    turned = chest.waveform(TRUTH, rate_hz) @ Rotation.random(random_state=rate_hz).as_matrix()
    result = find(engine, turned, rate_hz)
    assert_same_beats(TRUTH, result)
    lags_s = beat_times(result) - TRUTH.times_s - chest.OPENING_S
    assert 0 < lags_s.min() < lags_s.max() < 0.04  # between the two parts of the first sound


@pytest.mark.parametrize("axes", [[2], [1, 2]])
def test_fewer_axes_will_do(engine, axes):
    assert_same_beats(TRUTH, find(engine, chest.waveform(TRUTH, 208)[:, axes], 208))


RHYTHMS = {
    "30 bpm": rhythm.normal(40, 30),
    "160 bpm": rhythm.normal(30, 160),
    "ectopic": rhythm.ectopic(40),
    "bigeminy": rhythm.ectopic(40, every=2),
    "sudden tachycardia": rhythm.from_intervals(60, np.repeat([0.9, 0.4, 1.0], [25, 50, 30])),
}


@pytest.mark.parametrize("name", RHYTHMS)
def test_other_rhythms_are_followed(engine, name):
    found_s = beat_times(find(engine, chest.waveform(RHYTHMS[name], 104), 104))
    assert score_beats(RHYTHMS[name].times_s, found_s, from_s=0).f1 >= 0.97


@pytest.mark.parametrize(
    ("truth", "verdict", "rule"),
    [
        (rhythm.normal(70, sinus_arrhythmia=0.1), "absent", False),
        (rhythm.ectopic(70, every=5), "absent", False),
        (rhythm.fibrillating(70), "present", True),
    ],
)
def test_only_the_fibrillating_patient_is_called_so(engine, truth, verdict, rule):
    windows = find(engine, chest.waveform(truth, 104), 104)["fibrillation"]
    assert {(w["verdict"], w["amplitude_rule"]) for w in windows} == {(verdict, rule)}


@pytest.mark.parametrize("axes", [1, 3])
@pytest.mark.parametrize(("reason", "noise_g"), [("flat", 0), ("noise", 0.003)])
def test_no_heart_gives_a_reason_and_no_beats(engine, axes, reason, noise_g):
    result = find(engine, np.random.default_rng(1).normal(1, noise_g, (6000, axes)))
    assert result["beats"] == []
    assert reasons_at(result, 30) == [reason]
    assert [(w["verdict"], w["reason"]) for w in result["fibrillation"]] == [("unreadable", reason)]


def disturbed(fault):
    values = chest.waveform(STEADY, 100)
    part, time_s = values[2000:4000], np.arange(2000)[:, None] / 100
    if fault == "walking":
        part += 0.2 * np.sin(2 * np.pi * 1.8 * time_s) ** 3
    elif fault == "shaking":
        part += np.random.default_rng(2).normal(0, 0.03, part.shape)
    elif fault == "taken off":
        part[:] = part[0] + np.random.default_rng(2).normal(0, 0.0006, part.shape)
    else:
        part[:] = np.nan
    return values


@pytest.mark.parametrize(
    ("fault", "reason"),
    [("walking", "movement"), ("shaking", "movement"), ("taken off", "noise"), ("nan", "missing")],
)
def test_beats_stop_in_a_fault_and_return_after_it(engine, fault, reason):
    result = find(engine, disturbed(fault))
    assert not between(result, 20.3, 40)
    assert reasons_at(result, 30) == [reason]
    assert ("unreadable", reason) in [
        (w["verdict"], w.get("reason")) for w in result["fibrillation"]
    ]
    assert score_beats(STEADY.times_s, beat_times(result), from_s=42).f1 == 1
    assert max(beat["interval_ms"] or 0 for beat in result["beats"]) < 1000


def test_a_change_of_posture_is_learned_afresh(engine):
    values = chest.waveform(STEADY, 100)
    values[2000:] = values[2000:] @ Rotation.from_euler("x", 90, degrees=True).as_matrix()
    result = find(engine, values)
    assert reasons_at(result, 20) == ["movement"]
    assert score_beats(STEADY.times_s, beat_times(result), from_s=27).f1 == 1


def both(values, truth=TRUTH):
    return timed_by_ecg(chest_input(values, 100), ecg_input(ecg.waveform(truth, 100), 100))


@pytest.mark.parametrize("axis", ["x", "z", "norm"])
@pytest.mark.parametrize("measure", ["peak", "peak_to_peak", "rms"])
def test_amplitudes_are_within_0_6_mg_of_floating_point(engine, axis, measure):
    values = chest.waveform(TRUTH, 100)
    result = analyze(engine, "chest", both(values), f"axis={axis}", f"amplitude={measure}")
    taps = np.pad([0.5, 0.5], 7) - 1 / 16
    bands = np.column_stack([np.convolve(1000 * x, taps)[7:] for x in values.T])
    bands = bands if axis == "norm" else bands[:, ["xyz".index(axis)]]
    assert len(result["beats"]) == len(TRUTH.times_s)
    for beat in result["beats"]:
        near = bands[round(1000 * beat["time_s"]) // 10 + 3 :][:11]
        sizes = {
            "peak": np.linalg.norm(near, axis=1).max(),
            "peak_to_peak": pdist(near).max(),
            "rms": np.mean((near**2).sum(axis=1)) ** 0.5,
        }
        assert beat["amplitude_mg"] == pytest.approx(sizes[measure], abs=0.6)


def test_peak_to_peak_is_the_same_however_the_sensor_is_turned(engine):
    along_x = chest.waveform(TRUTH, 100)[:, 2:] * [1, 0, 0]
    turned = along_x @ Rotation.from_euler("yz", [40, 50], degrees=True).as_matrix()
    straight, slanted = (
        analyze(engine, "chest", both(values), f"axis={axis}", "amplitude=peak_to_peak")["beats"]
        for values, axis in ((along_x, "x"), (turned, "norm"))
    )
    expected_mg = [beat["amplitude_mg"] for beat in straight]
    assert [beat["amplitude_mg"] for beat in slanted] == pytest.approx(expected_mg, abs=1)


def test_an_ecg_keeps_the_beats_through_movement_but_not_their_amplitudes(engine):
    result = analyze(engine, "chest", both(disturbed("walking"), STEADY))
    assert match(STEADY.times_s, beat_times(result), 0.01).f1 == 1
    assert {beat["amplitude"] for beat in between(result, 20.5, 39.5)} == {None}
    assert all(beat["amplitude"] for beat in between(result, 41, 60))


TWO_SENSORS = """
import micropython
from array import array
from ucardio.detectors.chest import Chest
from ucardio.detectors.ecg import Ecg
from ucardio.pipeline import Pipeline

moved, lead = (array("h", open(name, "rb").read()) for name in ("moved", "lead"))
chest = Chest(100_000, micro_g_a_count=32, intervals="supplied")
out = Pipeline([chest], lambda event: print(event[1], event[3]))
timing = Pipeline([Ecg(100_000)], chest.take)
first = 0
micropython.heap_lock()
while first < len(lead):
    timing.feed(lead, 50, first)
    if first < 2000:
        out.feed(moved, 50, first)
    out.feed(moved, 0)
    first += 50
timing.flush()
out.flush()
micropython.heap_unlock()
"""


def test_a_separate_ecg_gives_the_same_beats_and_outlasts_the_accelerometer(engine, tmp_path):
    prepared = both(chest.waveform(TRUTH, 100))
    samples = prepared.source.stretches[0].samples
    (tmp_path / "moved").write_bytes(samples[:, :3].tobytes())
    (tmp_path / "lead").write_bytes(samples[:, 3].tobytes())
    found = np.loadtxt(engine.execute(TWO_SENSORS, tmp_path).splitlines())
    expected = analyze(engine, "chest", prepared)["beats"]
    assert found[:, 0].tolist() == [round(1000 * beat["time_s"]) for beat in expected]
    early = found[:, 0] < 19_000
    assert found[early, 1].tolist() == [beat["amplitude"] for beat in expected[: early.sum()]]
    assert not found[found[:, 0] > 20_000, 1].any()


def prepare(columns, unit=None, chosen=()):
    channels = [Channel(name, unit, 100.0, values.copy) for name, values in columns.items()]
    return analysis.prepare(Recording("", channels), None, chosen)[1]


@pytest.mark.parametrize(
    ("names", "unit", "in_a_g", "gravity", "known"),
    [
        ("acc_x acc_y acc_z", "m/s^2", 9.80665, False, True),
        ("1 2 3", "mg", 1000, False, True),
        ("ax ay az", None, 1, True, True),
        ("AccelX AccelY AccelZ", None, 9.80665, True, True),
        ("z y x", None, 9.80665, False, False),
        ("x y z", None, 16384, True, False),
    ],
)
def test_axes_and_their_unit_are_recognised(engine, names, unit, in_a_g, gravity, known):
    values = chest.waveform(TRUTH, 100)
    plain_mg = [beat["amplitude_mg"] for beat in find(engine, values)["beats"]]
    values = in_a_g * (values if gravity else values - values.mean(axis=0))
    prepared = prepare(dict(zip(names.split(), values.T, strict=True)), unit)
    result = analyze(engine, "chest", prepared)
    assert_same_beats(TRUTH, result)
    assert bool(micro_g_a_count(prepared)) == known
    sizes_mg = [beat["amplitude_mg"] for beat in result["beats"]]
    assert sizes_mg == (pytest.approx(plain_mg, rel=0.03) if known else [None] * len(plain_mg))


def test_four_axes_or_a_slow_rate_are_refused():
    with pytest.raises(UserError, match=r"one to three axes.*--channel"):
        prepare(dict.fromkeys("abcd", np.zeros(9)), "g")
    with pytest.raises(UserError, match="50 to 8000 Hz, not 25"):
        chest_input(np.zeros((9, 3)), 25)


def test_naming_an_ecg_channel_makes_it_time_the_beats(ucardio, data):
    command = "analyze", data / "scg_vhd/CP-49.hea", "--signal", "chest", "--channel", "acc_z"
    result = json.loads(ucardio(*command, "--channel", "ecg_II", "--json").stdout)
    true_s = np.loadtxt(data / "scg_vhd/CP-49.beats.csv", skiprows=1)
    assert match(true_s, beat_times(result), 0.03).f1 > 0.99
    assert all(window["correlation"] is not None for window in result["fibrillation"])
    assert_refused(ucardio(*command, "--set", "intervals=ecg"), "--channel")


def test_patients_meet_the_targets(unix, data):
    summary = EVALUATION.run(Trial(data / "scg_vhd", unix)).summary
    for start_s in (0, 37, 71, 113):
        assert summary[f"from_{start_s}_s_f1_percent"] >= 96
        assert summary[f"from_{start_s}_s_interval_error_ms"] <= 5
    assert summary["af_probable_present_percent"] >= 85
    assert summary["regular_present_percent"] <= 2


def test_phones_meet_the_targets(unix, data):
    summary = EVALUATION.run(Trial(data / "scg_mscardio", unix)).summary
    assert summary["present_percent"] <= 5
    assert summary["readable_percent"] >= 60


@pytest.mark.parametrize("name", ["CP-06", "CP-19", "CP-24", "UP-16"])
def test_hard_records_are_bit_exact(unix, data, name):
    source = chest_input(*load(data / f"scg_vhd/{name}.hea")).source
    assert_conforms(unix, source, {"chest": {"micro_g_a_count": 32}, "fibrillation": {}})


NATURAL = both(chest.waveform(rhythm.ectopic(18, 110, 4), 100), rhythm.ectopic(18, 110, 4))


@st.composite
def hostile_cases(draw):
    axes, timed = draw(st.integers(1, 3)), draw(st.sampled_from([False, False, True]))
    natural = NATURAL.source.stretches[0].samples[:, 3 - axes : 3 + timed]
    rates_mhz = [100_000, 199_800] + [50_000, 73_500] * (not timed)
    return draw(hostile_sources(natural, rates_mhz)), {
        "axes": axes,
        "micro_g_a_count": draw(st.sampled_from([0, 1, 32, 100_000])),
        "axis": draw(st.sampled_from(["norm", "x"])),
        "amplitude": draw(st.sampled_from(["peak", "peak_to_peak", "rms"])),
        "intervals": "ecg" if timed else "chest",
    }


@settings(max_examples=30)
@given(hostile_cases(), block_sizes)
def test_hostile_input_is_bit_exact(unix, case, blocks):
    assert_conforms(unix, case[0], {"chest": case[1]}, blocks)


@settings(max_examples=7)
@given(hostile_cases(), block_sizes)
def test_hostile_input_stays_within_31_bits(wasm, case, blocks):
    assert_conforms(wasm, case[0], {"chest": case[1]}, blocks)
