"""The public items of the workspace's libraries and their signatures, from rustdoc's JSON."""

import json
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Traits that only unstable Rust can name, or that follow from the others.
UNNAMEABLE = {"Freeze", "StructuralPartialEq", "UnsafeUnpin"}
# The parts of a signature that no caller depends on.
INCIDENTAL = {"id", "has_body", "provided_trait_methods", "impls", "implementations"}


@dataclass
class Crate:
    """One library's documentation, beside those of the others."""

    doc: dict[str, Any]
    others: dict[str, "Crate"]

    def item(self, key: int) -> dict[str, Any]:
        return dict(self.doc["index"][str(key)])

    def find(self, key: int) -> tuple["Crate", dict[str, Any]] | None:
        """Give an item of this library or of another in the workspace."""
        if str(key) in self.doc["index"]:
            return self, self.item(key)
        wanted = self.doc["paths"].get(str(key), {"path": [""]})
        home = self.others.get(wanted["path"][0])
        for own, entry in home.doc["paths"].items() if home else ():
            if home and (entry["path"], entry["kind"]) == (
                wanted["path"],
                wanted["kind"],
            ):
                return home, home.item(own)
        return None

    def plain(self, part: Any) -> Any:
        """Give a signature without parameters' names, and with types by their own names."""
        if isinstance(part, list):
            return [self.plain(x) for x in part]
        if not isinstance(part, dict):
            return part
        part = dict(part)
        if "path" in part and "id" in part:
            known = self.doc["paths"].get(str(part["id"]))
            part["path"] = known["path"][-1] if known else part["path"].split("::")[-1]
        if "is_c_variadic" in part:
            part["inputs"] = [kind for _, kind in part["inputs"]]
        return {k: self.plain(v) for k, v in part.items() if v and k not in INCIDENTAL}

    def text(self, part: Any) -> str:
        return json.dumps(self.plain(part), sort_keys=True)

    def members(self, path: str, keys: list[int | None]) -> Iterator[tuple[str, str]]:
        for member in (self.item(key) for key in keys if key is not None):
            yield from self.facts(f"{path}::{member['name']}", member)

    def fields(self, path: str, shape: Any, is_open: bool) -> Iterator[tuple[str, str]]:
        """Give the fields. Their list matters too, where a caller can write them all out."""
        inside = next(iter(shape.values())) if isinstance(shape, dict) else []
        keys = inside["fields"] if isinstance(inside, dict) else inside
        is_hidden = None in keys or (
            isinstance(inside, dict) and inside["has_stripped_fields"]
        )
        if not (is_open or is_hidden):
            yield (
                f"{path} has only",
                str(sorted(self.item(key)["name"] for key in keys)),
            )
        yield from self.members(path, keys)

    def impls(self, path: str, keys: list[int]) -> Iterator[tuple[str, str]]:
        for block in (self.item(key)["inner"]["impl"] for key in keys):
            trait = self.plain(block["trait"])
            if trait is None:
                yield from self.members(path, block["items"])
            elif not (
                block["blanket_impl"]
                or block["is_negative"]
                or trait["path"] in UNNAMEABLE
            ):
                yield (
                    f"{path} implements {self.text([block['trait'], block['for']])}",
                    "",
                )

    def module(self, path: str, keys: list[int]) -> Iterator[tuple[str, str]]:
        for member in map(self.item, keys):
            use = member["inner"].get("use")
            if use is None:
                yield from self.facts(f"{path}::{member['name']}", member)
            elif (found := self.find(use["id"])) is None:
                yield f"{path}::{use['name']}", "from another project"
            else:
                name = path if use["is_glob"] else f"{path}::{use['name']}"
                yield from found[0].facts(name, found[1])

    def facts(self, path: str, item: dict[str, Any]) -> Iterator[tuple[str, str]]:
        """Give all that a caller may rely on in an item, as pairs of a name and a signature."""
        ((kind, inner),) = item["inner"].items()
        is_open = "non_exhaustive" in str(item["attrs"])
        if kind == "module":
            yield from self.module(path, inner["items"])
        elif kind in ("struct", "variant"):
            yield path, f"{kind} {self.text(inner.get('generics'))}"
            yield from self.fields(path, inner["kind"], is_open)
        elif kind == "enum":
            yield path, f"enum {self.text(inner['generics'])}"
            if not is_open:
                yield (
                    f"{path} has only",
                    str([self.item(k)["name"] for k in inner["variants"]]),
                )
            yield from self.members(path, inner["variants"])
        elif kind == "trait":
            yield path, f"trait {self.text({**inner, 'items': None})}"
            members = map(self.item, inner["items"])
            needed = [
                m["name"]
                for m in members
                if not m["inner"].get("function", {}).get("has_body")
            ]
            yield f"{path} requires", str(sorted(needed))
            yield from self.members(path, inner["items"])
        elif kind in ("constant", "assoc_const", "static"):
            yield path, f"constant {self.text(inner['type'])}"
        elif kind == "function":
            yield path, f"function {self.text([inner['sig'], inner['generics']])}"
            if inner["header"]["is_const"]:
                yield f"{path} is const", ""
        else:
            yield path, f"{kind} {self.text(inner)}"
        if kind in ("struct", "enum"):
            yield from self.impls(path, inner["impls"])


def rust_api(workspace: Path, target: Path) -> dict[str, str]:
    """Give the signature of everything public in the libraries that are published."""

    def cargo(*words: str, **variables: str) -> bytes:
        environment = os.environ | {"CARGO_TARGET_DIR": str(target)} | variables
        return subprocess.check_output(
            ["cargo", *words], cwd=workspace, env=environment
        )

    packages = json.loads(cargo("metadata", "--no-deps", "--format-version=1"))[
        "packages"
    ]
    names = [
        library["name"]
        for package in packages
        for library in package["targets"]
        if "lib" in library["kind"] and package["publish"] != []
    ]
    files = {name: target / "doc" / f"{name}.json" for name in names}
    for file in files.values():
        file.unlink(missing_ok=True)
    cargo(
        *("doc", "--quiet", "--locked", "--workspace", "--lib", "--no-deps"),
        RUSTDOC=str(Path(__file__).resolve().with_name("unstable-rustdoc")),
        RUSTDOCFLAGS="-Z unstable-options --output-format json --cap-lints allow",
    )
    crates: dict[str, Crate] = {}
    for name, file in files.items():
        crates[name] = Crate(json.loads(file.read_bytes()), crates)
    api: dict[str, str] = {}
    for name, crate in crates.items():
        api |= dict(crate.facts(name, crate.item(crate.doc["root"])))
    # `Matrix` is faer's type, so a caller's own faer must stay the same series.
    wanted = (
        d["req"] for p in packages for d in p["dependencies"] if d["name"] == "faer"
    )
    return api | {"faer": str(sorted({".".join(req.split(".")[:2]) for req in wanted}))}
