import json

import numpy as np
import pytest

from support import analyze, assert_refused
from ucardio_host import analysis
from ucardio_host.analysis.evaluation import Trial
from ucardio_host.common.errors import UserError
from ucardio_host.methods.heart_lung.evaluation import EVALUATION
from ucardio_host.methods.heart_lung.figure import FIGURES
from ucardio_host.signals import signals
from ucardio_host.signals.eit import eit_input
from ucardio_host.simulation.patient.thorax import thorax

CHEST = thorax()


def dice(result, aorta):
    found = np.zeros_like(aorta)
    found[tuple(np.transpose(result["eit"]["pixels"]))] = True
    return 2 * (found & aorta).sum() / (found.sum() + aorta.sum())


@pytest.mark.parametrize(
    ("seed", "rate_hz", "bpm", "breaths", "factor", "blur_pixels"),
    [
        (0, 25, 77, 14, 0.1, 1),
        (1, 13, 62, 11, 0.2, 0),
        (2, 44, 118, 18, 0.05, 1.5),
        (3, 20, 95, 21, 0.3, 1),
        (4, 20, 68, 9, 0, 1),
    ],
)
def test_the_aorta_and_its_factor_are_found(
    engine, seed, rate_hz, bpm, breaths, factor, blur_pixels
):
    chest = thorax(33, rate_hz, bpm, breaths, factor, blur_pixels=blur_pixels, seed=seed)
    result = analyze(engine, "eit", eit_input(chest.images, rate_hz))
    assert dice(result, chest.aorta) >= 0.7
    (window,) = result["heart_lung"]
    assert window["factor"] == pytest.approx(factor, abs=0.02)
    assert [window["heart_rate_bpm"], window["breath_rate_bpm"]] == pytest.approx(
        [bpm, breaths], abs=0.2
    )


def test_the_pulse_reaches_the_aorta_100_ms_before_the_lungs():
    found = eit_input(CHEST.images, CHEST.rate_hz).exhibits["pulsation"]
    assert np.median(found.arrival_ms[CHEST.aorta]) == pytest.approx(-100, abs=15)


def test_conductivity_with_a_lost_frame_and_no_border_gives_the_same_region(engine):
    images = np.where(CHEST.images == 0, np.nan, 5 - 1e-3 * CHEST.images)
    images[100] = np.nan
    result = analyze(engine, "eit", eit_input(images, CHEST.rate_hz))
    assert dice(result, CHEST.aorta) >= 0.9
    assert [gap["reason"] for gap in result["gaps"]] == ["too_short", "missing"]


def test_rates_that_change_are_found_window_by_window(engine):
    images = np.concatenate([thorax(32, 13, bpm).images for bpm in (77, 91)])
    first, *_, last = analyze(engine, "eit", eit_input(images, 13))["heart_lung"]
    assert [first["heart_rate_bpm"], last["heart_rate_bpm"]] == pytest.approx([77, 91], abs=0.5)


@pytest.mark.parametrize(
    ("images", "reason"),
    [
        (np.ones((800, 16, 16)), "flat"),
        (np.random.default_rng(0).normal(size=(800, 16, 16)), "noise"),
        (CHEST.images[:100], "too_short"),
    ],
)
def test_images_with_no_aorta_give_a_reason(engine, images, reason):
    findings = analysis.detect(engine, signals()["eit"], eit_input(images, 25))
    result = analysis.describe(findings)
    assert [window["reason"] for window in result["heart_lung"]] == [reason]
    assert result["eit"]["heart_rate_bpm"] is result["eit"]["region"] is None
    assert len(list(FIGURES.draw(findings, result))) == (reason == "noise")


@pytest.mark.parametrize(("breathing", "delay_s"), [(9.5, 0.16), (9.5, 0.06), (0, 0.16)])
def test_a_region_that_breathes_or_arrives_with_the_lungs_is_no_aorta(engine, breathing, delay_s):
    time_s = np.arange(len(CHEST.images)) / CHEST.rate_hz
    air, blood = (
        np.sin(2 * np.pi * 14 / 60 * time_s),
        np.sin(2 * np.pi * 77 / 60 * (time_s - delay_s)),
    )
    images = CHEST.images.copy()
    images[:, 15:28, 10:22] = np.random.default_rng(0).normal(0, 0.2, (len(time_s), 13, 12))
    images[:, CHEST.aorta] += (breathing * air - blood)[:, None]
    result = analyze(engine, "eit", eit_input(images, CHEST.rate_hz))
    assert result["eit"]["region"] is None
    assert "is lung" in result["eit"]["reason"]
    assert [window["reason"] for window in result["heart_lung"]] == ["breathing"]


def test_a_users_mask_replaces_the_aorta_in_result_and_report(ucardio, tmp_path):
    heart = np.zeros((32, 32), bool)
    heart[7:11, 15:19] = True
    np.savez(tmp_path / "chest.npz", images=CHEST.images, fs=CHEST.rate_hz)
    np.save(tmp_path / "heart.npy", heart)
    options = ["--mask", tmp_path / "heart.npy", "--json", "--report", tmp_path / "page.html"]
    result = json.loads(ucardio("analyze", tmp_path / "chest.npz", *options).stdout)
    assert dice(result, heart) == 1
    assert result["heart_lung"][0]["factor"] == pytest.approx(0.05, abs=0.01)
    assert "Green outlines the mask" in (tmp_path / "page.html").read_text("utf-8")


def test_a_mask_of_another_shape_is_refused():
    with pytest.raises(UserError, match="must be 32 by 32"):
        eit_input(CHEST.images, CHEST.rate_hz, (np.ones((16, 16), bool),))


def test_a_table_is_refused_as_images(ucardio, tmp_path):
    (tmp_path / "pulse.csv").write_text("1\n2\n3\n")
    done = ucardio("analyze", tmp_path / "pulse.csv", "--signal", "eit", "--rate", 20)
    assert_refused(done, "frames by rows by columns")


def test_real_sequences_give_their_rates(engine, data):
    records = EVALUATION.run(Trial(data / "eit_thorax", engine)).records
    assert len(records) == 3
    for record in records:
        assert record["heart_bpm"] == pytest.approx(record["true_heart_bpm"], abs=1)
        assert record["breath_bpm"] == pytest.approx(record["true_breath_bpm"], abs=1)
