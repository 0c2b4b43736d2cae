"""Finds the firmware's files, and an interpreter to run them in. Nothing of them is imported."""

import importlib.util
import os
import sys
from pathlib import Path

# A desktop's words are twice the board's. The rig holds the firmware to the board's own heap.
HEAP_KIB = 576

# The package's own command breaks when another package named micropython is installed.
_MICROPYTHON = "import sys, micropython_module as m; sys.exit(m.run_main(sys.argv))"


def package_folder(name: str) -> Path:
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(name)
    return Path(spec.origin).parent


def best_runtime() -> str:
    """MicroPython's Windows port has no sockets, which the virtual board needs."""
    usable = sys.platform != "win32" and importlib.util.find_spec("micropython_module")
    return "micropython" if usable else "cpython"


def firmware_command(runtime: str, code: str, heap_kib: int = HEAP_KIB) -> list[str]:
    """The command that runs `code` with the firmware and the core on its path."""
    roots = [str(package_folder(name).parent) for name in ("evokemap_core", "evokemap_fw")]
    if runtime == "cpython":
        return [sys.executable, "-P", "-c", f"import sys; sys.path += {roots!r}\n{code}"]
    # MicroPython keeps each module's path on its heap, so the paths must be short.
    base = os.path.commonpath(roots)
    roots = [os.path.relpath(root, base) for root in roots]
    code = f"import os, sys; os.chdir({base!r}); sys.path[:] = {roots!r}\n{code}"
    return [sys.executable, "-P", "-c", _MICROPYTHON, "-X", f"heapsize={heap_kib}K", "-c", code]
