"""Build the wheel and the sdist, install each into a new read-only environment, and run the demo elsewhere.

Too slow for the test suite: run it as ``python -m tests.packages``.
"""

import os
import subprocess
import sys
import time
import venv
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).parent.parent


def try_package(package, folder):
    environment, elsewhere = folder / "environment", folder / "elsewhere"
    elsewhere.mkdir(parents=True)
    venv.create(environment, with_pip=True)
    subprocess.run([environment / "bin/pip", "install", "-q", package], check=True)
    [installed] = environment.glob("lib/*/site-packages/gtfsplan")
    assert (installed / "py.typed").exists()
    forbid_caches(installed)
    began = time.perf_counter()
    variables = os.environ | {"XDG_CACHE_HOME": str(folder / "cache")}
    subprocess.run(
        [environment / "bin/gtfsplan", "demo"],
        cwd=elsewhere,
        env=variables,
        check=True,
        stdout=subprocess.DEVNULL,
    )
    assert (elsewhere / "gtfsplan-demo/gtfs.zip").exists()
    assert list((folder / "cache").rglob("*.nbi")), "the compiled kernels were not kept in the user's cache"
    subprocess.run(
        [environment / "bin/gtfsplan", "model", "terminal", "--example"],
        check=True,
        stdout=subprocess.DEVNULL,
    )
    print(f"{package.name}: the demo ran in {time.perf_counter() - began:.0f} s")


def forbid_caches(installed):
    """Put a file where each cache folder would go: unlike permissions, this stops the root user too."""
    for folder in [path.parent for path in installed.rglob("__init__.py")]:
        subprocess.run(["rm", "-rf", folder / "__pycache__"], check=True)
        (folder / "__pycache__").touch()


def main():
    with TemporaryDirectory() as scratch:
        subprocess.run(
            [sys.executable, "-m", "build", "-q", "--outdir", Path(scratch, "dist"), ROOT], check=True
        )
        for package in sorted(Path(scratch, "dist").iterdir()):
            try_package(package, Path(scratch, package.suffix[1:]))


if __name__ == "__main__":
    main()
