"""Every message. Kinds from 0x40 go to the device; from 0x20 they are a ramp's stored records.

A `sample` is the device's sample counter. An intensity is in thousandths of the ramp's unit.
Lists with a value for each muscle follow the order of the channels whose role is MUSCLE.
"""

from evokemap_core.protocol.layout import (
    Message,
    added,
    message,
    nested,
    number,
    numbers,
    rest,
    text,
    texts,
)

INTENSITY_STEPS = 1000
NO_INTENSITY = -(1 << 30)
SAMPLE_BYTES = 3
REFERENCE_UV = 4_500_000
RATES_HZ = (1000, 2000, 4000)
GAINS = (24, 12, 8, 6, 4, 2, 1)
MAX_CHANNELS = 16
MAX_TEXT_BYTES = 40
# Distinct intensities in one ramp; each takes some of the device's memory.
MAX_LEVELS, LEVEL_BYTES = 100, 144
# What a ramp at the highest rate must leave free besides. Its converters can wait only half as
# long, and a crowded heap is collected several times in a row.
HIGHEST_RATE_BYTES = 11_000
LOW_BATTERY_MV = 3550
MAX_UNANSWERED = 32
FIRST_REQUEST = 0x40
# A whole segment begins this long before its pulse, and its window part this long.
BEFORE_MS, LEAD_MS = 210, 5
# The device's memory for signal, which must hold a whole segment and a few blocks more.
MAX_SIGNAL_BYTES = 64 * 1024
_BLOCKS_MS = 60

# A lead's impedance at 31.25 Hz: unknown, worth mending, and too high to measure.
NOT_MEASURED, HIGH_OHMS, OPEN_OHMS = -1, 50_000, 2_000_000

# A channel's role.
OFF, MUSCLE, ARTIFACT = 0, 1, 2
# The state of the flash or the card.
STORAGE_OK, STORAGE_MISSING, STORAGE_FULL = 0, 1, 2
# Who set the intensity.
BY_HOST, BY_PLAN, BY_BUTTON = 0, 1, 2
# A ramp's stored logs.
RESULTS_LOG, SEGMENTS_LOG = 0, 1
# What became of a request.
DONE, REFUSED, NOT_KEPT = 0, 1, 2


@message(0x40)
class Setup(Message):
    """How the device listens. As a request, it lasts until the next reset."""

    rate_hz: int = number("H")
    gain: int = number("B")
    window_start_us: int = number("I")
    window_end_us: int = number("I")
    refractory_us: int = number("I")  # 0: the default
    alpha_ppm: int = number("I")
    min_vpp_nv: int = number("I")
    use_trigger: int = number("B")
    roles: "tuple[int, ...]" = numbers("B")
    names: "tuple[str, ...]" = texts()

    @property
    def uv_per_count(self) -> float:
        return REFERENCE_UV / self.gain / (1 << 23)

    @property
    def muscles(self) -> "list[int]":
        return self.channels_of(MUSCLE)

    @property
    def frame_bytes(self) -> int:
        return len(self.roles) * SAMPLE_BYTES

    @property
    def window_frames(self) -> int:
        """From a pulse up to and including the sample at or just after the window's end."""
        return (self.window_end_us * (self.rate_hz // 1000) + 999) // 1000 + 1

    @property
    def channel_bytes(self) -> int:
        """What one channel needs of MAX_SIGNAL_BYTES."""
        return ((BEFORE_MS + _BLOCKS_MS) * self.rate_hz // 1000 + self.window_frames) * SAMPLE_BYTES

    def channels_of(self, role: int) -> "list[int]":
        return [channel for channel in range(len(self.roles)) if self.roles[channel] == role]


@message(0x41)
class AskHello(Message):
    """Answered by Hello and Status. It disturbs nothing."""


@message(0x42)
class Stream(Message):
    """Turn the raw signal on or off."""

    on: int = number("B")


@message(0x43)
class StartRamp(Message):
    """Finish any running ramp and start another. `plan` names a stored plan, or is empty."""

    configuration: str = text()
    unit: str = text()
    plan: str = text()


@message(0x44)
class SetIntensity(Message):
    intensity: int = number("i")


@message(0x45)
class UndoStep(Message):
    """Discard the pulses since the last step, and go back to the intensity before it."""


@message(0x46)
class FinishRamp(Message):
    """Finish and save the running ramp."""


@message(0x47)
class AskLog(Message):
    """Answered by Chunks that cover up to `length` bytes, then Ack."""

    ramp: int = number("H")
    log: int = number("B")
    offset: int = number("I")
    length: int = number("H")


@message(0x48)
class AskSegment(Message):
    """Answered by the pulse's Hum and Pieces, then Ack. `whole` adds the signal before it."""

    ramp: int = number("H")
    pulse: int = number("I")
    whole: int = number("B")


@message(0x49)
class AskRamps(Message):
    """Answered by one StoredRamp each, oldest first, then Ack."""


@message(0x4A)
class RunSelfTest(Message):
    """Acknowledged at once; SelfTestReport follows."""


@message(0x4B)
class StartReplay(Message):
    """Take Feed in place of the converter, with this setup, counting from `sample`."""

    sample: int = number("I")
    setup: Setup = nested(Setup)


@message(0x4C)
class Feed(Message):
    """One block of replayed signal, after `lost` samples that are missing."""

    lost: int = number("I")
    join: int = number("B")  # the block does not continue the one before, as between sweeps
    trigger: int = number("h")  # the trigger's place in the block, or -1
    lead_off: int = number("H")  # a bit for each channel with no signal
    data: bytes = rest()


@message(0x4D)
class StopReplay(Message):
    """Finish the ramp, and go back to the converter and the setup before."""


@message(0x4E)
class EnterMaintenance(Message):
    """Save, then restart into MicroPython's prompt for an installation. Over USB only."""


@message(0x4F)
class MeasureImpedance(Message):
    """Acknowledged at once; Impedances follows."""


@message(0x50)
class SetCeiling(Message):
    """Advise nothing above this intensity for the rest of the ramp. NO_INTENSITY lifts it."""

    intensity: int = number("i")


# Requests that change nothing, and are answered afresh when repeated.
QUESTIONS = (AskHello.KIND, AskLog.KIND, AskSegment.KIND, AskRamps.KIND)


@message(0x01)
class Ack(Message):
    """Ends the answer to the request that had this sequence number."""

    request: int = number("H")
    outcome: int = number("B")
    reason: str = text()


@message(0x02)
class Hello(Message):
    """`boot` differs after each reset or replay; sample counters compare only within one."""

    boot: int = number("I")
    sample: int = number("I")
    replayed: int = number("B")
    board: str = text()
    runtime: str = text()
    setup: Setup = nested(Setup)


@message(0x03)
class Status(Message):
    """Sent twice a second. `ramp` is the running or latest one, or 0."""

    boot: int = number("I")
    sample: int = number("I")
    ramp: int = number("H")
    running: int = number("B")
    results_bytes: int = number("I")
    pulses: int = number("I")
    intensity: int = number("i")
    level_pulses: int = number("H")
    gaps: int = number("I")
    battery_mv: int = number("H")  # 0: unknown
    flash: int = number("B")
    card: int = number("B")
    lead_off: int = number("H")
    clipped: int = number("H")
    noise: "tuple[int, ...]" = numbers("I")  # RMS in counts for each muscle; 0 until known


@message(0x04)
class Samples(Message):
    """Raw signal: every channel's count for `sample`, then for the next, and so on."""

    sample: int = number("I")
    data: bytes = rest()


@message(0x05)
class Chunk(Message):
    """Bytes of a stored log, which is `size` bytes long so far."""

    ramp: int = number("H")
    log: int = number("B")
    offset: int = number("I")
    size: int = number("I")
    data: bytes = rest()


@message(0x06)
class StoredRamp(Message):
    ramp: int = number("H")
    results_bytes: int = number("I")
    segments_bytes: int = number("I")
    own: int = number("B")  # 0: only on the card, which may come from another device


@message(0x07)
class SelfTestReport(Message):
    json: bytes = rest()


@message(0x20)
class RampStarted(Message):
    ramp: int = number("H")
    configuration: str = text()
    unit: str = text()
    hello: Hello = nested(Hello)


@message(0x21)
class Step(Message):
    """The intensity from pulse number `pulse` on."""

    ramp: int = number("H")
    pulse: int = number("I")
    intensity: int = number("i")
    by: int = number("B")


@message(0x22)
class Pulse(Message):
    """One pulse's verdicts. Pulses count from 0 in each ramp. `vpp` and `noise` are in counts."""

    ramp: int = number("H")
    pulse: int = number("I")
    sample: int = number("I")
    intensity: int = number("i")
    artifact: int = number("I")
    verdicts: "tuple[int, ...]" = numbers("B")
    vpp: "tuple[int, ...]" = numbers("I")
    llr: "tuple[int, ...]" = numbers("i")
    tkeo: "tuple[int, ...]" = numbers("i")
    noise: "tuple[int, ...]" = numbers("I")


@message(0x23)
class Thresholds(Message):
    """Recorded whenever one changes. Read it with `evokemap_core.ramp.decisions_of`.

    `states` and `faults` say as much as the first release's programs understand.
    """

    ramp: int = number("H")
    intensities: "tuple[int, ...]" = numbers("i")
    states: "tuple[int, ...]" = numbers("B")
    faults: "tuple[int, ...]" = numbers("B")
    full_states: "tuple[int, ...]" = added("*B", ())
    reasons: "tuple[int, ...]" = added("*B", ())


@message(0x24)
class Undone(Message):
    """Pulses from `first` up to, not including, `end` no longer count."""

    ramp: int = number("H")
    first: int = number("I")
    end: int = number("I")
    intensity: int = number("i")


@message(0x25)
class Gap(Message):
    """The converter lost `count` samples from `sample` on."""

    ramp: int = number("H")
    sample: int = number("I")
    count: int = number("I")


@message(0x26)
class RampFinished(Message):
    ramp: int = number("H")
    sample: int = number("I")
    pulses: int = number("I")


@message(0x27)
class Impedances(Message):
    """Of each channel's two leads. Sent with `ramp` 0 when measured, and recorded in later ramps.

    `age_s` is how long before the ramp's start they were measured. A low value may be off by
    `error_ohms`.
    """

    ramp: int = number("H")
    age_s: int = number("I")
    plus_ohms: "tuple[int, ...]" = numbers("i")
    minus_ohms: "tuple[int, ...]" = numbers("i")
    error_ohms: int = number("I")


@message(0x28)
class Advice(Message):
    """The intensity to set after `pulse` pulses; NO_INTENSITY says stop. Recorded when it changes.

    `ceiling` is the operator's, or NO_INTENSITY. `unsettled` muscles still need pulses.
    `stop` is 0, or why it stops, as rule/hunt.py numbers that.
    """

    ramp: int = number("H")
    pulse: int = number("I")
    intensity: int = number("i")
    ceiling: int = number("i")
    unsettled: int = number("B")
    stop: int = number("B")


@message(0x29)
class Dropped(Message):
    """Running totals: samples lost, pulses left unjudged, and segments not whole on the card."""

    ramp: int = number("H")
    samples: int = number("I")
    verdicts: int = number("I")
    segments: int = number("I")


@message(0x30)
class Hum(Message):
    """The mains hum that the device expects around the pulse at `sample`.

    Each muscle has as many `terms`: the frequency f in mHz, then c and s in counts for each
    harmonic h. At time t after the pulse, the hum is the sum of c cos 2πhft + s sin 2πhft.
    """

    ramp: int = number("H")
    pulse: int = number("I")
    sample: int = number("I")
    terms: "tuple[int, ...]" = numbers("i")


@message(0x31)
class Piece(Message):
    """Part of the raw signal around a pulse, laid out as in Samples."""

    ramp: int = number("H")
    pulse: int = number("I")
    sample: int = number("I")
    data: bytes = rest()
