"""Timing the parasine process, for experts.py and methods.py."""

import json
import os
import subprocess
import time
from pathlib import Path
from typing import Any

BENCHES = Path(__file__).resolve().parent
TARGET = BENCHES.parent / "target"
BINARY = str(TARGET / "release" / "parasine")


def run(command: list[str], limit: float | None = None) -> tuple[float, dict[str, Any]]:
    """The seconds of the whole process, and its report. Raises subprocess's errors if it fails or passes the limit."""
    start = time.perf_counter()
    # os.environ lacks what MPI adds behind Python's back, which would make the child look like a rank.
    done = subprocess.run([*command, "--json"], check=True, capture_output=True, timeout=limit, env=os.environ)
    return time.perf_counter() - start, json.loads(done.stdout)


def explain(error: subprocess.CalledProcessError) -> str:
    message = error.stderr.decode() if error.stderr else ""
    return f"{' '.join(error.cmd)} ended with status {error.returncode}\n{message}".strip()


def print_row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)


def print_heading(*cells: str) -> None:
    print_row(*cells)
    print("|---" * len(cells) + "|", flush=True)
