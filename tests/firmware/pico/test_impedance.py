"""Impedance through the real driver, against the chip's model with capacitive skin and mains."""

from math import pi, sin

import pytest

from evokemap_core.protocol.device_settings import defaults
from evokemap_core.protocol.messages import MUSCLE, NOT_MEASURED, OFF, OPEN_OHMS
from evokemap_fw.acquire.device import Device
from evokemap_fw.acquire.impedance import ImpedanceCheck
from evokemap_fw.boards.pico2w.converter import Converter
from evokemap_fw.boards.pico2w.pins import ConverterPins
from evokemap_fw.boards.virtual.board import VirtualBoard
from tests.firmware.pico.standins.world import world

# Ohms and the farads across them: gel, the datasheet's electrode, mostly a capacitor, and dry.
ELECTRODES = [(5e3, 0), (51e3, 47e-9), (500e3, 100e-9), (1e6, 10e-9)]
CURRENTS = [0.8, 1.2, 0.9, 1.1]
SETUP = defaults().setup.replace(use_trigger=1, roles=(MUSCLE,) * 4 + (OFF,) * 12)


def true_ohms(ohms, farads):
    return abs(ohms / (1 + 2j * pi * 31.25 * ohms * farads))


@pytest.fixture
def device(bench, tmp_path):
    board = VirtualBoard(tmp_path)
    board.converter, board.now_ms = Converter(ConverterPins), lambda: int(world.now_us // 1000)
    device = Device(board, [])
    device.configure(SETUP)
    return device


def measure(device, bench, electrodes, currents=(1,) * 4, zeroing=False):
    plus = [(*electrode, share) for electrode, share in zip(electrodes, currents, strict=True)]
    bench.chips[0].leads = [plus, plus[::-1]]
    check = ImpedanceCheck(device, zeroing)
    device.start_check(check)
    while device.check:
        world.advance(20_000)
        while device.intake.read_converter():
            pass
        device.step_check()
    return check


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(1000, 50), (2000, 60), (4000, 50)])
def test_each_lead_is_measured_apart_through_2_mv_of_hum_and_a_drift(
    device, bench, rate_hz, mains_hz
):
    def disturbance(frame):
        phase = 2 * pi * mains_hz * frame / rate_hz
        uv = 2000 * sin(phase) + 200 * sin(3 * phase) + 100 * sin(5 * phase) + 500 * frame / rate_hz
        return round((uv - 30_000) / SETUP.uv_per_count).to_bytes(3, "big", signed=True) * 16

    device.configure(SETUP.replace(rate_hz=rate_hz))
    bench.signal = disturbance
    result = measure(device, bench, ELECTRODES).result
    expected = [true_ohms(*electrode) for electrode in ELECTRODES]
    assert result.plus_ohms[:4] == pytest.approx(expected, rel=0.05, abs=500)
    assert result.minus_ohms[:4] == pytest.approx(expected[::-1], rel=0.05, abs=500)
    assert set(result.plus_ohms[4:]) == {NOT_MEASURED}


def test_zeroing_takes_out_the_currents_error_and_is_refused_on_skin(device, bench):
    gel = [(20e3, 100e-9)] * 4
    before = measure(device, bench, gel, CURRENTS).result
    errors = [abs(ohms - true_ohms(*gel[0])) for ohms in before.plus_ohms[:4]]
    assert 25_000 < max(errors) < before.error_ohms + 0.2 * true_ohms(*gel[0])

    assert not measure(device, bench, gel, CURRENTS, zeroing=True).zeroed
    assert measure(device, bench, [(0, 0)] * 4, CURRENTS, zeroing=True).zeroed
    after = measure(device, bench, gel, CURRENTS).result
    assert after.error_ohms < 5000
    assert after.plus_ohms[:4] == pytest.approx([true_ohms(*gel[0])] * 4, abs=500)
    assert after.minus_ohms[:4] == pytest.approx(after.plus_ohms[:4], abs=500)


def test_an_open_lead_is_named_and_its_partner_gets_no_figure(device, bench):
    bench.chips[0].off_n = 0b0010
    result = measure(device, bench, [(30e6, 0)] + [(5e3, 0)] * 3).result
    assert result.plus_ohms[:2] == (OPEN_OHMS, NOT_MEASURED)
    assert result.minus_ohms[:2] == (NOT_MEASURED, OPEN_OHMS)
    assert result.plus_ohms[2] == pytest.approx(5000, abs=500)
    assert bench.chips[0].registers[4] == 0, "the current must be back to 6 nA, direct"
