"""Plays a ramp into the rig, with display, card, radio and a streaming host, and counts its cost.

Losses are found from outside: what was played is compared with what reached the host and the card.
"""

import contextlib
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from evokemap.arrays import Floats, Ints
from evokemap.device.install.bundle import for_installed
from evokemap.device.signal import converter_signal
from evokemap.evoked.settings import Settings
from evokemap.recording.packed import pack_counts
from evokemap.simulate.ramp import simulate_ramp
from evokemap.simulate.spec import ALL_TROUBLES, RampSpec
from evokemap_core.protocol import device_settings, messages
from evokemap_core.protocol.frames import decode_all, encode
from evokemap_core.protocol.layout import Message
from evokemap_core.ramp import thresholds_record
from evokemap_core.rule.threshold import FOUND, UNDECIDED
from tools.rig import images
from tools.rig.host import Host
from tools.rig.pico import Collection, Counts, Wiring

_PLAN = "rig"
_MOST_LEVELS = 20
# The ramp is started once the step at the signal's start has passed, and a second before a pulse.
_LEAD_S = 0.2
_PROMPT_MS = 70
_WATCH_VERDICTS = """
from evokemap_core.detect.detector import Detector
def finish(detector, ring, ago, until_next, finish=Detector.finish):
    finish(detector, ring, ago, until_next)
    rig.mark()
Detector.finish = finish
bedside.device.board.radio.turn_on()
"""


@dataclass(frozen=True, eq=False)
class Stimulation:
    """`pulses` are frames of `counts`. The intensity rises after `each` of them."""

    setup: messages.Setup
    counts: Ints
    pulses: Ints
    each: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """`counts` and `collections` run from the first pulse to one interval after the last.

    The delays run from each window's end until its verdicts are known, or at the host.
    `gaps` are all that the device has had since it was switched on, between ramps too.
    """

    counts: Counts
    start_ms: float
    verdicts_ms: Floats
    arrivals_ms: Floats
    records: list[Message]
    collections: list[Collection]
    collections_in_windows: int
    longest_turn_ms: float
    samples_lost: int
    pulses_lost: int
    segment_bytes_lost: int
    gaps: int

    @property
    def pulses(self) -> list[messages.Pulse]:
        return [record for record in self.records if isinstance(record, messages.Pulse)]

    @property
    def pulses_judged(self) -> int:
        return sum(set(pulse.verdicts) != {UNDECIDED} for pulse in self.pulses)

    @property
    def dropped(self) -> messages.Dropped | None:
        """What the device itself says it lost."""
        return next((r for r in reversed(self.records) if isinstance(r, messages.Dropped)), None)

    @property
    def heap_kib(self) -> float:
        return max((found.used_bytes for found in self.collections), default=0) / 1024


def simulated(pulse_hz: float, pulses: int, fs_hz: int = 2000, lead_s: float = 0.5) -> Stimulation:
    """14 muscles with every trouble. The rate is a little off, to meet each phase of the blocks.

    `lead_s` is more rest before the first pulse: a device with full flash is slow to start.
    """
    each = max(4, round(pulse_hz / 2), -(-pulses // _MOST_LEVELS))
    spec = RampSpec(
        intensities=tuple(range(1, max(pulses // each, 1) + 1)),
        pulses_per_level=each,
        rate_hz=pulse_hz * 1.0075,
        fs_hz=fs_hz,
        troubles=ALL_TROUBLES,
    )
    setup, counts, frames = converter_signal(simulate_ramp(spec).experiment, Settings())
    # The window is the default one, also where the next pulse cuts it short.
    default = device_settings.defaults().setup
    setup = setup.replace(
        window_start_us=default.window_start_us, window_end_us=default.window_end_us
    )
    lead = round(lead_s * fs_hz)
    rest = np.pad(counts[: fs_hz // 2], ((lead, 0), (0, 0)), "reflect")[:lead]
    return Stimulation(setup, np.concatenate([rest, counts]), frames + lead, each)


def stored_ramps(on_flash: int, on_card: int) -> tuple[images.Files, images.Files]:
    """The files of a well-used device, whose card may have served others before."""
    hello = messages.Hello(1, 0, 0, "pico2w", "micropython", device_settings.defaults().setup)
    thresholds = [(1000, FOUND, 0)] * len(hello.setup.muscles)
    flash, card = {}, {}
    for ramp in range(1, on_card + 1):
        started = encode(messages.RampStarted(ramp, "1-//7+", "V", hello))
        summary = started + encode(thresholds_record(ramp, thresholds)) * 20
        summary += encode(messages.RampFinished(ramp, 0, 0))
        folder = "evokemap" if ramp < 20 else f"evokemap-more/{ramp - ramp % 20:05}"
        card[f"{folder}/{ramp:05}.results"] = card[f"{folder}/{ramp:05}.segments"] = summary
        if ramp > on_card - on_flash:
            flash[f"evokemap/{ramp:05}.summary"] = summary
        # As many results as leave flash nearly full.
        if ramp > on_card - on_flash // 5:
            flash[f"evokemap/{ramp:05}.results"] = summary.ljust(20_000, b"\0")
    return flash, card


@contextlib.contextmanager
def switched_on(
    setup: messages.Setup,
    wiring: Wiring | None = None,
    stored: tuple[images.Files, images.Files] = ({}, {}),
    advised: bool = False,
    profiling: bool = False,
) -> Iterator[Host]:
    """A device with this setup, these files on flash and card, and its radio on.

    The card does not know its free space, as when some computers have formatted it.
    """
    levels = [1000 * level for level in range(1, _MOST_LEVELS + 11)]
    plan = device_settings.Plan(_PLAN, "V", levels, 1 if advised else 4, False, [], advised=advised)
    settings = device_settings.encode(device_settings.DeviceSettings(setup, [plan]))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        flash = {**images.firmware(profiling), **stored[0], "evokemap/settings.json": settings}
        images.write_flash(folder, flash)
        images.write_card(folder, stored[1], counted=False)
        with Host(folder, wiring, "profiling" if profiling else "pico") as host:
            host.execute(for_installed(_WATCH_VERDICTS))
            yield host


def play_ramp(host: Host, stimulation: Stimulation, profile: bool = False) -> Outcome:
    """The host starts the ramp, raises the intensity between pulses, and finishes it."""
    setup, pulses = stimulation.setup, stimulation.pulses
    images.write_signal(host.folder, stimulation.counts, pulses)
    host.call(messages.Stream(1))
    for noted in (host.heard, host.marks_ns, host.long_turns_ns, host.collections):
        noted.clear()
    host.play()
    host.run(_LEAD_S)
    asked_ns = host.counts.time_ns
    if (ack := host.call(messages.StartRamp("", "V", _PLAN))).outcome != messages.DONE:
        raise RuntimeError(ack.reason)
    start_ms = (host.counts.time_ns - asked_ns) / 1e6
    times_ns = host.playing_since_ns + pulses * (10**9 // setup.rate_hz)
    if times_ns[0] < host.counts.time_ns:
        raise RuntimeError(f"The ramp took {start_ms:.0f} ms to start, and missed its first pulse.")
    interval_ns = float(np.median(np.diff(times_ns)))
    host.run((times_ns[0] - host.counts.time_ns) / 1e9)
    before = host.counts
    host.rewire(profiling=profile)
    for level, at_ns in enumerate(times_ns[stimulation.each :: stimulation.each], 2):
        host.run((at_ns - interval_ns / 3 - host.counts.time_ns) / 1e9)
        host.send(messages.SetIntensity(1000 * level))
    host.run((times_ns[-1] + interval_ns - host.counts.time_ns) / 1e9)
    host.rewire(profiling=False)
    counts = host.counts - before
    host.run(0.2)
    host.call(messages.FinishRamp())
    # The device makes room on flash meanwhile, and is slow to answer until it is done.
    host.run(0.6)
    while _answer_ms(host) > _PROMPT_MS:
        pass
    return _judge(host, stimulation, counts, start_ms)


def _answer_ms(host: Host) -> float:
    asked_ns = host.counts.time_ns
    host.call(messages.AskHello())
    return (host.counts.time_ns - asked_ns) / 1e6


def _records(host: Host) -> list[tuple[int, Message]]:
    return [
        (time_ns, record)
        for time_ns, chunk in host.heard
        if isinstance(chunk, messages.Chunk)
        for record in decode_all(chunk.data)
    ]


def _judge(host: Host, stimulation: Stimulation, counts: Counts, start_ms: float) -> Outcome:
    setup, frame_ns = stimulation.setup, 10**9 // stimulation.setup.rate_hz
    told = _records(host)
    found = [(time_ns, record) for time_ns, record in told if isinstance(record, messages.Pulse)]
    first, streamed = _align(host, stimulation)
    frames = np.array([pulse.sample - first for _, pulse in found], int)
    starts_ns = host.playing_since_ns + frames * frame_ns
    # The next pulse ends a window early.
    ends_ns = np.minimum(starts_ns + setup.window_end_us * 1000, np.append(starts_ns[1:], 2**62))
    marks_ns = np.array(host.marks_ns[: len(found)], int)
    last_ns = starts_ns[0] + counts.time_ns
    stored = decode_all(_segments_on_card(host))
    return Outcome(
        counts=counts,
        start_ms=start_ms,
        verdicts_ms=(marks_ns - ends_ns[: len(marks_ns)]) / 1e6,
        arrivals_ms=(np.array([time_ns for time_ns, _ in found]) - ends_ns) / 1e6,
        records=[record for _, record in told],
        collections=[c for c in host.collections if starts_ns[0] < c.end_ns < last_ns],
        collections_in_windows=sum(
            bool(
                np.any(
                    (starts_ns[: len(marks_ns)] < c.end_ns) & (c.end_ns - c.duration_ns < marks_ns)
                )
            )
            for c in host.collections
        ),
        longest_turn_ms=max(host.long_turns_ns, default=0) / 1e6,
        samples_lost=int(np.sum(~streamed)),
        gaps=host.status.gaps,
        pulses_lost=sum(not np.any(abs(frames - true) <= 4) for true in stimulation.pulses),
        segment_bytes_lost=setup.frame_bytes
        * _frames_not_stored(stored, first, frames, stimulation),
    )


def _align(host: Host, stimulation: Stimulation) -> tuple[int, Ints]:
    """The sample number of the first frame played, and which frames the host got unchanged."""
    played, size = pack_counts(stimulation.counts), stimulation.setup.frame_bytes
    stream = host.all_of(messages.Samples)
    # What comes at first may still be of the last signal, which can have the same noise.
    first = next(
        part.sample - at // size
        for time_ns, part in host.heard
        if isinstance(part, messages.Samples) and time_ns > host.playing_since_ns + _LEAD_S * 5e8
        if len(part.data) > size and (at := played.find(part.data)) >= 0
    )
    got = _received(stream, first, stimulation)
    # The signal goes on after the ramp.
    return first, got[: stream[-1].sample - first]


def _received(
    parts: Sequence[messages.Samples | messages.Piece], first: int, stimulation: Stimulation
) -> Ints:
    size = stimulation.setup.frame_bytes
    played = np.frombuffer(pack_counts(stimulation.counts), np.uint8).reshape(-1, size)
    got = np.zeros(len(played), bool)
    for part in parts:
        rows = np.frombuffer(part.data, np.uint8).reshape(-1, size)
        at = np.arange(len(rows)) + part.sample - first
        inside = (at >= 0) & (at < len(played))
        got[at[inside]] |= np.all(rows[inside] == played[at[inside]], axis=1)
    return got


def _segments_on_card(host: Host) -> bytes:
    if host.status.card == messages.STORAGE_MISSING:
        return b""
    return images.read_from_card(host.folder, f"{host.status.ramp:05}.segments")


def _frames_not_stored(
    stored: Sequence[Message], first: int, frames: Ints, stimulation: Stimulation
) -> int:
    setup = stimulation.setup
    wanted = np.zeros(len(stimulation.counts), bool)
    before = messages.BEFORE_MS * setup.rate_hz // 1000
    for frame in frames:
        wanted[max(frame - before, 0) : frame + setup.window_frames] = True
    pieces = [piece for piece in stored if isinstance(piece, messages.Piece)]
    return int(np.sum(wanted & ~_received(pieces, first, stimulation)))
