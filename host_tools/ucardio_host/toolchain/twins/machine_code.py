"""Compiles a module's kernels with LLVM, and puts them in its .mpy."""

import hashlib
import io
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite

from ucardio_host.common import paths
from ucardio_host.toolchain.twins import entry
from ucardio_host.toolchain.twins.kernels import Kernels, UntranslatableError
from ucardio_host.toolchain.twins.mpy import Mpy
from ucardio_host.toolchain.twins.targets import Target


def with_twins(data: bytes, source: str, source_of: Callable[[str], str], target: Target) -> bytes:
    """The .mpy of this slimmed source, with a twin for each kernel that can have one."""
    mpy, kernels = Mpy(data), Kernels(source, source_of)
    codes = {}
    for viper, function in zip(mpy.vipers, kernels.functions, strict=True):
        with suppress(UntranslatableError):
            text = entry.module_of(kernels, function, target, mpy.function_table)
            codes[viper] = machine_code(text, target)
    return mpy.with_code(codes)


def machine_code(text: str, target: Target) -> bytes:
    """Kept in the cache, as LLVM takes a while to load."""
    key = hashlib.sha256(f"{llvmlite.__version__} {target} {text}".encode()).hexdigest()
    path = paths.cache() / "twins" / key
    if not path.is_file():
        paths.write_whole(path, _compiled(text, target))
    return path.read_bytes()


@cache
def _machine(target: Target) -> Any:
    from llvmlite import binding

    binding.set_option("", "-disable-loop-idiom-all")  # which would call a library
    binding.initialize_all_targets()
    binding.initialize_all_asmprinters()
    known = binding.Target.from_triple(target.triple)
    return known.create_target_machine(features=target.features, reloc="static", codemodel="small")


def _compiled(text: str, target: Target) -> bytes:
    from elftools.elf.elffile import ELFFile
    from llvmlite import binding

    machine = _machine(target)
    module = binding.parse_assembly(text)
    module.data_layout = str(machine.target_data)
    module.verify()
    tuning = binding.create_pipeline_tuning_options(speed_level=2)
    tuning.loop_unrolling = tuning.loop_vectorization = tuning.slp_vectorization = False
    tuning.loop_interleaving = False
    passes = binding.create_pass_builder(machine, tuning)
    passes.getModulePassManager().run(module, passes)
    sections = list(ELFFile(io.BytesIO(machine.emit_object(module))).iter_sections())
    if any(section.name.startswith((".rel.text", ".rela.text")) for section in sections):
        raise UntranslatableError("its code would need linking")
    return b"".join(section.data() for section in sections if section.name.startswith(".text"))
