"""GeoTIFF files, as GDAL writes and reads them."""

import numpy as np
import pytest
import rasterio
from rasterio.transform import Affine

FIELD = np.random.default_rng(1).integers(1, 6, size=(40, 60)).astype(float)
NORTH_UP = Affine(10, 0, 0, 0, -10, 400)


@pytest.fixture(autouse=True)
def problem(desk):
    desk.enkf("new", "tomography", "p")


def raster(desk, dtype="float32", transform=NORTH_UP, count=1, **options):
    size = dict(height=40, width=60, count=count)
    return rasterio.open(desk / "k.tif", "w", "GTiff", dtype=dtype, transform=transform, **size, **options)


def forward(desk, field, status=0):
    text = desk.enkf("forward", "p", "--field", field, "--out", "out", status=status)
    return text if status else (desk / "out/predictions.csv").read_text()


def assert_read(desk):
    np.save(desk / "k.npy", FIELD)
    assert forward(desk, "k.tif") == forward(desk, "k.npy")


@pytest.mark.parametrize(
    "options",
    [
        dict(crs="EPSG:32632"),
        dict(dtype="float64", compress="deflate", predictor=3),
        dict(dtype="int16", compress="lzw", predictor=2),
        dict(dtype="uint8", compress="packbits"),
        dict(tiled=True, blockxsize=16, blockysize=16, compress="lzw"),
        dict(tiled=True, dtype="int16", compress="lzw", predictor=2),
        dict(tiled=True, blockxsize=32, blockysize=16, dtype="float64", compress="deflate", predictor=3),
        dict(bigtiff="yes", endianness="big"),
    ],
)
def test_every_way_of_saving_reads_alike(desk, options):
    with raster(desk, **options) as file:
        file.write(FIELD.astype(file.dtypes[0]), 1)
        file.build_overviews([2])
    assert_read(desk)


def test_scale_offset_pixel_centres_and_rows_from_the_south(desk):
    with raster(desk, "int16", Affine(10, 0, 0, 0, 10, 0)) as file:
        file.write((4 * (FIELD[::-1] - 7)).astype("int16"), 1)
        file.scales, file.offsets = [0.25], [7]
        file.update_tags(AREA_OR_POINT="Point")
    assert_read(desk)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(nodata=FIELD[0, 0]), "row 1, column 1"),
        (dict(transform=NORTH_UP * Affine.translation(1, 0)), "corner"),
        (dict(transform=NORTH_UP * Affine.rotation(5)), "rotated"),
        (dict(count=2), "2 bands"),
    ],
)
def test_what_would_be_misread_is_refused(desk, options, message):
    with raster(desk, **options) as file:
        file.write(FIELD.astype("float32"), 1)
    assert message in forward(desk, "k.tif", status=2)


def test_the_maps_of_a_run(desk):
    desk.enkf("run", "p")
    for name in ["mean", "sd"]:
        with rasterio.open(desk / f"p/run/{name}.tif") as file:
            assert file.transform == NORTH_UP
            np.testing.assert_array_equal(file.read(1), np.load(desk / f"p/run/{name}.npy").astype("float32"))
