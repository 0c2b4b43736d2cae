"""Each lead's impedance, from the voltage that the converter's lead-off current makes across it.

The current is a square wave of ±24 nA at 31.25 Hz (SBAS499C, register LOFF). It flows through one
lead of each pair at a time and returns through the bias lead, so a channel shows that lead alone.
It is right only to 20 %, which is 30 kΩ behind the series resistors, until the leads are zeroed.
"""

import json
from math import atan2, cos, pi, sin

from evokemap_core.protocol.messages import MAX_CHANNELS, NOT_MEASURED, OPEN_OHMS, Impedances
from evokemap_fw.acquire.checks import Check
from evokemap_fw.acquire.noise import STRETCH_MS, channels_in_use, is_clipped
from evokemap_fw.samples import AC_MINUS, AC_PLUS, DC_MINUS, DC_PLUS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Generator, Iterator

    from evokemap_fw.acquire.device import Device

SERIES_OHMS = 150_000
ZERO_FILE = "zero.json"
_ZERO_VERSION = 1
_CURRENT_UA = 0.024
_UNZEROED_OHMS = SERIES_OHMS // 5
# Assumed, for the current's drift since it was zeroed.
_ZEROED_OHMS = 3000
# Joined leads show the series resistors, within the current's error, and none of skin's lag.
_JOINED_SHARE = 0.3
_JOINED_LAG_OHMS = 1500
# Half of a Hann window, over the stretch's 16 half periods. It keeps mains hum and drift out.
_WEIGHTS = (1, 5, 14, 26, 38, 50, 59, 63)
_COMPARATORS_MS = 100


class ImpedanceCheck(Check):
    """`result` is set, sent to every host and kept for later ramps, if it runs to its end.

    With `zeroing`, all leads are taken to be joined to the bias lead; `zeroed` then says whether
    they looked it.
    """

    def __init__(self, device: "Device", zeroing: bool = False) -> None:
        super().__init__(device)
        self.zeroing, self.zeroed = zeroing, False
        self.result: Impedances | None = None
        # Both by lead: a channel's plus lead has its number, and its minus lead 16 more.
        self._seen: dict[int, complex] = {}
        self._off = 0

    def _run(self) -> "Iterator[None]":
        if self._device.intake.converter_fault:
            return
        for first, direct, alternating in (0, DC_PLUS, AC_PLUS), (MAX_CHANNELS, DC_MINUS, AC_MINUS):
            yield from self._switch(direct)
            yield from self._listen(_COMPARATORS_MS)
            self._off |= self._device.intake.detection.lead_off << first
            yield from self._measure_side(first, alternating)
        if self.zeroing:
            self._zero()
        else:
            self._publish(self._read_zero())

    def _measure_side(self, first: int, source: int) -> "Generator[None, None, int]":
        ohms_per_count = self._device.setup.uv_per_count / _CURRENT_UA

        def measure(channel: int, samples: "array[int]") -> None:
            seen = square_wave_in(samples) * ohms_per_count
            if abs(seen) > OPEN_OHMS or not is_clipped(samples):
                self._seen[first + channel] = seen

        return self._measure_inputs(source, STRETCH_MS, measure)

    def _leads(self) -> "list[int]":
        return [c + first for c in channels_in_use(self._device) for first in (0, MAX_CHANNELS)]

    def _publish(self, currents: "list[int]") -> None:
        """`currents` are each lead's, in thousandths of the nominal one, or 0 where unknown."""
        device, ohms = self._device, [NOT_MEASURED] * (2 * MAX_CHANNELS)
        for lead in self._leads():
            seen = self._seen.get(lead, 0) * 1000 / (currents[lead] or 1000)
            # Much less than the resistors means that no current flows, or the input is dead.
            if self._off >> lead & 1:
                ohms[lead] = OPEN_OHMS
            elif abs(seen) > SERIES_OHMS / 2 and not device.faulty >> lead % MAX_CHANNELS & 1:
                own = complex(max(seen.real - SERIES_OHMS, 0), seen.imag)
                ohms[lead] = min(round(abs(own)), OPEN_OHMS)
        for lead in self._leads():
            # A lead is measured against its partner, which floats if it is open.
            if ohms[lead ^ MAX_CHANNELS] == OPEN_OHMS > ohms[lead]:
                ohms[lead] = NOT_MEASURED
        error = _ZEROED_OHMS if all(currents[lead] for lead in self._leads()) else _UNZEROED_OHMS
        plus, minus = tuple(ohms[:MAX_CHANNELS]), tuple(ohms[MAX_CHANNELS:])
        self.result = Impedances(0, 0, plus, minus, error)
        device.impedances = self.result, device.board.now_ms()
        device.broadcast(self.result)

    def _zero(self) -> None:
        currents = self._read_zero()
        for lead in self._leads():
            seen = self._seen.get(lead, 0j)
            share = seen.real / SERIES_OHMS
            if abs(share - 1) > _JOINED_SHARE or abs(seen.imag) > _JOINED_LAG_OHMS:
                return
            currents[lead] = round(1000 * share)
        with self._device.board.flash.open(ZERO_FILE, "wb") as file:
            file.write(json.dumps({"version": _ZERO_VERSION, "currents": currents}).encode())
        self.zeroed = True

    def _read_zero(self) -> "list[int]":
        try:
            with self._device.board.flash.open(ZERO_FILE, "rb") as file:
                stored = json.loads(file.read())
            if stored["version"] == _ZERO_VERSION:
                return [int(stored["currents"][lead]) for lead in range(2 * MAX_CHANNELS)]
        except (OSError, ValueError, LookupError, TypeError):
            pass
        return [0] * (2 * MAX_CHANNELS)


def square_wave_in(samples: "array[int]") -> complex:
    """The response to a square wave of ±1 with 8 periods in the stretch, at its fundamental.

    Skin is partly a capacitor, so the series resistance must be taken off with the right phase.
    Nothing tells when the current turns. But skin's lag fades at higher harmonics, so the third
    and then the ninth give that time.
    """
    half = len(samples) // 16
    folded = [0] * half
    for part in range(8):
        # Mirrored parts have the same weight, and the current has opposite signs in them.
        weight, early, late = _WEIGHTS[part] * (1 - part % 2 * 2), part * half, (15 - part) * half
        for at in range(half):
            folded[at] += weight * (samples[early + at] - samples[late + at])
    fundamental = _harmonic(folded, 1)
    phase = atan2(fundamental.imag, fundamental.real)
    for order in (3, 9):
        ahead = _harmonic(folded, order) * _turn(-order * phase)
        phase += atan2(ahead.imag, ahead.real) / order
    # The converter's third-order sinc filter passes a little less than all of it.
    step = pi / (2 * half)
    passed = (sin(step) / step) ** 3
    return fundamental * _turn(-phase) * (pi / 4 / half / sum(_WEIGHTS) / passed)


def _harmonic(half_period: "list[int]", order: int) -> complex:
    """With a sine's phase as 0, since a square wave is a sum of sines."""
    total, step = 0j, _turn(-order * pi / len(half_period))
    for value in reversed(half_period):
        total = total * step + value
    return total * 1j


def _turn(angle: float) -> complex:
    return complex(cos(angle), sin(angle))
