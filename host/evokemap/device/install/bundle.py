"""The firmware as a board takes it: compiled here, so that the board's memory need not do it."""

import ast
import re
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from evokemap.device.install.flatten import flat_names, flatten
from evokemap.device.install.shrink import shrink
from evokemap.device.runtime import package_folder
from evokemap.errors import EvokemapError

LIBRARY = "lib/evokemap"
PACKAGES = ("evokemap_core", "evokemap_fw")

# As numbered in `sys.implementation._mpy` (MicroPython's manual, ".mpy files").
_PROCESSORS = (
    *(None, "x86", "x64", "armv6", "armv6m", "armv7m", "armv7em", "armv7emsp", "armv7emdp"),
    *("xtensa", "xtensawin", "rv32imc"),
)


def compile_firmware(board: str, mpy: int, readable: bool = False) -> dict[str, bytes]:
    """The files for the board of that folder name, by their paths on it.

    `mpy` is the board's `sys.implementation._mpy`, which says what it can load. `readable`
    keeps the names of private functions, for a profile.
    """
    processor = _processor(mpy)
    paths = _modules()
    names = flat_names(paths)
    sources = {
        module: path.read_text(encoding="utf-8")
        for module, path in paths.items()
        if module.partition(".boards.")[2].partition(".")[0] in ("", board)
        and (processor.startswith("armv7") or not module.endswith("_thumb"))
    }
    files = {}
    with tempfile.TemporaryDirectory() as scratch:
        source, target = Path(scratch, "source.py"), Path(scratch, "compiled.mpy")
        for module, text in shrink(sources, readable, names).items():
            source.write_text(text, encoding="utf-8")
            # -O3 leaves out the line numbers, which would not be those of the files anyway.
            _mpy_cross(f"-march={processor}", "-O3", "-s", names[module], "-o", target, source)
            files[f"{LIBRARY}/{names[module]}.mpy"] = target.read_bytes()
    return files


def for_installed(script: str) -> str:
    """A script that imports the firmware's modules, rewritten to find the installed ones."""
    start = f"import sys\nsys.path.insert(0, {LIBRARY!r})\nimport evokemap_fw\n"
    return start + ast.unparse(flatten(ast.parse(script), flat_names(_modules())))


def start_script(board: str) -> bytes:
    """The board's /main.py."""
    return for_installed(_modules()[f"evokemap_fw.boards.{board}.main"].read_text("utf-8")).encode()


def _modules() -> dict[str, Path]:
    paths = {}
    for root in map(package_folder, PACKAGES):
        for source in sorted(root.rglob("*.py")):
            module = ".".join(source.relative_to(root.parent).with_suffix("").parts)
            paths[module.removesuffix(".__init__")] = source
    return paths


def _processor(mpy: int) -> str:
    version, number = f"{mpy & 0xFF}.{mpy >> 8 & 3}", mpy >> 10 & 0xF
    emitted = re.findall(r"mpy v([\d.]+)", _mpy_cross("--version"))[0]
    if version != emitted:
        raise EvokemapError(
            f"The board's MicroPython loads .mpy version {version}, but mpy-cross writes "
            f"{emitted}; put a MicroPython on the board that matches the mpy-cross package."
        )
    processor = _PROCESSORS[number] if number < len(_PROCESSORS) else None
    if processor is None:
        raise EvokemapError("This MicroPython cannot run machine code; use a standard build.")
    return processor


def _mpy_cross(*arguments: str | Path) -> str:
    with mpy_cross.run(
        *map(str, arguments), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as process:
        output: str = process.communicate()[0]
    if process.returncode:
        cause = output.strip().rpartition("\n")[2]
        raise EvokemapError(f"mpy-cross failed ({cause}); install evokemap again.")
    return output
