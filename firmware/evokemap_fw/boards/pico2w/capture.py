"""Frames from the converters into a ring in memory, by PIO and DMA, without the processor.

The DMA's own ring stops at 32 KiB and must be aligned to its size. Here a second channel sends
the first back to the start instead, so the ring may have any size and any place. Every frame
carries its number: the reader needs no DMA register, and knows exactly how many it has missed.
"""

from array import array

import rp2
from machine import Pin

from evokemap_core.viper import const, copy_rows, micropython, ptr8
from evokemap_fw.boards.pico2w import pio_programs
from evokemap_fw.drivers.ads1299 import SIGNATURE

TYPE_CHECKING = False
if TYPE_CHECKING:
    from evokemap_fw.boards.pico2w.pins import ConverterPins

# A chip's part of a frame is a word with a header byte and the status, then 8 × 3 bytes of counts.
# The first chip's header holds the mark and the frame's number.
_HEAD_BYTES = const(4)
_CHIP_BYTES = const(28)
_CHIP_BITS = const(216)
_FRAME_BYTES = const(56)
_MARK = const(0x80)
_NUMBERS = const(0x80)
# One more than a multiple of _NUMBERS, so that the number in a slot rises by one each lap.
# It lasts 256 ms at 2 kHz, which is all that the heap can spare.
RING_FRAMES = const(513)

# The radio takes any free state machine when it starts, and two DMA channels.
_READER = 0  # PIO 0
_READER_DREQ = 4  # PIO0_RX0
_MARKER = 7  # PIO 1: the two programs do not fit into one block
_WRITE_ADDRESS_AND_TRIGGER = 11  # a channel's AL2_WRITE_ADDR_TRIG register


@micropython.viper
def count_valid_frames(ring: ptr8, at: int, limit: int, signature: int) -> int:
    """From slot `at` to the first that is unfinished, has a bad status word or another mark."""
    at *= _FRAME_BYTES
    mark = ring[at] & _MARK
    frames = 0
    while frames < limit and (ring[at] & _MARK) == mark:
        number = ring[at]
        # Both chips' status words at once: any bit that differs from its pattern.
        if ((ring[at + 1] ^ 0xC0) | (ring[at + (_CHIP_BYTES + 1)] ^ 0xC0)) & 0xF0:
            break
        if ((ring[at + 3] ^ signature) | (ring[at + (_CHIP_BYTES + 3)] ^ signature)) & 0x0F:
            break
        at += _FRAME_BYTES
        if at == RING_FRAMES * _FRAME_BYTES:
            at = 0
        if (ring[at] - number - 1) & (_NUMBERS - 1):
            break
        frames += 1
    return frames


@micropython.viper
def copy_counts(ring: object, at: int, out: object, frames: int) -> int:
    """From slot `at`, without each chip's header and status."""
    first = RING_FRAMES - at if at + frames > RING_FRAMES else frames
    end = copy_rows(out, ring, 0, at * _FRAME_BYTES + _HEAD_BYTES, 2 * first, _CHIP_BYTES)
    if first < frames:
        copy_rows(out, ring, end, _HEAD_BYTES, 2 * (frames - first), _CHIP_BYTES)
    return 0


@micropython.viper
def read_lead_off(ring: ptr8, at: int) -> int:
    mask = 0
    for chip in range(2):
        status = ring[at + 1] << 16 | ring[at + 2] << 8 | ring[at + 3]
        mask |= ((status >> 12 | status >> 4) & 0xFF) << (chip << 3)
        at += _CHIP_BYTES
    return mask


@micropython.viper
def _laps(ring: ptr8, slot: int, number: int, later: int) -> int:
    """How many laps ahead a later slot is of the frame expected there; the last value is behind."""
    header = int(ring[(slot + later) % RING_FRAMES * _FRAME_BYTES])
    return (header - number - later) & (_NUMBERS - 1)


@micropython.viper
def _count_missing(ring: ptr8, slot: int, number: int, frames: int) -> int:
    """How many of the `frames` after this slot have yet to begin."""
    later = frames
    while later >= 0:
        at = slot + later
        if at >= RING_FRAMES:
            at -= RING_FRAMES
        if (ring[at * _FRAME_BYTES] - number - later + 1) & (_NUMBERS - 1):
            break
        later -= 1
    return frames - later


class Capture:
    """The oldest frame that has not been taken is the *next* one."""

    def __init__(self, pins: "type[ConverterPins]") -> None:
        self._pins = pins
        self._ring = bytearray(RING_FRAMES * _FRAME_BYTES)
        self._slot = self._number = 0  # of the next frame
        self._reader = rp2.StateMachine(_READER)
        self._fill = rp2.DMA()
        self._rewind = rp2.DMA()
        self._fill.write = self._ring
        self._ring_address = array("I", [self._fill.write])
        self._marker = rp2.StateMachine(
            _MARKER,
            pio_programs.mark_triggers,
            freq=pio_programs.MARKER_HZ,
            in_base=Pin(pins.TRIGGER, Pin.IN, Pin.PULL_UP),
            set_base=Pin(pins.MARK),
        )
        self._marker.active(1)

    def start(self) -> None:
        """Take over the converters' bus and wait for their first frame."""
        pins, ring = self._pins, self._ring
        for slot in range(RING_FRAMES):
            ring[slot * _FRAME_BYTES] = (slot - RING_FRAMES) % _NUMBERS
        self._slot = self._number = 0
        self._reader.init(
            pio_programs.read_frames,
            freq=pio_programs.READER_HZ,
            in_base=Pin(pins.DOUT),
            jmp_pin=Pin(pins.MARK),
            set_base=Pin(pins.CS_1),
            sideset_base=Pin(pins.SCLK),
        )
        self._reader.put(_CHIP_BITS - 1)
        self._start_dma()
        self._reader.active(1)

    def _start_dma(self) -> None:
        fill, rewind = self._fill, self._rewind
        rewind.config(
            read=self._ring_address,
            write=fill.registers[_WRITE_ADDRESS_AND_TRIGGER:],
            count=1,
            ctrl=rewind.pack_ctrl(inc_read=False, inc_write=False, high_pri=True),
        )
        fill.config(
            read=self._reader,
            write=self._ring,
            count=len(self._ring) // 4,
            ctrl=fill.pack_ctrl(
                inc_read=False,
                treq_sel=_READER_DREQ,
                bswap=True,  # so that bytes lie in the order they were sent
                high_pri=True,
                chain_to=rewind.channel,
            ),
            trigger=True,
        )

    def stop(self) -> None:
        self._reader.active(0)
        # Erratum RP2350-E5: an aborted channel may start the one it chains to, unless disabled.
        for channel in (self._fill, self._rewind):
            channel.ctrl = channel.pack_ctrl(enable=False)
        for channel in (self._fill, self._rewind):
            channel.active(0)

    def has(self, frames: int) -> bool:
        """Whether that many are waiting. A frame is complete once the one after it has begun."""
        return _laps(self._ring, self._slot, self._number, frames) != _NUMBERS - 1

    def missing(self, frames: int) -> int:
        """How many more must come until it `has` that many."""
        return _count_missing(self._ring, self._slot, self._number, frames)

    def overrun(self) -> int:
        """By how many frames the ring has overtaken the next one: whole laps, and normally 0."""
        return _laps(self._ring, self._slot, self._number, 0) * RING_FRAMES

    def mark(self) -> int:
        """A level that differs from the frame before if a trigger came between the two."""
        return self._ring[self._slot * _FRAME_BYTES] >> 7

    def lead_off(self) -> int:
        """A bit for each channel with an electrode off in the next frame (datasheet, 9.4.4.2)."""
        return read_lead_off(self._ring, self._slot * _FRAME_BYTES)

    def copy(self, out: bytearray, limit: int) -> int:
        """Copy up to `limit` valid frames with one mark; none if the ring has overtaken them."""
        frames = count_valid_frames(self._ring, self._slot, limit, SIGNATURE)
        copy_counts(self._ring, self._slot, out, frames)
        return 0 if _laps(self._ring, self._slot, self._number, 0) else frames

    def advance(self, frames: int) -> None:
        self._slot = (self._slot + frames) % RING_FRAMES
        self._number = (self._number + frames) % _NUMBERS
