import os
import subprocess
import sys

import numpy as np
import pytest

from ucardio_host.common.paths import DEVICE_SOURCES
from ucardio_host.simulation.patient import ecg, rhythm


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs Python outside the checkout, with the built wheel ahead of it on the path."""
    folder = tmp_path_factory.mktemp("wheel")
    environment = os.environ | {"PYTHONPATH": str(folder / "site")}

    def python(*arguments):
        command = [sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    python("-m", "build", "--no-isolation", "--outdir", folder, DEVICE_SOURCES)
    python("-m", "pip", "install", "--no-deps", "--target", "site", *folder.glob("*.whl"))
    return folder, python


def test_the_wheel_works_outside_the_checkout(installed):
    folder, python = installed
    sources = python("-c", "from ucardio_host.paths import DEVICE_SOURCES as s; print(s)")
    assert sources.startswith(str(folder.resolve()))
    np.savetxt(folder / "ecg.csv", ecg.waveform(rhythm.normal(20), 250))
    ucardio = folder / "site/bin/ucardio"
    assert "Heart rate" in python(
        ucardio, "analyze", "ecg.csv", "--rate", 250, "--report", "r.html"
    )
    assert "equal" in python(ucardio, "conform", "ecg.csv", "--rate", 250, "--engine", "wasm")
    assert "beats found" in python(ucardio, "demo", "--only", "heart-sound")
    python(ucardio, "build", "--board", "pico")
    assert list(folder.glob("build/**/ecg.mpy"))
