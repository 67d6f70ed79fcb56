import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ucardio_host.commands.calibrate import calibrate

from support import analyze, assert_conforms, block_sizes, hostile_sources
from ucardio_host import readers
from ucardio_host.analysis.evaluation import Trial
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Job, Reference, Wasm
from ucardio_host.methods.heart_lung.evaluation import pulse_pairs, summary_of
from ucardio_host.signals import signals
from ucardio_host.signals.pulse import pulse_input
from ucardio_host.signals.recording import Channel
from ucardio_host.simulation.patient import pulse, rhythm
from ucardio_ref.dsp.fft import fft
from ucardio_ref.dsp.lines import TURN, hann_q14, project, refine
from ucardio_ref.events import Reason

MODEL = pulse.modulated(32.5, 100, 77, 14, 0.1)
PRESSURE = pulse.waveform(rhythm.normal(32.5, 77), 125, factor=0.08, breaths_a_minute=15)


def windows(engine, values, *assignments, rate_hz=100, kind="pressure"):
    prepared = pulse_input(values, rate_hz, kind=kind)
    return analyze(engine, "pulse", prepared, *assignments)["heart_lung"]


def one(engine, values, *assignments, **options):
    (window,) = windows(engine, values, *assignments, **options)
    return window


def each(engine, pulses, *assignments):
    """One window for each pulse, from one run: a gap parts them."""
    joined = np.concatenate([np.append(values, np.nan) for values in pulses])
    found = windows(engine, joined, *assignments)
    assert len(found) == len(pulses)
    return found


def rates_of_the_model(count):
    random = np.random.default_rng(7)
    corners = [(40, 8), (40, 19.5), (71, 35), (180, 8), (180, 35), (75, 15), (75.94, 15.94)]
    hearts = random.uniform(40, 180, count)
    return corners + [(bpm, random.uniform(8, min(35, bpm / 2))) for bpm in hearts]


def test_the_fft_agrees_with_numpys():
    real, imag = np.random.default_rng(0).integers(-23_000, 23_000, (2, 512))
    found_real, found_imag = fft(real, imag, shrink=True)
    errors = abs(found_real + 1j * found_imag - np.fft.fft(real + 1j * imag) / 512)
    assert errors[1:].max() < 3
    assert errors[0] < 4  # it gathers a quarter of a count in each part, in each of nine passes


@pytest.mark.parametrize("length", [240, 333, 512])
def test_a_projection_finds_a_sine_between_bins(length):
    turns = 0.0837
    series = np.rint(hann_q14(length) * 0.9 * np.cos(2 * np.pi * turns * np.arange(length) + 1))
    step = refine(series.astype(int), round(turns * TURN) + 300)
    assert step == pytest.approx(turns * TURN, abs=3)
    line = complex(*project(series.astype(int), step))
    assert line == pytest.approx(0.9 * 2**14 * np.exp(1j), rel=0.02)


@pytest.mark.parametrize("factor", [0, 0.02, 0.1, 0.3])
@pytest.mark.parametrize("mean", [0, 100])
def test_the_patents_model_gives_its_factor_and_rates(engine, factor, mean):
    rates = rates_of_the_model(30)
    pulses = [pulse.modulated(32.5, 100, *pair, factor, mean=mean) for pair in rates]
    for (bpm, breaths), window in zip(rates, each(engine, pulses), strict=True):
        assert window["factor"] == pytest.approx(factor, abs=0.005)
        assert window["heart_rate_bpm"] == pytest.approx(bpm, abs=0.1)
        assert window["breath_rate_bpm"] == (pytest.approx(breaths, abs=0.3) if factor else None)
        if "fast_breathing" not in window["cautions"]:
            assert window["ppv_percent"] == pytest.approx(200 * factor, abs=1)


def test_sinus_arrhythmia_alone_reads_as_no_variation(engine):
    rates = [(bpm, breaths) for bpm, breaths in rates_of_the_model(30) if bpm - 2 * breaths > 6]
    pulses = [pulse.modulated(32.5, 100, *pair, 0, sinus_arrhythmia=0.02) for pair in rates]
    assert max(window["ppv_percent"] for window in each(engine, pulses)) < 2


def test_one_side_band_mistakes_sinus_arrhythmia_and_both_do_not(engine):
    values = pulse.modulated(32.5, 100, 75, 15, 0, sinus_arrhythmia=0.02)
    # Frequency modulation of index 0.02 * 75 / 15 has side bands of half that.
    lower = one(engine, values, "side_band=lower", "breath_milli_bpm=15000")
    assert lower["factor"] == pytest.approx(0.1, abs=0.005)
    assert lower["cautions"] == ["timing"]
    assert one(engine, values, "breath_milli_bpm=15000")["factor"] < 0.005


@pytest.mark.parametrize("side_band", ["both", "lower", "upper"])
@pytest.mark.parametrize(("over", "factor"), [("cardiac", 0.1), ("breathing", 20 / 100)])
def test_the_amplitudes_are_those_of_the_model(engine, side_band, over, factor):
    window = one(engine, MODEL, f"side_band={side_band}", f"over={over}")
    amplitudes = [window[f"{line}_amplitude"] for line in ("cardiac", "breathing", "side_band")]
    assert amplitudes == pytest.approx([20, 100 * 0.1, 20 * 0.1 / 2], rel=0.02)
    assert window["factor"] == pytest.approx(factor, rel=0.02)


def test_a_factor_over_the_breathing_line_comes_with_a_caution_and_a_warning(engine):
    for over, cautions in (("cardiac", []), ("breathing", ["over_breathing"])):
        result = analyze(engine, "pulse", pulse_input(MODEL, 100), f"over={over}")
        assert result["heart_lung"][0]["cautions"] == cautions
        assert sum("calibration" in warning for warning in result["warnings"]) == len(cautions)


def test_rule_one_needs_the_heart_to_dominate_and_rule_two_the_breath(engine):
    harmonic = 4 * np.sin(2 * np.pi * 3 * 14 / 60 * np.arange(len(MODEL)) / 100)
    impedance = pulse.modulated(32.5, 100, 77, 14, 0.1, amplitude=1) + harmonic
    for values, rule in ((MODEL, "heart_first"), (impedance, "breath_first")):
        window = one(engine, values, f"rule={rule}")
        assert window["heart_rate_bpm"] == pytest.approx(77, abs=0.1)
        assert window["breath_rate_bpm"] == pytest.approx(14, abs=0.1)
        assert window["factor"] == pytest.approx(0.1, abs=0.005)
    assert one(engine, MODEL, "rule=breath_first")["verdict"] == "unreadable"


def test_a_supplied_rate_overrules_a_larger_line(engine):
    values = MODEL + 18 * np.sin(2 * np.pi * 24 / 60 * np.arange(len(MODEL)) / 100)
    assert one(engine, values)["breath_rate_bpm"] == pytest.approx(24, abs=0.1)
    window = one(engine, values, "breath_milli_bpm=14000", "heart_milli_bpm=77000")
    assert window["factor"] == pytest.approx(0.1, abs=0.005)


def drive(unix, folder, calls):
    """Make these calls on 75 s of the model with the heap locked; return each event's words."""
    samples = pulse_input(pulse.modulated(75, 32, 77, 14, 0.1), 32).source.stretches[0].samples
    samples.astype("<i2").tofile(folder / "pulse")
    code = f"""
import array, micropython
from ucardio.detectors.heart_lung import HeartLung
samples = array.array("h", open("pulse", "rb").read())
detector = HeartLung(32000)
micropython.heap_lock()
{"; ".join(f"detector.{call}" for call in calls)}
micropython.heap_unlock()
while event := detector.events.get():
    print(list(event))
"""
    return [json.loads(line) for line in unix.execute(code, folder).splitlines()]


def test_rates_can_be_supplied_while_it_runs(unix, tmp_path):
    calls = ["feed(samples, 1400)", "supply(77500, 14500)", "feed(samples, 500, 1400)"]
    events = drive(unix, tmp_path, [*calls, "supply(-1, 0)", "feed(samples, 500, 1900)"])
    rates_milli_bpm = np.array([(77_000, 14_000), (77_500, 14_500), (77_000, 14_000)])
    assert np.array(events)[:, 4:6] == pytest.approx(rates_milli_bpm, abs=50)


def test_every_window_that_holds_movement_is_unreadable(unix, tmp_path):
    calls = ["feed(samples, 100)", "moving = True", "feed(samples, 50, 100)", "moving = False"]
    events = drive(unix, tmp_path, [*calls, "feed(samples, 2250, 150)"])
    assert [event[2] for event in events] == [Reason.MOVEMENT, 0, 0]


def test_a_gap_does_not_make_one_call_read_a_whole_window(unix, tmp_path):
    calls = ["feed(samples, 800)", "gap(10)"]
    assert drive(unix, tmp_path, calls) == []
    window, gap = drive(unix, tmp_path, calls + ["gap(10)"] * 14)
    assert (window[1:4], gap[1:4]) == ([25_000, 0, 25_000], [25_000, 1, 0])


@pytest.mark.parametrize("bpm", [31, 36, 50, 120, 200])
def test_a_real_shaped_pulse_gives_its_rate_and_variation(engine, bpm):
    beats = rhythm.normal(32.5, bpm, sinus_arrhythmia=0.01, breaths_a_minute=9)
    window = one(engine, pulse.waveform(beats, 100, factor=0.08, breaths_a_minute=9))
    assert window["heart_rate_bpm"] == pytest.approx(bpm, abs=1)
    assert window["ppv_percent"] == pytest.approx(16, abs=2)


@pytest.mark.parametrize("heights", [(0.6, 1, 0.5), (0.5, 0.7, 1)])
def test_a_harmonic_above_the_fundamental_is_not_the_rate(engine, heights):
    beat = 2 * np.pi * 62 / 60 * np.arange(3250) / 100
    values = sum(height * np.sin((i + 1) * beat + i) for i, height in enumerate(heights))
    assert one(engine, values)["heart_rate_bpm"] == pytest.approx(62, abs=0.1)


DISTORTIONS = {
    "inverted": np.negative,
    "tiny": lambda values: values * 1e-9,
    "drifting": lambda values: values + np.linspace(0, 300, len(values)),
    "hum": lambda values: values + 5 * np.sin(2 * np.pi * 50 * np.arange(len(values)) / 125),
    "whole mmHg": np.round,
}


@pytest.mark.parametrize("distortion", DISTORTIONS)
def test_a_distorted_pulse_gives_the_same_variation(engine, distortion):
    plain = one(engine, PRESSURE, rate_hz=125)["ppv_percent"]
    distorted = one(engine, DISTORTIONS[distortion](PRESSURE), rate_hz=125)["ppv_percent"]
    assert distorted == pytest.approx(plain, abs=0.5)


@pytest.mark.parametrize("rate_hz", [8, 13, 49.7, 1000])
def test_any_sample_rate_gives_the_same_factor(engine, rate_hz):
    window = one(engine, pulse.modulated(32.5, rate_hz, 77, 14, 0.1), rate_hz=rate_hz)
    assert window["factor"] == pytest.approx(0.1, abs=0.005)


PPG = pulse.waveform(rhythm.normal(64), 100, "ppg")
FAULTS = {
    "flat": ("flat", np.full(6400, 3.0)),
    "peaks cut": ("clipped", PPG.clip(max=0.85)),
    "troughs cut": ("clipped", PPG.clip(min=0.25)),
    "noise": ("noise", np.random.default_rng(0).normal(size=6400)),
    "fibrillation": ("irregular", pulse.waveform(rhythm.fibrillating(64), 100)),
    "ectopic beats": ("irregular", pulse.waveform(rhythm.ectopic(64), 100)),
    "short": ("too_short", PPG[:1000]),
    "missing": ("missing", np.full(6400, np.nan)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_pulse_that_cannot_be_read_gives_a_reason_and_no_figures(engine, fault):
    reason, values = FAULTS[fault]
    result = analyze(engine, "pulse", pulse_input(values, 100))
    for window in result["heart_lung"]:
        assert (window["verdict"], window["reason"]) == ("unreadable", reason)
        assert window["heart_rate_bpm"] is window["factor"] is window["ppv_percent"] is None
    (gap,) = result["gaps"]
    assert gap == {
        "start_s": 0,
        "end_s": pytest.approx(len(values) / 100, abs=0.1),
        "reason": reason,
    }


def runner(bpm, steps_a_minute, jolt, arm_swing, seed=0):
    beats = rhythm.normal(32.5, bpm, 0.01, seed=seed)
    wrist = pulse.waveform(beats, 100, "ppg", breaths_a_minute=30, noise=0.05, seed=seed)
    return wrist + pulse.running(32.5, 100, steps_a_minute, jolt, arm_swing)


def test_steps_are_not_taken_for_the_heart(engine):
    """The heart's own line is about 0.4, and the steps' up to ten times that."""
    random = np.random.default_rng(0)
    runs = random.uniform((110, 140, 0.5, 0), (185, 190, 4, 1.5), (40, 4))
    runs[:, 3] *= runs[:, 2] * (random.random(40) < 0.7)
    found = each(engine, [runner(*run, seed) for seed, run in enumerate(runs)])
    rates_bpm = np.array([window["heart_rate_bpm"] for window in found], float)
    wrong = abs(rates_bpm - runs[:, 0]) > 3
    heart_is_hidden = (runs[:, 2] > 3) | (abs(runs[:, 0] - runs[:, 1]) < 8)
    assert not (wrong & ~heart_is_hidden).any()
    assert wrong.sum() <= 2
    assert sum(window["reason"] == "movement" for window in found) > len(found) / 2


def test_a_fast_heart_at_rest_or_a_supplied_one_is_not_taken_for_steps(engine):
    resting = each(engine, [runner(bpm, 0, 0, 0) for bpm in (135, 160, 185)])
    assert [window["heart_rate_bpm"] for window in resting] == pytest.approx([135, 160, 185], abs=1)
    assert one(engine, runner(150, 170, 0.1, 0))["reason"] == "movement"
    assert one(engine, runner(150, 170, 0.1, 0), "heart_milli_bpm=150000")["reason"] is None


def test_a_smooth_peak_between_two_samples_is_not_clipped(engine):
    beat = 2 * np.pi * 80 / 60 * np.arange(3250) / 100
    pulses = [np.sin(beat + phase) for phase in np.linspace(0, np.pi / 12, 12)]
    assert {window["verdict"] for window in each(engine, pulses)} == {"measured"}


def test_one_ectopic_beat_never_shows_as_variation(engine):
    found = windows(engine, pulse.waveform(rhythm.ectopic(160, every=67), 100), "report_s=8")
    assert [window for window in found if "disturbed" in window["cautions"]]
    answers = [window["ppv_percent"] for window in found if window["ppv_percent"] is not None]
    assert len(answers) > 5
    assert answers == pytest.approx([12] * len(answers), abs=4)


def test_a_breath_harmonic_on_a_side_band_is_flagged(engine):
    pulses = [pulse.modulated(32.5, 100, bpm, 15, 0.1) for bpm in (60, 67.5)]
    assert [window["cautions"] for window in each(engine, pulses)] == [["harmonic"], []]


def test_no_window_spans_a_gap_and_the_ends_are_read(engine):
    values = pulse.modulated(95, 100, 77, 14, 0.1)
    values[2000:3500] = np.nan
    result = analyze(engine, "pulse", pulse_input(values, 100))
    spans = [(window["start_s"], window["end_s"]) for window in result["heart_lung"]]
    assert np.array(spans) == pytest.approx(
        np.array([(0, 20), (35, 67), (51, 83), (63, 95)]), abs=0.3
    )
    assert result["gaps"] == [{"start_s": 20, "end_s": 35, "reason": "missing"}]


def test_a_new_breathing_rate_is_followed_in_its_first_whole_window(engine):
    values = np.append(pulse.modulated(96, 50, 75, 10, 0.1), pulse.modulated(33, 50, 75, 22, 0.1))
    assert windows(engine, values, rate_hz=50)[-1]["breath_rate_bpm"] == pytest.approx(22, abs=0.1)


def test_pleth_variation_is_never_called_ppv(engine):
    window = windows(engine, PPG, kind="ppg")[0]
    assert window["ppv_percent"] is None
    assert window["variation_percent"] == pytest.approx(12, abs=2)


@pytest.mark.parametrize(
    ("columns", "chosen"),
    [
        ([("PLETH", None), ("CVP", "mmHg"), ("ART", "mmHg")], ["ART"]),
        ([("II", "mV"), ("P1", "mmHg")], ["P1"]),
        ([("red", None), ("IR", None), ("ICP", "mmHg")], ["IR"]),
        ([("heart", None), ("air", None), ("NBP mean", "mmHg")], []),
    ],
)
def test_the_pulse_is_recognised_by_name_or_unit(columns, chosen):
    channels = [Channel(name, unit, 100, None) for name, unit in columns]
    assert [channel.name for channel in signals()["pulse"].recognise(channels)] == chosen


@pytest.mark.parametrize("assignment", ["window_s=33", "rule=two", "heart_milli_bpm=72"])
def test_an_impossible_setting_is_refused_alike_by_firmware_and_reference(engine, assignment):
    messages = set()
    for runner in (engine, Reference()):
        with pytest.raises(UserError, match=assignment.partition("=")[0]) as refusal:
            windows(runner, MODEL, assignment)
        messages.add(str(refusal.value))
    assert len(messages) == 1


def test_the_settings_that_calibrate_prints_give_the_fitted_line(engine, ucardio, tmp_path):
    table = tmp_path / "pairs.csv"
    table.write_text("Factor;SVV (%)\n0,02;4,5\n0,05;9\n0,07;\n0,12;19,5\n0,2;31,5\n")
    line = json.loads(ucardio("calibrate", table, "--json").stdout)
    assert (line["pairs"], line["slope"], line["offset_percent"]) == pytest.approx((4, 150, 1.5))
    assignments = ucardio("calibrate", table).stdout.split("--set ")[1:]
    window = one(engine, MODEL, *assignments)
    assert window["predictor"] == "svv"
    assert window["predictor_percent"] == pytest.approx(150 * 0.1 + 1.5, abs=0.2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("factor,svv\n0.1,10\n0.2,20\n", "3 whole pairs"),
        ("factor,svv,ppv\n0.1,10,9\n0.2,20,19\n0.3,30,28\n", "--predictor"),
        ("factor,svv\n5,10\n10,20\n15,30\n", "not in percent"),
        ("a,b\n0.1,10\n0.2,20\n0.3,30\n", "no column is called factor"),
    ],
)
def test_calibrate_refuses_a_table_that_fits_no_line(tmp_path, text, words):
    (tmp_path / "pairs.csv").write_text(text)
    with pytest.raises(UserError, match=words):
        calibrate(tmp_path / "pairs.csv")


def test_the_ulab_periodogram_is_within_4_counts_and_does_not_allocate():
    source = pulse_input(PPG, 100).source
    job = Job(source, {"heart_lung": {"periodogram": "ulab"}}, probed=True)
    floating, integer = Wasm(ulab=True).run(job), Reference().run(job)
    spectra = [run.stages["heart_lung: spectrum"] for run in (floating, integer)]
    assert spectra[1].max() > 500
    assert 0 < abs(spectra[0] - spectra[1]).max() <= 4
    assert floating.events == integer.events


def test_ulab_is_refused_where_there_is_none(wasm):
    with pytest.raises(UserError, match="no ulab: use periodogram=integer"):
        windows(wasm, MODEL, "periodogram=ulab")


def scores(engine, data, kind, *sets):
    found = [pulse_pairs(Trial(data / f"pulse_{name}", engine), kind) for name in sets]
    return summary_of([pair for records in found for pairs in records.values() for pair in pairs])


def test_real_pressure_agrees_with_beat_by_beat_ppv(unix, data):
    summary = scores(unix, data, "pressure", "vent", "icu_abp", "bidmc")
    assert summary["ppv_windows"] == 79
    assert summary["ppv_answered_percent"] >= 85
    assert summary["ppv_r"] >= 0.9
    assert summary["ppv_median_error"] <= 1.5


def test_real_ppg_gives_both_rates(unix, data):
    summary = scores(unix, data, "ppg", "bidmc")
    assert summary["regular_answered_percent"] >= 80
    assert summary["heart_within_3_percent"] >= 97
    assert summary["breath_within_2_percent"] >= 78


def test_real_fibrillation_is_unreadable(unix, data):
    assert scores(unix, data, "ppg", "af")["unreadable_percent"] >= 95


@pytest.mark.parametrize("record", ["vent/vent26", "icu_abp/v131l", "bidmc/bidmc40"])
def test_real_pulses_are_bit_exact(unix, data, record):
    signal = signals()["pulse"]
    channels = signal.recognise(readers.read(data / f"pulse_{record}.hea").channels)
    assert_conforms(unix, signal.prepare(channels).source, {"heart_lung": {}})


NATURAL = pulse_input(pulse.waveform(rhythm.normal(80), 32), 32).source.stretches[0].samples
SETTINGS = st.fixed_dictionaries(
    {
        "window_s": st.sampled_from([16, 21, 32]),
        "report_s": st.sampled_from([8, 16, 40]),
        "rule": st.sampled_from(["bands", "heart_first", "breath_first"]),
        "heart_milli_bpm": st.sampled_from([0, 0, 0, 30_000, 72_000, 210_000]),
        "breath_milli_bpm": st.sampled_from([0, 0, 0, 4000, 90_000]),
        "side_band": st.sampled_from(["both", "lower", "upper"]),
        "over": st.sampled_from(["cardiac", "breathing"]),
        "predictor": st.just("svv"),
        "slope_milli": st.sampled_from([-30_000, 30_000]),
    }
)


@settings(max_examples=10)
@given(hostile_sources(NATURAL, [14_300, 32_000, 49_700, 80_000]), SETTINGS, block_sizes)
def test_hostile_input_is_bit_exact(each_engine, source, chosen, blocks):
    assert_conforms(each_engine, source, {"heart_lung": chosen}, blocks)
