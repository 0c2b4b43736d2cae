"""Plays a file of counts as the converter would, and the bench's resting signal otherwise."""

import json

from evokemap_core.protocol.messages import MAX_CHANNELS, SAMPLE_BYTES, Setup
from evokemap_fw.boards.virtual.signals import Bench
from evokemap_fw.samples import BLOCK_MS, ELECTRODES, MESSAGE_FRAMES, Block

TYPE_CHECKING = False
if TYPE_CHECKING:
    from io import BufferedReader

_FRAME_BYTES = MAX_CHANNELS * SAMPLE_BYTES
_OVERRUN_FRAMES = 100


class VirtualConverter:
    """It is the board's clock too, so that a busy desktop delays the device but costs no sample.

    It converts up to `allowed_us`, or without waiting while that is None. `played` is the next
    frame of the file.
    """

    def __init__(self, folder: str, faults: "set[str]") -> None:
        self.elapsed_us = 0
        self.allowed_us: int | None = None
        self._folder = folder
        self._faults = faults
        self._bench = Bench(faults)
        self._file: BufferedReader | None = None
        self._triggers: list[int] = []
        self.played = 0
        self._join = self.started = self.waiting = False

    def start(self, setup: Setup) -> None:
        self.started = False
        if "no-converter" in self._faults:
            raise OSError("no ADS1299 answers")
        self._rate_hz, self._gain, self._source = setup.rate_hz, setup.gain, ELECTRODES
        self.started = True

    def pass_time(self, duration_us: int) -> bool:
        allowed_us = self.allowed_us
        self.waiting = allowed_us is not None and self.elapsed_us + duration_us > allowed_us
        if self.waiting:
            return False
        self.elapsed_us += duration_us
        return True

    def set_input(self, source: int) -> None:
        self._source, self._join = source, True

    def play(self) -> None:
        """Start the folder's signal from its beginning, if it has one."""
        self._stop()
        try:
            self._file = open(self._folder + "/signal.bin", "rb")  # noqa: SIM115
            self.played, self._join = 0, True
            with open(self._folder + "/triggers.json") as file:
                self._triggers = sorted(json.load(file), reverse=True)
        except OSError:
            self._triggers = []

    def is_late(self, strict: bool) -> bool:
        return "late" in self._faults

    def read(self, block: Block) -> bool:
        """In blocks of 20 ms at most, since a test presses the buttons by this clock."""
        wanted = min(block.wanted, BLOCK_MS * self._rate_hz // 1000, MESSAGE_FRAMES)
        lost = _OVERRUN_FRAMES if "overrun" in self._faults else 0
        if not self.pass_time((lost + wanted) * (1_000_000 // self._rate_hz)):
            return False
        self._faults.discard("overrun")
        block.frames, block.lost, block.trigger = wanted, lost, -1
        if not (self._source == ELECTRODES and self._read_file(block)):
            self._bench.fill(block, wanted, self._rate_hz, self._gain, self._source)
        block.join, self._join = self._join, False
        return True

    def _read_file(self, block: Block) -> bool:
        wanted = block.frames
        if not self._file:
            return False
        first = self.played + block.lost
        self._file.seek(first * _FRAME_BYTES)
        block.frames = min(wanted, self._file.readinto(block.data) // _FRAME_BYTES)
        if not block.frames:
            self._stop()
            block.frames = wanted
            return False
        block.lead_off = 0
        self.played = first + block.frames
        while self._triggers and self._triggers[-1] < self.played:
            block.trigger = max(-1, self._triggers.pop() - first)
        return True

    def _stop(self) -> None:
        if self._file:
            self._file.close()
            self._file, self._join = None, True
