"""The interval store over reboots, power cuts, damage and a full disk."""

import struct

import pytest
from littlefs import LittleFS, UserContext

from support.link import play
from ucardio_host.common.errors import FirmwareError
from ucardio_host.methods.overlap.evaluation import direct_count

PRELUDE = """
        from ucardio.detectors.interval_store import IntervalStore
        from ucardio.detectors.overlap import Overlap
        from ucardio.link.interval_log import IntervalLog
        def boot(folder="store", **settings):
            return IntervalLog.for_settings(settings, folder)
        def live(log, first, end):
            micropython.heap_lock()
            for k in range(first, end):
                log.store.add(300 + k * k % 1699)
                log.poll()
            assert micropython.heap_unlock() == 0
        def held(log):
            store = log.store
            return [store.ring[k % store.size] for k in range(store.added - store.held(), store.added)]
"""  # noqa: E501

# Two records: 800, 812, 790; then 2000.
VERSION_1 = bytes.fromhex("55434901 0300 2003 2c03 1603 7a50 0100 d007 e4fe")


def intervals(first, end):
    return [300 + k * k % 1699 for k in range(first, end)]


def run(engine, folder, code):
    return play(engine, folder, PRELUDE + code.strip("\n").rstrip())


def stored(folder, content):
    (folder / "store").mkdir()
    (folder / "store/00001.uci").write_bytes(content)


def test_version_1_is_read_and_written(unix, tmp_path):
    stored(tmp_path, VERSION_1)
    assert run(unix, tmp_path, """
        for part in ([800, 812, 790], [2000]):
            log = boot("new")
            for interval in part:
                log.store.add(interval)
            log.close()
        print(held(boot()))
    """) == [800, 812, 790, 2000]  # fmt: skip
    assert (tmp_path / "new/00001.uci").read_bytes() == VERSION_1


def test_the_index_carries_on_after_a_reboot(each_engine, tmp_path):
    first, last = run(each_engine, tmp_path, """
        event = array("i", (1, 0, 0, 0, 0, 0))
        for start in (0, 1500):
            log = boot(keep_intervals=2000)
            detector = Overlap(keep_intervals=2000, store=log.store)
            detector.reset()
            results = []
            for k in range(start, 1500 + start // 2):
                event[2] = 300 + k * k % 1699
                detector.take(event)
                log.poll()
            log.close()
        results.append(list(detector.events.get()))
        detector.flush()
        print(results + [list(detector.events.get())])
    """)  # fmt: skip
    assert (first[3], first[6], first[5], first[7]) == (1501, *direct_count(intervals(0, 1501)))
    assert (last[3], last[6], last[5], last[7]) == (2000, *direct_count(intervals(250, 2250)))


def test_old_files_are_removed_and_a_whole_store_stays(unix, tmp_path):
    restored = run(unix, tmp_path, """
        for start in range(0, 30_000, 5000):
            live(log := boot(keep_intervals=6000), start, start + 5000)
            log.close()
        print(held(boot(keep_intervals=6000)))
    """)  # fmt: skip
    assert restored == intervals(24_000, 30_000)
    assert len(list((tmp_path / "store").iterdir())) <= 3


def test_narrower_limits_apply_to_what_was_stored(unix, tmp_path):
    stored(tmp_path, VERSION_1)
    assert run(unix, tmp_path, "        print(held(boot(longest_ms=805)))") == [800, 790]


def test_a_store_that_was_never_polled_is_saved_at_the_end(unix, tmp_path):
    assert run(unix, tmp_path, """
        log = boot(keep_intervals=500)
        for k in range(4000):
            log.store.add(300 + k * k % 1699)
        log.close()
        print(held(boot()))
    """) == intervals(3500, 4000)  # fmt: skip


def test_any_cut_or_changed_byte_loses_only_the_records_from_there(unix, tmp_path):
    cuts = [VERSION_1[:at] for at in range(len(VERSION_1))]
    flips = [VERSION_1[:at] + b"\xee" + VERSION_1[at + 1 :] for at in range(4, len(VERSION_1))]
    for i, content in enumerate(cuts + flips):
        (tmp_path / str(i)).mkdir()
        (tmp_path / f"{i}/00001.uci").write_bytes(content)
    restored = run(unix, tmp_path, f"""
        results = []
        for i in range({len(cuts + flips)}):
            (log := boot(str(i), keep_intervals=9)).store.add(555)
            log.close()
            results.append(held(boot(str(i), keep_intervals=9)))
        print(results)
    """)  # fmt: skip
    places = [*range(len(VERSION_1)), *range(4, len(VERSION_1))]
    assert restored == [[800, 812, 790, 555] if at >= 14 else [555] for at in places]


def test_a_newer_version_is_refused_and_kept(unix, tmp_path):
    stored(tmp_path, b"UCI\x02")
    with pytest.raises(FirmwareError, match=r"00001\.uci is of a newer version"):
        run(unix, tmp_path, "        boot()")
    assert (tmp_path / "store/00001.uci").read_bytes() == b"UCI\x02"


def test_a_store_with_other_limits_is_refused(unix, tmp_path):
    with pytest.raises(FirmwareError, match="the store must have the same"):
        run(unix, tmp_path, "        Overlap(store=IntervalStore(longest_ms=3000))")


def test_a_full_disk_loses_nothing_once_there_is_room(unix, tmp_path):
    failures, restored = run(unix, tmp_path, """
        Flash(16).mount()
        with open("/disk/other", "wb") as file:
            file.write(bytes(36_000))
        live(log := boot("/disk/store"), 0, 9000)
        os.remove("/disk/other")
        live(log, 9000, 9500)
        log.close()
        print([log.failures, held(boot("/disk/store"))])
    """)  # fmt: skip
    assert 0 < failures < 9000 / 256
    assert restored == intervals(0, 9500)


def test_after_a_power_cut_in_any_write_all_that_was_saved_reads_back(unix, tmp_path):
    changes_by_save = run(unix, tmp_path, """
        (flash := Flash(16)).mount()
        with open("blank", "wb") as file:
            file.write(flash.image)
        flash.journal, flash.changes = open("journal", "wb"), 0
        log = boot("/disk/store", keep_intervals=1000)
        changes = []
        for start in range(0, 8192, 256):
            live(log, start, start + 256)
            changes.append(flash.changes)
        flash.journal.close()
        print(changes)
    """)  # fmt: skip
    image = bytearray((tmp_path / "blank").read_bytes())
    journal = (tmp_path / "journal").read_bytes()
    states = {}  # each distinct set of files that a cut leaves, and the most saves done by then
    done = 0
    while journal:
        start, length = struct.unpack_from("<2i", journal)
        data, journal = journal[8 : 8 + length], journal[8 + length :]
        for written in (length // 2, length):
            image[start : start + written] = data[:written]
            done += written == length
            states[files_in(image)] = sum(changes <= done for changes in changes_by_save)
    assert len(states) > len(changes_by_save)

    for i, files in enumerate(states):
        (tmp_path / str(i)).mkdir()
        for name, content in files:
            (tmp_path / str(i) / name).write_bytes(content)
    code = f"        print([held(boot(str(i), keep_intervals=1000)) for i in range({len(states)})])"
    for saves, restored in zip(states.values(), run(unix, tmp_path, code), strict=True):
        assert restored in [intervals(0, 256 * count)[-1000:] for count in (saves, saves + 1)]


def files_in(image):
    context = UserContext(len(image))
    context.buffer = bytearray(image)
    disk = LittleFS(context, block_size=4096, block_count=len(image) // 4096, mount=False)
    disk.mount()
    files = []
    for name in disk.listdir("store") if "store" in disk.listdir() else ():
        with disk.open(f"store/{name}", "rb") as file:
            files.append((name, file.read()))
    return tuple(files)
