import numpy as np

from ucardio_host.engines import Job, Reference
from ucardio_host.engines.groups import groups, run_in_groups
from ucardio_host.simulation.patient import ecg, rhythm

DETECTORS = {"ecg": {}, "hrv": {}, "alternans": {"block_beats": 8}, "overlap": {}}


def test_each_group_is_the_lead_and_one_follower():
    assert [list(group) for group in groups(DETECTORS)] == [["ecg", n] for n in list(DETECTORS)[1:]]
    assert groups({"ecg": {}}) == [{"ecg": {}}]


def test_groups_give_what_one_run_gives():
    job = Job(ecg.source(rhythm.ectopic(40), 250), DETECTORS, probed=True)
    whole, grouped = Reference().run(job), run_in_groups(Reference().run, job)
    assert grouped.events == whole.events
    np.testing.assert_equal(grouped.stages, whole.stages)


def test_a_real_ecg_conforms_on_a_pico_with_default_options(pico_image, ucardio, data, tmp_path):
    import wfdb

    record = wfdb.rdrecord(data / "mitdb/101", sampto=30 * 360, channels=[0])
    np.savetxt(tmp_path / "101.csv", record.p_signal, header="MLII (mV)", comments="")
    done = ucardio("conform", tmp_path / "101.csv", "--rate", 360, "--engine", "emulator")
    assert done.returncode == 0, done.stdout + done.stderr
