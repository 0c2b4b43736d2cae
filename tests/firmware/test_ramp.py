import pytest

from evokemap.device.results import device_results
from evokemap.errors import EvokemapError
from evokemap.evoked.results import Status
from evokemap_core.protocol import messages
from evokemap_core.protocol.errors import RefusedError
from evokemap_core.rule.threshold import FOUND, NO_RESPONSE, PROVISIONAL, UNDECIDED
from evokemap_fw import heap
from evokemap_fw.acquire import device
from tests.firmware.rig import FIRST_PULSE, INTERVAL, SETUP, Rig, only


@pytest.fixture
def rig(tmp_path, monkeypatch):
    rig = Rig(tmp_path, monkeypatch)
    rig.start_ramp()
    return rig


def results(rig):
    rig.device.finish_ramp()
    return device_results(rig.stored("flash", ramp=rig.device.ramp.number))


def test_a_threshold_is_provisional_until_it_holds_at_the_next_level(rig):
    rig.levels(1000, 2000, 3000)
    assert rig.device.ramp.thresholds.states == (PROVISIONAL, NO_RESPONSE)

    rig.levels(4000)
    assert rig.device.ramp.thresholds.states == (FOUND, NO_RESPONSE)
    assert [muscle.threshold.value for muscle in results(rig).muscles] == [3.0, None]


def test_verdicts_come_with_the_windows_last_sample(rig):
    rig.run_pulses(1)

    assert rig.device.sample == rig.origin + FIRST_PULSE + SETUP.window_frames


def test_undo_discards_the_pulses_of_the_mistaken_step(rig):
    rig.levels(1000, 2000, 2500)
    assert rig.device.undo_step()
    assert (rig.device.ramp.intensity, rig.device.ramp.thresholds.states[0]) == (2000, NO_RESPONSE)

    rig.levels(3000, 4000)
    found = results(rig)
    assert found.ramp.intensities.tolist() == [1, 1, 2, 2, 3, 3, 4, 4]
    assert found.muscles[0].threshold.value == 3


def test_undo_reaches_back_over_several_steps_and_a_pulse_in_mid_window(rig):
    rig.levels(1000, 2000, 3000)
    while not rig.device.intake.detection.window_open:
        rig.turn()
    assert [rig.device.undo_step() for _ in range(2)] == [True, True]
    rig.run_pulses(2)

    assert results(rig).ramp.intensities.tolist() == [1, 1, 1]
    assert rig.device.ramp.level.counted == 3


def test_a_step_in_mid_window_leaves_that_pulse_its_intensity(rig):
    while not rig.device.intake.detection.window_open:
        rig.turn()
    rig.levels(2000)

    assert results(rig).ramp.intensities.tolist() == [1, 2]


def test_pulses_with_no_intensity_do_not_count_and_are_reported(rig):
    assert rig.device.undo_step()
    assert not rig.device.undo_step()
    rig.run_pulses(2)
    rig.levels(1000)

    found = results(rig)
    assert len(found.ramp) == 2
    assert found.warnings == ("The device left out 2 pulse(s) that had no intensity.",)


def test_an_overrun_is_recorded_keeps_the_clock_and_leaves_its_pulse_undecided(rig):
    while not rig.device.intake.detection.window_open:
        rig.turn()
    rig.faults.add("overrun")
    rig.run_pulses(2)

    found = results(rig)
    assert [gap.count for gap in only(messages.Gap, rig.stored("flash"))] == [100]
    assert rig.device.intake.gaps == 1
    assert (found.ramp.times_s * 2000).tolist() == [FIRST_PULSE, FIRST_PULSE + INTERVAL]
    assert [verdict == UNDECIDED for verdict in found.muscles[0].verdicts] == [True, False]
    assert "1 gap(s), 0.05 s" in found.warnings[0]


def test_a_late_board_passes_over_the_pulses_of_a_fast_train_only_and_counts_them(rig, monkeypatch):
    monkeypatch.setattr(rig.device.intake.detection, "_costly_interval", 280)  # as with 14 muscles
    (rig.folder / "triggers.json").write_text(str([1000, 2000, *range(3000, 9000, 66)]))
    rig.start_ramp()
    rig.faults.add("late")
    rig.run_pulses(12)
    rig.faults.remove("late")
    rig.run_pulses(10)

    found = results(rig)
    passed_over = [verdict == UNDECIDED for verdict in found.muscles[1].verdicts]
    count = sum(passed_over)
    # It takes two pulses to know a train.
    assert passed_over == [False] * 4 + [True] * count + [False] * (len(passed_over) - 4 - count)
    assert 8 <= count < len(passed_over) - 8
    assert f"{count} pulse(s) came too fast for the device to judge." in found.warnings


@pytest.mark.parametrize(("levels", "started"), [(9, False), (12, True)])
def test_the_free_heap_limits_a_ramps_levels(rig, monkeypatch, levels, started):
    rig.device.finish_ramp()
    free_bytes = device._RAMP_BYTES + levels * messages.LEVEL_BYTES
    monkeypatch.setattr(heap, "free_bytes", lambda: free_bytes)
    with pytest.raises(RefusedError, match="at most 12 levels" if started else "lacks the memory"):
        rig.start_ramp()
        for intensity in range(1, 20):
            rig.device.set_intensity(intensity, messages.BY_HOST)
            rig.run_pulses(1)

    assert (rig.device.running, rig.device.store.latest) == (started, 1 + started)


def test_an_input_that_failed_the_self_test_is_not_called_silent(rig):
    rig.device.faulty = 0b10
    rig.start_ramp()
    rig.run_pulses(2)

    statuses = [muscle.threshold.status for muscle in results(rig).muscles]
    assert statuses == [Status.NO_RESPONSE, Status.MISSING]


def test_the_next_ramp_finishes_the_last_and_starts_afresh(rig):
    rig.levels(1000, 2000, 3000)
    rig.start_ramp(configuration="2-//8+")
    rig.levels(1000)

    assert isinstance(rig.stored("flash", ramp=1)[-1], messages.RampFinished)
    second = results(rig)
    assert (second.ramp.configuration, len(second.ramp)) == ("2-//8+", 2)
    assert second.muscles[0].threshold.value is None


@pytest.mark.parametrize(
    "request_",
    [
        SETUP.replace(gain=12),
        messages.StartReplay(0, SETUP),
        messages.RunSelfTest(),
        messages.Feed(0, 0, -1, 0, bytes(48)),
        messages.StartRamp("x" * 41, "", ""),
        messages.StartRamp("", "", "../settings.json"),
        messages.SetIntensity(1 << 30),
    ],
    ids=lambda request: type(request).__name__,
)
def test_a_refused_request_leaves_the_running_ramp_alone(rig, request_):
    with pytest.raises(EvokemapError):
        rig.connect().call(request_)
    rig.run_pulses(1)

    assert (rig.device.running, rig.device.ramp.number, rig.device.ramp.intensity) == (
        True,
        1,
        1000,
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate_hz": 500}, "rate"),
        ({"use_trigger": 0}, "time the pulses"),
        ({"roles": (0,) * 16}, "muscle"),
        ({"roles": (1,), "names": ("A",)}, "16 channels"),
        ({"window_end_us": 900_000}, "memory"),
        ({"window_end_us": 1}, "window"),
        ({"alpha_ppm": 0}, "false-alarm"),
    ],
)
def test_an_impossible_setup_is_refused_with_its_cause(rig, change, words):
    rig.device.finish_ramp()
    with pytest.raises(EvokemapError, match=words):
        rig.connect().call(SETUP.replace(**change))

    assert rig.device.setup == SETUP


def test_an_abandoned_replay_gives_way_to_the_converter(rig):
    rig.device.finish_ramp()
    rig.device.start_replay(SETUP.replace(rate_hz=1000), 0)
    rig.device.intake.converter_fault, rig.board.converter.started = (
        "spares the test its samples",
        False,
    )
    rig.run(61)

    assert (rig.device.intake.replaying, rig.device.setup) == (False, SETUP)
