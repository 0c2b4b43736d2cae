"""The self-test: the converter's test signal and shorted inputs, then storage, battery and ulab."""

import json

from evokemap_core.protocol.messages import LOW_BATTERY_MV, STORAGE_FULL
from evokemap_core.protocol.selftest_report import FAIL, NOTE, PASS, VERSION
from evokemap_fw import arrays
from evokemap_fw.acquire.checks import INTERRUPTED, NO_SIGNAL, Check
from evokemap_fw.acquire.noise import STRETCH_MS, Noise
from evokemap_fw.samples import SHORTED, TEST_SIGNAL, microvolts

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from collections.abc import Callable, Generator, Iterator

    from evokemap_fw.acquire.device import Device
    from evokemap_fw.storage.volume import Volume

# ADS1299 datasheet (SBAS499): a square wave of ±VREF/2400, which flips every 256 ms.
_TEST_SIGNAL_UV = 3750
_TEST_SIGNAL_MS = 300
_GAIN_TOLERANCE = 0.05
_PROBE_FILE = "probe"
_PROBE = bytes(range(256))


def noise_limit_uv(gain: int) -> float:
    """About three times the datasheet's shorted-input noise at 4 kHz, the noisiest rate."""
    return max(2, 12 / gain)


class SelfTest(Check):
    """Each of `checks` is (name, outcome, what was found).

    An input that gets the test signal wrong is marked as faulty on the device, and gets no
    verdicts. `send` is given the report, however the test ends.
    """

    def __init__(self, device: "Device", send: "Callable[[bytes], None] | None" = None) -> None:
        super().__init__(device)
        self._send = send
        self.checks: list[tuple[str, str, str]] = []
        self._faulty = 0
        self.noisiest: Noise | None = None

    @property
    def passed(self) -> bool:
        return self.done and all(outcome != FAIL for _, outcome, _ in self.checks)

    def _report(self) -> bytes:
        bands = self.noisiest.bands_uv if self.noisiest else []
        spectrum_nv = [round(1000 * band) for band in bands]
        report = {"version": VERSION, "checks": self.checks, "spectrum_nv": spectrum_nv}
        return json.dumps(report).encode()

    def _add(self, name: str, outcome: str, found: str) -> None:
        self.checks.append((name, outcome, found))

    def _stop(self, ending: int) -> None:
        if ending == INTERRUPTED:
            self._add("Self-test", FAIL, "interrupted")
        else:
            self._device.faulty = self._faulty
        if ending == NO_SIGNAL:
            self._add("Converter", FAIL, "gives no signal")
        try:
            super()._stop(ending)
        except OSError:
            self._add("Inputs", FAIL, "do not switch back")
        if self._send:
            self._send(self._report())

    def _run(self) -> "Iterator[None]":
        device = self._device
        if device.settings_damaged:
            self._add("Settings", FAIL, "damaged: reinstall")
        self._add("Flash", *_try_volume(device.board.flash, device.store.flash_state))
        yield
        self._add("Card", *_try_volume(device.board.card, device.store.card_state))
        self._add("Battery", *_judge_battery(device.board.battery_mv()))
        self._add("ulab", *((PASS, "present") if arrays.AVAILABLE else (NOTE, "missing")))
        if not arrays.AVAILABLE:
            self._add("Hum, spectrum, averages", NOTE, "off")
        yield
        if device.intake.converter_fault:
            self._add("Converter", FAIL, device.intake.converter_fault)
            return
        lost = yield from self._check_test_signal()
        lost += yield from self._check_shorted_inputs()
        self._add("Capture", *((FAIL, "loses samples") if lost else (PASS, "no gaps")))

    def _check_test_signal(self) -> "Generator[None, None, int]":
        errors: dict[int, float] = {}

        def measure(channel: int, samples: "array[int]") -> None:
            swing_uv = (max(samples) - min(samples)) * self._device.setup.uv_per_count
            errors[channel] = abs(swing_uv / _TEST_SIGNAL_UV - 1)

        gaps = yield from self._measure_inputs(TEST_SIGNAL, _TEST_SIGNAL_MS, measure)
        self._faulty = sum(1 << channel for channel in errors if errors[channel] > _GAIN_TOLERANCE)
        self._judge("Test signal", errors, _GAIN_TOLERANCE, lambda e: f"{100 * e:.1f}% off")
        return gaps

    def _check_shorted_inputs(self) -> "Generator[None, None, int]":
        setup = self._device.setup
        noise: dict[int, float] = {}
        hum: dict[int, float] = {}

        def measure(channel: int, samples: "array[int]") -> None:
            quiet = Noise(samples, setup.rate_hz, setup.uv_per_count)
            noise[channel] = quiet.noise_uv
            if quiet.hum_uv is not None:
                hum[channel] = quiet.hum_uv
            if self.noisiest is None or quiet.noise_uv > self.noisiest.noise_uv:
                self.noisiest = quiet

        gaps = yield from self._measure_inputs(SHORTED, STRETCH_MS, measure)
        self._judge("Noise", noise, noise_limit_uv(setup.gain), microvolts)
        if hum:
            self._judge("Hum", hum, noise_limit_uv(setup.gain), microvolts)
        return gaps

    def _judge(
        self, name: str, values: "dict[int, float]", limit: float, write: "Callable[[float], str]"
    ) -> None:
        """Name the inputs that are over the limit, or else give the worst value."""
        bad = sorted(channel for channel in values if values[channel] > limit)
        worst = write(max(values.values()))
        if not bad:
            self._add(name, PASS, worst)
        elif len(bad) == len(values):
            self._add(name, FAIL, "all inputs: " + worst)
        else:
            self._add(name, FAIL, "input " + ",".join(str(c + 1) for c in bad) + ": " + worst)


def _try_volume(volume: "Volume", state: int) -> "tuple[str, str]":
    try:
        volume.mount()
        free_kb = volume.free_bytes() // 1024
    except OSError:
        return FAIL, "missing"
    try:
        with volume.open(_PROBE_FILE, "wb") as file:
            file.write(_PROBE)
        with volume.open(_PROBE_FILE, "rb") as file:
            kept = file.read()
        volume.remove(_PROBE_FILE)
    except OSError:
        return FAIL, "full or locked"
    if kept != _PROBE:
        return FAIL, "damaged"
    if state == STORAGE_FULL:
        return FAIL, "full"
    if free_kb < 0:
        return PASS, "works"
    return PASS, f"{free_kb // 1024} MB free" if free_kb >= 10240 else f"{free_kb} kB free"


def _judge_battery(millivolts: int) -> "tuple[str, str]":
    if not millivolts:
        return NOTE, "not measured"
    volts = f"{millivolts / 1000:.2f} V"
    return (FAIL, "low: " + volts) if millivolts < LOW_BATTERY_MV else (PASS, volts)
