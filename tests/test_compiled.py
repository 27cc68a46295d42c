import os
import subprocess
import sys
from pathlib import Path

import pytest

KERNEL = """
from typing import NamedTuple
import gtfsplan._version
gtfsplan._version.__version__ = "{version}"
from gtfsplan.compiled import lean
class {name}(NamedTuple):
    seconds: int
@lean
def twice(value):
    return 2 * value.seconds
print(twice({name}(21)))
"""


@pytest.mark.slow
def test_the_cache_of_an_earlier_release_does_not_break_a_kernel_whose_class_was_renamed(tmp_path):
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1]), "NUMBA_CACHE_DIR": "cache"}
    for version, name in ("1.0", "Old"), ("1.1", "Renamed"):
        (tmp_path / "kernel.py").write_text(KERNEL.format(version=version, name=name))
        command = [sys.executable, "-c", "import kernel"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        assert done.stdout == "42\n", done.stderr
        assert list(tmp_path.rglob("*.nbi"))
