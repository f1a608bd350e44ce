"""An object is read as its maker meant it, or refused with the ambiguity named."""

import warnings
from typing import Any

import control as ct
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.signal
from numpy.polynomial import Chebyshev, Polynomial

import dissipa
from dissipa import InputError, Model, Problem
from networks import CART, LAG

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RING = [(0, 1, 0.5), (1, 2, 0.25), (2, 0, 2.0)]
RING_H = [[0, 0, 2], [0.5, 0, 0], [0, 0.25, 0]]
PATH = [[0, 1, 0], [1, 0, 1], [0, 1, 0]]
BOTH_WAYS = {("0", "1"), ("1", "0"), ("1", "2"), ("2", "1")}
NAMED = dict.fromkeys("abc", LAG)


def three(coupling: Any = None, **rules: Any) -> Problem:
    return Problem([LAG] * 3, coupling, **rules)


def matrix(problem: Problem) -> list[list[float]]:
    """Give `H` for agents with one input and one output."""
    place = {agent: k for k, agent in enumerate(problem.agents)}
    h = np.zeros((len(place), len(place)))
    for sender, receiver, gain in problem.graph().edges(data="gain"):
        h[place[receiver], place[sender]] = gain.item()
    return list(h.tolist())


def weighted(kind: Any) -> Any:
    graph = kind()
    graph.add_weighted_edges_from(RING)
    return graph


@pytest.mark.parametrize(
    "given",
    [
        lambda: tuple(RING),
        lambda: set(RING),
        lambda: iter(RING),
        lambda: zip(*map(np.array, zip(*RING, strict=True)), strict=True),
        lambda: weighted(nx.DiGraph).edges,
        lambda: weighted(nx.DiGraph).edges(data="weight"),
        lambda: weighted(nx.DiGraph).edges(data=True),
        lambda: list(weighted(nx.DiGraph).edges(data=True)),
        lambda: weighted(nx.DiGraph).in_edges(data="weight"),
        lambda: weighted(nx.MultiDiGraph).edges,
        lambda: weighted(nx.MultiDiGraph).edges(data="weight", keys=True),
        lambda: nx.get_edge_attributes(weighted(nx.DiGraph), "weight"),
        lambda: nx.to_pandas_edgelist(weighted(nx.DiGraph)),
        lambda: pd.DataFrame(RING, columns=["From", "To", "Gain"]),
        lambda: pd.Series({(i, j): gain for i, j, gain in RING}),
        lambda: RING_H,
        lambda: tuple(map(tuple, RING_H)),
        lambda: list(np.array(RING_H)),
        lambda: pd.DataFrame(RING_H),
        lambda: pd.DataFrame(RING_H).loc[[2, 0, 1], [1, 0, 2]],
        lambda: pd.DataFrame(RING_H).iloc[::-1, ::-1],
    ],
)
def test_each_spelling_of_a_ring_is_that_ring(given: Any) -> None:
    assert matrix(three(given())) == RING_H


def test_the_edges_of_an_undirected_graph_go_both_ways() -> None:
    both = (np.array(RING_H) + np.array(RING_H).T).tolist()
    for kind in (nx.Graph, nx.MultiGraph):
        graph = weighted(kind)
        for given in (graph.edges, graph.edges(data="weight"), graph.edges.data()):
            assert matrix(three(given)) == both
    costs = three(link_costs=weighted(nx.Graph).edges(data="weight")).to_dict()
    assert {"from": "1", "to": "0", "cost": 0.5} in costs["links"]["costs"]
    # The key of a parallel edge is no gain.
    assert (
        matrix(three(nx.MultiGraph(nx.path_graph(3)).edges([0, 1], keys=True))) == PATH
    )


def test_what_was_plain_stays_plain() -> None:
    assert matrix(three([(0, 1, 0), (1, 2, 0), (2, 0, 0)])) == [[0] * 3] * 3
    laplacian = ((-1, 1, 0), (1, -2, 1), (0, 1, -1))
    assert matrix(three(laplacian)) == list(map(list, laplacian))
    for given in ([(1, 0), (0, 1)], ((0, 1), (1, 0)), [[0, 1], [1, 0]]):
        assert matrix(Problem([LAG] * 2, given)) == [[0, 1], [1, 0]]
    assert matrix(Problem([LAG] * 2, ((0, 5), (3, 0)))) == [[0, 5], [3, 0]]
    for given in ([["a", "b", 2]], (("a", "b", 2),)):
        assert matrix(Problem(NAMED, given))[1] == [2, 0, 0]
    with pytest.warns(UserWarning, match="could be edges"):
        assert matrix(three(list(map(list, RING)))) == list(map(list, RING))


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (nx.path_graph(3).edges, BOTH_WAYS),
        (nx.path_graph(3).edges(), BOTH_WAYS),
        (nx.path_graph(3).edges(data="weight"), BOTH_WAYS),
        (nx.MultiGraph(nx.path_graph(3)).edges, BOTH_WAYS),
        (nx.DiGraph([(0, 1)]).edges, {("0", "1")}),
        ({(0, 1): False, (1, 2): True, (2, 0): 0, (2, 1): np.False_}, {("1", "2")}),
        (dict.fromkeys([(0, 1)]), {("0", "1")}),
        ([(0, 1, False), (1, 2, True)], {("1", "2")}),
        ([[0, 1], [1, 2], [2, 0]], {("0", "1"), ("1", "2"), ("2", "0")}),
        (
            pd.DataFrame({"from": [0, 1], "to": 2, "allowed": [False, True]}),
            {("1", "2")},
        ),
        ({(0, 1): False}, set()),
    ],
)
def test_allowed_links(given: Any, expected: set[tuple[str, str]]) -> None:
    allowed = three(allowed_links=given).to_dict()["links"]["allowed"]
    assert {(pair["from"], pair["to"]) for pair in allowed} == expected


def test_labels_that_name_agents_are_followed() -> None:
    table = pd.DataFrame(RING_H, index=list("abc"), columns=list("abc"))
    shuffled = table.loc[list("cab"), list("bac")]
    for given in (table, shuffled, shuffled.rename(columns=str.upper)):
        assert matrix(Problem(NAMED, given)) == RING_H
    keys = Problem(NAMED).to_dict() | {"coupling": {"H": shuffled}}
    assert matrix(Problem.from_dict(keys)) == RING_H
    with pytest.warns(UserWarning, match="name no agent"):
        foreign = pd.DataFrame(RING_H, columns=["y1", "y2", "y3"])
        assert matrix(Problem(NAMED, foreign)) == RING_H

    wide = (-1, [[1, 2]], 1)
    blocks = pd.DataFrame([[0, 1], [2, 0], [0, 3]], list("aba"), list("ab"))
    assert Problem({"a": wide, "b": LAG}, blocks) == Problem(
        {"a": wide, "b": LAG}, [[0, 1], [0, 3], [2, 0]]
    )
    places = pd.DataFrame({"x": [3, 1, 2], "y": 0}, index=list("cab"))
    found = Problem(NAMED, positions=places).positions
    assert found == {"a": (1, 0), "b": (2, 0), "c": (3, 0)}


def labelled(values: Any, rows: str, columns: str) -> Any:
    return pd.DataFrame(values, index=list(rows), columns=list(columns))


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: three(list(map(tuple, PATH))), "edges or an adjacency matrix"),
        (lambda: three(tuple(map(tuple, PATH))), "edges or the matrix H"),
        (lambda: three(((0, 1, 0.5), (1, 2, 0.5), (2, 3, 0.5))), "edges or the matrix"),
        (lambda: Problem([LAG] * 2, ((1, 0), (0, 1))), "edges or the matrix H"),
        (lambda: three(allowed_links=PATH), "allowed_links: .*adjacency"),
        (lambda: three(allowed_links=[[1, 1, 1]] * 3), "adjacency"),
        (lambda: three(allowed_links=np.array(PATH)), "found a ndarray"),
        (lambda: three(link_costs=[[0, 1, 2], [1, 0, 1], [2, 1, 0]]), "adjacency"),
        (lambda: Problem([LAG] * 2, allowed_links=[[0, 1], [0, 0]]), "adjacency"),
        (lambda: three(allowed_links=[(0, 1, 0)]), "unclear whether 0 allows"),
        (lambda: three(allowed_links={(0, 1): "no"}), "unclear whether 'no' allows"),
        (lambda: three(allowed_links={0: [1]}), r"expected a key \(from, to\)"),
        (lambda: three(weighted(nx.Graph).edges(data="wieght")), "lacks the attribute"),
        (lambda: Problem(NAMED, labelled(RING_H, "abc", "abd")), "'d' is not an agent"),
        (lambda: Problem(NAMED, pd.DataFrame(RING_H, columns=[*"cab"])), "label both"),
        (lambda: Problem(NAMED, labelled(np.nan, "abc", "abc")), "NaN"),
        (
            lambda: Problem({1: LAG, 0: LAG}, pd.DataFrame(np.eye(2))),
            "may be positions",
        ),
        (
            lambda: Model((labelled(CART[0], "pv", "vp"), *CART[1:])),
            "states are labelled",
        ),
        (
            lambda: Model(
                (labelled(CART[0], "pv", "pv"), labelled(CART[1], "vp", "f"), CART[2])
            ),
            r"model\.B: the states are labelled v, p, but p, v in `A`",
        ),
        (
            lambda: Model(labelled(np.eye(2), "yz", "uv"), inputs=["v", "u"]),
            "the inputs are labelled u, v",
        ),
        (
            lambda: Model(
                np.eye(2),
                outputs=["y", "z"],
                weights={"output": pd.Series({"z": 1, "y": 2})},
            ),
            r"weights\.output: the outputs are labelled z, y",
        ),
        (lambda: Model(CART, weights={"output": Polynomial([2])}), "`num` or a `den`"),
        (lambda: dissipa.norm(([-1], [-2], 3)), "zeros, poles, gain"),
        (lambda: Model(([-0.5], [1.2], 1, 0.1)), "zeros, poles, gain, dt"),
        (lambda: Model(([], [1.2], 1, True)), "zeros, poles, gain, dt"),
        (lambda: Model((-1, [1, -2.0], 0.1)), "num, den, dt"),
        (lambda: Model((-1, [2, 3], 5)), "zeros, poles, gain"),
        (lambda: three(latency=np.timedelta64(5, "ns")), "number of seconds"),
    ],
)
def test_an_ambiguity_is_named(attempt: Any, message: str) -> None:
    with pytest.raises(InputError, match=message):
        attempt()


@pytest.mark.parametrize(
    "den",
    [
        Polynomial([2, 1.5, 1]),
        np.poly1d([1, 1.5, 2]),
        Chebyshev([2.5, 1.5, 0.5]),
        Polynomial([2, 1.5, 1]).convert(domain=[0, 4]),
    ],
)
def test_a_polynomial_is_read_in_its_own_order(den: Any) -> None:
    num, expected = Polynomial([3, 1]), (3 + 2j) / (-2 + 3j)
    assert Problem([(num, den)]).plant()(2j)[-1, -1] == pytest.approx(expected)
    model = Model(1, weights={"output": {"num": num, "den": den}})
    assert Problem([model]).plant()(2j)[0, -1] == pytest.approx(expected)


@pytest.mark.parametrize("make", [ct.ss, scipy.signal.StateSpace])
def test_a_state_space_weight_has_its_exact_coefficients(make: Any) -> None:
    weight = make(
        [[0, 1, 0], [0, 0, 1], [-0.1, -0.7, -3]], [[0], [0], [1]], [[0, 0.3, 0]], [[0]]
    )
    assert Model(CART, weights={"output": weight}).to_dict()["weights"]["output"] == {
        "num": [0, 0, 0.3, 0],
        "den": [1, 3, 0.7, 0.1],
        "Ts": 0,
    }
    static = Model(CART, weights={"output": ct.ss([], [], [], 2)})
    assert static.to_dict()["weights"]["output"] == {"num": [2], "den": [1]}


def test_a_small_gain_keeps_its_zeros() -> None:
    system = scipy.signal.ZerosPolesGain([-1e6], [-1, -2], 1e-15)
    response = Problem([system]).plant()(1e6j)[-1, -1]
    wanted = 1e-15 * (1e6j + 1e6) / ((1e6j + 1) * (1e6j + 2))
    assert response == pytest.approx(wanted, rel=1e-9, abs=0)


def test_a_numbered_signal_is_never_another() -> None:
    model = Model(np.ones((3, 1)), outputs=["y.", "y_", "y__2"])
    labels = Problem({"a": model}).plant().output_labels
    assert labels[-3:] == ["a_y_", "a_y__3", "a_y__2"]


@pytest.mark.parametrize(
    "system",
    [(-1, 1, 1), (-1, 1, 1, 0.0), ([-1], [1], 1, 0), ([-1], [1], [1]), ([[-1]], 1, 1)],
)
def test_a_tuple_that_can_only_be_matrices_is_read(system: Any) -> None:
    assert Problem([system]).to_dict() == Problem([([[-1]], [[1]], [[1]])]).to_dict()


def test_two_integrators_in_state_space_stay_two_as_a_tf() -> None:
    matrices = (np.zeros((2, 2)), np.eye(2), np.eye(2), np.zeros((2, 2)))
    as_tf = Problem([{"tf": scipy.signal.StateSpace(*matrices)}])
    assert as_tf.to_dict() == Problem([matrices]).to_dict()


@pytest.mark.parametrize("step", [0.1, 0.01, 0.001])
def test_a_sampled_integrator_needs_feedback(step: float) -> None:
    num, den, _ = scipy.signal.cont2discrete(([1], [1, 3, 2, 0]), step)
    # Whether there is a note depends on the last digits.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dissipa.FileWarning)
        problem = Problem([{"tf": {"num": num[0], "den": den}, "Ts": step}])
    (model,) = problem.to_dict()["models"].values()
    assert max(abs(np.linalg.eigvals(model["A"]))) == 1


def test_a_state_space_model_given_as_tf_keeps_its_hidden_mode() -> None:
    problem = Problem([{"tf": ct.ss(np.eye(2), [[1], [0]], [[1, 0]], 0)}])
    with pytest.raises(dissipa.Error, match="no actuator"):
        dissipa.design(problem, max_links=0)
