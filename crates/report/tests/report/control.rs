//! Set-points, margins, outages, requirements, the H2 norm and discrete time, against known figures.

use super::*;
use dissipa::network::{PidGains, Problem};
use lti::StateSpace;

fn problem(text: &str) -> Problem {
    formats::parse_problem(text, "test.toml").unwrap()
}

fn shown(problem: Problem, network: ControllerNetwork) -> String {
    let outcome = synthesis::certify(
        &Design::new(problem, network),
        &Settings::default(),
        &Silent,
    );
    let page = page(&[outcome.unwrap().design]);
    assert!(!page.contains("NaN"));
    page
}

/// The cells of each row of the table with this class.
fn rows<'a>(page: &'a str, class: &str) -> Vec<Vec<&'a str>> {
    let table = between(
        page,
        &format!("<table class=\"numbers {class}\">"),
        "</table>",
    )[0];
    between(table, "<tr>", "</tr>")[1..]
        .iter()
        .map(|row| between(row, "<td>", "</td>"))
        .collect()
}

fn gain(matrix: &[&[f64]]) -> StateSpace {
    StateSpace::gain(from_rows(matrix))
}

#[test]
fn a_pi_loop_shows_its_gains_its_step_and_its_requirements() {
    // The loop is 1/(s (s + 1)), with a damping ratio of 1/2.
    let problem = problem(
        "agents = [{name = 'a', model = 'm'}]
         controller.structure = 'pi'
         requirements = {decay = 0.4, damping = 0.45}
         models.m = {tf = '1/((s + 1)*(s + 2))', tracked = ['y[0]'], weights = {error = '1 + 0.1/s', noise = 0}}",
    );
    let local = problem.pid_controller(0, &PidGains::new(from_rows(&[[1.0]]), from_rows(&[[2.0]])));
    let page = shown(
        problem,
        ControllerNetwork::decentralised(vec![local.unwrap()]),
    );
    assert_eq!(rows(&page, "pid"), [["1", "2"]]);
    assert_eq!(
        rows(&page, "tracking")[0][..4],
        ["1.6", "16.3%", "8.1", "0.0%"]
    );
    // ‖S‖ is the root of 1 + 2/√3, and ‖S - 1/2‖ is half the root of 5.
    assert_eq!(rows(&page, "loops"), [["1.47", "0.894", "±8.36", "±48.2°"]]);
    let asked = rows(&page, "requirements");
    assert_eq!(
        [&asked[0][1..], &asked[1][1..]],
        [
            ["at least 0.4", "0.5", "yes"],
            ["at least 0.45", "0.5", "yes"]
        ]
    );
}

#[test]
fn each_port_gets_the_margin_of_its_own_loop() {
    // Two loops in discrete time, k/(z - 1) with k = 0.5 and 1, whose ports are listed in reverse.
    let problem = problem(
        "norm = 'h2'
         agents = [{name = 'a', model = 'm'}]
         [models.m]
         Ts = 0.5
         A = [[1, 0], [0, 1]]
         B = [[1, 0], [0, 1]]
         C = [[1, 0], [0, 1]]
         actuated = ['u[1]', 'u[0]']
         measured = ['y[1]', 'y[0]']",
    );
    let page = shown(
        problem,
        ControllerNetwork::decentralised(vec![gain(&[&[-1.0, 0.0], &[0.0, -0.5]])]),
    );
    // S peaks at z = -1, where it is 2 / (2 - k).
    let peaks = Vec::from_iter(rows(&page, "loops").into_iter().map(|row| [row[0], row[1]]));
    assert_eq!(
        peaks,
        [
            ["2", "0.667"],
            ["2", "0.667"],
            ["1.33", "1.2"],
            ["1.33", "1.2"]
        ]
    );
    assert!(
        page.contains("<th>a: u[1]</th><td>2</td>")
            && page.contains("a: y[0] <span class=\"tag\">sensor</span></th><td>1.33")
    );
    for words in [
        "Nominal H2 norm",
        "once every 0.5 s",
        "Nyquist frequency is 6.283",
        "Poles in z",
    ] {
        assert!(page.contains(words), "{words}");
    }
    assert!(!page.contains("Certified bound") && !page.contains("continuous time"));
}

#[test]
fn the_link_that_matters_most_is_named() {
    // The agent b is unstable, and only a sees it.
    let problem = problem(
        "agents = [{name = 'a', model = 'eye'}, {name = 'b', model = 'wild'}]
         models = {eye.D = 1, wild = {A = 1, B = 1, C = 1}}
         coupling.edges = [{from = 'b', to = 'a', gain = 1}]",
    );
    let link = |from, to, gain| Edge::new(from, to, from_rows(&[[gain]]));
    let (readings, commands) = (
        vec![link(0, 1, 1.0)],
        vec![link(1, 1, 1.0), link(1, 0, 0.01)],
    );
    let page = shown(
        problem,
        ControllerNetwork::new(vec![gain(&[&[0.0]]), gain(&[&[-3.0]])], readings, commands),
    );
    assert!(
        page.contains("The link that matters most is a → b. Losing it leaves the loop unstable.")
    );
    assert!(page.contains("The design leans on one link"));
    let outages = rows(&page, "outages");
    assert!(
        outages.len() == 2 && outages[0][0] == "unstable" && outages[1][0].parse::<f64>().is_ok()
    );
}
