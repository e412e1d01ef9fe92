"""Reports in Chromium, and VTK files in meshio."""

import html
import json
import re
import shutil
import subprocess

import meshio
import numpy as np
import pytest

SMALL = "--set=model.mesh.elements=1200"
RUNS = {
    "grid": ("darcy", 0, ["--set=model.cells=[20,20]", "--set=field.length={min=1,max=4}"]),
    "level set": ("eit-shapes", 3, [SMALL, "--set=method.max_iterations=2"]),
    "parameters": ("command", 3, ["--set=method.members=6", "--set=method.max_iterations=1"]),
    "failed": ("tomography", 1, ["--set=field.sd=900"]),
}
MEASURE = """
const frame = document.querySelector("iframe"), page = frame.contentDocument;
document.body.textContent = JSON.stringify({
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    figures: [...page.querySelectorAll("figure > svg")].map(svg => svg.getBoundingClientRect().width),
    fetched: frame.contentWindow.performance.getEntriesByType("resource").length,
    scripts: page.scripts.length,
    title: page.querySelector("h1").textContent,
});
"""


def in_chromium(desk, report, width):
    frame = f'<iframe style="width: {width}px" srcdoc="{html.escape(report)}"></iframe>'
    (desk / "frame.html").write_text(f'<meta charset="utf-8"><body onload="{html.escape(MEASURE)}">{frame}', "utf-8")
    options = ["--headless", "--no-sandbox", "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [
        "chromium",
        *options,
        f"--user-data-dir={desk / 'profile'}",
        "--dump-dom",
        (desk / "frame.html").as_uri(),
    ]
    page = subprocess.run(command, capture_output=True, text=True, timeout=120, check=True).stdout
    return json.loads(html.unescape(re.search(r'">(\{"overflow".*\})</body>', page)[1]))


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium")
@pytest.mark.parametrize("kind", RUNS)
def test_a_report_fits_any_window_and_needs_nothing_else(desk, kind):
    example, status, settings = RUNS[kind]
    title = "<script>alert(1)</script> & " + "long" * 40
    desk.enkf("new", example, "p")
    desk.enkf("run", "p", *settings, f"--set=title={title}", status=status)
    report = (desk / "p/run/report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:|#)', report)
    for width in [1400, 360]:
        page = in_chromium(desk, report, width)
        assert (page["overflow"], page["fetched"], page["scripts"], page["title"]) == (0, 0, 0, title)
        assert len(page["figures"]) >= (0 if kind == "failed" else 6) and all(size > 280 for size in page["figures"])


def test_meshio_reads_a_mesh_with_its_fields(desk):
    desk.enkf("new", "eit-shapes", "p")
    desk.enkf("run", "p", SMALL, "--set=method.max_iterations=0", status=3)
    mesh = meshio.read(desk / "p/run/field.vtu")
    np.testing.assert_array_equal(mesh.cell_data["mean"][0], np.load(desk / "p/run/mean.npy"))
    centres = mesh.points[mesh.cells_dict["triangle"]].mean(axis=1)
    in_the_round_inclusion = np.hypot(centres[:, 0] - 0.38, centres[:, 1] + 0.4) < 0.25
    assert in_the_round_inclusion.any() and np.allclose(mesh.cell_data["truth"][0][in_the_round_inclusion], np.log(10))


def test_meshio_reads_a_field_at_points(desk):
    desk.enkf("new", "command", "p")
    (desk / "points.csv").write_text("x,y\n0,0\n1,0\n0,2\n")
    desk.enkf(
        "run", "p", *RUNS["parameters"][2], "--set=field={points='points.csv',prior='gaussian',length=1}", status=3
    )
    mesh = meshio.read(desk / "p/run/field.vtu")
    assert mesh.points[:, :2].tolist() == [[0, 0], [1, 0], [0, 2]]
    np.testing.assert_array_equal(mesh.point_data["sd"], np.load(desk / "p/run/sd.npy"))
