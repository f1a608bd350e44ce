//! The constants of the search, each with its reason.

/// None has a dimension. A rate is the frequency around which an agent's loop acts.
pub(super) struct Tuning {
    // The line search.
    /// The first inverse Hessian, in squared scales. BFGS mends one too large sooner than one too
    /// small.
    pub first_metric: f64,
    /// The fall that a round's first step aims at.
    pub first_fall: f64,
    /// Later steps aim at no more than this many times the best recent fall.
    pub optimism: f64,
    /// Armijo's share of the predicted fall; the textbook value.
    pub sufficient_fall: f64,
    /// Wolfe's share of the first slope. Below the usual 0.9, so that steps cross kinks.
    pub flattening: f64,
    /// Enough to shorten a step by twelve decades.
    pub line_trials: usize,
    /// A relative width at which the search has met a wall, and stops short of it.
    pub narrowest_bracket: f64,

    // One descent.
    /// The fewest and most steps over which progress is judged.
    pub window: (usize, usize),
    /// The fall of the norm per window that is worth waiting for, while starts compete.
    pub coarse_tolerance: f64,
    /// The same for the winners: well below the 1% that tells designs apart.
    pub fine_tolerance: f64,
    /// The share of that for a descent on the H2 norm.
    pub smooth_share: f64,
    /// A round that gains this many tolerances is followed by another, with fresh scales.
    pub restart_gain: f64,
    /// The fall of the norm's logarithm after which the scales are out of date: a decade.
    pub rescale_after: f64,
    /// The most steps of a round, which bounds the memory and cost of the updates.
    pub longest_round: usize,
    /// The frequencies at which scales are taken.
    pub scale_probes: usize,
    /// The largest scale, over an entry's unit plus its value. A faint mode would have no limit.
    pub widest_scale: f64,
    /// How many earlier peaks are looked at first.
    pub peaks_remembered: usize,
    /// The observer hears of one step in so many.
    pub steps_per_report: usize,

    // Stabilising.
    /// The first shift lies this far right of the abscissa, in rates.
    pub first_gap: f64,
    /// The share of the distance from the abscissa to the shift that each stage keeps.
    pub gap_kept: f64,
    /// The homotopy has stalled when that distance is this share of the abscissa.
    pub least_gap: f64,
    /// The range of its regularisation: enough to see every pole, and not to drown the cost.
    pub homotopy_shares: (f64, f64),
    /// The steps over which a stage's progress is judged.
    pub smooth_window: usize,
    /// The fall of the H2 norm that is worth that many steps.
    pub smooth_tolerance: f64,
    /// A decay, in rates, at which a loop is stable enough for the next stage.
    pub sufficient_decay: f64,
    /// The relative fall of the abscissa that is worth a window of steps.
    pub abscissa_tolerance: f64,

    // Margins.
    /// The weight of the penalties. A pole ten times past its margin costs 0.7% of the norm.
    pub penalty: f64,
    /// The penalty on the slowest pole begins at this decay, in rates.
    pub least_decay: f64,
    /// That on the fastest begins at this multiple of the open loop's fastest.
    pub greatest_speed: f64,
    /// That on an algebraic loop begins at this return difference. Near zero the loop's gain is
    /// unbounded although the controller's is not.
    pub least_return_difference: f64,
    /// How many times a controller's `A` may exceed the closed loop's, which loses as many digits.
    pub most_cancellation: f64,
    /// The factors by which the penalties are tightened, until stability can be proved.
    pub tightenings: [f64; 3],
    /// The share of a Lyapunov inequality's margin that rounding may take.
    pub rounding_share: f64,
    /// The share of `controller.max_pole` that is used, so that the limit can be proved.
    pub pole_limit_share: f64,
    /// The barrier at that limit begins this share below it.
    pub pole_limit_zone: f64,
    /// A hard requirement is aimed at with this share to spare, so that the descent ends inside it.
    pub requirement_margin: f64,

    // Guesses.
    /// The range of a random gain, in its unit.
    pub gains: (f64, f64),
    /// The range of a random controller's speed, in rates.
    pub speeds: (f64, f64),
    /// The range of its poles around that speed.
    pub pole_spread: (f64, f64),
    /// The size of a random link, beside an agent's own block.
    pub link_gain: f64,
    /// The gain of a mode that is added to fill the order: too faint to spoil the loop.
    pub faint_gain: f64,
    /// The level of the nearly optimal central controller: within `closed_gap`.
    pub optimal_excess: f64,
    /// The level at which it is the LQG controller, to six digits.
    pub lqg_excess: f64,
    /// Its regularisation if the problem is singular. Less gives gains that do not reduce.
    pub slight_share: f64,
    /// The range of the regularisation of other central controllers.
    pub shares: (f64, f64),
    /// The range of their levels' relative excess. The top is as good as LQG.
    pub excesses: (f64, f64),
    /// The range of the relative change that leads from an optimum to a neighbouring one.
    pub shakes: (f64, f64),

    // The search.
    /// The search ends this close to the lower bound.
    pub closed_gap: f64,
    /// A norm this far below the open loop's typical gain counts as zero.
    pub vanishing: f64,
    /// Starts per batch. It is fixed, so that results do not depend on the threads.
    pub side_by_side: usize,
    /// Coarse norms this close count as one optimum.
    pub same_optimum: f64,
    /// The search ends when this many starts agree on the best optimum.
    pub agreeing: usize,
    /// It also ends after this many starts plus twice those that led to the best; or after the
    /// second number, if none is stable.
    pub patience: (usize, usize),
    /// The same for a search that only supplies a guess.
    pub preliminary_patience: (usize, usize),
    /// How many of the best are taken to the fine tolerance.
    pub polished: usize,
    /// How far behind the best they may be.
    pub worth_polishing: f64,
    /// Results whose norms are this close are taken to be one.
    pub same_result: f64,
    /// How many are returned.
    pub results: usize,
    /// A network is this many times larger than the sample that stands in for it.
    pub sample_ratio: usize,
    /// Fewer agents show nothing of a network.
    pub smallest_sample: usize,
    /// More cost too much for a guess.
    pub largest_sample: usize,

    // Work, as a ceiling for loops that are large or never settle.
    /// The orders at which an evaluation's quadratic and cubic parts cost as much as its fixed one.
    pub cost_orders: (f64, f64),
    /// About a minute of one core.
    pub work_to_minimise: f64,
    /// About ten seconds.
    pub work_to_stabilise: f64,
    /// About two seconds, for one descent from a design that is nearly optimal.
    pub work_to_improve: f64,
    /// The evaluations that such a descent may make in any case.
    pub evaluations_to_improve: usize,
    /// A loop for which the work pays fewer is too large.
    pub fewest_evaluations: f64,
    /// The evaluations that a round's scales and confirmation are counted as.
    pub overhead: usize,
    /// The most of the work that one start may take.
    pub attempt_share: f64,
    /// No new start begins after this share, once there is a result.
    pub exploring_share: f64,
    /// The share of the work that a simpler search gets on top.
    pub preliminary_share: f64,
    /// The same for the search with shared controllers, which has few unknowns and gains fast.
    pub tied_share: f64,
}

pub(super) const TUNING: Tuning = Tuning {
    first_metric: 30.0,
    first_fall: 0.3,
    optimism: 100.0,
    sufficient_fall: 1e-4,
    flattening: 0.7,
    line_trials: 20,
    narrowest_bracket: 0.05,

    window: (10, 60),
    coarse_tolerance: 3e-3,
    fine_tolerance: 1e-4,
    smooth_share: 0.3,
    restart_gain: 10.0,
    rescale_after: 2.3,
    longest_round: 1000,
    scale_probes: 6,
    widest_scale: 30.0,
    peaks_remembered: 12,
    steps_per_report: 10,

    first_gap: 0.3,
    gap_kept: 0.3,
    least_gap: 1e-3,
    homotopy_shares: (0.02, 0.5),
    smooth_window: 5,
    smooth_tolerance: 1e-2,
    sufficient_decay: 1e-2,
    abscissa_tolerance: 1e-2,

    penalty: 1e-3,
    least_decay: 1e-4,
    greatest_speed: 1e3,
    least_return_difference: 1e-2,
    most_cancellation: 1e3,
    tightenings: [1.0, 30.0, 1e3],
    rounding_share: 1e-2,
    pole_limit_share: 0.999,
    pole_limit_zone: 0.02,
    requirement_margin: 1e-3,

    gains: (0.03, 30.0),
    speeds: (0.1, 10.0),
    pole_spread: (0.3, 3.0),
    link_gain: 0.3,
    faint_gain: 1e-2,
    optimal_excess: 1.0005,
    lqg_excess: 1e3,
    slight_share: 3e-3,
    shares: (1e-3, 1.0),
    excesses: (1e-2, 10.0),
    shakes: (0.3, 3.0),

    closed_gap: 1e-3,
    vanishing: 1e-9,
    side_by_side: 2,
    same_optimum: 5e-3,
    agreeing: 4,
    patience: (8, 200),
    preliminary_patience: (0, 5),
    polished: 2,
    worth_polishing: 0.05,
    same_result: 1e-3,
    results: 3,
    sample_ratio: 4,
    smallest_sample: 3,
    largest_sample: 24,

    cost_orders: (8.0, 40.0),
    work_to_minimise: 1.2e6,
    work_to_stabilise: 2e5,
    work_to_improve: 3e4,
    evaluations_to_improve: 200,
    fewest_evaluations: 20.0,
    overhead: 5,
    attempt_share: 0.25,
    exploring_share: 0.15,
    preliminary_share: 0.25,
    tied_share: 0.6,
};
