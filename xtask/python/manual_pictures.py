"""Draws the README's picture and the gallery: manual_pictures.py DATA_DIR [NAME ...].

It needs `enkf` on the PATH, and OPM Flow for `reservoir`. DATA_DIR holds the public data of docs/validation.md.
"""

import csv
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from PIL import Image

IMAGES = Path(__file__).parents[2] / "docs/images"
HEIGHT = 330
# The figures of each example's report that are shown.
GALLERY = {
    "pumping": ["curve-1", "parameter-1"],
    "pumping-tomography": ["map-1", "curve-1"],
    "tomography": ["estimate", "spread"],
    "darcy": ["truth", "estimate"],
    "facies": ["truth", "estimate"],
    "frames": ["estimate", "fit"],
    "eit": ["truth", "estimate"],
    "eit-shapes": ["truth", "estimate"],
    "kit4": ["estimate", "segmentation"],
    "ktc2023": ["estimate", "segmentation"],
    "command": ["fit", "parameter-1"],
    "reservoir": ["estimate", "fit"],
}
LEAKY = "resistance = { median = 1e6, log_sd = 2.3 }"


def enkf(*words: object) -> None:
    subprocess.run(["enkf", *map(str, words), "--quiet"], check=True)


def run(example: str, folder: Path, data: Path) -> Path:
    enkf("new", example, folder)
    for file in (data / example).rglob("*.mat"):
        shutil.copy(file, folder)
    enkf("run", folder)
    return folder / "run"


def side_by_side(run_folder: Path, names: list[str]) -> Image.Image:
    enkf("report", run_folder, "--figures")
    figures = [Image.open(run_folder / f"figures/{name}.png") for name in names]
    scaled = [figure.resize((figure.width * HEIGHT // figure.height, HEIGHT)) for figure in figures]
    return Image.fromarray(np.hstack([np.asarray(figure.convert("RGB")) for figure in scaled]))


def draw_tank(photograph: Axes, image: Axes, folder: Path, data: Path) -> None:
    result = run("kit4", folder, data)
    photograph.imshow(Image.open(data / "kit4/fantom_4_4.png"))
    photograph.set_title("A tank of salt water")
    labels = np.where(np.isnan(np.load(result / "image.npy")), np.nan, np.load(result / "segmentation.npy"))
    image.imshow(labels, cmap=ListedColormap(["#d6e6f2", "#3b4a8c", "#e69f00"]), vmin=0, vmax=2)
    image.set_title("From its voltages: insulator (blue), metal (gold)")
    photograph.set_axis_off()
    image.set_axis_off()


def draw_pumping_test(axes: Axes, folder: Path, data: Path) -> None:
    enkf("new", "pumping", folder)
    for file in (data / "pumping/dalem").glob("*.csv"):
        shutil.copy(file, folder)
    problem = folder / "problem.toml"
    problem.write_text(problem.read_text().replace("[[model.layer]]", f"[[model.layer]]\n{LEAKY}"))
    enkf("run", folder)
    rows = list(csv.DictReader((folder / "run/predictions.csv").read_text().splitlines()))
    for index, well in enumerate(dict.fromkeys(row["well"] for row in rows)):
        own = [[float(row[key]) for key in ["time", "observed", "predicted"]] for row in rows if row["well"] == well]
        seconds, observed, predicted = np.transpose(own)
        axes.semilogx(seconds / 60, observed, "o", color=f"C{index}", markersize=4, label=well)
        axes.semilogx(seconds / 60, predicted, color=f"C{index}")
    axes.set(title="A pumping test: readings and fit", xlabel="minutes", ylabel="drawdown, m")
    axes.set_xticks([30, 100, 300], ["30", "100", "300"])
    axes.minorticks_off()
    axes.legend(frameon=False, ncols=2)
    axes.spines[["top", "right"]].set_visible(False)


def main(data: Path, names: list[str], scratch: Path) -> None:
    (IMAGES / "gallery").mkdir(exist_ok=True)
    for name in names:
        if name == "front":
            figure = Figure(figsize=(12.5, 3.9), layout="constrained")
            photograph, image, curves = figure.subplots(1, 3)
            draw_tank(photograph, image, scratch / "tank", data)
            draw_pumping_test(curves, scratch / "site", data)
            figure.savefig(IMAGES / "front.jpg", dpi=110, pil_kwargs={"quality": 90})
        else:
            picture = side_by_side(run(name, scratch / name, data), GALLERY[name])
            picture.save(IMAGES / f"gallery/{name}.jpg", quality=90, subsampling=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1]), sys.argv[2:] or ["front", *GALLERY], Path(temporary))
