"""Runs OPM Flow on field.npy, the logarithm of the permeability in millidarcy."""

import array
import math
import subprocess
from pathlib import Path

PRODUCERS = ["NW", "NE", "SW", "SE"]
VECTORS = ["WBHP:INJ"] + [f"{rate}:{well}" for rate in ["WOPR", "WWPR"] for well in PRODUCERS]

# This is numpy.load("field.npy").ravel(), without the need for NumPy. Row 0 is the deck's J = 1.
content = Path("field.npy").read_bytes()
field = array.array("d", content[10 + int.from_bytes(content[8:10], "little") :])
Path("PERMX.INC").write_text("PERMX\n" + "".join(f"{math.exp(value):.6e}\n" for value in field) + "/\n")

subprocess.run(["flow", "FIVESPOT.DATA", "--threads-per-process=1"], check=True)
table = subprocess.run(["summary", "-r", "FIVESPOT", "TIME", *VECTORS], check=True, capture_output=True, text=True)

lines = ["name,value"]
for row in table.stdout.split("\n"):
    if row.strip()[:1].isdigit():
        day, *values = row.split()
        lines += [f"{name} day {float(day):.0f},{value}" for name, value in zip(VECTORS, values, strict=True)]
Path("outputs.csv").write_text("\n".join(lines) + "\n")
