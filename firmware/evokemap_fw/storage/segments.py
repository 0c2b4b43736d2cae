"""The raw signal around each pulse, cut from the ring and made into frames."""

from struct import calcsize, pack_into

from evokemap_core.detect.hum import TERMS
from evokemap_core.protocol.counter import advance, between
from evokemap_core.protocol.frames import OVERHEAD, PAYLOAD_AT, seal
from evokemap_core.protocol.messages import BEFORE_MS, LEAD_MS, Hum, Piece, Pulse
from evokemap_core.viper import const, copy, ptr8, ptr32, words
from evokemap_fw.samples import SignalBuffer

# Small enough that a verdict never waits long behind one on the radio.
PIECE_BYTES = const(480)
_LARGE_PIECE_BYTES = const(1920)
# SDHC's limit of 250 ms, and the turns of the loop before and after it.
_PAUSE_MS = const(330)
_MOST_WINDOWS = const(12)
# More pulses than the ring holds at 60 Hz, and more than it holds of those with a fitted hum.
KNOWN_PULSES = const(40)
_FEWEST_HUMS = const(4)
# What is noted of each pulse.
_SAMPLE, _START, _FRAMES, _FIRST, _HUM, _NOTES = 0, 1, 2, 3, 4, 5

HEAD = Piece.head_format()
_DATA_AT = PAYLOAD_AT + calcsize(HEAD)
LONGEST_FRAME_BYTES = OVERHEAD + _DATA_AT - PAYLOAD_AT + _LARGE_PIECE_BYTES


class Segment:
    """Its window is the `frames` from the sample `start`. `hum` numbers its hum, or is -1.

    `at` is the next frame to give, counted from `start`: negative in the signal before the window.
    """

    def __init__(self) -> None:
        self.pulse = self.hum = -1
        self.sample = self.start = self.frames = self.at = self.piece_bytes = 0
        self.hum_given = self.damaged = False


class Segments:
    """A segment is stored as the signal before the window, then Hum, then the window.

    The latest windows are copied to the memory that the ring leaves, for a host that is late.
    Each frame is built in `frame`, in place of the one before. `pulses` counts those that are cut.
    """

    def __init__(self, signal: SignalBuffer, ramp: int) -> None:
        self.ramp, self.pulses = ramp, 0
        # Whether the radio may ask for the windows, which are then stored in small pieces.
        self.for_radio = False
        self._signal = signal
        self._per_ms = signal.setup.rate_hz // 1000
        self._window_frames = signal.setup.window_frames
        spare = signal.spare_memory
        self.frame: ptr8
        if len(spare) >= LONGEST_FRAME_BYTES:
            self.frame, spare = spare[:LONGEST_FRAME_BYTES], spare[LONGEST_FRAME_BYTES:]
        else:
            self.frame = memoryview(bytearray(LONGEST_FRAME_BYTES))
        self._data = self.frame[_DATA_AT:]
        size = (LEAD_MS * self._per_ms + self._window_frames) * signal.ring.frame_bytes
        places = min(len(spare) // size, _MOST_WINDOWS)
        self._places = [spare[k * size : (k + 1) * size] for k in range(places)]
        terms = TERMS * len(signal.setup.muscles)
        self._hums = [words(terms) for _ in range(max(places, _FEWEST_HUMS))]
        self._no_hum = words(terms)
        self._fitted = 0
        self._notes = words(_NOTES * KNOWN_PULSES)
        self._end: int | None = None

    def next_hum(self) -> ptr32:
        """The place for the terms of the pulse that is about to be cut."""
        return self._hums[self._fitted % len(self._hums)]

    def cut(self, pulse: Pulse, has_hum: bool, until_next: int) -> None:
        """Keep the window now; the next pulse ends it. Earlier signal is read only when asked."""
        signal, ago = self._signal, self._signal.ago(pulse.sample)
        before = min(BEFORE_MS * self._per_ms, signal.ring.unbroken - ago)
        lead = min(LEAD_MS * self._per_ms, before)
        frames = max(lead + min(self._window_frames, until_next or ago, ago), 0)
        if self._end is not None:
            before = min(before, between(pulse.sample, self._end))
        notes, at = self._notes, pulse.pulse % KNOWN_PULSES * _NOTES
        notes[at + _SAMPLE], notes[at + _START] = pulse.sample, advance(pulse.sample, -lead)
        notes[at + _FRAMES], notes[at + _FIRST] = frames, min(lead - before, 0)
        notes[at + _HUM] = self._fitted if has_hum else -1
        self._fitted += has_hum
        self._end, self.pulses = advance(pulse.sample, frames - lead), pulse.pulse + 1
        if self._places and frames:
            signal.ring.read(ago + lead, frames, self._places[pulse.pulse % len(self._places)])

    def load(self, segment: Segment, pulse: int) -> bool:
        """Make `segment` stand for a recent pulse's, from its start."""
        if not 0 < self.pulses - pulse <= KNOWN_PULSES:
            return False
        notes, at = self._notes, pulse % KNOWN_PULSES * _NOTES
        segment.pulse, segment.sample, segment.start = pulse, notes[at], notes[at + _START]
        segment.frames, segment.at = notes[at + _FRAMES], notes[at + _FIRST]
        segment.hum = notes[at + _HUM]
        segment.piece_bytes = PIECE_BYTES if self.for_radio else _LARGE_PIECE_BYTES
        segment.hum_given = segment.damaged = False
        return True

    def window(self, pulse: int) -> "Segment | None":
        """One that is still in memory, to give afresh with `next_frame`."""
        segment, signal = Segment(), self._signal
        if not self.load(segment, pulse):
            return None
        segment.at, segment.piece_bytes = 0, PIECE_BYTES
        in_ring = signal.ago(segment.start) <= signal.ring.unbroken
        return segment if in_ring or self.pulses - pulse <= len(self._places) else None

    def can_wait(self, segment: Segment) -> bool:
        """Whether the ring would keep the rest of it through a card's pause."""
        ago = self._signal.ago(advance(segment.start, segment.at))
        return self._signal.ring.capacity - ago > _PAUSE_MS * self._per_ms

    def next_frame(self, segment: Segment) -> int:
        """Its size, or 0 after the last. What has left the memory leaves it `damaged`."""
        size = 0
        while not size:
            if segment.at < 0:
                size = self._piece(segment, -segment.at, _LARGE_PIECE_BYTES)
            elif not segment.hum_given:
                size = self._hum(segment)
            elif segment.at < segment.frames:
                size = self._piece(segment, segment.frames - segment.at, segment.piece_bytes)
            else:
                break
        return size

    def _hum(self, segment: Segment) -> int:
        terms, segment.hum_given = self._no_hum, True
        if segment.hum >= 0 and self._fitted - segment.hum > len(self._hums):
            segment.damaged = True
        elif segment.hum >= 0:
            terms = self._hums[segment.hum % len(self._hums)]
        self._put_head(segment.pulse, segment.sample)
        self._data[0] = len(terms)
        return self._seal(Hum.KIND, copy(self._data, terms, 1, 0, 4 * len(terms)))

    def _piece(self, segment: Segment, frames: int, most_bytes: int) -> int:
        """Of the next `frames`, as many as fit. Returns 0 if it passes over some that are gone."""
        frames = min(frames, most_bytes // self._signal.ring.frame_bytes)
        size = self._fetch(segment, frames)
        segment.at += frames
        segment.damaged = segment.damaged or not size
        return size and self._seal(Piece.KIND, size)

    def _fetch(self, segment: Segment, frames: int) -> int:
        ring, sample = self._signal.ring, advance(segment.start, segment.at)
        self._put_head(segment.pulse, sample)
        if between(self._signal.sample, sample) <= ring.unbroken:
            ring.read(between(self._signal.sample, sample), frames, self._data)
        elif segment.at < 0 or not self._fetch_kept(segment, frames * ring.frame_bytes):
            return 0
        return frames * ring.frame_bytes

    def _fetch_kept(self, segment: Segment, size: int) -> bool:
        if self.pulses - segment.pulse > len(self._places):
            return False
        place = self._places[segment.pulse % len(self._places)]
        copy(self._data, place, 0, segment.at * self._signal.ring.frame_bytes, size)
        return True

    def _put_head(self, pulse: int, sample: int) -> None:
        pack_into(HEAD, self.frame, PAYLOAD_AT, self.ramp, pulse, sample)

    def _seal(self, kind: int, size: int) -> int:
        return seal(self.frame, 0, kind, 0, size + (_DATA_AT - PAYLOAD_AT))
