"""`python -m ucardio_host.toolchain ecg` says what `_0`, `_1`... in a board's traceback mean."""

import sys
from pathlib import Path

from ucardio_host.toolchain import compiler

found = {
    path: renames
    for path, renames in compiler.short_names().items()
    if Path(path).stem in sys.argv[1:]
}
if not found:
    sys.exit("name a module of the firmware as the traceback does, such as ecg")
for path, renames in found.items():
    print(path, *(f"{short:>5} {long}" for long, short in renames.items()), sep="\n")
