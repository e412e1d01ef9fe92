"""The rules of interface.py and manual.py, on small packages and pages."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import pytest
from interface import Interface, breaks, interface_of
from manual import first_failure


def interface_of_source(source: str, file: Path, patch: pytest.MonkeyPatch) -> Interface:
    file.write_text(f"__all__ = ['x']\n{source}\n")
    spec = importlib.util.spec_from_file_location(file.stem, file)
    assert spec and spec.loader
    module = importlib.util.module_from_spec(spec)
    patch.setitem(sys.modules, file.stem, module)
    spec.loader.exec_module(module)
    return interface_of(module)


@pytest.mark.parametrize(
    ("released", "today", "expected"),
    [
        ("def x(a, *, b=1): ...", "def x(a=0, c=2, b=1, **more): ...", None),
        ("def x(): ...", "__all__ = []", "x is gone"),
        ("def x(): ...", "x = 1", "x is no longer a function"),
        ("def x(a=1): ...", "def x(b=1): ...", "x: the argument a is gone"),
        ("def x(a): ...", "def x(*, a): ...", "x: a is no longer argument 1"),
        ("def x(a=1): ...", "def x(b=1, a=1): ...", "x: a is no longer argument 1"),
        ("def x(a): ...", "def x(a, /): ...", "x: a can no longer be given by name"),
        ("def x(a=1): ...", "def x(a=2): ...", "x: a no longer defaults to 1"),
        ("def x(a=1): ...", "def x(a): ...", "x: a no longer defaults to 1"),
        ("def x(): ...", "def x(*, a): ...", "x: the new argument a has no default"),
        ("class x:\n a: int", "class x: ...", "x.a is gone"),
        ("class x:\n a: int", "class x:\n def a(self): ...", "x.a has become a function"),
        ("class x:\n def f(self): self.a = 1", "class x:\n def f(self): ...", "x.a is gone"),
        ("class x:\n def __call__(self): ...", "class x: ...", "x.__call__ is gone"),
        ("class x:\n def _private(self): ...", "class x: ...", None),
        ("class x:\n def f(self): ...", "class _B:\n def f(self): ...\nclass x(_B): ...", None),
        ("class x(OSError): ...", "class x(Exception): ...", "x.<a kind of OSError> is gone"),
    ],
)
def test_a_change_of_interface(
    released: str, today: str, expected: str | None, tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    promised = interface_of_source(released, tmp_path / "released.py", monkeypatch)
    kept = interface_of_source(today, tmp_path / "today.py", monkeypatch)
    assert list(breaks(promised, kept)) == ([expected] if expected else [])


def test_the_released_source_is_read_and_not_the_installed_package(tmp_path: Path) -> None:
    package = tmp_path / "python/enkf"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from enkf._native import old\n__all__ = ['old']")
    (package / "_native.pyi").write_text("import enkf\ndef old() -> None: ...")
    script = Path(__file__).with_name("interface.py")
    ended = subprocess.run([sys.executable, script, tmp_path], capture_output=True, text=True)
    assert ended.returncode == 1
    assert ended.stderr == "old is gone\n"


def test_an_example_may_warn_but_not_fail() -> None:
    assert first_failure("```python\nimport warnings\nwarnings.warn('new')\n```") is None
    assert "ZeroDivisionError" in str(first_failure("```python\n1 / 0\n```"))


def test_a_command_must_end_as_the_manual_says() -> None:
    assert first_failure("```sh\nenkf new\n```") is None
    assert "exit status 0" in str(first_failure("```sh\nenkf new  # exits with 3\n```"))
    assert "exit status 2" in str(first_failure("```sh\nenkf run missing.toml\n```"))
