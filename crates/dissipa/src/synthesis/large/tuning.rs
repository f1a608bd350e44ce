//! The constants of the path for large networks, each with its reason.

pub(super) struct Tuning {
    /// Up to this many agents the dense path takes minutes, and gives lower norms and proved bounds.
    pub most_dense_agents: usize,
    /// With more couplings per agent than this, the factors are as good as dense.
    pub most_couplings: usize,
    /// Up to this many agents, the dense path is tried when this one fails.
    pub dense_fallback: usize,
    /// The most states of an agent with its controller. A storage costs their sixth power.
    pub most_own_states: usize,
    /// Up to this many states of the agents, the dense lower bound takes seconds.
    pub most_lower_bound_states: usize,
    /// The multiplications of one search, per agent. They are counted, not timed, so that a run repeats.
    pub work_per_agent: f64,
    /// And in all: some ten minutes.
    pub most_work: f64,
    /// One agent at one sample takes as long as this many multiplications of a factorisation.
    pub agent_work: f64,

    /// The sizes of the parts of the network on which shared controllers are found first.
    pub sample_sizes: [usize; 2],
    /// The share of the work for tuning with no certificate, where agents share no models.
    pub uncertified_share: f64,
    /// A certified norm this many times that of the uncertified start gets a note.
    pub notable_loss: f64,
    /// The extra disturbance on a port, against the real ones. Its square is about the error in the
    /// gain, and the reciprocal of that is lost to rounding.
    pub faintness: f64,
    /// The level's first distance above the norm, relatively. A wide gap lets all agents move.
    pub first_gap: f64,
    /// The first and the least gap for shared controllers that are good already.
    pub tied_gaps: [f64; 2],
    /// The same with the certificate. At a wider gap the bulk of the agents outweighs the worst.
    pub joint_gaps: [f64; 2],
    /// The gap is divided by this when rounds gain too little.
    pub narrowing: f64,
    /// That is less than this share of the gap.
    pub worthwhile_round: f64,
    /// The most rounds of one stage with no certificate.
    pub most_rounds: usize,
    /// The most steps of such a round.
    pub round_steps: usize,
    /// It ends sooner when a step gains this share of its best.
    pub settled_fall: f64,
    /// Or when this share of the barrier is left.
    pub spent_barrier: f64,
    /// The most that one step changes a controller, against its size. Longer steps jump over instability.
    pub radius: f64,
    /// The share of its own loop's decay and damping that a step must leave each controller.
    pub kept_decay: f64,
    /// The most trial points of one step.
    pub line_trials: usize,
    /// A gain above this share of the norm may become the peak within a round.
    pub high_gain: f64,
    /// The least ratio between samples: at peaks, where the gain is high, and elsewhere.
    pub spacings: [f64; 3],
    /// The most peaks among the samples.
    pub most_peaks: usize,
    /// The most samples, each of which costs two factorisations.
    pub most_samples: usize,
    /// The line of a stabilisation starts this share of the abscissa to its right.
    pub first_distance: f64,
    /// Each round keeps this share of the distance. A near line pushes hard, but on few poles.
    pub approach: f64,
    /// A loop counts as stable once it decays at this share of the agents' rate.
    pub least_decay: f64,

    /// The links that each controller is offered. Each one adds to the fill of the factors.
    pub link_candidates: usize,
    /// They come from among this many nearest agents, since some have no sensor.
    pub link_reach: usize,
    /// The gap at which links are ranked. The worst places count most, but not they alone.
    pub link_gap: f64,
    /// A batch has one link for this many agents. Few places set the norm, and ports are dear.
    pub agents_per_link: usize,
    /// A batch is kept if it gains this share.
    pub worthwhile_batch: f64,
    /// The share of the work that is spent before the first links.
    pub unlinked_share: f64,
    /// After this share, a batch would not have time to pay.
    pub last_batch_share: f64,
    /// The factor on a link's own curvature, for the controller that moves with it.
    pub link_curvature: f64,

    /// Further filters are this much faster and slower than the first.
    pub filter_spread: f64,
    /// The weight of all vertices of an agent together in the barrier.
    pub vertices_weight: f64,
    /// That of the network inequality.
    pub network_weight: f64,
    /// The first price of the multipliers' size, at which they are about as large as the relaxation.
    pub first_price: f64,
    /// Its fall after each full step: the multipliers then double, which one step can follow.
    pub price_fall: f64,
    /// A step of this length counts as full.
    pub full_step: f64,
    /// With no certificate at this price, the storages are allowed to grow faster.
    pub moving_price: f64,
    /// At this price no margin that is left could be proved.
    pub least_price: f64,
    /// The inequalities must hold by this share of the relaxation.
    pub least_margin: f64,
    /// The most Newton steps of one search with fixed controllers.
    pub most_newton_steps: usize,
    /// The rates of growth that a search starts from, in turn, against the agents' rate. The first
    /// is only for controllers whose nominal loop is stable.
    pub growths: [f64; 4],
    /// The least cost of the greatest rate: about the barrier's own pull on it. Far more would
    /// drive the controllers to a corner where the rate only tends to zero.
    pub first_charge: f64,
    /// The charge rises by at least this with each full step.
    pub charge_rise: f64,
    /// A rate's step is at most itself plus what costs this much, so that it can pass zero.
    pub growth_floor: f64,
    /// The weight meanwhile on the distance from idle controllers, which keeps the gains small.
    pub anchor_weight: f64,
    /// The gap meanwhile.
    pub repair_gap: f64,
    /// A round has stalled if this share of all rates is left.
    pub stalled_growth: f64,
    /// The gap then widens by this.
    pub stall_widening: f64,
    /// The search ends after this many stalls.
    pub most_stalls: usize,
    /// A step this many times longer must still be inside: from the very edge, many are needed to return.
    pub clearance: f64,
    /// The least, the first and the greatest damping of a controller that moves with its certificate.
    pub dampings: [f64; 3],
    /// The factor on it after a step that had to be cut, and after one that did not.
    pub damping_factors: [f64; 2],
    /// The first and the greatest weight of the gain's barrier beside the certificate's. A greater one
    /// presses the controllers against the certificate's edge, where steps are short.
    pub gain_weights: [f64; 2],
    /// It rises by this in each round, once there is a certificate.
    pub weight_factor: f64,
    /// The factor on a controller's own curvature, for the neighbours that move with it.
    pub neighbours_curvature: f64,
    /// The charge on the logarithm of a controller's speed, per state.
    pub speed_charge: f64,
    /// The steps of controllers and certificate together under one level.
    pub steps_together: usize,
    /// The most such rounds for one set of links.
    pub most_rounds_together: usize,
    /// The gap narrows after this many of them in a row have gained too little.
    pub idle_rounds: usize,
    /// A round is repeated if the norm ends this share above its level.
    pub tolerated_rise: f64,
    /// The most attempts at one round. Each tolerates four times the rise of the last.
    pub round_attempts: usize,
    /// The most conjugate gradients per step.
    pub most_products: usize,
    /// Nash and Sofer's share that ends them sooner. On a grid the soft directions come late, and
    /// a rough solution runs into the boundary.
    pub truncation: f64,
    /// The step of a difference quotient, in the barrier's own metric.
    pub difference: f64,
    /// Added to a Hessian's diagonal, relatively, to outweigh its rounding.
    pub jitter: f64,
    /// The most multiplications per agent to factor the preconditioner.
    pub preconditioner_work: f64,
    /// The most in all to factor the network inequality: a few seconds.
    pub most_factor_work: f64,
    /// The most decades between the multipliers of one stage of a cascade and the next.
    pub stage_decades: f64,
    /// And in all, which leaves room in double precision.
    pub scale_decades: f64,
}

pub(super) const TUNING: Tuning = Tuning {
    most_dense_agents: 300,
    most_couplings: 40,
    dense_fallback: 400,
    most_own_states: 24,
    most_lower_bound_states: 600,
    work_per_agent: 2.5e8,
    most_work: 6e11,
    agent_work: 1e4,

    sample_sizes: [40, 250],
    uncertified_share: 0.3,
    notable_loss: 1.5,
    faintness: 3e-3,
    first_gap: 0.3,
    tied_gaps: [0.03, 0.009],
    joint_gaps: [0.015, 0.001],
    narrowing: 3.0,
    worthwhile_round: 0.25,
    most_rounds: 40,
    round_steps: 8,
    settled_fall: 0.03,
    spent_barrier: 0.2,
    radius: 0.5,
    kept_decay: 0.6,
    line_trials: 6,
    high_gain: 0.5,
    spacings: [1.05, 1.8, 5.0],
    most_peaks: 5,
    most_samples: 30,
    first_distance: 0.3,
    approach: 0.4,
    least_decay: 1e-5,

    link_candidates: 5,
    link_reach: 60,
    link_gap: 0.005,
    agents_per_link: 10,
    worthwhile_batch: 0.002,
    unlinked_share: 0.55,
    last_batch_share: 0.8,
    link_curvature: 4.0,

    filter_spread: 8.0,
    vertices_weight: 2.0,
    network_weight: 2.0,
    first_price: 0.1,
    price_fall: 5.0,
    full_step: 0.9,
    moving_price: 1e-14,
    least_price: 1e-18,
    least_margin: 0.01,
    most_newton_steps: 150,
    growths: [1.0, 10.0, 100.0, 1e4],
    first_charge: 30.0,
    charge_rise: 1.4,
    growth_floor: 200.0,
    anchor_weight: 30.0,
    repair_gap: 0.1,
    stalled_growth: 0.95,
    stall_widening: 1.25,
    most_stalls: 15,
    clearance: 1.2,
    dampings: [0.5, 30.0, 1e5],
    damping_factors: [4.0, 0.5],
    gain_weights: [3.0, 300.0],
    weight_factor: 3.0,
    neighbours_curvature: 2.0,
    speed_charge: 1.0,
    steps_together: 4,
    most_rounds_together: 100,
    idle_rounds: 2,
    tolerated_rise: 0.01,
    round_attempts: 3,
    most_products: 600,
    truncation: 1e-3,
    difference: 1e-3,
    jitter: 1e-9,
    preconditioner_work: 4e6,
    most_factor_work: 1e11,
    stage_decades: 4.0,
    scale_decades: 400.0,
};
