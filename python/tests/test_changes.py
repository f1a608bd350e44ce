"""Links that fail, agents that join, and contracts."""

from pathlib import Path

import control as ct
import pytest

import dissipa
from networks import LAG, chain


def test_each_outage_is_the_norm_without_that_link() -> None:
    problem = chain(may_fail=True)
    design = dissipa.design(problem, max_links=2)
    outages = design.outages()
    assert set(outages) == set(design.links) and outages
    for link, norm in outages.items():
        keys = design.to_dict()
        measurement, command = (
            [
                (edge["from"], edge["to"], edge["gain"])
                for edge in keys[kind]
                if (edge["from"], edge["to"]) != link
            ]
            for kind in ("measurement_links", "command_links")
        )
        without = dissipa.certify(
            chain(),
            design.controllers(),
            measurement_links=measurement,
            command_links=command,
        )
        assert without.nominal == pytest.approx(norm, rel=1e-5)
    assert "One link down" in str(design)


def test_retuning_leaves_the_far_controllers_alone() -> None:
    old = dissipa.design(chain("abcd"), max_links=0)
    new = dissipa.design(chain("abcde"), max_links=0, start=old, retune="neighbours")
    before, after = (design.to_dict()["controllers"] for design in (old, new))
    assert after[:3] == before[:3] and after[3] != before[3]
    with pytest.raises(dissipa.InputError, match="earlier design"):
        dissipa.design(chain(), retune="new")


def test_a_contract_goes_to_the_vendor_and_back(tmp_path: Path) -> None:
    dissipa.design(chain(), max_links=0).save(tmp_path / "tight.json")
    network = dissipa.certify(tmp_path / "tight.json", slack=0.2)
    dissipa.contract(network, "b").save(tmp_path / "b.json")
    terms = dissipa.Contract.load(tmp_path / "b.json")
    assert (terms.agent, terms.certified_bound) == ("b", network.certified_bound)

    assert not dissipa.meet(terms, LAG, network.controllers()["b"]).is_concealed
    with pytest.raises(dissipa.CertificateError, match="dissipation inequality"):
        dissipa.meet(terms, LAG, ct.tf([5], [1]))

    dissipa.meet(terms, ct.tf([2, 11], [2, 12, 11])).save(tmp_path / "reply.json")
    reply = dissipa.Reply.load(tmp_path / "reply.json")
    assert reply.proviso is None and "operating point" in reply.assumptions[-1]
    assert "word" in str(reply.concealed().proviso)
    shown = dissipa.accept(network, tmp_path / "reply.json")
    unseen = dissipa.accept(network, reply.concealed())
    assert shown.certified_bound == unseen.certified_bound == network.certified_bound
    assert shown.proviso is None and "unseen" in str(unseen.proviso)
    with pytest.raises(dissipa.InputError, match="contract"):
        dissipa.export_c(unseen, tmp_path / "code", sample_time=1e-3)
