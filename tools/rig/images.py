"""The rig's flash, card and signal as files, made and read with tools other than the firmware's."""

import functools
import os
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from littlefs import LittleFS, UserContext

from evokemap.arrays import Ints
from evokemap.device.install.bundle import compile_firmware, start_script
from evokemap.recording.packed import pack_counts

# `sys.implementation._mpy` on a Pico 2: version 6.3, for armv7emsp.
_MPY = 6 | 3 << 8 | 7 << 10
_BLOCK_BYTES, _BLOCKS = 4096, 640
_CARD_KIB = 15_500_000
_SECTOR_BYTES = 512
# In FAT32's FSInfo sector: the count of free clusters, and where to look for one.
_FREE_COUNT_AT = _SECTOR_BYTES + 488
_UNKNOWN = 0xFFFFFFFF

Files = Mapping[str, bytes]


@functools.cache
def firmware(readable: bool = False) -> Files:
    """What `evokemap device install` puts on a Pico."""
    return compile_firmware("pico2w", _MPY, readable) | {"main.py": start_script("pico2w")}


def _littlefs(memory: UserContext) -> LittleFS:
    return LittleFS(memory, block_size=_BLOCK_BYTES, block_count=_BLOCKS, read_size=32,
                    prog_size=256, cache_size=1024)  # fmt: skip


def write_flash(folder: Path, files: Files) -> None:
    memory = UserContext(_BLOCK_BYTES * _BLOCKS)
    flash = _littlefs(memory)
    for path, data in files.items():
        if parent := path.rpartition("/")[0]:
            flash.makedirs(parent, exist_ok=True)
        with flash.open(path, "wb") as file:
            file.write(data)
    (folder / "flash.img").write_bytes(memory.buffer)


def read_flash(folder: Path) -> dict[str, bytes]:
    flash = _littlefs(UserContext(buffer=bytearray((folder / "flash.img").read_bytes())))
    files = {}
    for parent, _, names in flash.walk("/"):
        for path in (f"{parent}/{name}".lstrip("/") for name in names):
            with flash.open(path, "rb") as file:
                files[path] = file.read()
    return files


def write_card(folder: Path, files: Files, counted: bool = True) -> None:
    """A 16 GB FAT32 card, as a sparse file. Unless `counted`, its free space is marked unknown."""
    image = folder / "card.img"
    image.unlink(missing_ok=True)
    _run("mkfs.fat", "-C", "--invariant", "-F", "32", "-s", "64", image, str(_CARD_KIB))
    with tempfile.TemporaryDirectory() as scratch:
        for path, data in files.items():
            Path(scratch, path).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, path).write_bytes(data)
        # In a fixed order, since where a file lies changes the counts.
        for place in sorted(p for p in (Path(scratch), *Path(scratch).rglob("*")) if p.is_dir()):
            target = "::/" + "/".join(place.relative_to(scratch).parts)
            if place != Path(scratch):
                _run("mmd", "-i", image, target)
            if inside := sorted(path for path in place.iterdir() if path.is_file()):
                _run("mcopy", "-i", image, *inside, target)
    if not counted:
        with image.open("r+b") as file:
            file.seek(_FREE_COUNT_AT)
            file.write(struct.pack("<II", _UNKNOWN, _UNKNOWN))


def read_from_card(folder: Path, name: str) -> bytes:
    """The file of that name in any folder; empty if there is none."""
    image, copy = folder / "card.img", folder / "from_card"
    for path in _run("mdir", "-/", "-b", "-i", image, "::").splitlines():
        if path.endswith("/" + name):
            _run("mcopy", "-n", "-i", image, path, copy)
            return copy.read_bytes()
    return b""


def write_signal(folder: Path, counts: Ints, triggers: Iterable[int] = ()) -> None:
    """`triggers` are frames. The chips' filter delays the signal, so each comes a frame early."""
    rows = np.frombuffer(pack_counts(counts), np.uint8).reshape(len(counts), -1)
    edges = np.isin(np.arange(len(counts)) + 1, list(triggers)).astype(np.uint8)
    (folder / "signal.bin").write_bytes(np.column_stack([rows, edges]).tobytes())


def _run(program: str, *arguments: str | Path) -> str:
    found = shutil.which(program, path=os.environ["PATH"] + os.pathsep + "/usr/sbin") or program
    done = subprocess.run([found, *arguments], capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{program} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
