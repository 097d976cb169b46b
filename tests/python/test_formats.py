"""Load every output format with NumPy and VTK, and compare it with a direct solve."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from reference import Problem
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLRectilinearGridReader

FOLDER = Path(__file__).parent.parent / "reference"
STEM = "a & b's <result>"


@pytest.mark.parametrize("case", ["diffusion-1d", "diffusion-2d", "diffusion-3d"])
def test_every_format_holds_the_direct_solution(case, command, tmp_path):
    path = FOLDER / f"{case}.toml"
    problem = Problem(path)
    steps = [*range(0, problem.steps, 2), problem.steps]
    expected = problem.solve()[steps]
    outputs = [f"--output={tmp_path / STEM}.{extension}" for extension in ("npy", "npz", "csv", "pvd")]
    command("solve", path, "--backend=cpu", "--save=2", *outputs)

    u = np.load(tmp_path / f"{STEM}.npy")
    assert u.shape == expected.shape and abs(u - expected).max() <= 1e-6 * abs(expected).max()

    archive, names = np.load(tmp_path / f"{STEM}.npz"), ["t", *"xyz"[: problem.dim]]
    assert sorted(archive.files) == sorted(["u", *names]) and np.array_equal(archive["u"], u)
    for name, axis in zip(names, [np.array(steps) * problem.dt, *problem.axes], strict=True):
        np.testing.assert_allclose(archive[name], axis, rtol=1e-14)

    table = np.genfromtxt(tmp_path / f"{STEM}.csv", delimiter=",", names=True)
    grids = np.meshgrid(*(archive[name] for name in names), indexing="ij")
    for name, column in zip([*names, "u"], [*grids, u], strict=True):
        assert np.array_equal(table[name], column.ravel())

    datasets = ElementTree.parse(tmp_path / f"{STEM}.pvd").findall("Collection/DataSet")
    for dataset, time, frame in zip(datasets, archive["t"], u, strict=True):
        reader = vtkXMLImageDataReader()
        reader.SetFileName(str(tmp_path / dataset.get("file")))
        reader.Update()
        image = reader.GetOutput()
        values = vtk_to_numpy(image.GetPointData().GetArray("u"))
        assert float(dataset.get("timestep")) == time and len(values) == frame.size
        for point, value in enumerate(values):
            place = image.GetPoint(point)
            assert frame[tuple(abs(axis - x).argmin() for axis, x in zip(problem.axes, place, strict=False))] == value


def test_a_graded_grid_has_its_own_nodes(command, tmp_path):
    """The scheme is exact for this u, so each format must pair every value with its own coordinates."""
    text = """
        grid = { domain = [[0, 0.1, 1], [0, 2]], cells = [[2, 3], 4], stretch = ["s", "s^2"] }
        time = { steady = true }
        equation = { diffusivity = 1, boundary = "x + 10*y" }
    """
    outputs = [f"--output={tmp_path / 'graded'}.{extension}" for extension in ("npz", "csv", "pvd")]
    (tmp_path / "graded.toml").write_text(text)
    command("solve", tmp_path / "graded.toml", *outputs)
    archive = np.load(tmp_path / "graded.npz")
    np.testing.assert_allclose(archive["y"], [0, 0.125, 0.5, 1.125, 2])
    np.testing.assert_allclose(archive["u"][0], archive["x"][:, None] + 10 * archive["y"], atol=1e-6)
    table = np.genfromtxt(tmp_path / "graded.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["u"], table["x"] + 10 * table["y"], atol=1e-6)
    reader = vtkXMLRectilinearGridReader()
    reader.SetFileName(
        str(tmp_path / ElementTree.parse(tmp_path / "graded.pvd").find("Collection/DataSet").get("file"))
    )
    reader.Update()
    points = np.array([reader.GetOutput().GetPoint(point) for point in range(30)])
    values = vtk_to_numpy(reader.GetOutput().GetPointData().GetArray("u"))
    np.testing.assert_allclose(values, points @ [1, 10, 0], atol=1e-6)
