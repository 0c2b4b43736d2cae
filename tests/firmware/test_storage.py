import shutil

import pytest

from evokemap_core.protocol import messages
from evokemap_core.protocol.frames import decode_all, encode
from evokemap_core.protocol.messages import (
    RESULTS_LOG,
    SEGMENTS_LOG,
    STORAGE_FULL,
    STORAGE_MISSING,
    STORAGE_OK,
    Pulse,
)
from evokemap_fw.storage import recorder, tidy
from evokemap_fw.storage.summary import read_summary
from tests.firmware.rig import Rig, only


@pytest.fixture
def rig(tmp_path, monkeypatch):
    return Rig(tmp_path, monkeypatch)


def numbers(records):
    return [pulse.pulse for pulse in only(Pulse, records)]


def finish(rig):
    rig.device.finish_ramp()
    rig.run(1)


def play_at_40_hz(rig, seconds=30):
    (rig.folder / "triggers.json").write_text(str(list(range(0, 2000 * seconds, 50))))
    rig.start_ramp()


def test_flash_and_card_hold_the_results_and_the_card_every_whole_segment(rig):
    rig.start_ramp()
    rig.levels(1000, 2000)
    finish(rig)

    assert numbers(rig.stored("flash")) == [0, 1, 2, 3]
    assert rig.stored("card") == rig.stored("flash")
    assert rig.pulses_with_signal(rig.stored("card", "segments"), before_ms=210) == [0, 1, 2, 3]


@pytest.mark.parametrize("faults", [[], ["no-card"]])
def test_a_reset_keeps_every_verdict_given_and_the_next_ramp_has_a_new_number(rig, faults):
    rig.faults.update(faults)
    rig.start_ramp()
    rig.levels(1000, 2000, 3000)
    thresholds = rig.device.ramp.thresholds
    rig.turn()
    rig.reset(faults)

    started, saved, finished = read_summary(rig.device.store.archive, 1)
    assert (started.configuration, saved, finished) == ("1-//7+", thresholds, False)
    assert numbers(decode_all(rig.connect().read_log(1, RESULTS_LOG))) == list(range(6))
    rig.start_ramp()
    assert rig.device.ramp.number == 2


def test_a_write_cut_by_the_power_costs_only_itself(rig):
    rig.faults.add("no-card")
    rig.start_ramp()
    rig.levels(1000, 2000, 3000)
    rig.run_pulses(1)
    thresholds = rig.device.ramp.thresholds
    rig.faults.add("cut-write")
    with pytest.raises(SystemExit):
        rig.run_pulses(1)
    rig.reset()

    log = rig.connect().read_log(1, RESULTS_LOG)
    assert len(log) > sum(len(encode(record)) for record in decode_all(log))
    assert numbers(decode_all(log)) == list(range(7))
    assert read_summary(rig.device.store.archive, 1)[1] == thresholds


@pytest.mark.parametrize(("faults", "saves"), [([], range(1, 12)), (["no-card"], range(16, 26))])
def test_flash_is_never_written_while_a_window_is_open(rig, monkeypatch, faults, saves):
    monkeypatch.setattr(recorder, "_BACKUP_MS", 3000)
    rig.faults.update(faults)
    rig.start_ramp()
    path, writes = rig.folder / "flash" / "00001.results", 0
    while rig.device.ramp.pulses < 20:
        size = path.stat().st_size
        rig.device.set_intensity(rig.now_ms // 140, messages.BY_BUTTON)
        rig.turn()
        if path.stat().st_size > size:
            writes += 1
            assert not rig.device.intake.detection.window_open

    assert writes in saves


def test_results_are_saved_in_a_train_so_fast_that_a_window_is_always_open(rig):
    play_at_40_hz(rig)
    rig.run(2)

    assert len(numbers(rig.stored("card"))) >= rig.device.ramp.pulses - 20 > 50
    rig.faults.add("no-card")
    rig.run(2)
    assert len(numbers(rig.stored("flash"))) >= rig.device.ramp.pulses - 20 > 130


@pytest.mark.parametrize(
    ("fault", "state"), [("no-card", STORAGE_MISSING), ("full-card", STORAGE_FULL)]
)
def test_a_card_that_fails_in_mid_ramp_costs_no_result_and_catches_up(rig, fault, state):
    rig.start_ramp()
    rig.run_pulses(3)
    rig.faults.add(fault)
    rig.run_pulses(2)
    assert (rig.device.store.card_state, rig.device.store.flash_state) == (state, STORAGE_OK)

    rig.faults.remove(fault)
    rig.run_pulses(9)
    finish(rig)
    assert rig.device.store.card_state == STORAGE_OK
    assert numbers(rig.stored("flash")) == numbers(rig.stored("card")) == list(range(14))
    kept = rig.pulses_with_signal(rig.stored("card", "segments"), before_ms=210)
    assert {0, 1, 12, 13} <= set(kept)


def test_with_flash_full_the_device_says_so_and_the_card_serves_the_results(rig):
    rig.faults.add("full-flash")
    rig.start_ramp()
    rig.run_pulses(12)
    finish(rig)

    assert rig.device.store.flash_state == STORAGE_FULL
    assert numbers(decode_all(rig.connect().read_log(1, RESULTS_LOG))) == list(range(12))


def test_flash_rests_in_a_dense_train_and_catches_up_from_the_card_in_the_pause(rig):
    play_at_40_hz(rig, seconds=8)
    rig.run(7.9)
    assert len(numbers(rig.stored("flash"))) < 3

    rig.run(3)
    assert numbers(rig.stored("flash")) == numbers(rig.stored("card")) == list(range(320))


def test_a_card_that_comes_in_a_dense_train_catches_up_and_costs_nothing(rig):
    rig.faults.add("no-card")
    play_at_40_hz(rig)
    rig.run(4)
    rig.faults.clear()
    rig.run(6)
    finish(rig)

    every_pulse = list(range(rig.device.ramp.pulses))
    assert len(every_pulse) >= 398
    assert numbers(rig.stored("flash")) == numbers(rig.stored("card")) == every_pulse


def test_the_signal_waits_before_a_result_is_lost_to_a_write_that_takes_long(rig):
    play_at_40_hz(rig)
    rig.run(1)
    before = rig.device.ramp.pulses
    for _ in range(500):
        rig.device.intake.read_converter()
    assert 50 < rig.device.ramp.pulses - before < 90

    rig.run(1)
    finish(rig)
    assert numbers(rig.stored("card")) == list(range(rig.device.ramp.pulses))


def test_a_segment_is_found_on_the_card_beyond_damage(rig):
    rig.start_ramp()
    rig.run_pulses(8)
    finish(rig)
    path = rig.folder / "card" / "00001.segments"
    data = bytearray(path.read_bytes())
    # A frame cut by a reset, and a stretch that no longer reads, where the bisection looks first.
    data[len(data) // 2 - 3000 : len(data) // 2 + 700] = b"\xe5" * 3000
    path.write_bytes(data)
    rig.reset()

    for pulse in (0, 2, 5, 7):
        frames = rig.device.store.read_segment(messages.AskSegment(1, pulse, 1))
        heard = decode_all(b"".join(frame.encode() for frame in frames if frame))
        assert rig.pulses_with_signal(heard, before_ms=210) == [pulse]


def test_old_ramps_make_room_but_keep_their_thresholds(rig, monkeypatch):
    rig.faults.add("no-card")
    flash = rig.folder / "flash"
    monkeypatch.setattr(
        rig.board.flash, "free_bytes", lambda: 600_000 - 150_000 * len([*flash.glob("*.results")])
    )
    monkeypatch.setattr(tidy, "_SUMMARY_BYTES", 1 << 50)
    for _ in range(3):
        rig.start_ramp()
        rig.run_pulses(1)
    rig.device.finish_ramp()

    assert sorted(path.name for path in flash.glob("*.results")) == [
        "00002.results",
        "00003.results",
    ]
    assert only(messages.Thresholds, decode_all(rig.connect().read_log(1, RESULTS_LOG)))


def test_another_devices_card_is_neither_added_to_nor_taken_for_ours(rig):
    rig.start_ramp(configuration="theirs")
    rig.run_pulses(1)
    finish(rig)
    theirs = {path: path.read_bytes() for path in (rig.folder / "card").iterdir()}
    shutil.move(rig.folder / "flash" / "00001.results", rig.folder)
    shutil.move(rig.folder / "flash" / "00001.summary", rig.folder)
    rig.reset(["no-card"])
    rig.start_ramp(configuration="ours")
    rig.faults.clear()
    finish(rig)

    assert {path: path.read_bytes() for path in theirs} == theirs
    rig.reset()
    client = rig.connect()
    assert decode_all(client.read_log(1, RESULTS_LOG))[0].configuration == "ours"
    assert client.read_log(1, SEGMENTS_LOG) == b""


def test_the_host_lists_and_reads_what_is_stored(rig):
    rig.start_ramp()
    rig.run_pulses(2)
    finish(rig)
    (rig.folder / "card" / "notes.txt").write_text("not ours")
    client = rig.connect()

    segments = client.read_log(1, SEGMENTS_LOG)
    assert segments == (rig.folder / "card" / "00001.segments").read_bytes()
    assert [(ramp.ramp, ramp.segments_bytes) for ramp in client.ramps()] == [(1, len(segments))]
    assert client.read_log(2, RESULTS_LOG) == b""
