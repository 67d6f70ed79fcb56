import json

import numpy as np
import pytest

from support import assert_refused
from ucardio_host.simulation.patient import ecg, rhythm

HRV_KEYS = {"heart_rate_bpm", "sdnn_ms", "rmssd_ms", "sdsd_ms", "nn50", "pnn50", "nn20", "pnn20"}
TRUTH = rhythm.normal(20)


@pytest.fixture
def csv(tmp_path):
    path = tmp_path / "lead.csv"
    np.savetxt(path, ecg.waveform(TRUTH, 250), header="ecg", comments="")
    return path


def test_a_wfdb_record_is_summarised(ucardio, data):
    summary = ucardio("analyze", data / "mitdb/101.hea").stdout
    assert "ecg, MLII, 360 Hz, 0:30:06" in summary
    assert "62.1 bpm" in summary
    assert "RMSSD" in summary


def test_every_engine_prints_the_same_json(ucardio, csv, each_engine):
    results = [
        json.loads(ucardio("analyze", csv, "--rate", 250, "--json", "--engine", name).stdout)
        for name in (each_engine.name, "reference")
    ]
    assert results[0] | {"engine": "reference"} == results[1]
    result = results[0]
    assert (result["signal"], result["rate_hz"], result["duration_s"]) == ("ecg", 250, 20)
    assert [beat["time_s"] for beat in result["beats"]] == pytest.approx(TRUTH.times_s, abs=0.003)
    assert set(result["hrv"]) >= HRV_KEYS


def test_an_rr_file_keeps_its_beat_times(ucardio, tmp_path):
    (path := tmp_path / "night.rr").write_text("800.4\n" * 50)
    result = json.loads(ucardio("analyze", path, "--json").stdout)
    assert (result["signal"], result["beats"][-1]["time_s"]) == ("rr", 40.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], ["--rate"]),
        (["--rate", 5], ["100", "--rate"]),
        (["--rate", "fast"], ["--rate"]),
        (["--rate", 250, "--channel", "V9"], ["V9", "ecg"]),
        (["--rate", 250, "--signal", "eeg"], ["eeg", "--signal"]),
        (["--rate", 250, "--engine", "qemu"], ["qemu", "wasm"]),
        (["--rate", 250, "--engine", "/no/such/port"], ["/no/such/port"]),
        (["--rate", 250, "--set", "colour=red"], ["colour", "hrv.window_s"]),
        (["--rate", 250, "--set", "hrv.window_s=1"], ["window_s", "10 to 600"]),
    ],
)
def test_a_mistake_gives_one_line_with_the_remedy(ucardio, csv, options, words):
    assert_refused(ucardio("analyze", csv, *options), *words)


def test_conform_passes_on_a_file(ucardio, csv):
    done = ucardio("conform", csv, "--rate", 250)
    assert (done.returncode, done.stdout.split()[0]) == (0, "equal")


def test_bench_reports_a_detector_beside_its_peers(ucardio, unix):
    (row,) = json.loads(ucardio("bench", "--only", "ecg", "--json").stdout)["detectors"]
    peers = [peer["name"] for peer in row["peers"]]
    assert peers == ["float Pan-Tompkins", "integer front end", "sleepecg (C)"]


def test_the_baseline_is_a_working_detector(engine):
    from ucardio_host.analysis.scoring import match
    from ucardio_host.engines import Job

    run = engine.run(Job(ecg.source(TRUTH, 360), {"pan_tompkins": {}}, locked=False))
    assert match(TRUTH.times_s, np.array([event.time_ms / 1000 for event in run.events])).f1 > 0.9


def test_evaluate_refuses_a_folder_with_no_truth(ucardio, tmp_path):
    assert_refused(ucardio("evaluate", tmp_path), "no annotations")


def test_intervals_can_be_counted_in_samples(ucardio, tmp_path):
    (path := tmp_path / "ticks.rr").write_text("96\n" * 40)
    assert_refused(ucardio("analyze", path), "--unit samples")
    assert_refused(ucardio("analyze", path, "--unit", "samples"), "--rate")
    done = ucardio("analyze", path, "--unit", "samples", "--rate", 128, "--json")
    assert json.loads(done.stdout)["hrv"]["heart_rate_bpm"] == 80
