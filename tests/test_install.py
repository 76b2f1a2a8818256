"""`secenv demo` runs outside the checkout, installed from a wheel and from a git URL."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_runs_from_an_install(tmp_path, source):
    def python(*arguments, **options):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, check=True, stdout=subprocess.PIPE, text=True, cwd=tmp_path, **options
        ).stdout

    package = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        python("-m", "build", "--outdir", tmp_path, ROOT)
        package = next(tmp_path.glob("*.whl"))
    python("-m", "pip", "install", "--no-deps", "--target", tmp_path / "site", package)
    installed = {"env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    assert str(tmp_path) in python("-c", "import agents; print(agents.__file__)", **installed)
    assert "unfolded (shipped)" in python("-m", "secenv", "demo", "--steps", 5000, **installed)
    assert (tmp_path / "results/demo/comparison.png").exists()
    assert (tmp_path / "site/secenv/py.typed").exists()
