import json
import re
from pathlib import Path

import pytest

from evokemap.device.install.settings_file import read_settings
from evokemap.errors import EvokemapError
from evokemap_core.protocol.device_settings import decode, defaults, encode
from evokemap_core.protocol.messages import ARTIFACT, MUSCLE, OFF

MANUAL = Path(__file__).resolve().parents[3] / "docs" / "device-commands.md"
PLAN = '[[plan]]\nname = "A"\nunit = "V"\n'
RANGE = PLAN + "start = 0.1\nstep = 0.1\nstop = 0.7\n"
ADVISED = RANGE + 'advance = "advised"\n'


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", version="version = 1\n"):
        (tmp_path / "s.toml").write_bytes((version + text).encode(encoding))
        return read_settings(tmp_path / "s.toml")

    return write_and_read


def test_the_manuals_example_reaches_the_device_as_written(read):
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    stored = decode(encode(read(example, version="")))
    assert stored.setup.roles == (MUSCLE,) * 4 + (OFF,) * 10 + (ARTIFACT,) * 2
    assert stored.setup.names[:4] == ("L_TA", "R_TA", "L_SOL", "R_SOL")
    assert (stored.setup.window_start_us, stored.setup.window_end_us) == (10_000, 45_000)
    assert [plan.advance for plan in stored.plans] == ["button", "auto", "advised"]
    advised = stored.plans[2]
    assert (advised.pulses, advised.max_rise, advised.targets) == (1, 3, ["L_SOL", "R_SOL"])
    assert stored.plans[0].levels == list(range(500, 10_001, 500))


def test_what_is_left_out_keeps_its_default(read):
    assert encode(read("")) == encode(defaults())


def test_only_an_advised_plan_takes_the_stored_settings_past_version_1(read):
    plain = json.loads(encode(read(RANGE)))
    released_keys = {"name", "unit", "levels", "pulses", "automatic", "configurations"}
    assert (plain["version"], set(plain["plans"][0])) == (1, released_keys)
    assert json.loads(encode(read(ADVISED)))["version"] == 2


def test_decimal_steps_are_exact(read):
    assert read(RANGE).plans[0].levels == [100, 200, 300, 400, 500, 600, 700]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows(read, encoding):
    assert read(RANGE.replace('"V"', '"µA"').replace("\n", "\r\n"), encoding).plans[0].unit == "µA"


def test_a_code_page_is_not_guessed(read):
    with pytest.raises(EvokemapError, match="save it as UTF-8"):
        read(RANGE.replace('"A"', '"Голень"'), "cp1251")


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("rate_hz = \n", "not valid TOML .*line 2"),
        ("rate = 2000", "unknown key 'rate'; write rate_hz"),
        ("gain = true", "gain = true; it must be 24 or"),
        ('gain = "24"', 'gain = "24"'),
        ("alpha = nan", "alpha = NaN"),
        ("alpha = 1e999999", "it must be a number from 0.000001 to 0.2"),
        ("window_ms = [45, 10]", "a start and a later end"),
        ("window_ms = 45", "must be a list"),
        ("rate_hz = 4000\nwindow_ms = [5, 900]", "window"),
        ("window_ms = [5, 300]", "lacks the memory for a ramp with these settings"),
        ("rate_hz = 4000", "use fewer muscles, a shorter window or a lower rate"),
        (
            "[[plan]]\nname='A'\nunit='V'\nstart=1\nstep=1\nstop=60\nadvance='advised'",
            "memory for 33 levels, and the plan 'A' has 60",
        ),
        (
            "rate_hz = 4000\n[[plan]]\nname='A'\nunit='V'\nlevels=[1,2]\nadvance='advised'",
            "a lower rate or no advised plan",
        ),
        ('[muscles]\n1 = "A"', "artifact channel or use the trigger"),
        ('[artifacts]\n1 = "A"', "must be a muscle"),
        ('[muscles]\n17 = "A"', "unknown key '17'"),
        ('[muscles]\n1 = "A"\n[artifacts]\n1 = "B"', "input 1 to a muscle and an artifact"),
        ('[muscles]\n1 = "A"\n2 = "a"', "name 'a' twice"),
        ('[muscles]\n1 = "A,B"', "without a comma"),
        ('[muscles]\n1 = "A\\u001b[2J"', "one line in quotes"),
        ('muscles = ["A"]', "must be a table"),
        ('[plan]\nname = "A"', r"\[\[plan\]\]"),
        (PLAN, "plan 1 lacks start"),
        (PLAN + "levels = [1, 3, 2]", "must be rising"),
        (PLAN + "levels = [1, 2.0005]", "at most 3 decimals"),
        (PLAN + "levels = [-1, 2]", "from 0 to 9999"),
        (PLAN + "levels = [1]", "has 1 levels"),
        (PLAN + "start = 0\nstep = 0.001\nstop = 9999", "9999001 levels"),
        (RANGE.replace("0.7", "0.75"), "whole number of steps"),
        (RANGE + "levels = [1, 2]", "keep one way"),
        (RANGE + "pulses = 2.5", "a whole number"),
        (RANGE + "gain = 12", "plan 1 has the unknown key 'gain'"),
        (RANGE + 'targets = ["L_TA"]', 'needs advance = "advised"'),
        (ADVISED + 'targets = ["L_PS"]', r"a list of the muscles \(L_GL, "),
        (ADVISED + "max_rise = 0", "a whole number from 1"),
        (RANGE + RANGE, "name 'A' twice"),
        ("".join(RANGE.replace('"A"', f'"{n}"') for n in range(80)), "memory"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_file_gets_one_sentence(read, text, complaint):
    with pytest.raises(EvokemapError, match=complaint) as refusal:
        read(text)
    assert "s.toml" in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize(
    ("version", "complaint"), [("", "no version"), ("version = 2\n", "upgrade")]
)
def test_the_version_is_judged_first(read, version, complaint):
    with pytest.raises(EvokemapError, match=complaint):
        read("a_key_from_the_future = 1", version=version)
