"""A cup of tea cools in a room. Put your own simulator in place of this one."""

import json
import math
from pathlib import Path

parameters = json.loads(Path("parameters.json").read_text())
start, room, rate = parameters["start"], parameters["room"], parameters["rate"]

lines = ["name,value"]
for minute in range(0, 61, 5):
    lines.append(f"minute {minute},{room + (start - room) * math.exp(-rate * minute)}")
Path("outputs.csv").write_text("\n".join(lines) + "\n")
