"""The training and benchmark scripts are too slow for the tests, but they must at least keep importing."""

import importlib.util
import subprocess
import sys
from pathlib import Path

from tests.support.requirements import skip_unless

ROOT = Path(__file__).parents[2]
LIBRARIES = ("torch", "sklearn", "neurokit2", "sleepecg", "ecgdatakit")


def tool_modules():
    paths = [
        *ROOT.glob("tests/training/*.py"),
        *ROOT.glob("tests/benchmarks/*.py"),
        ROOT / "tests/screenshots.py",
    ]
    return sorted(".".join(path.relative_to(ROOT).with_suffix("").parts) for path in paths)


@skip_unless(
    all(map(importlib.util.find_spec, LIBRARIES)), 'the libraries of ".[benchmark]" are not installed'
)
def test_every_training_and_benchmark_module_imports():
    modules = tool_modules()
    assert "tests.training.qrs" in modules
    assert "tests.benchmarks.accuracy" in modules
    # A process of its own keeps PyTorch out of the one that runs the other tests.
    code = "\n".join(f"import {module}" for module in modules)
    result = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
