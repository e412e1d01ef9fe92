"""Runs the examples of a released manual with the installed package: manual.py RELEASED_SOURCE.

Warnings are allowed, since a later version may have new ones.
"""

import re
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

# The manual says in a comment when a command stops short.
STOPS_SHORT = 3
# Only keeps a broken example from hanging.
TIMEOUT_SECONDS = 600


class Step(NamedTuple):
    label: str
    python_arguments: list[str]
    exit_status: int


def blocks(page: str, language: str) -> list[str]:
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page)


def steps(page: str) -> Iterator[Step]:
    """The page's enkf commands, and then its Python as one program, which may use their files."""
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        if line.startswith("enkf "):
            status = STOPS_SHORT if f"exits with {STOPS_SHORT}" in line else 0
            yield Step(line, ["-m", *shlex.split(line, comments=True)], status)
    if program := "\n".join(blocks(page, "python")):
        yield Step("its Python examples", ["-c", program], 0)


def first_failure(page: str) -> str | None:
    with tempfile.TemporaryDirectory() as folder:
        for step in steps(page):
            ended = subprocess.run(
                [sys.executable, *step.python_arguments],
                cwd=folder,
                capture_output=True,
                text=True,
                timeout=TIMEOUT_SECONDS,
            )
            if ended.returncode != step.exit_status:
                return f"{step.label}: exit status {ended.returncode}\n{ended.stderr}"
    return None


def main() -> None:
    source = Path(sys.argv[1])
    files = [source / "README.md", *sorted(source.glob("docs/*.md"))]
    pages = {file.name: file.read_text("utf-8") for file in files}
    if not any(blocks(page, "python") for page in pages.values()):
        sys.exit(f"{source} has no Python examples")
    failures = [f"{name}: {why}" for name, page in pages.items() if (why := first_failure(page))]
    if failures:
        sys.exit("\n".join(failures))
    print(f"{sum(len(list(steps(page))) for page in pages.values())} steps of the manual run")


if __name__ == "__main__":
    main()
