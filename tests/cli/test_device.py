import csv
import shutil

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from evokemap.device.install import installer
from evokemap.device.virtual import VirtualDevice
from evokemap.simulate.spec import RampSpec
from evokemap_core.protocol.device_settings import Plan
from evokemap_fw.bedside.buttons import OK
from tools.bedside.hands import Hands
from tools.bedside.session import set_stage


def table(path, *columns):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return [tuple(row[column] for column in columns) for row in csv.DictReader(file)]


@pytest.fixture(scope="module")
def two_ramps(tmp_path_factory):
    """Made with the buttons: a good ramp, then with another montage one whose plan was wrong."""
    folder = tmp_path_factory.mktemp("device")
    for muscles, stimulator in ((("A", "=B"), (1, 2, 3, 4)), (("C", "D"), (1, 2, 4, 5))):
        spec = RampSpec(muscles, stimulator, pulses_per_level=3, fs_hz=1000, thresholds=(2, None))
        set_stage(folder, spec, [Plan("P", "mA", [1000, 2000, 3000, 4000], 3, True, ["1-//7+"])])
        hands = Hands(folder)
        hands.wait(1600)
        hands.press(OK, OK, OK, OK, OK)  # self-test, impedance, electrodes, plan, start
        hands.stimulate()
        hands.wait_for_pulses(12)
        hands.wait(1000)
        hands.device.store.release()
    return folder


def test_list_puts_picos_first_and_offers_the_virtual_device(cli, monkeypatch):
    ports = [ListPortInfo(name, skip_link_detection=True) for name in ("COM1", "COM3", "COM7")]
    ports[1].vid, ports[1].pid, ports[1].product = 0x0403, 0x6001, "Other\x1b[2J"
    ports[2].vid, ports[2].pid = 0x2E8A, 0x0005
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    listing = cli("device", "list").out
    assert [line.split()[0] for line in listing.splitlines()] == ["Port", "COM7", "COM3", "virtual"]
    assert "\x1b" not in listing


@pytest.mark.parametrize("runtime", ["micropython", "cpython"])
def test_install_on_the_virtual_device(cli, tmp_path, monkeypatch, runtime):
    if runtime == "micropython":
        pytest.importorskip("micropython_module")
    monkeypatch.setattr(installer, "best_runtime", lambda: runtime)
    (tmp_path / "s.toml").write_text(
        "version = 1\nrate_hz = 4000\npulses_from = 'trigger'\n[muscles]\n1 = 'L_TA'"
    )
    done = cli("device", "install", "--port", "virtual", "--settings", tmp_path / "s.toml")
    assert done.code == 0, done.err
    assert "running at 4000 Hz" in done.out
    assert ("match their SHA-256" in done.out) == (runtime == "micropython")


def test_selftest_passes_and_says_what_is_missing(cli):
    done = cli("device", "selftest", "--port", "virtual")
    assert done.code == 0, done.err
    assert ["ulab", "note", "missing"] in [line.split() for line in done.out.splitlines()]


@pytest.mark.parametrize(
    ("faults", "failed"),
    [
        (["dead:16"], "test signal"),
        (["hum"], "noise"),
        (["no-converter"], "converter"),
        (["full-flash", "no-card", "low-battery"], "flash, card, battery"),
    ],
)
def test_selftest_fails_on_an_injected_fault(cli, faults, failed):
    done = cli("device", "selftest", "--port", "virtual", *(f"--fault={f}" for f in faults))
    assert done.code == 1
    assert f"failed ({failed})" in done.err


def test_pull_from_the_virtual_device_gives_a_folder_that_analyze_opens(cli, tmp_path):
    assert cli("device", "pull", "--port", "virtual", "--out", tmp_path / "pulled").code == 0
    assert cli("analyze", tmp_path / "pulled", "--out", tmp_path / "out").code == 0
    pulled = table(tmp_path / "pulled/device_thresholds.csv", "muscle", "threshold")
    assert pulled == table(tmp_path / "out/device_thresholds.csv", "muscle", "threshold")
    host = table(tmp_path / "out/thresholds.csv", "muscle", "threshold")
    assert len({row for row in set(host) & set(pulled) if row[1]}) >= 6
    again = cli("device", "pull", "--port", "virtual", "--out", tmp_path / "pulled")
    assert "already holds a capture" in again.err


def test_pull_keeps_montages_apart_and_repeats_the_displays_doubt(cli, two_ramps, tmp_path):
    with VirtualDevice(two_ramps) as device:
        done = cli("device", "pull", "--port", device.port, "--out", tmp_path / "all")
        absent = cli(
            "device", "pull", "--port", device.port, "--out", tmp_path / "x", "--ramps=2-3"
        )
    assert "Ramp 2: The artifact's size contradicts the intensity at 3 mA" in done.err
    assert "Ramp 1" not in done.err
    assert table(tmp_path / "all/device_thresholds.csv", "device_ramp", "muscle", "threshold") == [
        *[("1", "A", "2"), ("1", "'=B", ""), ("2", "C", "2"), ("2", "D", "")]
    ]
    for folder, muscle in (("all", "C"), ("all/montage-2", "A")):
        assert cli("analyze", tmp_path / folder, "--out", tmp_path / muscle).code == 0
        assert table(tmp_path / muscle / "thresholds.csv", "muscle", "threshold")[0] == (
            muscle,
            "2",
        )
    assert "no ramp 3" in absent.err
    assert not (tmp_path / "x").exists()


def test_pull_without_the_card_still_brings_the_thresholds(cli, two_ramps, tmp_path):
    shutil.copytree(two_ramps / "flash", tmp_path / "device/flash")
    with VirtualDevice(tmp_path / "device", faults=["no-card"]) as device:
        done = cli("device", "pull", "--port", device.port, "--out", tmp_path / "p", "--ramps", "1")
    assert "No signal came with them" in done.err
    assert table(tmp_path / "p/device_thresholds.csv", "threshold") == [("2",), ("",)]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("selftest --port virtual --fault dead:17", "no fault 'dead:17'"),
        ("selftest --port {tmp}/absent --fault hum", "Only the virtual device"),
        ("selftest --port {tmp}/absent", "There is no port"),
        ("install --port {tmp}/absent", "There is no port"),
        ("install --port virtual --settings {tmp}/absent", "does not exist"),
        ("pull --port {tmp}/absent --out {tmp}/out", "There is no port"),
        ("pull --port virtual --out {tmp}/out --ramps 5-2", "write it as 3"),
    ],
)
def test_bad_input_gets_one_sentence_and_leaves_nothing(cli, tmp_path, arguments, complaint):
    done = cli("device", *(word.format(tmp=tmp_path) for word in arguments.split()))
    assert (done.code, done.err.count("\n")) == (1, 1)
    assert complaint in done.err
    assert not list(tmp_path.iterdir())
