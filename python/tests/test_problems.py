"""Every way to describe a network gives the network that was meant."""

import pickle
from pathlib import Path
from typing import Any

import control as ct
import networkx as nx
import numpy as np
import pytest
import scipy.io
import scipy.signal
import scipy.sparse

import dissipa
from dissipa import InputError, Model, Problem
from networks import CART, LAG, ROOT, chain

A, B, C = CART
D = np.zeros((1, 1))
H = np.array([[0.0, 0.25], [0.0, 0.0]])
S = ct.tf("s")


@pytest.mark.parametrize(
    "layout",
    [
        np.ascontiguousarray,
        np.asfortranarray,
        lambda m: np.kron(m, np.ones((2, 2)))[::2, ::2],
        lambda m: m[::-1].copy()[::-1],
        lambda m: m.astype(">f8"),
        lambda m: m.astype(np.float32),
        lambda m: m.astype(np.longdouble),
        lambda m: m.astype(complex),
        scipy.sparse.csc_array,
        np.ndarray.tolist,
    ],
)
def test_an_array_means_the_same_however_it_is_stored(layout: Any) -> None:
    keys = Problem([tuple(map(layout, CART))] * 2, layout(H)).to_dict()
    assert keys["models"]["0"]["A"] == [[0, 1], [-2, -1.5]]
    assert keys["coupling"]["edges"] == [{"from": "1", "to": "0", "gain": [[0.25]]}]


@pytest.mark.parametrize(
    "system",
    [
        ct.ss(A, B, C, D),
        1 / (S**2 + 1.5 * S + 2),
        scipy.signal.StateSpace(A, B, C, D),
        scipy.signal.TransferFunction([1], [1, 1.5, 2]),
        scipy.signal.ZerosPolesGain([], np.roots([1, 1.5, 2]), 1),
        (A, B, C, D),
        ([1], [1, 1.5, 2]),
        "1/(s^2 + 1.5*s + 2)",
    ],
)
def test_each_form_of_a_system_has_its_response(system: Any) -> None:
    response = Problem([system]).plant()(2j)[-1, -1]
    assert response == pytest.approx(1 / (-2 + 3j), rel=1e-12)


def test_a_transfer_matrix_is_outputs_by_inputs() -> None:
    wide = ct.tf(
        [[[1], [2]]], [[[1, 1], [1, 3]]], inputs=["heat", "fan"], outputs=["level"]
    )
    tall = scipy.signal.TransferFunction([[1, 1], [0, 2]], [1, 3])
    plant = Problem({"room": wide}).plant()
    assert plant.input_labels[-2:] == ["room_heat", "room_fan"]
    np.testing.assert_allclose(plant(1j)[-1:, -2:], wide(1j))
    np.testing.assert_allclose(
        Problem([tall]).plant()(1j)[-2:, -1], [1 + 1j, 2] / np.array(3 + 1j)
    )


@pytest.mark.parametrize(
    "system",
    [
        ct.ss(A, B, C, D, 0.1),
        ct.ss(A, B, C, D, True),
        ct.tf([1], [1, 0.5], 0.1),
        scipy.signal.dlti([1], [1, 0.5]),
        scipy.signal.dlti([1], [1, 0.5], dt=None),
        scipy.signal.dlti(A, B, C, D, dt=None),
        scipy.signal.StateSpace(A, B, C, D, dt=0.1),
    ],
)
def test_time_bases_do_not_mix(system: Any) -> None:
    for attempt in (
        lambda: Problem([CART, system]),
        lambda: Problem([Model(CART, weights={"output": system})]),
        lambda: dissipa.certify(Problem([CART]), [system]),
    ):
        with pytest.raises(InputError, match="discrete time"):
            attempt()


def test_an_edge_goes_from_sender_to_receiver() -> None:
    # The nodes come in the order 1, 0, and the list of agents still goes by number.
    graph = nx.DiGraph([(1, 0, {"weight": 0.25})])
    problem = Problem([CART, LAG], graph)
    assert problem == Problem([CART, LAG], H) == Problem([CART, LAG], [(1, 0, 0.25)])
    assert list(problem.graph().edges(data="gain")) == [("1", "0", 0.25)]


def test_undirected_and_parallel_edges() -> None:
    graph = nx.MultiGraph(
        [("a", "b"), ("a", "b", {"gain": 2}), ("a", "a", {"weight": -3})]
    )
    graph.nodes["a"]["pos"] = np.array([1, 2])
    problem = Problem(CART, graph)
    gains = {(i, j): gain.item() for i, j, gain in problem.graph().edges(data="gain")}
    assert gains == {("a", "b"): 3, ("b", "a"): 3, ("a", "a"): -3}
    assert problem.positions == {"a": (1, 2)}
    assert len(problem.to_dict()["models"]) == 1


def test_the_rules_reach_the_problem() -> None:
    rules = {
        "allowed_links": nx.Graph(["ab"]),
        "link_costs": {("a", "b"): 3},
        "latency": 0.01,
    }
    keys = chain(order=0, max_pole=50, **rules).to_dict()
    assert keys["controller"] == {"order": 0, "max_pole": 50}
    assert chain(shared=True).to_dict()["controller"] == {"shared": True}
    assert keys["links"] == {
        "allowed": [{"from": "a", "to": "b"}, {"from": "b", "to": "a"}],
        "costs": [{"from": "a", "to": "b", "cost": 3}],
        "latency": 0.01,
    }


def test_weights_and_vertices_may_be_systems() -> None:
    weights = {"output": 1 / (S + 2), "control": [ct.ss(-3, 1, 1, 1)]}
    model = Model(CART, vertices=[ct.ss(2 * A, B, C, D), {"B": 2 * B}], weights=weights)
    problem = Problem([model])
    vertices = problem.to_dict()["models"]["0"]["uncertainty"]["vertices"]
    assert vertices[0]["A"] == (2 * A).tolist()
    assert vertices[1]["B"] == (2 * B).tolist()
    np.testing.assert_allclose(problem.plant()(0)[:2, -1], [0.25, 4 / 3])


def test_models_from_files(tmp_path: Path) -> None:
    scipy.io.savemat(tmp_path / "cart.mat", {"cart": {"A": A, "B": B, "C": C}})
    reference = f"{tmp_path / 'cart.mat'}:cart"
    assert Problem([reference]) == Problem([CART])
    np.testing.assert_array_equal(dissipa.read_system(reference)[0], A)
    assert dissipa.norm(reference) == dissipa.norm(CART)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (
            lambda: Problem({"cart": (A, np.ones((3, 1)), C)}),
            r"^models\.cart\.B: .*3×1",
        ),
        (lambda: Problem({"cart": (A * np.nan, B, C)}), r"models\.cart\.A.*NaN"),
        (lambda: Problem({"cart": (A * 1j, B, C)}), r"models\.cart\.A: .*complex"),
        (lambda: Problem([(np.ma.masked_equal(A, 0), B, C)]), "masked"),
        (lambda: Problem([(np.ones((2, 2, 2)), B, C)]), r"models\.0\.A"),
        (lambda: Problem([ct.frd([1, 1], [1, 2])]), "has no matrices"),
        (lambda: Problem([object()]), "found a object"),
        (lambda: Problem(CART), "a dict or a list"),
        (lambda: Problem([CART], nx.path_graph("ab")), "'a' is not an agent"),
        (lambda: Problem({1: CART, "1": LAG}), "twice"),
        (lambda: Problem([CART] * 3, H), r"coupling\.H"),
        (lambda: Problem([CART], positions={"x": (0, 0)}), "'x' is not an agent"),
        (lambda: Problem([Model(CART, weights={"nois": 1})]), "did you mean `noise`"),
        (
            lambda: Problem([Model(states={"x": "-x +"}, inputs=["f"], outputs=["x"])]),
            r"states",
        ),
        (lambda: Problem.load("no such file.toml"), "no such file.toml"),
    ],
)
def test_bad_input_names_the_place(attempt: Any, message: str) -> None:
    with pytest.raises(InputError, match=message):
        attempt()


def test_a_problem_survives_pickle_file_and_dict(tmp_path: Path) -> None:
    problem = Problem.load(ROOT / "examples" / "ten_agents.toml")
    problem.save(tmp_path / "copy.json")
    assert Problem.load(tmp_path / "copy.json") == problem
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert Problem.from_dict(problem.to_dict()) == problem != chain()
    assert problem.lower_bound() == pytest.approx(16.735, rel=1e-3)


def test_a_model_takes_every_key_of_the_schema_that_is_not_a_system() -> None:
    keys = set(dissipa.schema()["definitions"]["model"]["properties"])
    of_system = {*"ABCDE", "tf", "file", "variable", "Ts", "dt", "uncertainty"}
    # Only `accept` writes `contract`.
    assert keys - of_system - {"contract"} <= set(Model.__init__.__annotations__)
    assert "delays" in keys
