"""Runs the commands that the manual shows, page by page, on made-up files of the names it uses."""

import json
import re
import shlex
from glob import glob

import edfio
import numpy as np
import pytest
import soundfile
import typer
import wfdb

from ucardio_host.cli import app
from ucardio_host.common.paths import DEVICE_SOURCES
from ucardio_host.device.configuration import configure
from ucardio_host.simulation.patient import chest, ecg, pulse, rhythm, sound, thorax

PAGES = [DEVICE_SOURCES / "README.md", *sorted(DEVICE_SOURCES.glob("docs/**/*.md"))]
TUTORIAL = DEVICE_SOURCES / "docs/guide/tutorial.md"
# These need a board, a network or minutes, so they are only parsed. Other tests run their like.
PARSED_ONLY = re.compile(r"^(flash|record|doctor|station|data|demo|bench|evaluate)|network@|\*")
SHORTER = {"--hours 2 ": "--hours 0.26 ", "/dev/ttyACM0": "wasm", "192.0.2.10": "127.0.0.1"}


def blocks(page, *languages):
    found = re.findall(
        r"^ *```(\w*)\n(.*?)^ *```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE
    )
    return [text for language, text in found if language in languages]


def commands(page):
    text = "".join(blocks(page, "sh", "")).replace("\\\n", "")
    return re.findall(r"^(?:\w+=\S+ )?ucardio (.+?)(?: +#.*)?$", text, re.MULTILINE)


def run(words):
    assert not app(words, standalone_mode=False), words


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("UCARDIO_WIFI_KEY", "not a real key")
    heart = rhythm.normal(40)
    lead, moved = ecg.waveform(heart, 250), chest.waveform(heart, 250)

    def record(name, names, units, values, folder="."):
        (tmp_path / folder).mkdir(parents=True, exist_ok=True)
        signals = np.column_stack(values)
        wfdb.wrsamp(name, 250, units, names, signals, fmt=["16"] * len(names), write_dir=folder)

    for name, folder in (("holter", "."), ("recording", "."), ("201", "data/mitdb")):
        record(name, ["MLII"], ["mV"], [lead], folder)
    record("patient", ["acc_x", "acc_y", "acc_z", "ecg"], [*"ggg", "mV"], [moved, lead])
    record("icu", ["ABP"], ["mmHg"], [pulse.waveform(heart, 250)])
    edfio.Edf([edfio.EdfSignal(lead, 250, label="ECG", physical_dimension="mV")]).write(
        "holter.edf"
    )
    table = np.column_stack([np.arange(len(moved)) / 250, moved])
    np.savetxt("phone.csv", table, "%.5f", ",", header="time (s),x (g),y (g),z (g)", comments="")
    soundfile.write("chest.wav", sound.waveform(rhythm.normal(10), 2000) / 4, 2000)
    images = thorax.thorax(20, 12, 77, 14, 0.1)
    np.savez("chest.npz", images=images.images, rate_hz=12)
    np.save("region.npy", images.aorta)
    np.savetxt("day.rr", rhythm.normal(600).intervals_ms, "%.0f")
    (tmp_path / "pairs.csv").write_text("factor,svv\n0.05,8\n0.1,13\n0.15,20\n")
    (tmp_path / "mine.json").write_text(blocks(TUTORIAL, "json")[0])


@pytest.mark.parametrize("page", list(filter(commands, PAGES)), ids=lambda page: page.name)
def test_every_command_in_the_manual_works(page, files):
    group = typer.main.get_command(app)
    for command in commands(page):
        if PARSED_ONLY.search(command):
            name, *words = shlex.split(command)
            with group.make_context("ucardio", [name]) as context:
                assert group.get_command(context, name).make_context(name, words).params
            continue
        for long, short in SHORTER.items():
            command = command.replace(long, short)
        is_every_case = re.fullmatch(r"conform( --\S+ \S+)*", command)
        run(shlex.split(command) + ["--only", "intervals"] * bool(is_every_case))


def test_every_settings_file_in_the_manual_is_accepted():
    shown = [text for page in PAGES for text in blocks(page, "json") if '"sensors"' in text]
    assert shown
    for text in shown:
        assert configure("pico", json.loads(text)).settings["sensors"]


@pytest.mark.timeout(7200)
def test_the_tutorial_works_on_an_emulated_pico(pico_image, files, tmp_path):
    from ucardio_host.simulation import Scenario, healthy_patients
    from ucardio_host.simulation.rig import running_rig

    configuration = configure("pico")
    with running_rig(Scenario(configuration, healthy_patients(configuration, 120))) as rig:
        for command in commands(TUTORIAL):
            name, *words = shlex.split(command.replace("--seconds 60", "--seconds 10"))
            port = {"flash": ["--port", rig.port], "record": [rig.port]}.get(name, [])
            run([name, *port, *(path for word in words for path in glob(word) or [word])])
    for page in ("trial.html", "first.html", "week/report.html"):
        assert "Heart rate" in (tmp_path / page).read_text("utf-8")
