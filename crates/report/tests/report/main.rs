//! The page's text, and the page in a browser.

#[cfg(unix)]
mod browser;
mod control;

use dissipa::certificate::{CertifiedDesign, Design};
use dissipa::network::{ControllerNetwork, Edge};
use dissipa::synthesis::{self, Settings, Silent};
use dissipa_report::{Error, Options, html};
use linalg::from_rows;

use std::sync::LazyLock;

const PROBLEM: &str = r#"
name = "</title><script>alert(1)</script>"
objective = "nominal"
models."<i>lag" = {A = 0.5, B = 1, C = 1, inputs = ["\" onload=\"x"], uncertainty.relative.A = 0.2}
agents = [
  {name = "</script><b>", model = "<i>lag"},
  {name = "Süd 1", model = "<i>lag"},
  {name = "=1+1\u0001", model = "<i>lag"},
]
coupling.H = [[0, 1, 0], [0, 0, 1], [0, 0, 0]]
"#;

/// Lags, where the first `links` agents also read the next one.
fn certified(problem: &str, gain: f64, links: usize) -> CertifiedDesign {
    let problem = formats::parse_problem(problem, "test.toml").unwrap();
    let locals = vec![
        lti::transfer_function(&[gain, 6.0 * gain], &[1.0, 5.0]).unwrap();
        problem.agents.len()
    ];
    let mut network = ControllerNetwork::decentralised(locals);
    network
        .measurement_links
        .extend((0..links).map(|k| Edge::new(k + 1, k, from_rows(&[[0.3]]))));
    let mut settings = Settings::default();
    settings.threads = Some(1);
    synthesis::certify(&Design::new(problem, network), &settings, &Silent)
        .unwrap()
        .design
}

fn page(designs: &[CertifiedDesign]) -> String {
    let mut options = Options::default();
    options.draws = Some(10);
    html(designs, &options, &|_| {}).unwrap()
}

static DESIGNS: LazyLock<[CertifiedDesign; 3]> =
    LazyLock::new(|| [2, 0, 1].map(|links| certified(PROBLEM, -2.0, links)));
static SWEEP: LazyLock<String> = LazyLock::new(|| page(&*DESIGNS));

/// The text from each `start` to the next `end`.
fn between<'a>(page: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    page.split(start)
        .skip(1)
        .map(|rest| rest.split(end).next().unwrap())
        .collect()
}

#[test]
fn each_design_opens_with_a_bound_that_is_not_rounded_down() {
    let verdicts = between(&SWEEP, "class=\"verdict\">", ".</p>");
    for (verdict, (index, links)) in
        verdicts
            .iter()
            .zip([(1, "no links"), (2, "1 link"), (0, "2 links")])
    {
        let shown = verdict
            .strip_prefix(&format!(
                "Proved stable, with {links} and a gain of at most "
            ))
            .unwrap();
        let ratio = shown.parse::<f64>().unwrap()
            / DESIGNS[index].design().performance.certified_bound.unwrap();
        assert!((1.0..1.001).contains(&ratio), "{verdict}");
    }
    assert_eq!(verdicts.len(), 3);
    assert_eq!(between(&SWEEP, "<figure>", "</figure>").len(), 2 + 3 * 12);
    assert!(!SWEEP.contains("NaN") && !SWEEP.contains("Not shown"));
}

#[test]
fn names_stay_text() {
    assert!(SWEEP.contains("&lt;/script&gt;&lt;b&gt;") && SWEEP.contains("Süd 1"));
    assert_eq!(SWEEP.matches("<script").count(), 1);
    for markup in ["<b>", "<i>lag", "\" onload=", "\u{1}"] {
        assert!(!SWEEP.contains(markup), "{markup}");
    }
}

#[test]
fn a_figure_that_was_not_checked_is_named_as_the_files() {
    let mut design = DESIGNS[1].design().clone();
    (
        design.performance.certified_bound,
        design.performance.worst_bound,
    ) = (None, None);
    design.performance.worst_found = Some(1234.0);
    design.performance.lower_bound = Some(1e-3);
    let page = page(&[dissipa::certificate::verify(design).unwrap()]);
    assert_eq!(
        between(&page, "class=\"verdict\">", "</p>"),
        ["Proved stable, with no links."]
    );
    assert!(
        page.contains("1234</dd><dd>As the design file states")
            && page.contains("Do not rely on the nominal norm")
    );
    let lower = |page: &str| between(page, "Lower bound</dt>", "</div>")[0].to_string();
    assert_eq!(lower(&page), lower(&SWEEP));
}

#[test]
fn an_agent_with_no_model_has_its_assumption_shown() {
    let design = certified(
        "agents = [{name = 'a', model = 'box'}]\nmodels.box.supply = [{gain = 1}]",
        -0.5,
        0,
    );
    let page = page(std::slice::from_ref(&design));
    assert!(page.contains("<code>box</code> are your assumption") && !page.contains("NaN"));
    assert_eq!(
        page.matches("Not shown: an agent is known only by its supply rate")
            .count(),
        4
    );

    let mixed = html(&[design, DESIGNS[0].clone()], &Options::default(), &|_| {});
    assert_eq!(mixed, Err(Error::OtherProblem(1)));
}
