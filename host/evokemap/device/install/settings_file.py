"""The user's settings file (TOML), checked in full and turned into what the device stores."""

import tomllib
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

from evokemap.device.install.fields import Fields
from evokemap.device.install.fit import fit_problem
from evokemap.errors import EvokemapError
from evokemap.recording.tables.text import decode, read_head
from evokemap_core.protocol import messages
from evokemap_core.protocol.device_settings import DeviceSettings, Plan, defaults, encode
from evokemap_core.protocol.messages import (
    ARTIFACT,
    INTENSITY_STEPS,
    MAX_LEVELS,
    MUSCLE,
    OFF,
    Setup,
)
from evokemap_core.protocol.setups import setup_problem

VERSION = 1

_KEYS = (
    *("version", "rate_hz", "gain", "pulses_from", "refractory_ms", "window_ms", "alpha"),
    *("min_vpp_uv", "muscles", "artifacts", "plan"),
)
_ADVICE_KEYS = ("max_rise", "targets")
_PLAN_KEYS = (
    *("name", "unit", "start", "step", "stop", "levels", "pulses", "advance", "configurations"),
    *_ADVICE_KEYS,
)
_INPUTS = tuple(str(number + 1) for number in range(messages.MAX_CHANNELS))
_INTENSITIES = (0, 9999 * INTENSITY_STEPS)
_UP_TO_A_SECOND_US = (0, 1_000_000)
_UNIT_BYTES = 5
# The device parses all of it at power-on, and keeps it in memory.
_MOST_STORED_BYTES = 8192


def read_settings(path: Path) -> DeviceSettings:
    top = Fields(_parse(path), str(path), _KEYS)
    setup = _read_montage(top, _read_detector(top, defaults().setup))
    _refuse_if(setup_problem(setup), path)
    settings = DeviceSettings(setup, _read_plans(top, setup) or defaults().plans)
    _refuse_if(fit_problem(settings), path)
    if len(encode(settings)) > _MOST_STORED_BYTES:
        raise top.error("holds more than the device has memory for; drop some plans or levels")
    return settings


def _refuse_if(complaint: str, path: Path) -> None:
    if complaint:
        raise EvokemapError(f"{path}: {complaint[0].lower()}{complaint[1:]}")


def _parse(path: Path) -> dict[str, object]:
    wide = b"\0" in read_head(path)
    try:
        # Other code pages cannot be told apart, and a guess would garble the names.
        text = decode(path.read_bytes()) if wide else path.read_bytes().decode("utf-8-sig")
        table = tomllib.loads(text, parse_float=Decimal)
    except UnicodeError:
        raise EvokemapError(f"{path} is in an unknown code page; save it as UTF-8.") from None
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise EvokemapError(f"{path} is not valid TOML ({error}); correct it there.") from None
    # Before any other key is judged, since a newer version may have others.
    if type(table.get("version")) is not int:
        raise EvokemapError(f"{path} has no version number; begin it with `version = {VERSION}`.")
    if table["version"] != VERSION:
        raise EvokemapError(
            f"{path} has version {table['version']}, but this evokemap reads version "
            f"{VERSION}; upgrade evokemap or correct the file."
        )
    return table


def _read_detector(top: Fields, base: Setup) -> Setup:
    window_us = [base.window_start_us, base.window_end_us]
    if "window_ms" in top:
        window_us = top.counts("window_ms", 1000, _UP_TO_A_SECOND_US)
    if len(window_us) != 2 or window_us[0] >= window_us[1]:
        raise top.wrong("window_ms", "a start and a later end, such as [10, 45]")
    return base.replace(
        rate_hz=top.choice("rate_hz", messages.RATES_HZ, base.rate_hz),
        gain=top.choice("gain", messages.GAINS, base.gain),
        use_trigger=int(
            top.choice("pulses_from", ("artifact", "trigger"), "artifact") == "trigger"
        ),
        refractory_us=top.count("refractory_ms", 1000, _UP_TO_A_SECOND_US, base.refractory_us),
        window_start_us=window_us[0],
        window_end_us=window_us[1],
        alpha_ppm=top.count("alpha", 1_000_000, (1, 200_000), base.alpha_ppm),
        min_vpp_nv=top.count("min_vpp_uv", 1000, (0, 100_000_000), base.min_vpp_nv),
    )


def _read_montage(top: Fields, base: Setup) -> Setup:
    if "muscles" not in top and "artifacts" not in top:
        return base
    names, roles = [f"input {number}" for number in _INPUTS], [OFF] * len(_INPUTS)
    for key, role in (("muscles", MUSCLE), ("artifacts", ARTIFACT)):
        table = Fields(top.raw(key, {}), f"{top.place}: [{key}]", _INPUTS)
        for channel, number in enumerate(_INPUTS):
            if number not in table:
                continue
            if roles[channel] != OFF:
                raise top.error(f"gives input {number} to a muscle and an artifact; keep one")
            names[channel], roles[channel] = table.name(number), role
            if "," in names[channel]:
                raise table.wrong(number, "a name without a comma")
    return base.replace(names=tuple(top.distinct(names)), roles=tuple(roles))


def _read_plans(top: Fields, setup: Setup) -> list[Plan]:
    tables = top.raw("plan", [])
    if not isinstance(tables, list):
        raise top.error("has a plan in the wrong form; begin each one with [[plan]]")
    plans = [
        _read_plan(Fields(table, f"{top.place}: plan {number}", _PLAN_KEYS), setup)
        for number, table in enumerate(tables, start=1)
    ]
    top.distinct([plan.name for plan in plans])
    return plans


def _read_plan(table: Fields, setup: Setup) -> Plan:
    advance = table.choice("advance", ("button", "auto", "advised"), "button")
    for key in _ADVICE_KEYS:
        if key in table and advance != "advised":
            raise table.error(f'has {key}, which needs advance = "advised"; add that or drop it')
    return Plan(
        name=table.name("name"),
        unit=table.name("unit", _UNIT_BYTES),
        levels=_read_levels(table),
        pulses=table.count("pulses", 1, (1, 200), 1 if advance == "advised" else 5),
        automatic=advance == "auto",
        configurations=table.names("configurations"),
        advised=advance == "advised",
        max_rise=table.count("max_rise", 1, (1, MAX_LEVELS), 2),
        targets=_read_targets(table, setup),
    )


def _read_targets(table: Fields, setup: Setup) -> list[str]:
    muscles = {setup.names[channel].casefold(): setup.names[channel] for channel in setup.muscles}
    targets = [name.casefold() for name in table.names("targets")]
    if not set(targets) <= set(muscles):
        raise table.wrong("targets", f"a list of the muscles ({', '.join(muscles.values())})")
    return [muscles[name] for name in targets]


def _read_levels(table: Fields) -> list[int]:
    levels: list[int] | range
    if "levels" in table:
        if "start" in table or "step" in table or "stop" in table:
            raise table.error("has levels and also start, step or stop; keep one way")
        levels = table.counts("levels", INTENSITY_STEPS, _INTENSITIES)
        if any(a >= b for a, b in pairwise(levels)):
            raise table.wrong("levels", "rising")
    else:
        start = table.count("start", INTENSITY_STEPS, _INTENSITIES, None)
        step = table.count("step", INTENSITY_STEPS, (1, _INTENSITIES[1]), None)
        stop = table.count("stop", INTENSITY_STEPS, _INTENSITIES, None)
        if stop <= start or (stop - start) % step:
            raise table.wrong("stop", "a whole number of steps above start")
        levels = range(start, stop + 1, step)
    if not 2 <= len(levels) <= MAX_LEVELS:
        raise table.error(f"has {len(levels)} levels; give it 2 to {MAX_LEVELS}")
    return list(levels)
