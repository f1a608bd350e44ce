"""Plots and summaries."""

import io
from html.parser import HTMLParser

import numpy as np
from matplotlib.axes import Axes

import dissipa
from dissipa import Design, Front
from dissipa._summary import figure_above
from networks import chain

NAMES = ["</script><b>", r"$\frac$ & 'x'", "Süd 1"]


class Page(HTMLParser):
    def __init__(self, source: str) -> None:
        super().__init__()
        self.tags: set[str] = set()
        self.text = ""
        self.feed(source)

    def handle_starttag(self, tag: str, attrs: object) -> None:
        self.tags.add(tag)

    def handle_data(self, data: str) -> None:
        self.text += data


def drawn(ax: Axes) -> dict[str, np.ndarray]:
    ax.figure.savefig(io.BytesIO(), format="svg")
    return {line.get_label(): line.get_xydata() for line in ax.lines}


def test_names_stay_text_in_html_and_plots() -> None:
    problem = chain(NAMES, name="<img src=x onerror=alert(1)>", order=0)
    design = dissipa.design(problem, all_links=True)
    for subject in (problem, design, Front([design])):
        page = Page(subject._repr_html_())
        assert page.tags <= {"table", "tr", "th", "td", "span"}
        assert problem.name in page.text
    assert all(name in Page(design._repr_html_()).text for name in NAMES)
    # As a formula, the second name could not be drawn.
    drawn(design.plot_network())
    drawn(design.plot_blocks())


def test_a_summary_names_each_figure_and_never_rounds_the_bound_down(
    linked: Design,
) -> None:
    rows = {
        line[:17].strip(): line[17:].split(",")[0] for line in str(linked).splitlines()
    }
    assert rows["Nominal norm"] == f"{linked.nominal:.6g}"
    assert rows["Worst found"] == f"{linked.worst_found:.6g}"
    assert 1 <= float(rows["Certified bound"]) / linked.certified_bound < 1 + 1e-5
    assert [figure_above(x) for x in (1.0000001, 1.1, 999999.1)] == [
        "1.00001",
        "1.1",
        "1e+06",
    ]


def test_the_plots_show_the_figures(linked: Design, front: Front) -> None:
    gain = drawn(linked.plot_gain())
    np.testing.assert_allclose(
        gain["nominal, largest"][:, 1].max(), linked.nominal, rtol=1e-3
    )
    assert gain["certified bound"][0, 1] == linked.certified_bound

    blocks = drawn(linked.plot_blocks())
    for kind, matrix in (("measurement", "Hm"), ("command", "Hc")):
        senders_and_receivers = np.argwhere(linked.arrays()[matrix].T).tolist()
        assert sorted(blocks[kind].tolist()) == senders_and_receivers

    arrows = [text for text in linked.plot_network().texts if text.arrow_patch]
    assert len(arrows) == len(linked.links)

    points = drawn(front.plot())
    assert points["nominal"].tolist() == [[len(d.links), d.nominal] for d in front]
    assert points["knee"].tolist() == [[len(front.knee.links), front.knee.cost]]

    bars = dissipa.monte_carlo(linked, 20).plot().patches
    assert sum(bar.get_height() for bar in bars) == 20
