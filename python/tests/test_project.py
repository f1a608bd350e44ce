"""The examples in the docs, the linters and the types."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from networks import ROOT

BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [
    page
    for page in (*ROOT.glob("README.md"), *sorted(ROOT.glob("docs/*.md")))
    # The tutorial's code needs its commands, so it has a test of its own.
    if BLOCK.search(page.read_text(encoding="utf-8")) and page.name != "tutorial.md"
]


def python(*arguments: str, folder: Path = ROOT) -> None:
    line = [sys.executable, *arguments]
    ran = subprocess.run(line, cwd=folder, capture_output=True, text=True, check=False)
    assert ran.returncode == 0, ran.stdout + ran.stderr


def test_the_pages_on_python_have_examples() -> None:
    assert {"python.md", "cluster.md"} <= {page.name for page in PAGES}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page: Path, tmp_path: Path) -> None:
    # A page's examples are one script, with each on the line that it has in the page.
    source, script = page.read_text(encoding="utf-8"), ""
    for block in BLOCK.finditer(source):
        script += (
            "\n" * (source.count("\n", 0, block.start(1)) - script.count("\n"))
            + block[1]
        )
    (tmp_path / "page.py").write_text(script, encoding="utf-8")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    python("page.py", folder=tmp_path)


@pytest.mark.parametrize(
    "tool", ["ruff check .", "ruff format --check .", "mypy --strict"]
)
def test_the_linters_are_content(tool: str) -> None:
    python("-m", *tool.split())


def test_the_stub_describes_the_native_module() -> None:
    from dissipa import _native

    stub = (ROOT / "python" / "dissipa" / "_native.pyi").read_text(encoding="utf-8")
    declared = set(re.findall(r"^ *(?:def|class) ([A-Za-z]\w*)", stub, re.MULTILINE))
    classes = [item for item in vars(_native).values() if isinstance(item, type)]
    present = {
        name for item in (_native, *classes) for name in vars(item) if name[0] != "_"
    }
    assert present == declared | {"VERSION"}


def test_numpy_is_the_only_requirement() -> None:
    script = """
import sys
sys.modules.update(dict.fromkeys(["control", "scipy", "networkx", "matplotlib", "distributed"]))
import dissipa
design = dissipa.design(dissipa.Problem([(-1, 1, 1)] * 2, [(0, 1, 0.5)]), max_links=0)
assert design.arrays()["K_D"].shape == (2, 2) and "verified" in str(design)
try:
    design.controller()
except ModuleNotFoundError as error:
    sys.exit("pip install control" not in str(error))
sys.exit(1)
"""
    python("-c", script)
