import csv
import json
import re

import numpy as np
import pytest
import wfdb

from support import assert_refused
from ucardio_host.simulation.patient import ecg, rhythm

TRUTH = rhythm.ectopic(30)


def save(path, title="ecg (mV)"):
    values = ecg.waveform(TRUTH, 250)
    values[5000:5100] = np.nan
    np.savetxt(path, values, header=f"sample rate: 250 Hz\n{title}", comments="")
    return path


def test_one_bad_file_does_not_cost_the_others(ucardio, tmp_path):
    done = ucardio(
        "analyze", save(tmp_path / "a.csv"), tmp_path / "b.csv", tmp_path / "a.csv", "--json"
    )
    assert [json.loads(line)["signal"] for line in done.stdout.splitlines()] == ["ecg", "ecg"]
    assert_refused(done, "b.csv")


def test_exported_beats_equal_the_printed_ones(ucardio, tmp_path):
    done = ucardio("analyze", save(tmp_path / "=1+1.csv"), "--export", tmp_path, "--json")
    times_s = [beat["time_s"] for beat in json.loads(done.stdout)["beats"]]
    with (tmp_path / "=1+1.ucardio.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [float(row["time_s"]) for row in rows] == times_s
    assert rows[0]["recording"] == "'=1+1"
    notes = wfdb.rdann(str(tmp_path / "=1+1"), "ucardio")
    beats = np.array(notes.symbol) != "~"
    assert notes.sample[beats] / notes.fs == pytest.approx(times_s, abs=0.0021)
    assert notes.sample[~beats].tolist() == [5000, 5100]


def test_no_input_or_foreign_file_is_overwritten(ucardio, tmp_path):
    recording, other = save(tmp_path / "a.csv"), save(tmp_path / "a.ucardio.csv")
    before = recording.read_bytes()
    assert_refused(ucardio("analyze", recording, "--report", recording), "never overwritten")
    assert_refused(ucardio("analyze", recording, "--export", tmp_path), "did not write")
    assert recording.read_bytes() == other.read_bytes() == before


def test_the_report_stands_alone_and_keeps_text_as_text(ucardio, tmp_path):
    recording = save(tmp_path / "<i>.csv", "ecg <script>$\\x$</script>")
    assert ucardio("analyze", recording, "--report", tmp_path / "r.html").returncode == 0
    page = (tmp_path / "r.html").read_text()
    assert "&lt;script&gt;" in page
    assert not re.search(r"<script>\$|<i>|https?:", page)
    assert page.count('src="data:image/png') == page.count("src=") >= 2


def test_many_files_are_printed_and_reported_in_the_order_given(ucardio, tmp_path):
    counts = [3000, 40, 60]  # the first takes longest
    files = [tmp_path / f"{count}.rr" for count in counts]
    for file, count in zip(files, counts, strict=True):
        file.write_text("800\n810\n" * (count // 2))
    done = ucardio("analyze", *files, "--json", "--report", tmp_path / "r.html")
    assert [len(json.loads(line)["beats"]) - 1 for line in done.stdout.splitlines()] == counts
    page = (tmp_path / "r.html").read_text("utf-8")
    assert re.findall("<h2>(.*)</h2>", page) == [file.name for file in files]
