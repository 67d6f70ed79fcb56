"""Flash and an SD card as block devices, under MicroPython's own file systems."""

import os

from boards.sim.world import World, outside

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

vfs: "Any" = __import__("vfs")  # its stubs take no block device but their own

_FLASH_BLOCK = 4096
_SECTOR = 512
_ERASE_S = 0.045
_PROGRAM_S_A_BYTE = 0.0004 / 256
_COUNT, _SIZE, _ERASE = 4, 5, 6  # requests
_ERASED = b"\xff" * _FLASH_BLOCK
_IS_FOLDER = 0x4000


class Flash:
    """With the parameters of an rp2. It serves one start of the board: see `cut`."""

    def __init__(self, image: bytearray) -> None:
        self._image = memoryview(image)
        self.world: World | None = None  # whose time its writes take

    def mount(self, place: str, formatted: bool = True) -> None:
        if not formatted:
            vfs.VfsLfs2.mkfs(self, progsize=256)
        vfs.mount(vfs.VfsLfs2(self, progsize=256), place)

    def cut(self, spare: bytearray) -> None:
        """The power has gone, so whatever is still written goes to a copy."""
        spare[:] = self._image
        self._image = memoryview(spare)
        self.world = None

    @outside
    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        start = _FLASH_BLOCK * block + offset
        buffer[:] = self._image[start : start + len(buffer)]

    @outside
    def writeblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        start = _FLASH_BLOCK * block + offset
        self._image[start : start + len(buffer)] = buffer
        if self.world:
            self.world.spend(_PROGRAM_S_A_BYTE * len(buffer))

    @outside
    def ioctl(self, request: int, block: int) -> int:
        if request == _ERASE:
            self._image[_FLASH_BLOCK * block : _FLASH_BLOCK * (block + 1)] = _ERASED
            if self.world:
                self.world.spend(_ERASE_S)
        return {_COUNT: len(self._image) // _FLASH_BLOCK, _SIZE: _FLASH_BLOCK}.get(request, 0)


class Card:
    """Stands in for the `sdcard` module and its driver, and allocates as that does."""

    def __init__(self, sectors: "dict[int, bytes]", size_kb: int = 1 << 16) -> None:
        self._sectors = sectors
        self._count = 1024 * size_kb // _SECTOR

    def SDCard(self, spi: object, select: object) -> "Card":  # noqa: N802
        return self

    def cut(self) -> None:
        self._sectors = dict(self._sectors)

    def readblocks(self, first: int, buffer: bytearray) -> None:
        for at in range(0, len(buffer), _SECTOR):
            buffer[at : at + _SECTOR] = self._sectors.get(first + at // _SECTOR, bytes(_SECTOR))

    def writeblocks(self, first: int, buffer: bytearray) -> None:
        for at in range(0, len(buffer), _SECTOR):
            self._sectors[first + at // _SECTOR] = bytes(buffer[at : at + _SECTOR])

    def ioctl(self, request: int, argument: int) -> int:
        return {_COUNT: self._count, _SIZE: _SECTOR}.get(request, 0)


def copy_tree(source: str, target: str) -> None:
    """The target must exist."""
    for name in os.listdir(source):
        if os.stat(f"{source}/{name}")[0] & _IS_FOLDER:
            os.mkdir(f"{target}/{name}")
            copy_tree(f"{source}/{name}", f"{target}/{name}")
        else:
            with open(f"{source}/{name}", "rb") as old, open(f"{target}/{name}", "wb") as new:
                new.write(old.read())
