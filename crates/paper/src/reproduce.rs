//! The designs behind the paper's figure, and the draws behind its table.

use crate::figure::{self, Point, Series};
use crate::store::Store;
use crate::{Result, published};
use dissipa::analysis::{self, Controller};
use dissipa::certificate::Design;
use dissipa::network::Objective;
use dissipa::synthesis::overbounding::{Options, Penalty};
use dissipa::synthesis::{self, Budget, CertificateForm, Method, Settings, Silent};
use std::sync::atomic::{AtomicUsize, Ordering};

const DRAWS: u64 = 200;
const SEED: u64 = 0;

/// One of the paper's penalties, with what the paper reports for it.
struct Variant {
    penalty: Penalty,
    name: &'static str,
    colour: &'static str,
    front: &'static [(usize, f64)],
    draws: (usize, [f64; 2]),
}

const VARIANTS: [Variant; 2] = [
    Variant {
        penalty: Penalty::L1,
        name: "l1",
        colour: "#0072b2",
        front: &published::L1,
        draws: published::L1_DRAWS,
    },
    Variant {
        penalty: Penalty::Cardinality,
        name: "cardinality",
        colour: "#009e73",
        front: &published::CARDINALITY,
        draws: published::CARDINALITY_DRAWS,
    },
];

/// Each design has one thread, so that the results do not depend on how many run at once.
/// All have the paper's certificate, so that the methods are compared on equal terms.
fn settings(budget: Budget) -> Settings {
    let mut settings = Settings::default();
    (settings.budget, settings.threads) = (budget, Some(1));
    settings.certificate = CertificateForm::Paper;
    settings
}

fn overbounding(
    store: &Store,
    name: &str,
    penalty: Penalty,
    budget: Budget,
    start: Option<&Design>,
) -> Result<Design> {
    let (mut settings, mut options) = (settings(budget), Options::default());
    options.penalty = penalty;
    (settings.method, settings.start) = (Method::Overbounding(options), start.cloned());
    store.design(name, || {
        Ok(synthesis::design(&store.problem, &settings, &Silent)?.design)
    })
}

fn direct_front(store: &Store) -> Result<Vec<Design>> {
    let name = |k: usize| format!("direct-{k:03}");
    if store.load(&name(0))?.is_none() {
        let front = synthesis::sweep(&store.problem, &settings(Budget::AllLinks), &Silent)?;
        // The first is written last, so that it marks a finished front.
        for (k, design) in front.designs.iter().enumerate().rev() {
            store.save(&name(k), design)?;
        }
    }
    (0..)
        .map_while(|k| store.load(&name(k)).transpose())
        .collect()
}

/// The direct method's design against the uncertainty, within the blocks of the paper's table.
fn direct_worst_case(store: &Store) -> Result<Design> {
    let mut settings = settings(Budget::MaxBlocks(published::L1_DRAWS.0));
    settings.objective = Some(Objective::WorstCase);
    store.design("worst-case", || {
        Ok(synthesis::design(&store.problem, &settings, &Silent)?.design)
    })
}

/// `job(0), .., job(count - 1)`, taken in turn by this many threads.
fn shared_out<T: Send>(
    count: usize,
    threads: usize,
    job: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let work = || {
        let claimed = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        claimed
            .take_while(|&k| k < count)
            .map(|k| (k, job(k)))
            .collect::<Vec<_>>()
    };
    let mut results: Vec<_> = std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads.min(count)).map(|_| scope.spawn(work)).collect();
        workers
            .into_iter()
            .flat_map(|worker| {
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
            .collect()
    });
    results.sort_by_key(|(k, _)| *k);
    results.into_iter().map(|(_, result)| result).collect()
}

fn point(design: &Design, gamma: Option<f64>) -> Point {
    Point {
        gamma,
        blocks: design.blocks,
        norm: design.performance.nominal.unwrap_or(f64::NAN),
    }
}

fn table_row(
    store: &Store,
    name: &str,
    controller: Controller,
    (blocks, nominal): (Option<usize>, f64),
    published: Option<[f64; 2]>,
) -> Result<String> {
    let draws = analysis::monte_carlo(&store.problem, controller, SEED, 0..DRAWS)?;
    let figures = [
        Some(nominal),
        draws.best(),
        draws.worst(),
        published.map(|p| p[0]),
        published.map(|p| p[1]),
    ];
    let [nominal, best, worst, their_best, their_worst] =
        figures.map(|figure| figure.map_or_else(String::new, |x| format!("{x:.4}")));
    let blocks = blocks.map_or_else(String::new, |blocks| blocks.to_string());
    Ok(format!(
        "{name},{blocks},{nominal},{best},{worst},{},{their_best},{their_worst}\n",
        draws.unstable()
    ))
}

/// The row of the design whose blocks are nearest in number to those in the paper's table.
fn nearest_row(
    store: &Store,
    name: &str,
    designs: &[Design],
    blocks: usize,
    published: Option<[f64; 2]>,
) -> Result<String> {
    let design = designs
        .iter()
        .min_by_key(|design| design.blocks.abs_diff(blocks))
        .ok_or("there is no design")?;
    table_row(
        store,
        name,
        (&design.controller).into(),
        (Some(design.blocks), point(design, None).norm),
        published,
    )
}

pub fn run(store: &Store, threads: usize) -> Result<()> {
    let ends = [
        ("dense", Budget::AllLinks),
        ("decentralised", Budget::MaxLinks(0)),
    ];
    let ends = shared_out(2, threads, |k| {
        overbounding(store, ends[k].0, Penalty::L1, ends[k].1, None)
    })?;
    let baseline = analysis::baseline(&store.problem)?;
    let mut table =
        "method,blocks,nominal,best,worst,unstable,published_best,published_worst\n".to_owned();
    table += &table_row(
        store,
        "unstructured",
        (&baseline.controller).into(),
        (None, baseline.norm.value),
        Some(published::BASELINE_DRAWS),
    )?;

    let mut series = Vec::new();
    for Variant {
        penalty,
        name,
        colour,
        front,
        draws,
    } in VARIANTS
    {
        let mut gammas = penalty.gammas();
        let design = |k: usize| {
            overbounding(
                store,
                &format!("{name}-{k:02}"),
                penalty,
                Budget::Gamma(gammas[k]),
                Some(&ends[0]),
            )
        };
        let mut designs = shared_out(gammas.len(), threads, design)?;
        for (gamma, k) in penalty.larger_gammas().into_iter().zip(1..) {
            if designs[0].links == 0 {
                break;
            }
            let label = format!("{name}-above-{k:02}");
            designs.insert(
                0,
                overbounding(store, &label, penalty, Budget::Gamma(gamma), Some(&ends[0]))?,
            );
            gammas.insert(0, gamma);
        }
        table += &nearest_row(store, name, &designs, draws.0, Some(draws.1))?;
        let theirs = front.iter().map(|&(blocks, norm)| Point {
            gamma: None,
            blocks,
            norm,
        });
        series.push(Series {
            name,
            colour,
            published: true,
            points: theirs.collect(),
        });
        let ours = designs
            .iter()
            .zip(gammas)
            .map(|(design, gamma)| point(design, Some(gamma)));
        series.push(Series {
            name,
            colour,
            published: false,
            points: ours
                .chain(ends.iter().map(|end| point(end, None)))
                .collect(),
        });
    }
    let direct = direct_front(store)?;
    table += &nearest_row(store, "direct", &direct, published::L1_DRAWS.0, None)?;
    let robust = [direct_worst_case(store)?];
    table += &nearest_row(
        store,
        "direct-worst-case",
        &robust,
        published::L1_DRAWS.0,
        None,
    )?;
    series.push(Series {
        name: "direct",
        colour: "#d55e00",
        published: false,
        points: direct.iter().map(|design| point(design, None)).collect(),
    });

    store.write("figure.csv", &figure::csv(&series))?;
    store.write("figure.svg", &figure::svg(&series))?;
    store.write("table.csv", &table)?;
    print!("{table}");
    Ok(())
}
