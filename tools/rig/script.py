"""Runs a script of one's own on the rig, with the firmware's modules to import."""

import json
import tempfile
from dataclasses import asdict
from pathlib import Path

from evokemap.arrays import Ints
from evokemap.device.install.bundle import for_installed
from evokemap.recording.packed import pack_counts
from tools.core import player
from tools.core.runs import Job
from tools.rig import images
from tools.rig.pico import Pico, StoppedError

_END = "main.py ended"
_MOST_S = 120


def run_script(code: str, files: images.Files | None = None) -> str:
    """Returns what it prints. Integer constants cannot be imported: installing inlines them."""
    main = for_installed(f"import rig\nprint = rig.say\n{code}").encode()
    with tempfile.TemporaryDirectory() as name:
        images.write_flash(Path(name), {**images.firmware(True), **(files or {}), "main.py": main})
        with Pico(Path(name)) as pico:
            try:
                pico.run(_MOST_S)
            except StoppedError as error:
                if str(error).startswith(_END):
                    return pico.printed
                raise
    raise TimeoutError(f"The script ran for over {_MOST_S} s.")


def rows_on_rig(job: Job, counts: Ints) -> list[list[int]]:
    """What the core alone makes of a signal, as the rows of `tools.core.runs.Answers`."""
    code = "import sys\nsys.argv[:] = ['', 'job', 'frames']\n" + Path(player.__file__).read_text()
    files = {"job": json.dumps(asdict(job)).encode(), "frames": pack_counts(counts)}
    return [json.loads(line) for line in run_script(code, files).splitlines()]
