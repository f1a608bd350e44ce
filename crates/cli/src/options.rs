//! The flags that make up [`Settings`].

use crate::console::noting;
use crate::failure::{Failure, Result};
use clap::{Args, ValueEnum};
use dissipa::network::{NormKind, Objective, Problem};
use dissipa::synthesis::{
    Budget, CertificateForm, FilterPoles, Method, Retune, Settings, WorstBound, overbounding,
};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The options of `design` and `sweep`.
#[derive(Args)]
pub(crate) struct DesignOptions {
    /// The figure to minimise [default: the problem's]
    #[arg(long)]
    objective: Option<ObjectiveName>,
    /// The norm of the cost [default: the problem's]
    #[arg(long)]
    norm: Option<NormName>,
    /// The optimiser
    #[arg(long, default_value = "direct")]
    method: MethodName,
    /// Continue from an earlier design, whose agents are matched by name
    #[arg(long, value_name = "DESIGN.json")]
    start: Option<PathBuf>,
    /// Whose controllers may change from those of --start
    #[arg(long, default_value = "all")]
    retune: RetuneName,
    #[command(flatten)]
    run: RunOptions,
    #[command(flatten)]
    budget: BudgetOptions,
    #[command(flatten)]
    overbounding: OverboundingOptions,
}

/// The options of every command that looks for a certificate.
#[derive(Args)]
pub(crate) struct RunOptions {
    /// The form of the certificate
    #[arg(long, default_value = "auto")]
    certificate: CertificateName,
    /// When to prove a bound on the worst case over constant parameters
    #[arg(long, default_value = "auto")]
    worst_bound: WorstBoundName,
    /// Filter the supply rates at these poles in rad/s, or `auto` or `none` [default: only if needed]
    #[arg(long, value_name = "A,B,..|auto|none", value_parser = filter_poles, allow_negative_numbers = true)]
    filter_poles: Option<FilterPoles>,
    #[command(flatten)]
    limits: LimitOptions,
}

/// The options of every command that searches.
#[derive(Args)]
pub(crate) struct LimitOptions {
    /// Stop after this long, with the best certified design so far
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_negative_numbers = true)]
    time_limit: Option<Duration>,
    /// The same seed and threads give the same result
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Threads to use [default: one per core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroUsize>,
}

#[derive(Args)]
#[group(multiple = false)]
#[command(
    next_help_heading = "Budget (without one, a sweep ends where more links stop paying, and a design is its knee)"
)]
struct BudgetOptions {
    /// At most K links: ordered pairs of different agents
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    max_links: Option<usize>,
    /// At most K nonzero blocks, the diagonal included
    #[arg(long, value_name = "K", allow_negative_numbers = true)]
    max_blocks: Option<usize>,
    /// Every allowed link
    #[arg(long)]
    all_links: bool,
    /// Minimise the cost plus G per block off the diagonal, or G times the penalty
    #[arg(long, value_name = "G", value_parser = non_negative, allow_negative_numbers = true)]
    gamma: Option<f64>,
}

#[derive(Args, Default, PartialEq)]
#[command(next_help_heading = "With --method overbounding")]
struct OverboundingOptions {
    /// The penalty on the links [default: l1]
    #[arg(long)]
    penalty: Option<PenaltyName>,
    /// The weight of ADMM's augmented Lagrangian [default: 1000]
    #[arg(long, value_parser = positive)]
    rho: Option<f64>,
    /// The relative change of the cost at which overbounding stops [default: 0.001]
    #[arg(long, value_name = "EPS", value_parser = positive)]
    tolerance: Option<f64>,
    /// On ADMM's primal residual [default: 0.001]
    #[arg(long, value_name = "EPS", value_parser = positive)]
    primal_tolerance: Option<f64>,
    /// On ADMM's dual residual [default: 0.001]
    #[arg(long, value_name = "EPS", value_parser = positive)]
    dual_tolerance: Option<f64>,
    /// The block norm below which the l1 weights stop growing [default: 0.001]
    #[arg(long, value_name = "EPS", value_parser = positive)]
    l1_tolerance: Option<f64>,
}

#[derive(Clone, Copy, ValueEnum)]
enum ObjectiveName {
    Nominal,
    WorstCase,
    Certified,
}

#[derive(Clone, Copy, ValueEnum)]
enum NormName {
    Hinf,
    H2,
}

#[derive(Clone, Copy, ValueEnum)]
enum CertificateName {
    /// Whichever rung of the ladder is needed; overbounding keeps the paper's
    Auto,
    /// One supply per agent and one per controller, written in format 1
    Paper,
}

#[derive(Clone, Copy, ValueEnum)]
enum WorstBoundName {
    /// Where it costs little
    Auto,
    /// Even if it takes minutes
    Always,
    /// Only where the proof of stability needs it
    Never,
}

#[derive(Clone, Copy, ValueEnum)]
enum RetuneName {
    /// The agents that are new, or whose model has changed
    New,
    /// Also those coupled to them, and those whose coupling or links have changed
    Neighbours,
    /// Every agent
    All,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    Direct,
    Overbounding,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum PenaltyName {
    L1,
    Cardinality,
}

impl LimitOptions {
    pub fn settings(&self) -> Settings {
        let mut settings = Settings::default();
        settings.time_limit = self.time_limit;
        settings.seed = self.seed;
        settings.threads = self.threads.map(NonZeroUsize::get);
        settings
    }
}

impl RunOptions {
    pub fn settings(&self) -> Settings {
        let mut settings = self.limits.settings();
        settings.certificate = match self.certificate {
            CertificateName::Auto => CertificateForm::Auto,
            CertificateName::Paper => CertificateForm::Paper,
        };
        settings.worst_bound = match self.worst_bound {
            WorstBoundName::Auto => WorstBound::Auto,
            WorstBoundName::Always => WorstBound::Always,
            WorstBoundName::Never => WorstBound::Never,
        };
        settings.filter_poles = self.filter_poles.clone().unwrap_or_default();
        settings
    }
}

impl DesignOptions {
    /// The problem in this file, under the norm that is asked for.
    pub fn problem(&self, path: &Path) -> Result<Problem> {
        let mut problem = noting(|reader| reader.problem(path))?;
        problem.norm = self.norm.map_or(problem.norm, |name| match name {
            NormName::Hinf => NormKind::HInfinity,
            NormName::H2 => NormKind::H2,
        });
        Ok(problem)
    }

    pub fn settings(&self) -> Result<Settings> {
        let mut settings = self.run.settings();
        settings.budget = match self.budget {
            BudgetOptions {
                max_links: Some(k), ..
            } => Budget::MaxLinks(k),
            BudgetOptions {
                max_blocks: Some(k),
                ..
            } => Budget::MaxBlocks(k),
            BudgetOptions {
                gamma: Some(price), ..
            } => Budget::Gamma(price),
            BudgetOptions {
                all_links: true, ..
            } => Budget::AllLinks,
            _ => Budget::Knee,
        };
        settings.objective = self.objective.map(|name| match name {
            ObjectiveName::Nominal => Objective::Nominal,
            ObjectiveName::WorstCase => Objective::WorstCase,
            ObjectiveName::Certified => Objective::Certified,
        });
        settings.method = match self.method {
            MethodName::Overbounding => Method::Overbounding(self.overbounding.options()),
            MethodName::Direct if self.overbounding == OverboundingOptions::default() => {
                Method::Direct
            }
            MethodName::Direct => {
                let cause =
                    "--penalty, --rho and the tolerances go only with --method overbounding";
                return Err(Failure::bad_input(cause));
            }
        };
        settings.retune = match self.retune {
            RetuneName::New => Retune::New,
            RetuneName::Neighbours => Retune::Neighbours,
            RetuneName::All => Retune::All,
        };
        if let Some(start) = &self.start {
            settings.start = Some(noting(|reader| reader.design(start))?);
        }
        Ok(settings)
    }
}

impl OverboundingOptions {
    fn options(&self) -> overbounding::Options {
        let mut options = overbounding::Options::default();
        if self.penalty == Some(PenaltyName::Cardinality) {
            options.penalty = overbounding::Penalty::Cardinality;
        }
        for (given, setting) in [
            (self.rho, &mut options.rho),
            (self.tolerance, &mut options.tolerance),
            (self.primal_tolerance, &mut options.primal_tolerance),
            (self.dual_tolerance, &mut options.dual_tolerance),
            (self.l1_tolerance, &mut options.l1_tolerance),
        ] {
            *setting = given.unwrap_or(*setting);
        }
        options
    }
}

type Parsed<T> = std::result::Result<T, &'static str>;

pub(crate) fn non_negative(text: &str) -> Parsed<f64> {
    let number = text
        .trim()
        .parse()
        .ok()
        .filter(|x: &f64| x.is_finite() && *x >= 0.0);
    number.ok_or("expected a number, zero or more")
}

pub(crate) fn positive(text: &str) -> Parsed<f64> {
    non_negative(text)
        .ok()
        .filter(|&x| x > 0.0)
        .ok_or("expected a positive number")
}

fn seconds(text: &str) -> Parsed<Duration> {
    Ok(Duration::try_from_secs_f64(non_negative(text)?).unwrap_or(Duration::MAX))
}

fn filter_poles(text: &str) -> Parsed<FilterPoles> {
    match text {
        "auto" => Ok(FilterPoles::Auto),
        "none" => Ok(FilterPoles::Given(Vec::new())),
        _ => {
            let poles = text.split(',').map(positive).collect::<Parsed<_>>();
            poles.map(FilterPoles::Given).or(Err(
                "expected `auto`, `none`, or positive numbers with commas between",
            ))
        }
    }
}
