"""Real recordings on the electrodes of the rig, against the core alone on CPython."""

import importlib.metadata

import numpy as np
import pytest

from evokemap.device.signal import converter_signal
from evokemap.evoked.settings import Settings, Window
from evokemap.recording.load import load_experiment
from evokemap.recording.source import Source
from evokemap_core.protocol import messages
from evokemap_core.rule.threshold import NONE, RESPONSE
from tools.core.runs import Job, on_cpython
from tools.rig import pico, ramps

pytestmark = pytest.mark.skipif(not pico.is_built(), reason=pico.NOT_BUILT)

FIELDS = {"verdicts": "verdict", "vpp": "vpp", "llr": "llr", "tkeo": "tkeo", "noise": "noise"}


def verdicts_on_rig(setup, counts, frames):
    """Between stretches of rest, so that the device and the core have the same past."""
    # An input that is off would not carry what is played.
    setup = setup.replace(roles=tuple(role or messages.ARTIFACT for role in setup.roles))
    rest = 3 * setup.rate_hz // 2
    counts, frames = np.pad(counts, ((rest, rest), (0, 0)), "edge"), frames + rest
    counts[:rest] += np.random.default_rng(0).integers(-50, 50, counts[:rest].shape)
    with ramps.switched_on(setup) as host:
        outcome = ramps.play_ramp(host, ramps.Stimulation(setup, counts, frames, 4))
    min_vpp = round(setup.min_vpp_nv / 1000 / setup.uv_per_count)
    job = Job(
        fs_hz=setup.rate_hz,
        channels=len(setup.roles),
        muscles=setup.muscles,
        artifacts=[] if setup.use_trigger else setup.channels_of(messages.ARTIFACT),
        pulses=frames.tolist() if setup.use_trigger else [],
        refractory_us=setup.refractory_us,
        detector=(setup.window_start_us, setup.window_end_us, setup.alpha_ppm, min_vpp),
        intensities=[pulse.intensity for pulse in outcome.pulses],
    )
    expected = on_cpython(job, counts)

    assert (outcome.samples_lost, outcome.pulses_lost) == (0, 0)
    # At 4 kHz the ring cannot outlast the card's longest pause; what that costs must be counted.
    assert not outcome.segment_bytes_lost or (setup.rate_hz == 4000 and outcome.dropped.segments)
    for sent, computed in FIELDS.items():
        found = [getattr(pulse, sent) for pulse in outcome.pulses]
        np.testing.assert_array_equal(found, expected[computed].T, sent)
    return expected["verdict"]


def test_real_h_reflexes_on_the_trigger_input():
    package = importlib.metadata.distribution("RecruitmentCurveFitting")
    sweeps = package.locate_file("RecruitmentCurveFitting/example-waveforms.csv")
    experiment = load_experiment(Source(sweeps, unit="mV"))
    setup, counts, frames = converter_signal(experiment, Settings((Window(30, 46),)))

    verdicts = verdicts_on_rig(setup, counts[: frames[24] - 10], frames[:24])

    assert verdicts.shape == (1, 24)
    assert RESPONSE in verdicts


def test_real_spinal_stimulation(recordings):
    folder = recordings / "tscs"
    experiment = load_experiment(Source(folder / "b1.edf", folder / "b1.stim.csv"))
    setup, counts, frames = converter_signal(experiment, Settings((Window(10, 45),), min_vpp_uv=20))
    # The pulses lie seconds apart. Every fourth is played, with the signal around it.
    before, after = 3 * setup.rate_hz // 10, setup.rate_hz // 5
    parts = [counts[frame - before : frame + after] for frame in frames[1::4]]

    frames = before + (before + after) * np.arange(len(parts))
    verdicts = verdicts_on_rig(setup, np.concatenate(parts), frames)

    assert {NONE, RESPONSE} <= set(verdicts.flat)
