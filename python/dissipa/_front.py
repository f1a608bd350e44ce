"""The trade-off between cost and links."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, overload

from . import _native, _plots, _summary
from ._common import FilePath, Stop, make_folder
from ._design import Design
from ._summary import figure, figure_above
from .errors import InputError, OutputError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TABLE = "front.csv"
# Where `dissipa sweep` notes which run a folder belongs to.
_RECORD = ".dissipa-sweep.json"


class Front(_summary.Summarised, Sequence[Design]):
    """Designs from the sparsest on, each better than those before it.

    Args:
        designs: For one problem and objective, in any order. One that has more links or blocks
            than another, at no lower cost, is left out.
        stopped: Why the run ended early, if it did.
        notes: Sentences on the run.
    """

    def __init__(
        self,
        designs: Iterable[Design],
        stopped: Stop | None = None,
        notes: Iterable[str] = (),
    ) -> None:
        ordered = sorted(designs, key=lambda d: (len(d.links), d.blocks, d.cost))
        if len({design.problem for design in ordered}) != 1:
            raise InputError(
                "a front needs designs, all for one problem and one objective"
            )
        self._designs = ordered[:1]
        for design in ordered[1:]:
            if design.cost < self._designs[-1].cost:
                self._designs.append(design)
        self.stopped = stopped
        self.notes = tuple(dict.fromkeys(notes))

    @classmethod
    def load(cls, folder: FilePath) -> Front:
        """Read and verify the `design-*.json` of a folder, as `dissipa sweep` writes them."""
        paths = sorted(Path(folder).glob("design-*.json"))
        if not paths:
            raise InputError(f"{Path(folder)}: there is no design-*.json here")
        return cls(map(Design.load, paths))

    @property
    def knee(self) -> Design:
        """The sparsest design that closes 95% of the gap between the two ends."""
        return self[_native.knee([design.cost for design in self])]

    def save(self, folder: FilePath) -> None:
        """Write `design-*.json` and `front.csv`. Those of another front move to `earlier-N`."""
        path, knee = make_folder(folder), self.knee
        files = {f"design-{len(d.links):04}-{d.blocks:04}.json": d for d in self}
        lines = [
            "blocks,links,link_cost,nominal,worst_found,certified_bound,lower_bound,"
            "worst_bound,knee,file"
        ]
        for name, d in files.items():
            figures = d.nominal, d.worst_found, d.certified_bound, d.lower_bound
            cells = (
                d.blocks,
                len(d.links),
                d.link_cost,
                *figures,
                d.worst_bound,
                str(d is knee).lower(),
                name,
            )
            lines.append(",".join("" if cell is None else str(cell) for cell in cells))
        contents = {name: design._text.encode() for name, design in files.items()}
        contents[_TABLE] = "".join(f"{line}\n" for line in lines).encode()
        try:
            _set_aside(path, contents)
        except OSError as error:
            raise OutputError(
                f"{path}: the earlier files cannot be moved: {error}"
            ) from error
        for name, content in contents.items():
            _native.write(path / name, content)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the figures against the number of links, with the knee and the lower bound."""
        figures = {
            "nominal": [design.nominal for design in self],
            "worst found": [design.worst_found for design in self],
            "worst bound": [design.worst_bound for design in self],
            "certified bound": [design.certified_bound for design in self],
        }
        links, knee = [len(design.links) for design in self], self.knee
        return _plots.front(
            ax, links, figures, (len(knee.links), knee.cost), knee.lower_bound
        )

    @overload
    def __getitem__(self, index: int) -> Design: ...
    @overload
    def __getitem__(self, index: slice) -> list[Design]: ...
    def __getitem__(self, index: int | slice) -> Design | list[Design]:
        return self._designs[index]

    def __len__(self) -> int:
        return len(self._designs)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Front) and self._designs == other._designs

    def __hash__(self) -> int:
        return hash(tuple(self))

    def _table(self) -> list[list[str]]:
        knee = self.knee
        table = [
            [
                "Links",
                "Blocks",
                "Nominal norm",
                "Worst found",
                "Worst bound",
                "Certified bound",
                "",
            ]
        ]
        for d in self:
            figures = (
                figure(d.nominal),
                figure(d.worst_found),
                figure_above(d.worst_bound),
                figure_above(d.certified_bound),
            )
            table.append(
                [
                    str(len(d.links)),
                    str(d.blocks),
                    *figures,
                    "knee" if d is knee else "",
                ]
            )
        return table

    def _rows(self) -> _summary.Rows:
        knee = self.knee
        return [
            ("Problem", knee.problem.name),
            ("Objective", knee.problem.objective),
            ("Lower bound", figure(knee.lower_bound)),
            *([("Certificates", f"hold {knee.proviso}")] if knee.proviso else []),
            *((label, f"at the knee: {text}") for label, text in knee._warnings()),
            *_summary.stop_rows(self.stopped, self.notes),
        ]

    def __repr__(self) -> str:
        designs = _summary.counted(len(self), "design")
        return f"<dissipa.Front for {self[0].problem.name!r}: {designs}>"

    def __str__(self) -> str:
        return f"{super().__str__()}\n\n{_summary.table_text(self._table())}"

    def _repr_html_(self) -> str:
        return super()._repr_html_() + _summary.table_html(self._table())


def _set_aside(folder: Path, contents: dict[str, bytes]) -> None:
    """Move away the files of a front, unless they are the ones about to be written."""
    found = [path for name in ("design-*.json", _TABLE) for path in folder.glob(name)]
    if all(contents.get(path.name) == path.read_bytes() for path in found):
        return
    names = (folder / f"earlier-{n}" for n in itertools.count(1))
    archive = next(name for name in names if not name.exists())
    archive.mkdir()
    for path in [*folder.glob(_RECORD), *found]:
        path.rename(archive / path.name)
