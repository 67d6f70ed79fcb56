"""`python -m ucardio_host.toolchain.mip` writes package.json, by which mip installs the library."""

import json

from ucardio_host.common.paths import DEVICE_SOURCES
from ucardio_host.common.version import VERSION
from ucardio_host.toolchain import compiler

PATH = DEVICE_SOURCES / "package.json"


def package_text() -> str:
    names = [name for name in compiler.modules() if name.startswith("ucardio/")]
    rows = ",\n".join(f"    {json.dumps([name, f'firmware/{name}'])}" for name in sorted(names))
    return f'{{\n  "version": "{VERSION}",\n  "urls": [\n{rows}\n  ]\n}}\n'


if __name__ == "__main__":
    PATH.write_text(package_text(), "utf-8")
    print(PATH)
