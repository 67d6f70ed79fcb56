import json

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from scipy.signal import butter, sosfreqz

from support import analyze, assert_conforms, assert_refused, block_sizes, hostile_sources
from ucardio_host import analysis, readers
from ucardio_host.analysis.evaluation import Trial, beat_times
from ucardio_host.analysis.scoring import match
from ucardio_host.methods.heart_sound.evaluation import EVALUATION
from ucardio_host.signals.heart_sound import sound_input
from ucardio_host.signals.recording import Input
from ucardio_host.simulation.patient import rhythm, sound
from ucardio_ref.detectors import heart_sound_envelope as stages
from ucardio_ref.detectors.heart_sound_envelope import PATENTED_BAND_Q12

STEADY = rhythm.normal(30)


def find(engine, values, rate_hz=2000, *assignments):
    """At the size given, as a microphone would have it. A file would be scaled up first."""
    prepared = Input.of(sound.counts(values, rate_hz))
    return analyze(engine, "heart-sound", prepared, *assignments, only=["hrv"])


def score(truth, result, from_s=0):
    true_s, found_s = truth.times_s + sound.FIRST_SOUND_DELAY_S, beat_times(result)
    return match(true_s[true_s > from_s], found_s[found_s > from_s], 0.04)


def true_bpm(truth):
    return 60_000 / truth.intervals_ms.mean()


@pytest.mark.parametrize("edge_hz", [2, 3.66, 8, 15])
def test_the_band_pass_is_within_3_counts_of_scipys_butterworth(edge_hz):
    noise = np.random.default_rng(0).integers(-120, 120, 2000)
    design = signal.butter(1, [0.7, edge_hz], "bandpass", fs=50)
    found = stages.band_pass(noise + stages.UNITY, stages.butterworth_q12(round(1000 * edge_hz)))
    assert abs(found - signal.lfilter(*design, noise)).max() < 3


def test_teager_kaiser_gives_a_sines_size_times_the_sine_of_its_step():
    wave = np.rint(500 * np.sin(0.6 * np.arange(200))).astype(int)
    heights = stages.teager_kaiser(wave)[2:]
    assert heights[heights > 0] == pytest.approx(500 * np.sin(0.6), abs=3)


@pytest.mark.parametrize("second_sound", [0.3, 0.6, 1.5, 2.5])
@pytest.mark.parametrize("bpm", [40, 50, 65, 80, 100, 120, 140, 160, 180, 200])
def test_the_rate_is_neither_halved_nor_doubled(engine, bpm, second_sound):
    truth = rhythm.normal(20, bpm)
    result = find(engine, sound.waveform(truth, 2000, second_sound))
    assert result["hrv"]["heart_rate_bpm"] == pytest.approx(true_bpm(truth), rel=0.02)
    assert len(result["beats"]) == pytest.approx(len(truth.times_s), rel=0.05, abs=1)


@pytest.mark.parametrize("rate_hz", [1000, 4000, 11_025, 44_100, 48_000])
def test_any_sample_rate_gives_the_first_sounds(engine, rate_hz):
    pairs = score(STEADY, find(engine, sound.waveform(STEADY, rate_hz), rate_hz))
    assert pairs.f1 == 1
    assert pairs.offsets_s.std() < 0.003


@pytest.mark.parametrize("gain", [2, 0.2, 0.02])
def test_40_db_of_level_give_the_same_beats_and_show_in_the_reading(engine, gain):
    values = sound.waveform(STEADY, 2000)
    results = find(engine, values), find(engine, gain * values)
    usual_db, level_db = (np.median([row["level_db"] for row in r["sound"]]) for r in results)
    assert score(STEADY, results[1]).f1 == 1
    assert level_db - usual_db == pytest.approx(20 * np.log10(gain), abs=1)


@pytest.mark.parametrize("at_s", [2.2, 10.0, 10.3, 10.6])
def test_beats_are_back_within_5_s_of_a_knock(engine, at_s):
    values = 0.05 * sound.waveform(STEADY, 2000)
    since_s = np.arange(1000) / 2000
    values[round(2000 * at_s) :][:1000] += 3 * np.exp(-since_s / 0.06) * np.sin(250 * since_s)
    result = find(engine, values)
    assert score(STEADY, result, at_s + 5).f1 == 1
    assert result["hrv"]["heart_rate_bpm"] == pytest.approx(true_bpm(STEADY), abs=2)


def speech(random, time_s):
    """Syllables of a gliding voice, about four a second, with pauses."""
    pitch_hz = random.uniform(95, 220) * (1 + 0.1 * np.sin(2.3 * time_s) * np.sin(0.7 * time_s))
    phase = 2 * np.pi * np.cumsum(pitch_hz) * time_s[1]
    loudness = np.zeros(len(time_s))
    for at_s in np.cumsum(random.uniform(0.15, 0.35, 200) + 0.5 * (random.random(200) < 0.15)):
        loudness += random.uniform(0.3, 1) * np.exp(-(((time_s - at_s) / 0.07) ** 2))
    return 0.15 * loudness * sum(np.sin(k * phase) / k for k in range(1, 5))


def rumble(random, time_s):
    return signal.lfilter([0.02], [1, -0.98], random.normal(0, 1, len(time_s)))


HEARTLESS = {
    "silence": lambda random, time_s: 0 * time_s,
    "hiss": lambda random, time_s: random.normal(0, 0.1, len(time_s)),
    "hum": lambda random, time_s: 0.3 * np.sin(2 * np.pi * 50 * time_s),
    "rumble": rumble,
    "speech": speech,
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", HEARTLESS)
def test_sound_with_no_heart_is_unreadable_and_has_no_rate(engine, name, seed):
    values = HEARTLESS[name](np.random.default_rng(seed), np.arange(60 * 2000) / 2000)
    result = find(engine, values)
    assert result["beats"] == []
    assert result["hrv"]["heart_rate_bpm"] is None
    assert {gap["reason"] for gap in result["gaps"]} == {"flat" if name == "silence" else "noise"}


def test_rmssd_is_right_in_clean_sound_and_withheld_in_noisy_sound(engine):
    truth = rhythm.normal(60)
    clean, noisy = (find(engine, sound.waveform(truth, 2000, noise=n))["hrv"] for n in (0.01, 0.35))
    true_ms = np.sqrt(np.mean(np.diff(truth.intervals_ms) ** 2))
    assert clean["rmssd_ms"] == pytest.approx(true_ms, abs=2)
    assert noisy["heart_rate_bpm"] == pytest.approx(true_bpm(truth), abs=3)
    assert noisy["rmssd_ms"] is noisy["sdnn_ms"] is noisy["nn50"] is None


def test_an_irregular_rhythm_is_followed_as_the_docs_say(engine):
    truth = rhythm.fibrillating(120)
    assert score(truth, find(engine, sound.waveform(truth, 2000))).f1 > 0.9


@pytest.mark.parametrize("bpm", [55, 75, 120, 170])
def test_the_patented_band_and_clustering_follow_a_clean_heart(engine, bpm):
    truth, patented = rhythm.normal(25, bpm), ("upper_edge_mhz=3660", "correction=clustering")
    result = find(engine, sound.waveform(truth, 2000, 0.3), 2000, *patented)
    assert result["hrv"]["heart_rate_bpm"] == pytest.approx(true_bpm(truth), abs=5)


def test_the_patented_band_is_butterworths():
    ours = [[b, 0, -b, 4096, a1, a2] for b, a1, a2 in PATENTED_BAND_Q12]
    theirs = butter(2, [0.7, 3.66], "bandpass", fs=50, output="sos")
    gains = [abs(sosfreqz(sos)[1]) for sos in (np.array(ours) / 4096, theirs)]
    assert gains[0] == pytest.approx(gains[1], abs=0.01)


def test_no_interval_spans_a_gap(engine):
    values = sound.waveform(STEADY, 2000)
    values[24_000:25_000] = np.nan
    result = analyze(engine, "heart-sound", sound_input(values, 2000))
    assert [gap["reason"] for gap in result["gaps"]] == ["missing"]
    assert next(b for b in result["beats"] if b["time_s"] > 12)["interval_ms"] is None


def test_a_wav_file_is_analysed_and_too_slow_a_one_refused(ucardio, tmp_path):
    soundfile.write(tmp_path / "a.wav", sound.waveform(STEADY, 8000), 8000)
    done = ucardio("analyze", tmp_path / "a.wav", "--signal", "heart-sound", "--json")
    assert score(STEADY, json.loads(done.stdout)).f1 == 1
    soundfile.write(tmp_path / "b.wav", sound.waveform(STEADY, 400), 400)
    assert_refused(ucardio("analyze", tmp_path / "b.wav", "--signal", "heart-sound"), "500", "400")


def test_adults_meet_the_targets(unix, data):
    summary = EVALUATION.run(Trial(data / "pcg_cinc2016", unix)).summary
    assert summary["rate_within_5_bpm_percent"] >= 97
    assert summary["mean_f1"] >= 0.96
    assert summary["median_rmssd_error_ms"] <= 10
    assert summary["hrv_reported_percent"] >= 60
    assert summary["reported_rmssd_within_20_ms_percent"] >= 85


@pytest.mark.parametrize(("people", "least_percent"), [("pcg_cinc2016", 80), ("pcg_circor", 65)])
def test_the_patented_path_gets_the_rate(unix, data, people, least_percent):
    patented = ("upper_edge_mhz=3660", "correction=clustering")
    summary = EVALUATION.run(Trial(data / people, unix, patented)).summary
    assert summary["rate_within_5_bpm_percent"] >= least_percent


def test_children_meet_the_targets(unix, data):
    summary = EVALUATION.run(Trial(data / "pcg_circor", unix)).summary
    assert summary["rate_within_5_bpm_percent"] >= 90
    assert summary["mean_f1"] >= 0.92


@pytest.mark.parametrize("correction", ["tracker", "clustering"])
@pytest.mark.parametrize(
    "name", ["pcg_cinc2016/a0224", "pcg_cinc2016/a0239", "pcg_circor/85150_AV"]
)
def test_hard_records_are_bit_exact(each_engine, data, name, correction):
    _, prepared = analysis.prepare(readers.read(data / f"{name}.wav"), "heart-sound")
    detectors = {"heart_sound": {"correction": correction}, "hrv": {}}
    assert_conforms(each_engine, prepared.source, detectors)


NATURAL = sound.counts(sound.waveform(rhythm.ectopic(14), 1000), 1000).stretches[0].samples


@settings(max_examples=20)
@given(
    source=hostile_sources(NATURAL, [500_000, 1_000_000, 1_102_500, 2_000_000]),
    edge_mhz=st.sampled_from([2000, 3660, 8000, 15_000]),
    correction=st.sampled_from(["tracker", "clustering"]),
    blocks=block_sizes,
)
def test_hostile_input_is_bit_exact(each_engine, source, edge_mhz, correction, blocks):
    chosen = {"upper_edge_mhz": edge_mhz, "correction": correction}
    assert_conforms(each_engine, source, {"heart_sound": chosen, "hrv": {}}, blocks)
