use crate::{design, norm, run, settings, triangle};
use dissipa::certificate::CertifiedDesign;
use dissipa::synthesis::overbounding::{Penalty, dense_steps};
use dissipa::synthesis::{self, Budget, Observer, Progress, Silent, Stop};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const PENALTIES: [Penalty; 2] = [Penalty::L1, Penalty::Cardinality];

/// Counts steps and points, and cancels after `limit` steps.
#[derive(Default)]
struct Counter {
    limit: Option<usize>,
    steps: AtomicUsize,
    points: AtomicUsize,
}

impl Observer for Counter {
    fn progress(&self, _: &Progress) {
        self.steps.fetch_add(1, Relaxed);
    }
    fn point(&self, _: &CertifiedDesign) {
        self.points.fetch_add(1, Relaxed);
    }
    fn cancelled(&self) -> bool {
        self.limit
            .is_some_and(|limit| self.steps.load(Relaxed) >= limit)
    }
}

#[test]
fn the_dense_design_nears_the_lower_bound_in_few_steps() {
    let dense = design(&triangle(), Budget::AllLinks);
    assert_eq!(dense.blocks, 18);
    assert!(
        norm(&dense) < 1.05 * dense.performance.lower_bound.unwrap(),
        "{:?}",
        dense.performance
    );
    let steps = dense_steps(&triangle(), &settings(Budget::AllLinks, Penalty::L1), 0.0).unwrap();
    assert!(steps.len() <= 15, "{}", steps.len());
    assert!(
        steps
            .iter()
            .all(|step| step.program.solve(&step.options).iteration.steps <= 25)
    );
}

#[test]
fn both_penalties_meet_a_budget_with_exact_zeros() {
    let problem = triangle();
    let alone = design(&problem, Budget::MaxLinks(0));
    assert_eq!(alone.blocks, 6);
    for penalty in PENALTIES {
        let [blocks, links] = [Budget::MaxBlocks(12), Budget::MaxLinks(3)]
            .map(|budget| run(&problem, &settings(budget, penalty)));
        assert!(
            (7..=12).contains(&blocks.blocks) && (1..=3).contains(&links.links),
            "{penalty:?}"
        );
        assert!(
            norm(&blocks).max(norm(&links)) < norm(&alone),
            "{penalty:?}"
        );
        assert_eq!(
            run(&problem, &settings(Budget::Gamma(1e4), penalty)).links,
            0,
            "{penalty:?}"
        );
    }
}

#[test]
fn the_knee_closes_most_of_the_gap() {
    let [alone, knee, dense] = [Budget::MaxLinks(0), Budget::Knee, Budget::AllLinks]
        .map(|budget| design(&triangle(), budget));
    assert!(norm(&knee) <= 1.001 * norm(&dense) + 0.05 * (norm(&alone) - norm(&dense)));
    assert!(knee.links < dense.links);
}

#[test]
fn a_sweep_reports_each_point_from_no_links_to_all() {
    let counter = Counter::default();
    let front =
        synthesis::sweep(&triangle(), &settings(Budget::Knee, Penalty::L1), &counter).unwrap();
    let links: Vec<usize> = front
        .designs
        .iter()
        .map(|design| design.design().links)
        .collect();
    assert!(links.len() > 3 && links.is_sorted(), "{links:?}");
    assert_eq!(
        (
            links[0],
            links[links.len() - 1],
            counter.points.into_inner()
        ),
        (0, 6, links.len())
    );
}

#[test]
fn a_sweep_fills_the_gap_that_the_papers_values_leave() {
    let mut problem = triangle();
    for edge in &mut problem.coupling {
        edge.gain = &edge.gain * -2.0;
    }
    // At this cost even the paper's least `γ` removes every link.
    let pairs = problem.coupling.iter();
    problem.links.costs = pairs.map(|edge| ((edge.from, edge.to), 1e6)).collect();
    let settings = |budget| settings(budget, Penalty::L1);
    assert_eq!(run(&problem, &settings(Budget::Gamma(2e-5))).links, 0);
    let front = synthesis::sweep(&problem, &settings(Budget::AllLinks), &Silent).unwrap();
    let designs = front.designs.iter().map(CertifiedDesign::design);
    let points: Vec<_> = designs
        .map(|design| (design.blocks, norm(design)))
        .collect();
    let between =
        |&&(blocks, norm): &&(usize, f64)| (7..18).contains(&blocks) && norm < points[0].1;
    assert!(points.iter().filter(between).count() >= 2, "{points:?}");
}

#[test]
fn a_cancelled_run_returns_its_best_design_within_the_budget() {
    let stopped = |budget, limit| {
        let counter = Counter {
            limit: Some(limit),
            ..Counter::default()
        };
        let outcome =
            synthesis::design(&triangle(), &settings(budget, Penalty::L1), &counter).unwrap();
        assert_eq!(outcome.stopped, Some(Stop::Cancelled));
        outcome.design.design().clone()
    };
    assert!(norm(&stopped(Budget::AllLinks, 3)) < norm(&stopped(Budget::AllLinks, 1)));
    assert!(stopped(Budget::MaxLinks(1), 3).links <= 1);
}

#[test]
fn a_start_is_continued_and_thinned() {
    let problem = triangle();
    let mut start = design(&problem, Budget::AllLinks);
    let mut settings = settings(Budget::AllLinks, Penalty::L1);
    settings.start = Some(start.clone());
    assert!(norm(&run(&problem, &settings)) <= norm(&start) * (1.0 + 1e-6));
    start.certificate = None;
    for most in [0, 2] {
        (settings.budget, settings.start) = (Budget::MaxLinks(most), Some(start.clone()));
        assert!(run(&problem, &settings).links <= most);
    }
}
