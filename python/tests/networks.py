"""Small problems that the tests share."""

import subprocess
import sys
from pathlib import Path
from typing import Any

import control as ct
import networkx as nx
import numpy as np

import dissipa

ROOT = Path(__file__).parents[2]
CART = (
    np.array([[0.0, 1.0], [-2.0, -1.5]]),
    np.array([[0.0], [1.0]]),
    np.array([[1.0, 0.0]]),
)
LAG = -1.0, 1.0, 1.0
# A controller that stabilises `chain`.
LOW_PASS = ct.tf([-3], [0.1, 1])


def chain(names: Any = "abc", **rules: Any) -> dissipa.Problem:
    """Uncertain lags, coupled strongly enough for links to pay."""
    lag = dissipa.Model(
        LAG, relative={"A": 0.1}, weights={"noise": 0.5, "control": 0.5}
    )
    graph = nx.path_graph(names)
    nx.set_edge_attributes(graph, 0.8, "weight")
    return dissipa.Problem(lag, graph, **{"objective": "nominal", **rules})


def hopeless() -> dissipa.Problem:
    """An unstable agent that nothing drives."""
    return dissipa.Problem([dissipa.Model((1.0, 1.0, 1.0), actuated=[]), LAG])


def command(*arguments: object) -> subprocess.CompletedProcess[str]:
    line = [sys.executable, "-m", "dissipa", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, check=False)
