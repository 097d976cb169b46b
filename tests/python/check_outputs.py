"""Load every output format with NumPy and VTK, and compare it with a direct solve.

python check_outputs.py PATH_TO_PARASINE
"""

import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from reference import Problem
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

FOLDER = Path(__file__).parent.parent / "reference"
STEM = "a & b's <result>"


def check(binary, path, folder):
    problem = Problem(path)
    steps = [*range(0, problem.steps, 2), problem.steps]
    expected = problem.solve()[steps]
    outputs = [f"--output={folder / STEM}.{extension}" for extension in ("npy", "npz", "csv", "pvd")]
    subprocess.run([binary, "solve", path, "--backend=cpu", "--save=2", *outputs], check=True, capture_output=True)

    u = np.load(folder / f"{STEM}.npy")
    assert u.shape == expected.shape and abs(u - expected).max() <= 1e-6 * abs(expected).max()

    archive, names = np.load(folder / f"{STEM}.npz"), ["t", *"xyz"[: problem.dim]]
    assert sorted(archive.files) == sorted(["u", *names]) and np.array_equal(archive["u"], u)
    for name, axis in zip(names, [np.array(steps) * problem.dt, *problem.axes], strict=True):
        np.testing.assert_allclose(archive[name], axis, rtol=1e-14)

    table = np.genfromtxt(folder / f"{STEM}.csv", delimiter=",", names=True)
    grids = np.meshgrid(*(archive[name] for name in names), indexing="ij")
    for name, column in zip([*names, "u"], [*grids, u], strict=True):
        assert np.array_equal(table[name], column.ravel())

    datasets = ElementTree.parse(folder / f"{STEM}.pvd").findall("Collection/DataSet")
    for dataset, time, frame in zip(datasets, archive["t"], u, strict=True):
        reader = vtkXMLImageDataReader()
        reader.SetFileName(str(folder / dataset.get("file")))
        reader.Update()
        image = reader.GetOutput()
        values = vtk_to_numpy(image.GetPointData().GetArray("u"))
        assert float(dataset.get("timestep")) == time and len(values) == frame.size
        for point, value in enumerate(values):
            place = image.GetPoint(point)
            assert frame[tuple(abs(axis - x).argmin() for axis, x in zip(problem.axes, place, strict=False))] == value


if __name__ == "__main__":
    for case in ("diffusion-1d", "diffusion-2d", "diffusion-3d"):
        with tempfile.TemporaryDirectory() as temporary:
            check(sys.argv[1], FOLDER / f"{case}.toml", Path(temporary))
        print(f"{case}: .npy, .npz, .csv and .pvd hold the direct solution")
