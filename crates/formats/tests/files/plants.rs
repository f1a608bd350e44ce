//! A network that is given as one `plant`.

use crate::{noted, parse, refused, reread};
use dissipa::analysis::{generalised_plant, nominal_plants};
use dissipa::network::Problem;
use dissipa_formats::Reader;
use lti::TimeBase;

/// The plant in `forms.mat:blocks`.
const BLOCKS: &str = "[plant]\nA = [[-1, 2], [0, -3]]\nB1 = 'eye(2)'\nB2 = [0, 1]\nC1 = '2*eye(2)'\nC2 = [4, 5]\nD12 = [0, 1]\nD21 = [0, 1]\n";

/// Two areas, where the first control acts on the second's state too.
const AREAS: &str = "[plant]
A = [[-1, 0.5, 0], [0, -2, 0.3], [0.2, 0, -3]]
B = [[1, 0], [0, 0], [0.7, 1]]
C = [[0, 1, 0], [0, 0, 1]]
inputs = ['valve', 'pump']
outputs = ['level', 'flow']
states = ['p', 'q', 'r']
";

fn divided(north: &str, south: &str) -> String {
    format!("agents = [{{name = 'north', {north}}}, {{name = 'south', {south}}}]\n{AREAS}")
}

/// What does not depend on the order of the signals in `w` and `z`: the norm of the whole plant,
/// and the response from the controls to the measurements.
fn fingerprint(problem: &Problem) -> Vec<f64> {
    let plant = generalised_plant(problem, &nominal_plants(problem).unwrap()).unwrap();
    let response = plant.response(0.7).unwrap();
    let corner = response.get(plant.outputs() - 2.., plant.inputs() - 2..);
    let entries = corner
        .row_iter()
        .flat_map(|row| row.iter().flat_map(|x| [x.re, x.im]));
    entries.chain([response.norm_l2()]).collect()
}

#[test]
fn a_generalised_plant_is_the_same_in_every_form() {
    let expected = reread(BLOCKS);
    let model = &expected.models[0];
    assert_eq!(
        (&model.inputs[..], &model.measured[..]),
        (&["w[0]", "w[1]", "u[0]"].map(String::from)[..], &[2][..])
    );
    let whole = "[plant]\nA = [[-1, 2], [0, -3]]\nB = [[1, 0, 0], [0, 1, 1]]\nC = [[2, 0], [0, 2], [4, 5]]\n\
                 D = [[0, 0, 0], [0, 0, 1], [0, 1, 0]]\nnmeas = 1\nncon = 1";
    for text in [
        whole,
        &BLOCKS.replace("B2", "B").replace("C2", "C"),
        "plant.file = 'forms.mat:blocks'",
        "plant = {file = 'forms.mat', variable = 'blocks'}",
        "plant.file = 'forms.mat:lower_case'",
        "plant.file = 'forms.mat:underscores'",
        "plant.file = 'library.mat'",
    ] {
        assert_eq!(parse(text).as_ref(), Ok(&expected), "{text}");
    }
}

#[test]
fn blocks_bring_their_sample_time() {
    let expected = reread(&format!("{BLOCKS}Ts = 0.1"));
    assert_eq!(expected.time_base, TimeBase::Discrete(0.1));
    for text in [
        "plant.file = 'forms.mat:sampled_blocks'",
        "plant = {file = 'blocks.npz', dt = 0.1}",
    ] {
        assert_eq!(parse(text).as_ref(), Ok(&expected), "{text}");
    }
    refused(parse("plant.file = 'blocks.npz'"), "not specified");
    refused(
        parse("plant = {file = 'forms.mat:sampled_blocks', Ts = 1}"),
        "gives both",
    );
    refused(
        parse("plant.file = 'forms.mat:late_blocks'"),
        "cannot have delays",
    );
    refused(parse("plant.file = 'forms.mat'"), "several models");
}

#[test]
fn a_vertex_replaces_blocks() {
    let problem = reread(&format!(
        "{BLOCKS}uncertainty.vertices = [{{B2 = [0, 2], D21 = [3, 1]}}]"
    ));
    let written: serde_json::Value =
        serde_json::from_str(&dissipa_formats::problem_json(&problem)).unwrap();
    let vertex = &written["models"]["plant"]["uncertainty"]["vertices"][0];
    assert_eq!(
        vertex["B"],
        serde_json::json!([[1.0, 0.0, 0.0], [0.0, 1.0, 2.0]])
    );
    assert_eq!(vertex["D"][2], serde_json::json!([3.0, 1.0, 0.0]));
}

#[test]
fn a_vertex_has_the_short_names_of_blocks() {
    let with = |vertex: &str| format!("{BLOCKS}D22 = 0.1\nuncertainty.vertices = [{{{vertex}}}]");
    for (short, full) in [
        ("D = 0", "D22 = [[0]]"),
        (
            "B = [0, 2], C = [1, 1], D = 3",
            "B2 = [0, 2], C2 = [1, 1], D22 = 3",
        ),
        ("D21 = 0", "D21 = [0, 0]"),
    ] {
        assert_eq!(reread(&with(short)), reread(&with(full)), "{short}");
    }
    refused(parse(&with("D = 0, D22 = 1")), "do not go together");
}

#[test]
fn the_labels_of_blocks_must_agree() {
    let files = [
        ("A.csv", ",p,q\np,1,0\nq,0,-1\n"),
        ("B.csv", ",u,v\np,1,0\nq,0,2\n"),
        ("states.csv", ",u,v\nq,0,2\np,1,0\n"),
        ("controls.csv", ",v,u\ncost,1,2\n"),
    ];
    let read = |keys: &str| {
        let text = format!("[plant]\nA = 'A.csv'\nB1 = [1, 1]\nC1 = [1, 1]\nC2 = [1, 0]\n{keys}");
        noted(&text, &files, |reader: &Reader, path| reader.problem(path)).0
    };
    read("B2 = 'B.csv'\ninputs = ['w', 'u', 'v']").unwrap();
    for keys in [
        "B2 = 'states.csv'",
        "B2 = 'B.csv'\nD12 = 'controls.csv'",
        "B2 = 'B.csv'\ninputs = ['w', 'v', 'u']",
        "B2 = 'B.csv'\nstates = ['q', 'p']",
    ] {
        refused(read(keys), "use one order in both");
    }
}

#[test]
fn what_does_not_fit_the_blocks_is_refused() {
    for keys in [
        "delays = {copies = [0, 0], input = 0.1}",
        "delays = {copies = [0, 0, 0, 0, 0], input = 0.1}",
        "nonlinearities = [{sector = [0, 1]}, {sector = [0, 1]}]",
    ] {
        refused(parse(&format!("{BLOCKS}{keys}")), "there are too few");
    }
    refused(
        parse("plant = {file = 'library.mat', tf = '1/(s - 1)'}"),
        "do not go together",
    );
}

#[test]
fn dividing_a_plant_leaves_it_the_same() {
    let expected = fingerprint(&reread(AREAS));
    let (one, named) = (
        "controls = 1, measurements = 1",
        "controls = 'pump', measurements = ['flow']",
    );
    for (north, south, orders) in [
        (one, one, [3, 0]),
        ("controls = '1', measurements = '1'", one, [3, 0]),
        ("controls = [0], measurements = [0]", named, [3, 0]),
        (
            &format!("{one}, states = 2"),
            &format!("{one}, states = 1"),
            [2, 1],
        ),
        (
            &format!("{one}, states = ['r']"),
            &format!("{named}, states = ['q', 0]"),
            [1, 2],
        ),
    ] {
        let problem = reread(&divided(north, south));
        assert!(
            problem
                .agent_models()
                .map(|model| model.dynamics.order())
                .eq(orders)
        );
        for (found, expected) in fingerprint(&problem).into_iter().zip(&expected) {
            assert!((found - expected).abs() < 1e-12, "{north}");
        }
    }
}

#[test]
fn an_agent_of_a_plant_has_rules_of_its_own() {
    let own = |rules: &str| format!("controls = 1, measurements = 1, controller = {{{rules}}}");
    for (north, south, orders) in [
        ("", "integral = true", [2, 3]),
        ("structure = 'pi'", "order = 0", [1, 0]),
    ] {
        let problem = reread(&divided(&own(north), &own(south)));
        assert_eq!([0, 1].map(|agent| problem.controller_order(agent)), orders);
    }
    refused(
        parse(&divided(&own(""), &own("fixed.Kp = 1"))),
        "south.controller.fixed.Kp",
    );
}

#[test]
fn each_mistake_in_a_division_is_named() {
    let one = "controls = 1, measurements = 1";
    for (north, south, words) in [
        (
            "controls = 2, measurements = 1",
            one,
            "only 0 of the plant's 2 controls are left",
        ),
        (one, "controls = 1", "`flow` has no agent"),
        (
            one,
            "controls = 'valve', measurements = 1",
            "`valve` is already among the controls of agent `north`",
        ),
        (
            one,
            "controls = 'pumps', measurements = 1",
            "did you mean `pump`",
        ),
        (
            "controls = [1], measurements = 1",
            "controls = [2], measurements = 1",
            "counted from 0",
        ),
        (
            &format!("{one}, states = ['p', 'q']"),
            &format!("{one}, states = ['q', 'r']"),
            "`q` is already among the states",
        ),
        (&format!("{one}, states = 2"), one, "`r` has no agent"),
        (one, "model = 'plant'", "in place of a model"),
    ] {
        refused(parse(&divided(north, south)), words);
    }
    for (text, words) in [
        (
            format!("{AREAS}nmeas = 3\nncon = 1"),
            "plant.nmeas: is 3, but the plant has 2 outputs",
        ),
        ("plant = 'library.mat'".into(), "write `plant.file"),
        (
            format!("agents = [{{name = ''}}]\n{AREAS}"),
            "agents[0].name: the name is empty",
        ),
        (format!("{AREAS}nmeas = 1"), "`ncon` is missing"),
        (format!("{BLOCKS}nmeas = 1"), "fix this already"),
        (format!("{BLOCKS}B = [0, 1]"), "name the same block"),
        (
            BLOCKS.replace("D12 = [0, 1]", "D12 = [0, 1, 2]"),
            "plant.D12",
        ),
        (format!("{BLOCKS}[coupling]\nH = 0"), "do not go together"),
        (AREAS.replace("'q', ", ""), "needs a name for each"),
        (
            "agents = [{name = 'a', states = 1}]\nplant.tf = 'exp(-s)/(s + 1)'".into(),
            "no states to divide",
        ),
    ] {
        refused(parse(&text), words);
    }
}
