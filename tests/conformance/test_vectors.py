"""Nothing of the host is imported here: the command exports, and check_vectors.py checks."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
FIRMWARE = HERE.parents[1] / "firmware"


@pytest.fixture(scope="module")
def check(tmp_path_factory):
    pytest.importorskip("micropython_unix")
    library = tmp_path_factory.mktemp("library")
    shutil.copytree(FIRMWARE / "ucardio", library / "ucardio")
    shutil.copy(HERE / "check_vectors.py", library)

    def run(folder):
        script = library / "check_vectors.py"
        command = [sys.executable, "-m", "micropython_unix", "-X", "heapsize=16M", script]
        printed = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        assert not printed.stderr
        return [line.split() for line in printed.stdout.splitlines()]

    return run


def test_the_firmware_gives_every_exported_vectors_events(ucardio, check, tmp_path):
    done = ucardio("conform", "--engine", "reference", "--export", tmp_path / "vectors")
    assert done.returncode == 0, done.stderr
    rows = check(tmp_path)
    assert len(rows) == len(list(tmp_path.glob("vectors/*/stages.txt"))) > 30
    assert [row for row in rows if row[-1] != "equal"] == []
    assert sum(int(row[1]) for row in rows) > 1000


def test_a_files_vector_is_checked_and_a_changed_one_differs(ucardio, check, tmp_path):
    (tmp_path / "rr.txt").write_text("rr (ms)\n" + "800\n850\n820\n" * 20)
    export = ("conform", "rr.txt", "--export", "vectors")
    assert ucardio(*export, cwd=tmp_path).returncode == 0
    assert [row[-1] for row in check(tmp_path)] == ["equal"]
    samples = tmp_path / "vectors/rr_txt/input.txt"
    samples.write_text(samples.read_text().replace("850", "851", 1))
    assert [row[-1] for row in check(tmp_path)] == ["differs"]

    assert ucardio(*export, cwd=tmp_path).returncode == 0, "an earlier export is replaced"
    (tmp_path / "vectors/rr_txt/case.json").write_text("someone's own")
    assert "did not write it" in ucardio(*export, cwd=tmp_path).stderr
