"""Meshes as meshio writes them."""

import meshio
import numpy as np
import pytest

PROBLEM = """
[model]
kind = "eit"
mesh = "body.msh"
electrodes = { count = 8, width = 0.3, contact_impedance = 0.01 }
currents = "adjacent"
measurements = "adjacent"
"""


@pytest.mark.parametrize("form", ["gmsh22", "gmsh"])
def test_a_binary_mesh_gives_the_voltages_of_its_text(desk, form):
    (desk / "problem.toml").write_text(PROBLEM)
    np.save(desk / "field.npy", np.arange(16.0).reshape(4, 4) / 10)
    desk.enkf("forward", ".", "--field=field.npy", "--out=made", "--set=model.mesh={radius=1,elements=500}")
    made = meshio.read(desk / "made/field.vtu")
    for binary in [False, True]:
        meshio.write(desk / "body.msh", meshio.Mesh(made.points, made.cells), form, binary=binary)
        desk.enkf("forward", ".", "--field=field.npy", f"--out={binary}")
    assert (desk / "True/predictions.csv").read_text() == (desk / "False/predictions.csv").read_text()
