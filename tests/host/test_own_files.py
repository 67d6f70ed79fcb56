"""Files in the shapes that devices and hobby projects export, each with its right answer."""

import csv
import re
from statistics import median

import pytest

import ucardio_host
from ucardio_host import analysis
from ucardio_host.common import paths

FOLDER = paths.data().parent / "files"
LISTED = FOLDER / "expected.csv"
EXPECTED = list(csv.DictReader(LISTED.read_text("utf-8").splitlines())) if LISTED.exists() else []
TEXTS = [row for row in EXPECTED if row["file"].endswith((".csv", ".txt", ".hrm"))]


def options_of(row):
    words = row["options"].split()
    given = dict(zip(words[::2], words[1::2], strict=True))
    return given.get("--signal"), float(given["--rate"]) if "--rate" in given else None


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_each_file_gives_its_answer(engine, row):
    signal, rate_hz = options_of(row)
    if row["answer"] == "bpm":
        with pytest.raises(ucardio_host.UserError, match="rates in bpm"):
            ucardio_host.analyze(FOLDER / row["file"], signal=signal, engine=engine)
        return
    found = ucardio_host.analyze(FOLDER / row["file"], rate_hz, signal=signal, engine=engine)
    if row["answer"] == "gap":
        assert len(found.beats) > 20
        assert sum(gap.end_s - gap.start_s > 3 for gap in found.gaps) == 1
        assert found.warnings
    elif row["answer"] == "uv":
        prepared = found.findings.input
        assert 1 < prepared.source.stretches[0].samples.max() * prepared.per_count < 2
    else:
        windows = found.heart_lung if found.signal == "pulse" else [found.hrv]
        assert median(window.heart_rate_bpm for window in windows) == pytest.approx(
            float(row["answer"]), abs=2
        )
    assert "Example" not in str(found.values)
    assert found.start_time is None or found.start_time.startswith("2025-03-04T23:59:45")


def separated(text, separator):
    old = next((mark for mark in "\t;," if mark in text[-200:]), ",")
    text = re.sub(r"(?<=\d),(?=\d)", ".", text) if old == ";" else text
    return text.replace(old, separator)


RESAVED = {
    "semicolons": lambda text: separated(text, ";").encode(),
    "tabs": lambda text: separated(text, "\t").encode(),
    "commas": lambda text: separated(text, ",").encode(),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d)", ",", separated(text, ";")).encode(),
    "utf-16": lambda text: text.encode("utf-16"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252", "replace"),
    "old mac": lambda text: text.replace("\n", "\r").encode("utf-8-sig"),
    "upper case": lambda text: text.upper().encode(),
    "lower case": lambda text: text.lower().encode(),
    "empty rows": lambda text: ("\n" + text.replace("\n", "\n\n")).encode(),
    "a title": lambda text: f"Export of session 3, morning\n\n{text}".encode(),
}


def samples_of(path, row):
    signal, rate_hz = options_of(row)
    try:
        kind, found = analysis.prepare(ucardio_host.read(path, rate_hz=rate_hz), signal)
    except ucardio_host.UserError as error:
        return str(error)
    stretches = [(hash(part.samples.tobytes()), part.lost) for part in found.source.stretches]
    unit = (found.unit or "").lower()
    return (
        kind.name,
        found.rate_hz,
        unit,
        found.per_count,
        found.extras.get("start_time"),
        stretches,
    )


@pytest.mark.parametrize("row", TEXTS, ids=lambda row: row["file"])
def test_a_text_file_reads_the_same_however_it_is_saved(tmp_path, row):
    text = (FOLDER / row["file"]).read_text("utf-8")
    expected = samples_of(FOLDER / row["file"], row)
    for way, resave in RESAVED.items():
        (tmp_path / row["file"]).write_bytes(resave(text))
        assert samples_of(tmp_path / row["file"], row) == expected, way
