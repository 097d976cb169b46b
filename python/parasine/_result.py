"""What a solve found."""

import os
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from . import _native
from ._arrays import Array

if TYPE_CHECKING:
    import xarray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The frames, probes and flows of a solve.

    Attributes:
        u: The frames that `save` chose, indexed `[t, x, y, z]`. A steady state has one. Nodes in a void are NaN.
        t: The time of each frame. The last is where the run stopped, if `report["stopped"]`.
        x, y, z: The nodes of each axis, or None if the problem has no such axis.
        step_times: The start and the end of every step. With `accuracy` or `times`, these are not the frames' times.
        probes: By name, u at each of `step_times`.
        flows: By face, what entered per unit of time in the step up to each of `step_times`.
        content: The heat in the body at each of `step_times`.
        report: Iterations, errors, warnings and seconds, under the keys of `parasine solve --json`.
    """

    u: Array
    t: Array
    x: Array
    y: Array | None
    z: Array | None
    step_times: Array
    probes: dict[str, Array]
    flows: dict[str, Array]
    content: Array
    report: dict[str, Any]
    _record: _native.Record | None = field(default=None)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the frames to .npy, .npz, .mat, .csv or .pvd, or draw them in .png, .svg or .gif."""
        self._recorded().save(Path(path), np.ascontiguousarray(self.u, dtype=np.float64))

    def save_history(self, path: str | os.PathLike[str]) -> None:
        """Write the probes, the flows and the content after every step to a .csv."""
        self._recorded().save_history(Path(path))

    def to_xarray(self) -> "xarray.Dataset":
        """`u` over `t` and the axes, without a copy, and `content`, `probe_NAME` and `flow_FACE` over `step_time`."""
        try:
            import xarray
        except ImportError as error:
            raise ImportError("to_xarray() needs xarray; run `pip install xarray`") from error
        axes = {"t": self.t, "x": self.x, "y": self.y, "z": self.z}
        coordinates = {name: nodes for name, nodes in axes.items() if nodes is not None}
        series = {
            **{f"probe_{name}": values for name, values in self.probes.items()},
            **{f"flow_{name}": values for name, values in self.flows.items()},
            "content": self.content,
        }
        variables = {"u": (list(coordinates), self.u)} | {name: (["step_time"], row) for name, row in series.items()}
        return xarray.Dataset(variables, coords=coordinates | {"step_time": self.step_times})

    def __repr__(self) -> str:
        probes = f", probes {', '.join(self.probes)}" if self.probes else ""
        return f"<parasine.Result: u of shape {self.u.shape}, t from {self.t[0]:g} to {self.t[-1]:g}{probes}>"

    def _repr_png_(self) -> bytes | None:
        """The picture that a notebook shows."""
        if self._record is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "result.png")
            self.save(path)
            return path.read_bytes()

    def __getstate__(self) -> dict[str, Any]:
        # The record holds the problem, whose functions cannot leave this process.
        return vars(self) | {"_record": None}

    def _recorded(self) -> _native.Record:
        if self._record is None:
            raise ValueError("a copied or unpickled Result has only its arrays; save the original, or pass output=...")
        return self._record


def result_of(record: _native.Record) -> Result:
    x, *others = record.axes()
    y, z = [*others, None, None][:2]
    return Result(
        u=record.u,
        t=record.times(),
        x=x,
        y=y,
        z=z,
        step_times=record.step_times(),
        probes=dict(record.probes()),
        flows=dict(record.flows()),
        content=record.content(),
        report=record.report(),
        _record=record,
    )
