import os
import shutil
import subprocess
import sys

import pytest

import parasine


def missing(what):
    """A test that lacks its tool is skipped visibly, and fails in CI."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {what}")


@pytest.fixture(scope="session")
def gpu():
    try:
        parasine.solve(example="heat-1", cells=4, steps=2, backend="gpu")
    except parasine.DeviceError:
        missing("GPU adapter")


@pytest.fixture(params=["cpu", "gpu"])
def backend(request):
    if request.param == "gpu":
        request.getfixturevalue("gpu")
    return request.param


@pytest.fixture(scope="session")
def program():
    """The binary that cargo built if PARASINE names it, or else the command that pip installed."""
    return os.environ.get("PARASINE") or shutil.which("parasine", path=os.path.dirname(sys.executable))


@pytest.fixture(scope="session")
def command(program):
    return lambda *arguments: subprocess.run([program, *map(str, arguments)], check=True, capture_output=True)


@pytest.fixture
def octave(tmp_path):
    if not shutil.which("octave-cli"):
        missing("Octave")
    return lambda script: subprocess.run(["octave-cli", "--norc", "--eval", script], check=True, cwd=tmp_path)
