"""The real drivers against the models of their parts."""

import sys
from array import array
from dataclasses import replace

import numpy as np
import pytest

from support.live import beats_s, gaps_s, physical, play
from ucardio_host.analysis.scoring import match
from ucardio_host.common.paths import DEVICE_SOURCES
from ucardio_host.simulation.patient import rhythm
from ucardio_host.simulation.presets import sensing
from ucardio_host.simulation.scenario import Patient

SIGNALS = {
    "max30003": "ecg", "ads1292r": "ecg", "adc": "ecg", "lsm6dsox": "chest", "lsm6ds3trc": "chest",
    "adxl355": "chest", "max30102": "pulse", "microphone": "heart-sound", "ad8232": "ecg",
    "mpu6050": "chest",
}  # fmt: skip


def tone(hz, amplitude, offset=0, duration_s=4):
    rate_hz = 200 * hz
    wave = np.sin(2 * np.pi * hz * np.arange(duration_s * rate_hz) / rate_hz)
    return Patient(np.multiply.outer(wave, amplitude) + offset, rate_hz)


def fit(values, hz, rate_hz):
    """The amplitude, lag in ms and mean of a sine, and the largest error of that fit."""
    angle = 2 * np.pi * hz * np.arange(len(values)) / rate_hz
    basis = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle))])
    (sine, cosine, mean), *_ = np.linalg.lstsq(basis, values, rcond=None)
    lag_ms = -1000 * np.arctan(cosine / sine) / (2 * np.pi * hz)
    error = abs(values - basis @ (sine, cosine, mean)).max()
    return np.sign(sine) * np.hypot(sine, cosine), lag_ms, mean, error


def assert_tone(take, hz, amplitudes, means=None, lead_ms=0, error=0.04):
    rate_hz = take.opening.description.rate_hz
    assert take.gaps == []
    for axis, values in enumerate(physical(take).T):
        amplitude, lag_ms, mean, worst = fit(values, hz, rate_hz)
        assert amplitude == pytest.approx(amplitudes[axis], rel=0.02)
        assert abs(lag_ms + lead_ms) < 1 + 1100 / rate_hz
        assert worst < error * abs(amplitude)
        assert means is None or mean == pytest.approx(means[axis], rel=0.002, abs=0.002)


@pytest.mark.parametrize("variant", range(3))
def test_every_rate_and_range_gives_the_patients_own_size_sign_and_time(unix, variant):
    def pick(**choices):
        return {key: values[variant] for key, values in choices.items()}

    lsm6 = ("lsm6dsox", "lsm6ds3trc", "lsm6dsox")[variant]
    sensors = {
        "max30003": pick(rate_hz=(256, 128, 512), gain=(40, 160, 20)),
        "ads1292r": pick(rate_hz=(250, 500, 125), gain=(6, 12, 1)),
        "adc": pick(rate_hz=(250, 125, 500)),
        lsm6: pick(rate_hz=(416, 208, 104), range_g=(2, 16, 4)),
        "adxl355": pick(rate_hz=(250, 500, 125), range_g=(2, 8, 4)),
        "max30102": pick(rate_hz=(50, 100, 50), led_ma=(7, 7, 14)),
    }
    sizes_g, gravity = (0.2, -0.1, 0.05), (0.1, -0.5, 0.85)
    patients = {part: tone(2, 1.0) for part in sensors}
    patients[lsm6] = patients["adxl355"] = tone(2, sizes_g, gravity)
    takes, _ = play(unix, sensors, patients)
    assert_tone(takes["max30003"], 2, [1], [0], error=0.002)
    assert_tone(takes["adc"], 2, [1], [0])
    assert_tone(takes["ads1292r"], 2, [1], error=0.5)  # its offset is still being taken out
    assert abs(physical(takes["ads1292r"])).max() < 2
    assert_tone(takes[lsm6], 2, sizes_g, gravity)
    assert_tone(takes["adxl355"], 2, sizes_g, gravity)
    # The model's finger returns 400 nA a mA, and 1 % of that is absorbed.
    assert_tone(takes["max30102"], 2, [4 * sensors["max30102"]["led_ma"]])


@pytest.mark.parametrize("pio", [False, True])
def test_the_microphone_gives_pascals_and_the_adc_pressure(unix, pio):
    sensors = {"microphone": {"pio": pio}, "adc": {"signal": "pulse"}}
    patients = {"microphone": tone(60, 1.0, duration_s=1), "adc": tone(2, 20, 100)}
    takes, _ = play(unix, sensors, patients, duration_s=2)
    assert_tone(takes["adc"], 2, [20], [100])
    sound = physical(takes["microphone"])
    assert takes["microphone"].gaps == []
    assert sound.std() == pytest.approx(0.5, rel=0.03)  # 3 dB down at 60 Hz


def test_the_pio_microphone_runs_beside_a_flash_log_and_marks_a_lap_of_its_ring(unix, tmp_path):
    patients = {"microphone": tone(60, 1.0, duration_s=3)}
    options = {"settings": {"log": True}, "duration_s": 3, "stalls": [(2.0, 2.15)]}
    takes, _ = play(unix, {"microphone": {"pio": True}}, patients, folder=tmp_path, **options)
    ((start_s, end_s, reasons),) = gaps_s(takes["microphone"])
    assert reasons == {"overflow"}
    assert 1.85 < start_s <= 2.0
    assert 2.1 < end_s < 2.3
    amplitude, _, _, worst = fit(physical(takes["microphone"])[100:14_000, 0], 60, 8000)
    assert worst < 0.05 * abs(amplitude)  # over a dozen laps
    assert list((tmp_path / "log").iterdir())


@pytest.mark.parametrize(
    ("part", "clock_ppm"),
    [
        ("max30003", 100),
        ("ads1292r", -15_000),
        ("lsm6dsox", 31_000),
        ("lsm6ds3trc", -40_000),
        ("mpu6050", 10_000),
    ],
)
def test_a_part_whose_clock_is_off_still_gives_true_times(unix, part, clock_ppm):
    patient = tone(2, (0.5, 0.5, 0.5) if SIGNALS[part] == "chest" else 0.5, duration_s=100)
    patient = replace(patient, clock_ppm=clock_ppm)
    duration_s = 300 if part == "max30003" else 30
    takes, _ = play(unix, {part: {}}, {part: patient}, duration_s=duration_s)
    rate_hz = round(takes[part].opening.description.rate_hz)
    assert takes[part].gaps == []
    windows = physical(takes[part])[10 * rate_hz : (duration_s - 1) * rate_hz, 0]
    lags_ms = [fit(window, 2, rate_hz)[1] for window in windows.reshape(-1, rate_hz)]
    assert max(map(abs, lags_ms)) < 13  # without pacing it would be 30 ms to 1.2 s
    assert abs(np.diff(lags_ms)).max() < 1.5


FAULTS = {"bus_error": (8.03, 8.33), "unplugged": (16.41, 18.0), "lead_off": (26.17, 28.0)}
SECOND_RUN = {"lsm6ds3trc", "ad8232"}  # whose address or pin another part has
LONG_STALL = (36.0, 38.0)


@pytest.fixture(scope="module")
def troubled(unix):
    """Every part goes through each fault that it can have."""
    heart = rhythm.normal(46)
    faults = {fault: [span] for fault, span in FAULTS.items()}
    takes = {}
    for parts in (set(SIGNALS) - SECOND_RUN, SECOND_RUN):
        patients = {
            part: replace(sensing(heart, SIGNALS[part], part), faults=faults) for part in parts
        }
        takes |= play(unix, {part: {} for part in parts}, patients, stalls=[LONG_STALL])[0]
    return heart, takes


@pytest.mark.parametrize("part", SIGNALS)
def test_each_fault_is_a_gap_with_its_reason_and_the_part_recovers(troubled, part):
    take = troubled[1][part]
    gone = {"clipped"} if part in ("adc", "ad8232") else {"bus_error", "no_sensor"}
    wanted = [(FAULTS["bus_error"], gone), (FAULTS["unplugged"], gone)]
    if SIGNALS[part] in ("ecg", "pulse"):
        wanted.append((FAULTS["lead_off"], {"clipped"} if part == "adc" else {"lead_off"}))
    wanted.append((LONG_STALL, {"overflow"}))
    found = gaps_s(take)
    assert len(found) == len(wanted), found
    for (start_s, end_s, reasons), ((from_s, to_s), causes) in zip(found, wanted, strict=True):
        assert reasons & causes, found
        assert from_s - 0.5 < start_s < from_s + 0.05, found
        assert to_s - 0.15 < end_s < to_s + 3, found
    assert take.frames / take.opening.description.rate_hz == pytest.approx(46.2, abs=0.2)


@pytest.mark.parametrize("part", [part for part in SIGNALS if SIGNALS[part] != "pulse"])
def test_no_fault_gives_a_false_beat_and_beats_return_on_time(troubled, part):
    heart, takes = troubled
    score = match(heart.times_s, beats_s(takes[part]), 0.02 if SIGNALS[part] == "ecg" else 0.15)
    assert score.hits == score.found
    assert np.ptp(score.offsets_s) < 0.02
    assert (beats_s(takes[part]) > LONG_STALL[1]).sum() >= 6


@pytest.mark.parametrize("part", ["max30003", "ads1292r", "adc", "ad8232"])
def test_a_lead_that_comes_off_at_any_moment_gives_no_false_beat(unix, part):
    heart = rhythm.normal(110)
    spans = [(start_s, start_s + 0.3 + start_s / 100) for start_s in np.arange(8, 104, 6.07)]
    patient = replace(sensing(heart, "ecg", part), faults={"lead_off": spans})
    rate = {"rate_hz": 512} if part == "max30003" else {}  # whose flag comes well after the step
    takes, _ = play(unix, {part: rate}, {part: patient})
    score = match(heart.times_s, beats_s(takes[part]), 0.02)
    assert len(gaps_s(takes[part])) == len(spans)
    assert score.hits == score.found > 80


def test_an_80_ms_stall_costs_nothing_or_a_marked_gap_whenever_it_comes(unix):
    heart = rhythm.normal(60)
    stalls = [(start_s, start_s + 0.08) for start_s in np.arange(6, 58, 3.011)]
    sensors = {"max30003": {}, "ads1292r": {}, "adxl355": {"rate_hz": 500}, "lsm6dsox": {}}
    patients = {part: sensing(heart, SIGNALS[part], part) for part in sensors}
    takes, _ = play(unix, sensors, patients, stalls=stalls)
    assert takes["lsm6dsox"].gaps == []
    for part in ("ads1292r", "adxl355"):  # which hold 4 ms and 64 ms
        assert [reasons for *_, reasons in gaps_s(takes[part])] == [{"overflow"}] * len(stalls)
    for part in ("max30003", "ads1292r"):
        score = match(heart.times_s, beats_s(takes[part]), 0.008)
        assert score.hits == score.found > 55


@pytest.fixture
def model(monkeypatch):
    monkeypatch.syspath_prepend(DEVICE_SOURCES)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    from boards.sim.part import Waveform
    from boards.sim.scenario import MODELS

    def make(part, value=0.0):
        made = MODELS[part](lambda: made.time_s, Waveform(array("f", [value] * 3), 1, 3))
        made.time_s = 0.0
        return made

    return make


def transfer(part, data, mode=0, speed_hz=1e6):
    part.select()
    reply = part.exchange(bytes.fromhex(data), mode, speed_hz)
    part.deselect()
    return reply.hex()


def write(part, *pairs):
    for pair in pairs:
        part.address(4e5, False)
        part.write(bytes.fromhex(pair))


def read(part, register, count):
    write(part, f"{register:02x}")
    part.address(4e5, True)
    return part.read(count)


@pytest.mark.parametrize(
    ("part", "mistake", "rule"),
    [
        ("max30003", lambda part: transfer(part, "1f0000"), "whole words"),
        ("max30003", lambda part: transfer(part, "1f000000", mode=1), "SPI mode"),
        ("max30003", lambda part: [transfer(part, x) for x in ("20080000", "12000000")], "PLL"),
        ("ads1292r", lambda part: transfer(part, "11", 1, 2e6), "too fast"),
        ("ads1292r", lambda part: [transfer(part, x, 1) for x in ("11", "420020")], "must be 1"),
        (
            "ads1292r",
            lambda part: [transfer(part, x, 1) for x in ("11", "4200a0", "08")],
            "settled",
        ),
        ("adxl355", lambda part: [transfer(part, x) for x in ("5a00", "5003")], "standby"),
        ("adxl355", lambda part: transfer(part, "230000"), "three bytes"),
        ("lsm6dsox", lambda part: (write(part, "1244"), read(part, 0x78, 7)), "empty"),
        ("lsm6ds3trc", lambda part: write(part, "1201"), "accelerometer running"),
        ("lsm6ds3trc", lambda part: write(part, "0a36", "1060"), "bypass"),
        ("max30102", lambda part: write(part, "0940", "0a2f"), "during the reset"),
        ("mpu6050", lambda part: write(part, "6b80", "6b01"), "during the reset"),
        ("mpu6050", lambda part: write(part, "6b01", "6a40", "6a44"), "only while off"),
        ("mpu6050", lambda part: read(part, 0x74, 6), "empty"),
        ("microphone", lambda part: part.clock(2000), "rate"),
    ],
)
def test_the_models_reject_wrong_framing_and_order(model, part, mistake, rule):
    with pytest.raises(Exception, match=rule) as caught:
        mistake(model(part))
    assert caught.typename == "RejectedError"


def test_the_models_have_the_parts_traps(model):
    ecg = model("max30003", 1.0)
    assert [transfer(ecg, "1f000000")[2] for _ in range(2)] == ["0", "5"]
    transfer(ecg, "20080000")
    ecg.time_s = 1
    transfer(ecg, "12000000")
    ecg.time_s += 32 / 128
    assert transfer(ecg, "43000000") == "00000007"  # flat: its inputs are still disconnected
    ecg.time_s += 2 / 128
    assert int(transfer(ecg, "43000000"), 16) >> 3 & 7 == 7

    front_end = model("ads1292r")
    assert [transfer(front_end, x, 1) for x in ("200000", "11", "200000")][::2] == [
        "000000",
        "000073",
    ]

    quiet = model("adxl355", -28235 / 256_000)
    transfer(quiet, "5a00")
    quiet.time_s = 1
    assert transfer(quiet, "090000") == "000560"
    assert transfer(quiet, "23000000") == "00f91b51"  # bytes seen from a real part

    motion = model("lsm6ds3trc")
    write(motion, "1060", "0801", "0a36")
    motion.time_s = 682 / 416
    assert int.from_bytes(read(motion, 0x3A, 2), "little") == 2046
    motion.time_s += 0.01
    assert read(motion, 0x3A, 2) == b"\x00\x40"

    light = model("max30102")
    write(light, "0903")
    light.time_s = 1
    assert read(light, 0x04, 3) == bytes((0, 15, 0))
