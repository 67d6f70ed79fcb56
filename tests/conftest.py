import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, Phase, settings

from ucardio_host.engines import Unix, Wasm, open_engine
from ucardio_host.engines.unix import find_command

# Seeded, and not shrunk: every example starts an interpreter.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

DATA = Path(os.environ.get("UCARDIO_DATA") or Path(__file__).resolve().parents[2] / "shared/data")


@pytest.fixture(scope="session")
def data():
    if not DATA.is_dir():
        pytest.skip("no recordings: set UCARDIO_DATA to the folder that `ucardio data` fills")
    return DATA


@pytest.fixture(scope="session")
def unix():
    if not find_command():
        pytest.skip("MicroPython's unix port has no wheel for this machine")
    return Unix()


@pytest.fixture(scope="session")
def wasm():
    return Wasm()


@pytest.fixture(scope="session", params=["unix", "wasm"])
def each_engine(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def engine():
    """The fastest engine at hand that runs the firmware."""
    return open_engine()


@pytest.fixture(scope="session")
def pico_image():
    from ucardio_host.engines.emulator import why_unavailable

    if remedy := why_unavailable():
        pytest.skip(remedy)


@pytest.fixture(scope="session")
def ucardio():
    """Runs the command as a user would."""

    def run(*arguments, **options):
        command = [sys.executable, "-m", "ucardio_host", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, check=False, **options)

    return run
