"""Names for viper's pointer types.

The compiler reads `ptr16` in an annotation by its spelling alone. These aliases tell linters and
type checkers what such an argument is in the portable build: the buffer itself.
Viper cannot parse `-> None`, so a kernel that returns nothing says `-> object`.
"""

from array import array

ptr8 = bytearray
ptr16 = array
ptr32 = array


def zeros(typecode: str, length: int) -> "array[int]":
    """A zeroed array of `length` items, with no room to spare."""
    return array(typecode, bytes(length * (4 if typecode in "iI" else 2)))
