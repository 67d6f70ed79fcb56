import re
from contextlib import chdir

import pytest

from ucardio_host.common.paths import DEVICE_SOURCES
from ucardio_host.simulation.patient import rhythm

EXAMPLE = (DEVICE_SOURCES / "examples/heart_rate.py").read_text()
MANUAL = (DEVICE_SOURCES / "docs/guide/library.md").read_text()


def test_the_example_prints_each_beat(each_engine, tmp_path):
    truth = rhythm.normal(20)
    with chdir(tmp_path):
        exec(re.search(r'python -c "(.+)"', MANUAL)[1], {})
    rates = re.findall(r"(\d+) bpm", each_engine.execute(EXAMPLE, tmp_path))
    assert list(map(int, rates)) == pytest.approx(60_000 / truth.intervals_ms, abs=1.2)


def test_the_manual_shows_the_example_as_it_is():
    assert EXAMPLE[EXAMPLE.index("from array") :] in MANUAL
