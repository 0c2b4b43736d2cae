"""Bring a board at the prompt up to date, and prove that it loads what it was given."""

import errno
from collections.abc import Callable
from dataclasses import dataclass

from mpremote.transport import TransportError, TransportExecError

from evokemap.device.install.bundle import (
    LIBRARY,
    PACKAGES,
    compile_firmware,
    for_installed,
    start_script,
)
from evokemap.device.install.prompt import Prompt
from evokemap.errors import EvokemapError
from evokemap_core.protocol import device_settings
from evokemap_core.protocol.device_settings import DeviceSettings

Progress = Callable[[float, float], None]

# While this file is there the board starts into the prompt, so a broken-off install can be resumed.
_MAINTENANCE = "maintenance"
_MAIN = "main.py"
_FOREIGN_MAIN = "main.py.old"

# Where the first release put its files.
_OLD_FOLDERS = [f"lib/{package}" for package in PACKAGES]

_UNLOAD = """
for name in [n for n, m in sys.modules.items() if "evokemap" in getattr(m, "__file__", n)]:
    del sys.modules[name]
gc.collect()
"""
_LOAD = """
from evokemap_fw.acquire import loop
from evokemap_fw.bedside import ui
try:
    import ulab
except ImportError:
    ulab = None
gc.collect()
"""


@dataclass(frozen=True)
class Target:
    """A kind of board: its folder in the firmware, its chip, and where it keeps its data."""

    board: str
    chip: str
    data_folder: str


PICO = Target("pico2w", "RP2350", "evokemap")
VIRTUAL_BOARD = Target("virtual", "", "flash")


@dataclass(frozen=True)
class Uploaded:
    machine: str
    files: int
    written: int
    free_bytes: int
    has_ulab: bool
    moved_main_to: str


def upload(
    prompt: Prompt, target: Target, settings: DeviceSettings | None, progress: Progress
) -> Uploaded:
    """Saved ramps are never touched, nor are the board's settings where `settings` is None."""
    try:
        return _upload(prompt, target, settings, progress)
    except TransportExecError as error:
        cause = error.error_output.strip().rpartition("\n")[2]
        raise EvokemapError(f"The board reported {cause}; restart it and install again.") from error
    except (TransportError, OSError) as error:
        if getattr(error, "errno", None) == errno.ENOSPC:
            raise EvokemapError(
                "The board's flash is full; free some with mpremote and install again."
            ) from error
        raise EvokemapError(
            "The board stopped answering; plug it in and install again, which resumes."
        ) from error


def _upload(
    prompt: Prompt, target: Target, settings: DeviceSettings | None, progress: Progress
) -> Uploaded:
    machine: str = prompt.value("getattr(sys.implementation, '_machine', sys.platform)")
    if target.chip not in machine:
        raise EvokemapError(f"That board is a {machine}; give the port of a Pico 2 W.")
    try:
        files = _files_for(target, prompt.value("getattr(sys.implementation, '_mpy', 0)"), settings)
    except EvokemapError:
        if prompt.firmware_was_running:  # It is still whole, so let it run again.
            prompt.remove(_MAINTENANCE)
            prompt.restart()
        raise

    prompt.write(_MAINTENANCE, b"")
    moved_main_to = _keep_foreign_main(prompt) if _MAIN in files else ""
    present = prompt.files([LIBRARY, *_OLD_FOLDERS])
    # A source file left by hand would be imported in place of its compiled twin.
    for path in sorted(set(present) - files.keys()):
        prompt.remove(path)
    written = 0
    for done, (path, data) in enumerate(files.items()):
        progress(done, len(files))
        if not prompt.holds(path, data):
            prompt.write(path, data)
            written += 1

    prompt.run(_UNLOAD + for_installed(_LOAD))
    free_bytes, has_ulab = prompt.value("(gc.mem_free(), ulab is not None)")
    prompt.remove(_MAINTENANCE)
    return Uploaded(machine, len(files), written, free_bytes, has_ulab, moved_main_to)


def _files_for(target: Target, mpy: int, settings: DeviceSettings | None) -> dict[str, bytes]:
    files = compile_firmware(target.board, mpy)
    if settings:
        files[f"{target.data_folder}/{device_settings.FILE}"] = device_settings.encode(settings)
    if target is not VIRTUAL_BOARD:
        files[_MAIN] = start_script(target.board)
    return files


def _keep_foreign_main(prompt: Prompt) -> str:
    program = prompt.read(_MAIN)
    if program is None or b"evokemap_fw" in program:
        return ""
    prompt.write(_FOREIGN_MAIN, program)
    return _FOREIGN_MAIN
