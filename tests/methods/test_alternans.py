from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import analyze, assert_conforms, block_sizes, hostile_sources
from ucardio_host import analysis
from ucardio_host.analysis.evaluation import Trial
from ucardio_host.common.errors import UserError
from ucardio_host.engines import Job, Reference
from ucardio_host.methods.alternans import evaluation as holter
from ucardio_host.methods.alternans import evaluation_ranking as alternans_ranking
from ucardio_host.methods.ecg.evaluation import load
from ucardio_host.signals import signals
from ucardio_host.signals.ecg import ecg_input
from ucardio_host.simulation.patient import alternans, ecg, rhythm
from ucardio_ref.detectors import alternans_spectrum as spectrum
from ucardio_ref.dsp import emd

RATE_HZ = 250
SINUS = rhythm.normal(85)


def patient(truth=SINUS, added_uv=0, rate_hz=RATE_HZ, **options):
    values = ecg.waveform(truth, rate_hz, **{"wander_mv": 0, **options})
    return alternans.added(values, rate_hz, truth.times_s, added_uv)


def blocks(engine, values, *assignments, rate_hz=RATE_HZ, unit="mV"):
    """All but those that the end of a run cut short."""
    prepared = ecg_input(values, rate_hz, unit)
    found = analyze(engine, "ecg", prepared, *assignments, only=["alternans"])["alternans"]
    whole = [block for block in found if block.get("reason") != "too_short"]
    assert whole
    return whole


def outcomes(found):
    return {block.get("reason", block["verdict"]) for block in found}


def assert_measures(found, amplitude_uv, within=0.1):
    assert outcomes(found) == {"present"}
    measured = np.median([block["amplitude_uv"] for block in found])
    assert measured == pytest.approx(amplitude_uv, rel=within)


def repeating(*intervals_s):
    return rhythm.from_intervals(85, np.tile(intervals_s, 150))


# What it finds


def test_5_uv_is_found_on_a_clean_ecg_with_its_waveform_and_place(engine):
    found = blocks(engine, patient(added_uv=5, rate_hz=500, noise_mv=0.001), rate_hz=500)
    assert_measures(found, 5, within=0.15)
    for block in found:
        wave = block["waveform"]
        after_ms = wave["first_ms"] + wave["step_ms"] * np.arange(len(wave["values"]))
        assert np.corrcoef(wave["values"], alternans.bump(after_ms / 1000))[0, 1] > 0.95
        assert abs(block["peak_ms"] - 240) <= 32


@pytest.mark.parametrize("rate_hz", [125, 199.8, 1000])
def test_any_sample_rate_gives_the_amplitude(engine, rate_hz):
    assert_measures(blocks(engine, patient(added_uv=50, rate_hz=rate_hz), rate_hz=rate_hz), 50)


@pytest.mark.parametrize("bpm", [40, 100, 150])
def test_alternating_t_wave_heights_are_measured_at_any_heart_rate(engine, bpm):
    truth = rhythm.normal(85, bpm, sinus_arrhythmia=0.02)
    heights_mv = 0.3 + 0.02 * (-1) ** np.arange(len(truth.times_s))
    assert_measures(blocks(engine, patient(truth, t_wave_mv=heights_mv)), 40)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_polarity_offset_and_hum_change_nothing(engine, mains_hz):
    values = 300 - patient(added_uv=50)
    values += 0.2 * np.sin(2 * np.pi * mains_hz * np.arange(len(values)) / RATE_HZ)
    assert_measures(blocks(engine, values), 50)


@pytest.mark.parametrize("kind", ["at random", "with breathing"])
def test_detection_holds_when_intervals_vary_by_20_percent(engine, kind):
    swings = {
        "at random": np.random.default_rng(0).uniform(-1, 1, 300),
        "with breathing": np.sin(1.1 * np.arange(300)),
    }
    truth = rhythm.from_intervals(160, 0.8 * (1 + 0.2 * swings[kind]))
    found = blocks(engine, patient(truth, 50))
    assert_measures(found, 50)
    assert all(930 < block["period_ms"] <= 962 for block in found)  # the longest interval
    assert outcomes(blocks(engine, patient(truth))) == {"absent"}


def test_detection_holds_across_a_few_ventricular_beats(engine):
    assert_measures(blocks(engine, patient(rhythm.ectopic(85, every=15), 50)), 50)


def test_one_artefact_does_not_hide_alternans(engine):
    values = patient(added_uv=50)
    first = round((SINUS.times_s[10] + 0.15) * RATE_HZ)
    values[first : first + 50] += 0.6 * np.hanning(50)
    assert_measures(blocks(engine, values)[:1], 50)


# What it must not find


@pytest.mark.parametrize("every", [7, 16, 40])
def test_premature_beats_are_not_alternans(engine, every):
    found = blocks(engine, patient(rhythm.ectopic(85, every=every)))
    assert outcomes(found) <= {"absent", "ectopic"}


@pytest.mark.parametrize("every", [2, 4])
def test_bigeminy_and_quadrigeminy_are_unreadable(engine, every):
    assert outcomes(blocks(engine, patient(rhythm.ectopic(85, every=every)))) == {"ectopic"}


@pytest.mark.parametrize("noise_mv", [0.0005, 0.01])
@pytest.mark.parametrize(
    "intervals_s",
    [(0.79, 0.81), (0.7, 0.9), (0.45, 0.55), (0.55, 0.95), (0.8, 0.8, 0.5, 1.1), (0.802,)],
)
def test_patterned_intervals_with_constant_t_waves_are_not_alternans(engine, intervals_s, noise_mv):
    found = blocks(engine, patient(repeating(*intervals_s), noise_mv=noise_mv))
    assert "present" not in outcomes(found)


def test_t_waves_that_alternate_with_the_intervals_are_flagged(engine):
    assert outcomes(blocks(engine, patient(repeating(0.7, 0.9), 50))) == {"irregular"}


@pytest.mark.parametrize("frequency_hz", [0.05, 0.3, 0.57, 0.9])
def test_baseline_wander_is_not_alternans(engine, frequency_hz):
    values = patient()
    values += np.sin(2 * np.pi * frequency_hz * np.arange(len(values)) / RATE_HZ)
    assert "present" not in outcomes(blocks(engine, values))


@pytest.mark.parametrize("phase", [0, 0.8, 1.6, 2.4])
@pytest.mark.parametrize(("baseline_mv", "depth"), [(0.3, 0), (0, 0.1), (0.1, 0.05)])
def test_breathing_at_half_the_heart_rate_is_flagged(engine, baseline_mv, depth, phase):
    values = patient(noise_mv=0.002)
    beat = np.interp(np.arange(len(values)) / RATE_HZ, SINUS.times_s, range(len(SINUS.times_s)))
    breath = np.cos(np.pi * beat + phase)
    found = blocks(engine, values * (1 + depth * breath) + baseline_mv * breath)
    assert outcomes(found) <= {"breathing", "absent"}


def test_noise_that_could_hide_alternans_is_unreadable(engine):
    assert outcomes(blocks(engine, patient(noise_mv=0.1), "max_noise_uv=5")) == {"noise"}


def test_a_heart_too_fast_to_show_an_st_t_is_unreadable(engine):
    assert outcomes(blocks(engine, patient(rhythm.normal(30, 220, 0.01)))) == {"out_of_range"}


def test_no_block_spans_a_gap(engine):
    values = patient(added_uv=50)
    values[40 * RATE_HZ : 41 * RATE_HZ] = np.nan
    found = blocks(engine, values)
    assert_measures(found, 50)
    assert all(block["end_s"] < 40 or block["start_s"] > 41 for block in found)


@pytest.mark.parametrize("pause_s", [4, 40])
def test_no_block_spans_a_pause(engine, pause_s):
    truth = rhythm.from_intervals(70 + pause_s, np.repeat([0.8, pause_s, 0.8], [40, 1, 60]))
    found = blocks(engine, patient(truth, 50))
    assert_measures(found, 50)
    assert all(b["end_s"] < 34 or b["start_s"] > 31 + pause_s for b in found)


# Settings


@pytest.mark.parametrize(
    "assignments",
    [
        "block_beats=8",
        "block_beats=15 window=hann duty_percent=45",
        "window=triangular duty_percent=5 delays=8",
        "window=hamming delays=1",
        "window=kaiser delay_ms=32",
        "window=20,100,60",
        "emd=on",
    ],
)
def test_every_form_of_the_method_finds_100_uv(engine, assignments):
    assert_measures(blocks(engine, patient(added_uv=100), *assignments.split()), 100)


def test_each_mode_has_its_period_and_only_the_normal_one_a_waveform(engine):
    intervals_ms = SINUS.intervals_ms[:32]
    periods_ms = {"normal": intervals_ms.mean(), "noisy": intervals_ms.max(), "real_time": 700}
    for mode, period_ms in periods_ms.items():
        block = blocks(engine, patient(added_uv=50), f"mode={mode}", "period_ms=700")[0]
        assert (block["mode"], block["verdict"]) == (mode, "present")
        assert block["period_ms"] == pytest.approx(period_ms, abs=2)
        assert bool(block["waveform"]) == (mode == "normal")


@pytest.mark.parametrize("bpm", [50, 150])
def test_real_time_gives_a_verdict_every_4_beats_even_across_a_pause(engine, bpm):
    truth = rhythm.from_intervals(100 * 60 / bpm, np.repeat([1, 2.5, 1], [50, 1, 60]) * 60 / bpm)
    prepared = ecg_input(patient(truth), RATE_HZ)
    found = analyze(engine, "ecg", prepared, "mode=real_time", only=["alternans"])["alternans"]
    beats_before = truth.times_s.searchsorted([0, *(block["end_s"] - 0.1 for block in found)])
    assert np.diff([*beats_before, len(truth.times_s)]).max() <= 5  # the pause's own beat is one
    assert max(block["beats"] for block in found) == 32
    assert outcomes(found) == {"too_short", "absent"}


def test_real_time_sees_an_onset_sooner_than_whole_blocks_do(engine):
    values = alternans.added(patient(), RATE_HZ, SINUS.times_s[34:], 100)
    sliding_s, whole_s = (
        next(b["end_s"] for b in blocks(engine, values, mode) if b["verdict"] == "present")
        for mode in ("mode=real_time", "mode=normal")
    )
    assert SINUS.times_s[34] < sliding_s < whole_s - 5


def test_alternans_that_goes_on_needs_half_the_ratio_but_not_after_a_gap(engine):
    values = patient(rhythm.normal(120), 50)
    values[56 * RATE_HZ : 57 * RATE_HZ] = np.nan
    assert [b["threshold"] for b in blocks(engine, values)[:4]] == [12.5, 6.25, 12.5, 6.25]


def test_no_block_is_present_unless_its_amplitude_is_twice_its_noise(engine):
    values = patient(rhythm.normal(200), 15, noise_mv=0.04)
    found = blocks(engine, values, "block_beats=8", "threshold_percent=10")
    present = [block for block in found if block["verdict"] == "present"]
    assert 0 < len(present) < sum(block["ratio"] > block["threshold"] for block in found)
    assert all(block["amplitude_uv"] >= 2 * block["noise_uv"] for block in present)


def test_the_mode_follows_the_signal_quality(engine):
    assert {block["mode"] for block in blocks(engine, patient())} == {"normal"}
    assert {block["mode"] for block in blocks(engine, patient(noise_mv=0.2))} - {None} == {"noisy"}


def test_an_unknown_unit_gives_verdicts_but_no_microvolts(engine):
    found = blocks(engine, 777 * patient(added_uv=50), unit=None)
    assert outcomes(found) == {"present"}
    assert {(b["amplitude_uv"], b["noise_uv"], b["waveform"]["unit"]) for b in found} == {
        (None, None, None)
    }


@pytest.mark.parametrize(
    "setting",
    [{"block_beats": 33}, {"mode": "fast"}, {"window": "0,0"}, {"window": "5,x"}, {"delays": 0}],
)
def test_firmware_and_reference_refuse_a_setting_alike(engine, setting):
    job = Job(ecg.source(rhythm.normal(2), 250), {"ecg": {}, "alternans": setting})
    messages = set()
    for each in (engine, Reference()):
        with pytest.raises(UserError, match=f"{next(iter(setting))} must be") as refusal:
            each.run(job)
        messages.add(str(refusal.value))
    assert len(messages) == 1


# The arithmetic


def test_the_ratio_is_that_of_a_long_fft_of_the_windowed_differences():
    """The method as published: lay the beats on one period, window, subtract and transform."""
    period, width = 48, 12  # in points of 16 ms
    beats = np.random.default_rng(3).normal(0, 100, (33, 37)).round().astype(np.int64)
    beats[::2, :width] += np.rint(150 * np.hanning(width)).astype(np.int64)
    beats[:, spectrum.POINTS :] = 0
    laid = np.zeros((32, period))
    laid[:, :width] = np.diff(beats[:, :width], axis=0)
    power = abs(np.fft.rfft(laid.ravel())) ** 2
    beside = np.array([*range(-6, 0), *range(1, 7)])
    ratios = [
        power[line] / np.mean(power[line + beside] / np.cos(np.pi * beside / 32) ** 2)
        for line in (16, 48, 80, 112)
    ]
    lines = spectrum.spectral_lines(spectrum.differences(beats), np.ones(32, bool), width)
    window = spectrum.Window.of("rectangular", 25, 1, 0)
    ratio = spectrum.ratio_centi(lines[:, :width], window, 16 * period) / 100
    assert ratio == pytest.approx(np.mean(ratios), rel=0.05)


def test_emd_drops_a_ripple_and_keeps_a_bump():
    bump = np.rint(1000 * np.hanning(28)).astype(np.int64)
    ripple = np.rint(300 * np.sin(2 * np.arange(28))).astype(np.int64)
    assert (emd.trend(bump, 50) == bump).all()
    assert np.std(emd.trend(bump + ripple, 50) - bump) < 0.35 * np.std(ripple)
    assert (emd.trend(bump + ripple, 100) == bump + ripple).all()


def test_spectral_purity_is_high_for_a_sine_and_a_third_for_a_gaussian():
    n = np.arange(32)
    sine, gaussian = 5000 * np.sin(0.8 * n), 5000 * np.exp(-0.5 * ((n - 16) / 4) ** 2)
    assert emd.spectral_purity_percent(sine.astype(np.int64)) > 90
    assert emd.spectral_purity_percent(gaussian.astype(np.int64)) == pytest.approx(33, abs=4)


# Real recordings


def test_alternans_added_to_holter_ecg_meets_the_targets(unix, data):
    summary = holter.EVALUATION.run(Trial(data / "mitdb", unix)).summary
    assert summary["blocks"] > 400
    assert summary["present_at_0_uv_percent"] <= 1
    assert summary["all_records"] == 22
    assert summary["all_present_at_0_uv_percent"] <= 2
    assert summary["classic_at_0_uv_percent"] == pytest.approx(summary["present_at_0_uv_percent"])
    assert summary["classic_at_100_uv_percent"] > 50
    for added_uv, least_percent in ((50, 90), (100, 95)):
        found_percent = summary[f"present_at_{added_uv}_uv_percent"]
        assert found_percent >= least_percent
        assert found_percent > summary[f"classic_at_{added_uv}_uv_percent"]
        assert summary[f"amplitude_at_{added_uv}_uv"] == pytest.approx(added_uv, rel=0.1)


def test_the_synthetic_records_of_twadb_are_ranked_by_amplitude(unix, data):
    summary = alternans_ranking.EVALUATION.run(Trial(data / "twadb", unix)).summary
    assert summary["records"] == 14
    assert summary["kendall_tau"] >= 0.75


@pytest.mark.parametrize("chosen", [{}, {"block_beats": 8, "emd": True, "delays": 8}])
def test_a_hard_record_is_bit_exact(unix, data, chosen):
    record = load(data / "mitdb/203.hea")
    values = alternans.added(record.ecg, 360, record.beats_s, 200)[: 360 * 400]
    detectors = {"ecg": {}, "alternans": {"nanovolts_a_count": 500, **chosen}}
    assert_conforms(unix, ecg_input(values, 360).source, detectors)


NATURAL = ecg_input(patient(rhythm.ectopic(30, 110, every=19), 300), RATE_HZ).source
CHOICES = st.fixed_dictionaries(
    {
        "nanovolts_a_count": st.sampled_from([1_000_000, 0, 381]),
        "block_beats": st.sampled_from([8, 13, 16, 32]),
        "emd": st.booleans(),
        "mode": st.sampled_from(["auto", "real_time"]),
        "duty_percent": st.sampled_from([45, 5]),
        "t_end_ms": st.sampled_from([600, 300]),
        "threshold_percent": st.just(10),
    }
)


@settings(max_examples=8)
@given(
    hostile_sources(NATURAL.stretches[0].samples, [100_000, 199_800, 250_000, 400_000]),
    CHOICES,
    block_sizes,
)
def test_hostile_input_is_bit_exact(each_engine, source, chosen, sizes):
    assert_conforms(each_engine, source, {"ecg": {}, "alternans": chosen}, sizes)


@pytest.mark.parametrize("scatter", [0, 12_000])
def test_full_scale_alternans_stays_within_31_bits(wasm, scatter):
    truth = rhythm.normal(45, 50)
    values = 30_000 * ecg.waveform(truth, 125, t_wave_mv=0, wander_mv=0)
    random = np.random.default_rng(0)
    for index, beat_s in enumerate(truth.times_s):
        st_t = values[round(125 * (beat_s + 0.12)) :][:60]
        st_t += ((-1) ** index * 20_000 + random.normal(0, scatter)) * np.hanning(60)[: len(st_t)]
    stretch = replace(NATURAL.stretches[0], samples=values.clip(-32768, 32767).astype(np.int16))
    source = replace(NATURAL, rate_mhz=125_000, stretches=[stretch])
    chosen = {"nanovolts_a_count": 1_000_000, "duty_percent": 45, "t_end_ms": 600}
    detectors = {"ecg": {}, "alternans": chosen}
    judged = [e for e in Reference().run(Job(source, detectors)).events if e.kind == 0x40]
    assert judged[0].values[6] > 0  # a ratio, so the arithmetic did run
    assert_conforms(wasm, source, detectors)


@pytest.mark.parametrize(("added_uv", "plots"), [(0, 1), (50, 2)])
def test_the_report_shows_the_st_t_only_where_there_is_alternans(engine, added_uv, plots):
    from ucardio_host.methods.alternans.figure import FIGURES

    prepared = ecg_input(patient(added_uv=added_uv), RATE_HZ)
    findings = analysis.detect(engine, signals()["ecg"], prepared, only=["alternans"])
    drawn = list(FIGURES.draw(findings, analysis.describe(findings)))
    assert len(drawn) == plots
    assert all(plot.figure.axes[0].has_data() for plot in drawn)
