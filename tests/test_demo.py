import re


def test_the_demo_finds_every_true_beat(ucardio, tmp_path):
    printed = ucardio("demo", cwd=tmp_path).stdout
    assert re.search(r"(\d{3}) of \1 beats found, 0 false", printed)
