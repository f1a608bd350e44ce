//! Contracts, from the network's owner to the agents' owners and back.

use super::retuning::line;
use super::{Desk, repository};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

const AGENTS: [&str; 4] = ["a", "b", "c", "d"];

/// An unstable lag, whose pole is known to 5%.
fn lag(pole: f64, gain: f64) -> Value {
    json!({"A": pole, "B": gain, "C": 1, "uncertainty": {"relative": {"A": 0.05}}})
}

fn alone(model: &Value) -> Value {
    json!({"models": {"own": model}, "agents": [{"name": "mine", "model": "own"}]})
}

/// Writes a ring of different lags with room for contracts as `net.json`, and each agent's contract.
/// Returns the agents' poles and the bound.
fn ring(desk: &Desk, seed: u64, links: &Value, options: &str) -> (Vec<f64>, Value) {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let poles = Vec::from(AGENTS.map(|_| rng.random_range(0.3..1.0)));
    let models: Value = AGENTS
        .iter()
        .zip(&poles)
        .map(|(name, &pole)| (*name, lag(pole, 1.0)))
        .collect();
    let edge = |k: usize| json!({"from": AGENTS[k], "to": AGENTS[(k + 1) % 4], "gain": rng.random_range(-1.0..1.0)});
    let edges: Value = (0..4).map(edge).collect();
    let agents = AGENTS.map(|name| json!({"name": name, "model": name}));
    let problem =
        json!({"models": models, "agents": agents, "coupling": {"edges": edges}, "links": links});
    desk.write("ring.json", problem.to_string());
    desk.json(&format!(
        "design ring.json --worst-bound never -o tight.json {options}"
    ));
    let made = desk.json("certify tight.json --slack 0.2 --worst-bound never -o net.json");
    for name in AGENTS {
        desk.json(&format!("contract net.json --agent {name} -o {name}.json"));
    }
    (poles, made["certified_bound"].clone())
}

fn reply(desk: &Desk, name: &str, model: &Value) {
    desk.write("own.json", alone(model).to_string());
    desk.json(&format!(
        "meet {name}.json own.json -o {name}-open.json --concealed {name}-shut.json"
    ));
}

#[test]
fn agents_that_meet_their_contracts_keep_the_bound_all_at_once() {
    let desk = Desk::new();
    for (seed, links, options) in [
        (0, json!({}), "--max-links 0 --filter-poles none"),
        (1, json!({}), "--max-links 2 --filter-poles 1"),
        (
            2,
            json!({"may_fail": true}),
            "--max-links 2 --filter-poles none",
        ),
    ] {
        let (poles, bound) = ring(&desk, seed, &links, options);
        for (name, pole) in AGENTS.into_iter().zip(poles) {
            reply(&desk, name, &lag(0.9 * pole, 1.02));
        }
        let all = desk
            .json("accept net.json a-open.json b-open.json c-open.json d-open.json -o all.json");
        assert_eq!(
            (&all["certified_bound"], &all["proviso"]),
            (&bound, &Value::Null)
        );
        assert!(all["worst_found"].as_f64().unwrap() <= bound.as_f64().unwrap());
        assert_eq!(desk.json("verify all.json")["certified_bound"], bound);
        let models = desk.read_json("all.json")["problem"]["models"].clone();
        assert!(
            models
                .as_object()
                .unwrap()
                .values()
                .all(|m| m["B"][0][0] == 1.02)
        );

        // One after the other, with a contract that is issued in between.
        desk.json("accept net.json a-shut.json -o one.json");
        desk.json("contract one.json --agent b -o later.json");
        assert_eq!(desk.read("later.json"), desk.read("b.json"));
        let more = desk.json("accept one.json b-open.json c-shut.json -o more.json");
        assert_eq!(more["certified_bound"], bound);
        desk.expect(
            "verify more.json",
            0,
            "only if each unseen agent meets its contract",
        );
        let shown = desk.json("accept more.json a-open.json c-open.json -o shown.json");
        assert!(shown["proviso"].is_null());
    }
}

#[test]
fn each_agent_of_a_design_meets_its_own_contract_even_with_no_slack() {
    let desk = Desk::new();
    ring(&desk, 3, &json!({}), "--max-links 2 --objective certified");
    for name in AGENTS {
        desk.json(&format!("contract tight.json --agent {name} -o own.json"));
        desk.expect("meet own.json tight.json --check -o reply.json", 0, "met");
        desk.json("accept tight.json reply.json -o same.json");
    }
}

#[test]
fn a_breach_is_refused_with_the_inequality_named() {
    let desk = Desk::new();
    let (poles, _) = ring(&desk, 0, &json!({}), "--max-links 0 --filter-poles none");
    let checked = |gain: f64| {
        let own = json!({"problem": alone(&lag(poles[0], 1.0)), "controllers": [{"agent": "mine", "D": gain}]});
        desk.write("own.json", own.to_string());
        "meet a.json own.json --check -o reply.json"
    };
    desk.expect(checked(0.0), 1, "the dissipation inequality of stability");
    desk.expect(
        checked(-300.0),
        1,
        "the dissipation inequality of the bound",
    );
    desk.write("own.json", alone(&lag(30.0, 0.1)).to_string());
    desk.expect(
        "meet a.json own.json -o reply.json",
        1,
        "the dissipation inequality",
    );
    assert!(!desk.path("reply.json").exists());

    reply(&desk, "a", &lag(poles[0], 1.0));
    let refused = |edit: &dyn Fn(&mut Value), words: &str| {
        let mut file = desk.read_json("a-open.json");
        edit(&mut file);
        desk.write("edited.json", file.to_string());
        desk.expect("accept net.json edited.json -o new.json", 1, words);
    };
    let inequality = "with its controller: the dissipation inequality";
    refused(
        &|f| f["design"]["problem"]["models"]["own"]["A"] = 20.into(),
        inequality,
    );
    refused(
        &|f| f["design"]["problem"]["models"]["own"]["weights"]["output"] = 0.into(),
        "weights",
    );
    refused(
        &|f| f["design"]["certificate"]["bound"] = Value::Null,
        "no `bound`",
    );
    refused(
        &|f| f["design"]["certificate"]["bound"]["agents"][0]["R"] = 1e6.into(),
        "not that of the contract",
    );
    refused(
        &|f| f["contract"]["models"]["a"]["contract"]["R"] = 1e6.into(),
        "another contract",
    );
    desk.expect(
        "accept tight.json a-shut.json -o new.json",
        1,
        "another contract",
    );
    desk.expect(
        "accept net.json a.json -o new.json",
        2,
        "this is a contract",
    );
    desk.expect(
        "accept net.json a-open.json a-shut.json -o new.json",
        2,
        "two replies",
    );
    desk.expect("contract net.json --agent z -o z.json", 2, "no agent \"z\"");
    desk.expect(
        "contract saved.json --agent z -o z.json",
        2,
        "certify --slack",
    );
}

#[test]
fn only_the_problem_can_say_that_an_agent_is_unseen() {
    let desk = Desk::new();
    let (poles, bound) = ring(&desk, 0, &json!({}), "--max-links 0 --filter-poles none");
    reply(&desk, "a", &lag(poles[0], 1.0));
    for name in ["a.json", "a-shut.json"] {
        let text = desk.read(name);
        assert!(!text.contains("\"A\"") && !text.contains("\"b\""), "{text}");
    }
    desk.expect(
        "accept net.json a-shut.json -o new.json",
        0,
        "assumed to meet its contract",
    );
    let refused = |edit: &dyn Fn(&mut Value), words: &str| {
        let mut file = desk.read_json("new.json");
        edit(&mut file);
        desk.write("edited.json", file.to_string());
        desk.expect("verify edited.json", 1, words);
    };
    let lower = 0.99 * bound.as_f64().unwrap();
    refused(
        &|f| f["performance"]["certified_bound"] = lower.into(),
        "as low as this",
    );
    refused(
        &|f| f["certificate"]["agents"][0]["R"] = 0.into(),
        "not that of the contract",
    );
    refused(&|f| f["controllers"][0]["D"] = 1.into(), "the gain zero");
    // Nothing inside the component may differ from what the owner gave its word for.
    let own = json!({"from": "a", "to": "a", "gain": 1000});
    let inside = "coupling to itself or sample time are not those of the contract";
    refused(
        &|f| {
            f["problem"]["coupling"]["edges"]
                .as_array_mut()
                .unwrap()
                .push(own.clone())
        },
        inside,
    );
    refused(
        &|f| f["problem"]["models"]["a"]["weights"]["output"] = 1000.into(),
        inside,
    );
    refused(
        &|f| f["problem"]["models"]["a"]["tracked"] = json!(["y[0]"]),
        inside,
    );
    for links in ["measurement_links", "command_links"] {
        let turned = |f: &mut Value| {
            let mut edges = f[links].as_array_mut().unwrap().iter_mut();
            edges.find(|edge| edge["to"] == "a").unwrap()["gain"] = (-1).into();
        };
        refused(&turned, "must be identities");
    }
    let mut file = desk.read_json("new.json");
    file["problem"]["models"]["a"] = lag(poles[0], 1.0);
    desk.write("edited.json", file.to_string());
    desk.expect("verify edited.json", 2, "agents[0].P");
    desk.expect(
        "certify new.json -o again.json",
        2,
        "known only by its contract",
    );
}

#[test]
fn a_new_converter_joins_the_microgrid_and_brings_its_ranges() {
    let desk = Desk::new();
    desk.copy(&repository("examples/dc_microgrid.toml"), "grid.toml");
    desk.copy(&repository("examples/new_converter.toml"), "new.toml");
    desk.json("design grid.toml -o tight.json");
    let grid = desk.json("certify tight.json --slack 0.1 -o grid.json");
    desk.json("contract grid.json --agent north -o north.json");
    let met = desk.json("meet north.json new.toml -o open.json --concealed shut.json");
    assert_eq!(met["proviso"], "only within the certificate's region");
    assert!(met["level"].as_f64().unwrap() > 0.0);
    for words in ["stay in their ranges", "operating point"] {
        assert!(met["assumptions"].to_string().contains(words));
    }
    assert!(!desk.read("north.json").contains("while V ≤"));
    assert!(
        ["open.json", "shut.json"]
            .iter()
            .all(|name| desk.read(name).contains("while V ≤"))
    );

    desk.write("high.toml", desk.read("new.toml").replace("48", "50"));
    desk.expect(
        "meet north.json high.toml -o high.json",
        2,
        "`voltage` rests at 50, but in the network at 48",
    );
    for (place, value) in [
        (
            "/contract/models/north/outputs",
            json!(["current", "voltage"]),
        ),
        ("/contract/models/north/contract/at_rest", json!([])),
        ("/contract/controller/order", json!(7)),
    ] {
        let mut file = desk.read_json("shut.json");
        *file.pointer_mut(place).unwrap() = value;
        desk.write("edited.json", file.to_string());
        desk.expect(
            "accept grid.json edited.json -o new.json",
            1,
            "another contract",
        );
    }
    let [open, shut] = ["open", "shut"]
        .map(|name| desk.json(&format!("accept grid.json {name}.json -o new.json")));
    assert_eq!(open["certified_bound"], grid["certified_bound"]);
    assert_eq!(open["region"]["level"], shut["region"]["level"]);
    let mut file = desk.read_json("new.json");
    file["problem"]["models"]["north"]["contract"]["level"] = 1e-9.into();
    desk.write("narrow.json", file.to_string());
    assert_eq!(desk.json("verify narrow.json")["region"]["level"], 1e-9);
}

/// Keys for [`line`] that give it discrete time, the H2 norm, a requirement, and PI control of a
/// set-point.
pub(super) fn other_forms() -> [Value; 4] {
    let both = |wild: Value, calm: Value| json!({"wild": wild, "calm": calm});
    let sampled = |pole: f64| json!({"A": pole, "B": 0.1, "C": 1, "Ts": 0.1, "uncertainty": {"relative": {"B": 0.05}}});
    let tracking = |pole: f64| {
        let mut model = lag(pole, 1.0);
        model["tracked"] = json!(["y[0]"]);
        model
    };
    [
        json!({"models": both(sampled(1.05), sampled(0.9))}),
        json!({"norm": "h2"}),
        json!({"requirements": {"decay": 0.5}}),
        json!({"models": both(tracking(0.5), tracking(-1.0)), "controller": {"structure": "pi"}}),
    ]
}

#[test]
fn contracts_keep_to_other_time_bases_norms_and_rules() {
    let desk = Desk::new();
    for more in other_forms() {
        desk.write("line.json", line(&[0, 1, 2], &more));
        desk.json("design line.json --max-links 0 --worst-bound never -o tight.json");
        let made = desk.json("certify tight.json --slack 0.2 --worst-bound never -o net.json");
        desk.json("contract net.json --agent a1 -o a1.json");
        desk.json("meet a1.json line.json -o designed.json");
        desk.json("meet a1.json net.json --check -o open.json --concealed shut.json");
        let open = desk.json("accept net.json open.json -o new.json");
        assert_eq!(open["certified_bound"], made["certified_bound"]);
        // What is asked of the nominal loop cannot be taken on trust.
        let (code, words) = match more.get("models") {
            Some(_) => (0, "unseen"),
            None => (1, "cannot be judged"),
        };
        desk.expect("accept net.json shut.json -o new.json", code, words);
    }
}

#[test]
fn the_ends_of_a_chain_with_delays_have_ports_one_way_only() {
    let desk = Desk::new();
    let edge = json!({"from": "first", "to": "last", "gain": 0.5});
    let problem = json!({
        "models": {"late": {"A": -1, "B": 1, "C": 1, "delays": {"input": 0.1}}},
        "agents": (["first", "last"].map(|name| json!({"name": name, "model": "late"}))),
        "coupling": {"edges": [edge]},
    });
    desk.write("chain.json", problem.to_string());
    desk.json(
        "design chain.json --max-links 0 --objective worst-case --worst-bound never -o tight.json",
    );
    let made = desk.json("certify tight.json --slack 0.2 --worst-bound never -o net.json");
    for name in ["first", "last"] {
        desk.json(&format!("contract net.json --agent {name} -o own.json"));
        desk.json(&format!(
            "meet own.json chain.json -o open.json --concealed {name}.json"
        ));
        desk.json("accept net.json open.json -o new.json");
    }
    desk.json("accept net.json first.json last.json -o new.json");
    assert_eq!(
        desk.json("verify new.json")["certified_bound"],
        made["certified_bound"]
    );
}

/// Writes two coupled agents as `net.json`, and the contract of the first as `a.json`.
fn pair(desk: &Desk, first: &Value, second: &Value) -> Value {
    let problem = json!({
        "objective": "certified",
        "models": {"a": first, "b": second},
        "agents": (["a", "b"].map(|name| json!({"name": name, "model": name}))),
        "coupling": {"H": [[0, 0.3], [0.3, 0]]},
    });
    desk.write("pair.json", problem.to_string());
    desk.json(
        "design pair.json --max-links 0 --filter-poles auto --worst-bound never -o tight.json",
    );
    desk.json("certify tight.json --slack 0.5 --worst-bound never -o net.json");
    desk.json("contract net.json --agent a -o a.json")
}

#[test]
fn filter_poles_are_rounded_with_slack_and_said_to_reveal_without() {
    let (desk, mut secret) = (Desk::new(), lag(-17.123, 10.0));
    secret["weights"] = json!({"output": {"num": [1, 0.5], "den": [1, 0.0731415]}});
    let rounded = pair(&desk, &lag(-1.0, 1.0), &secret);
    let poles = rounded["filter_poles"].as_array().unwrap();
    assert!(poles.contains(&json!(0.0625)), "{poles:?}");
    assert!(
        poles
            .iter()
            .all(|pole| pole.as_f64().unwrap().log2().fract() == 0.0)
    );
    desk.expect(
        "contract tight.json --agent a -o exact.json",
        0,
        "poles exactly",
    );
}

#[test]
fn supply_rates_in_a_reply_are_on_the_owners_word() {
    let desk = Desk::new();
    pair(&desk, &lag(-1.0, 1.0), &lag(-2.0, 1.0));
    reply(
        &desk,
        "a",
        &json!({"inputs": ["u"], "outputs": ["y"], "supply": [{"gain": 0.01}]}),
    );
    let command = "accept net.json a-open.json -o new.json";
    desk.expect(command, 0, "its supply rates are on its owner's word");
    let accepted = desk.json(command);
    assert_eq!(accepted["accepted"][0]["verified"], false);
    assert!(accepted["notes"].to_string().contains("operating point"));
}

#[test]
fn rules_for_entries_keep_their_order_under_a_model_of_another() {
    let desk = Desk::new();
    let upper = json!({"A": [[-0.1, "free"], ["free", -0.1]]});
    let first = json!({"A": [[-1, 1], [0, -3]], "B": [[0], [1]], "C": [[1, 0]], "controller": {"upper": upper}});
    pair(&desk, &first, &lag(-2.0, 1.0));
    reply(&desk, "a", &json!({"A": -5, "B": 0.5, "C": 1}));
    desk.json("accept net.json a-open.json -o new.json");
    desk.json("accept new.json a-shut.json -o again.json");
}
