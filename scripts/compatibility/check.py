#!/usr/bin/env python3
"""Check that the Rust and Python interfaces still have all that the release had.

Run it after ./test, which builds the Python module. The release comes from git's history.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rust_api import rust_api

RELEASE = "d816968"
HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent


def python_api(root: Path) -> dict[str, str]:
    line = [sys.executable, str(HERE / "python_api.py"), str(root / "python")]
    return dict(json.loads(subprocess.check_output(line)))


def breaks(old: dict[str, str], new: dict[str, str]) -> dict[str, str]:
    """Give the fault of each name that is gone or has changed."""
    return {
        name: f"was {signature}\n  is {new[name]}" if name in new else "is gone"
        for name, signature in old.items()
        if new.get(name) != signature
    }


def python_breaks(old: dict[str, str], new: dict[str, str]) -> dict[str, str]:
    """A function may require fewer arguments than it did, but no more."""
    found = breaks({k: v for k, v in old.items() if " requires " not in k}, new)
    for name in new.keys() - old.keys():
        function, _, argument = name.partition(" requires ")
        if argument and argument != "self" and function in old:
            found[name] = "is new"
    return found


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        release = Path(folder).resolve()
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        # The release's Python only has to import, which it does with today's module.
        for module in (ROOT / "python" / "dissipa").glob("_native*.so"):
            shutil.copy(module, release / "python" / "dissipa")
        python = python_api(release), python_api(ROOT)
        # Cargo tells crates apart by their paths within the workspace. Under another path the
        # release's crates can share today's target folder, and so the compiled dependencies.
        (release / "crates").rename(release / "released")
        manifest = release / "Cargo.toml"
        manifest.write_text(manifest.read_text().replace('"crates/', '"released/'))
        rust = rust_api(release, ROOT / "target"), rust_api(ROOT, ROOT / "target")
    found = breaks(*rust) | python_breaks(*python)
    for name, fault in sorted(found.items()):
        print(name, fault)
    print(
        f"{len(rust[0])} facts of the Rust interface and {len(python[0])} of the Python one"
    )
    print(f"{len(rust[0]) + len(python[0]) - len(found)} passed, {len(found)} failed")
    return int(bool(found))


if __name__ == "__main__":
    sys.exit(main())
