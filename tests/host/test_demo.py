import re


def test_the_demo_finds_what_was_put_in(ucardio, tmp_path):
    done = ucardio("demo", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    scenes = dict(scene.split("\n", 1) for scene in done.stdout.split("== ")[1:])
    assert len(re.findall(r" (\d+) of \1 beats found, 0 false", done.stdout)) == 5
    assert re.search(r"Alternans +present.*median (39|40|41)\.", scenes["ECG"])
    assert "provisional" in scenes["ECG"]
    assert re.search(r"Overlap index .* 36000 intervals at 1.0 ms\)\n", scenes["A day's intervals"])
    for rhythm, verdict in (
        ("normal", "absent"),
        ("fibrillating", "present"),
        ("ectopic", "absent"),
    ):
        assert re.search(f"Fibrillation +{verdict}", scenes[f"Chest, {rhythm}"])
    for title in ("Arterial pressure", "Pulse at the finger"):
        assert re.search(r"variation +(11\.[5-9]|12\.[0-4]) %", scenes[title])
    assert "aorta" in scenes["Impedance images"]
    assert (tmp_path / "ucardio-demo.html").read_text().count("<section") == len(scenes) == 9


def test_the_demo_also_runs_with_no_micropython(ucardio, tmp_path):
    done = ucardio("demo", "--engine", "reference", "--only", "heart-sound", cwd=tmp_path)
    assert re.search(r" (\d+) of \1 beats found, 0 false", done.stdout)
