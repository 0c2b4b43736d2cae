"""A folder that stands for flash or a card, and fails as they do."""

import errno
import os

from evokemap_fw.storage.log import ENOSPC
from evokemap_fw.storage.volume import Volume

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import IO, Any


class FaultyVolume(Volume):
    """Heeds the faults no-NAME and full-NAME. With cut-write, the power fails in mid-write."""

    def __init__(self, folder: str, name: str, faults: "set[str]") -> None:
        super().__init__(folder + "/" + name)
        self.faults = faults
        self.full_fault = "full-" + name
        self._missing_fault = "no-" + name

    def require_present(self) -> None:
        if self._missing_fault in self.faults:
            raise OSError(errno.ENODEV)

    def mount(self) -> None:
        self.require_present()
        super().mount()

    def open(self, name: str, mode: str) -> "IO[bytes]":
        self.require_present()
        file = super().open(name, mode)
        faulty: Any = _FaultyFile(file, self)
        return file if mode == "rb" else faulty

    def ramps_by_folder(self, suffix: str = "") -> "Iterator[list[int]]":
        self.require_present()
        return super().ramps_by_folder(suffix)

    def size(self, name: str) -> int:
        self.require_present()
        return super().size(name)

    def free_bytes(self) -> int:
        self.require_present()
        if self.full_fault in self.faults:
            return 0
        # Windows has no statvfs.
        return super().free_bytes() if hasattr(os, "statvfs") else 1 << 29


class _FaultyFile:
    def __init__(self, file: "IO[bytes]", volume: FaultyVolume) -> None:
        self._file = file
        self._volume = volume
        self.flush = file.flush
        self.seek = file.seek
        self.close = file.close

    def __enter__(self) -> "_FaultyFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def write(self, data: bytes, size: "int | None" = None) -> int:
        data = data[:size]
        self._volume.require_present()
        faults = self._volume.faults
        if self._volume.full_fault in faults:
            raise OSError(ENOSPC)
        if "cut-write" in faults:
            self._file.write(data[: len(data) // 2])
            self._file.flush()
            faults.remove("cut-write")
            faults.update(("no-flash", "no-card"))
            raise SystemExit("the power failed")
        return self._file.write(data)
