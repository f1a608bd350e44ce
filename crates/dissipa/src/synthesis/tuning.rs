//! The constants of the direct method, each with its reason.
//!
//! A gap is about how far the level lies above its optimum, relatively, on the central path.

/// The constants that hold for networks of every size.
pub(crate) struct Tuning {
    // The start.
    /// The first gap while looking for a certificate.
    pub start_gap: f64,
    /// The search for a certificate is given up once its level is known to about this share.
    pub least_gap: f64,
    /// The rates at which the storages may first grow, in multiples of the typical rate, tried in turn.
    pub first_growth: [f64; 3],
    /// A first certificate is deep enough once its storages decay at this share of the typical rate.
    pub enough_decay: f64,
    /// The most steps at one weight of the barrier, while that rate is driven down.
    pub growth_steps: usize,
    /// Given controllers have no certificate on a rung once the gap is this share of a positive rate.
    pub hopeless_gap: f64,
    /// The most blocks of a start that begins with all links and drops them one by one.
    pub most_blocks_to_drop: usize,
    /// That start ends once this many links have proved to be needed, since each failure is a long search.
    pub most_needed_links: usize,
    /// In a loop of more states, the work allowed for stabilising buys only a few hundred evaluations.
    pub most_for_dynamic_start: usize,

    // The central path.
    /// The most rounds of steps at one gap.
    pub most_rounds: usize,
    /// The rounds in a row that may leave the true gain no lower.
    pub patience: usize,
    /// The most by which `μ` falls in one step, while controllers and a joint certificate move together.
    pub mu_stride: f64,
    /// The fall of the level per round that is worth waiting for while the gap to the lower bound is
    /// open, however dear a round is.
    pub slow_progress: f64,
    /// The most times that the true peak is added to a polished design's samples.
    pub most_checks: usize,
    /// Up to this many outputs and commands, a polished design's samples are checked by the true norm.
    pub most_for_norm: f64,
    /// A cost of this share of the agents' own gain is as good as none.
    pub negligible: f64,
    /// The factor on the links' share of the Hessian's shift. The cost is bilinear in a link's gain and
    /// its controller, so the Hessian is strongly indefinite there. If the links take most of the shift
    /// that mends it, the other unknowns stay free to move.
    pub link_stiffness: f64,
    /// The front ends when doubling the blocks between agents gains less than this share of the cost.
    pub worthwhile_links: f64,
    /// A link is idle if its loss raises the nominal norm by less than this share, which is below
    /// what centring resolves. An exchange of links must gain as much.
    pub idle_link: f64,
    /// The share of the cost that is paid for each factor `e` off the proved bound. Under the nominal
    /// objective it only keeps the design off the edge of its certificate.
    pub nominal_bound_price: f64,
    /// The same under the worst-case objective: 1.4% of the cost buys half the bound.
    pub robust_bound_price: f64,

    // Exact agents, which are certified afterwards.
    /// The most states of a loop that is certified afterwards. Each step finds all its poles, and its
    /// Lyapunov matrix goes into the design file.
    pub most_deferred_states: usize,
    /// With no certificate in the search, the slowest decay is kept above this share of the fastest
    /// pole, so that a Lyapunov matrix can be proved in double precision.
    pub least_decay: f64,
    /// The most operations per step that are spent on a local certificate where the whole loop has one.
    pub most_local_step_cost: f64,

    // Effort that follows the gap.
    /// A centred design within this share of the lower bound gets no higher rung. Polishing gains
    /// about a quarter of it.
    pub close_enough: f64,
    /// The share by which a higher rung must lower the cost to be kept.
    pub worthwhile_rung: f64,
    /// The share by which a filter must lower the cost for yet another to be tried.
    pub promising_rung: f64,
    /// The gap at which a design goes on after it gets a filter. At a narrow one the filter can hardly move.
    pub reopened_gap: f64,
    /// The most operations per step that a design with a further filter may take: about a second.
    pub most_design_step_cost: f64,
    /// A design that is this share above the lower bound is worth other starts.
    pub large_gap: f64,
    /// How many of those are tried. Each costs as much as the first.
    pub other_starts: usize,
    /// From this share above the lower bound, the user is told what may limit the design.
    pub reported_gap: f64,

    // The H2 norm, and hard requirements.
    /// The first and the last weight of the exact penalty on a missed requirement. A low one lets the
    /// descent slide along the boundary.
    pub penalties: (f64, f64),
    /// The most times that a worse plant joins the search, or the penalty rises.
    pub most_scenarios: usize,
    /// The share by which the links grow in one step: along a front, and towards one design.
    pub link_growth: (f64, f64),
    /// How many links are tried when only one is added.
    pub rival_links: usize,
    /// The front ends this near the lower bound.
    pub closed_front: f64,
    /// The shares of the way from a certified design to the optimum at which a certificate is sought.
    pub retreats: [f64; 4],
    /// The shares above an optimum that has no proof at which a new search stops, in turn. Gains
    /// diverge only for the last few percent.
    pub short_stops: [f64; 3],

    // The ladder.
    /// After the first filter, others are tried at these multiples of its pole.
    pub filter_spread: [f64; 2],
    /// The most filters that are added unasked.
    pub most_filters: usize,
    /// The most corners of a box that a design lists at first. One inequality covers a larger box
    /// several times faster, and seldom costs performance.
    pub design_corners: usize,
    /// The most states of merged agents and their controllers.
    pub most_component_states: usize,
    /// The most states of a loop that is merged whole only to lower its cost, which doubles a run's time.
    pub most_merged_for_cost: usize,
    /// The most times that components at fault are merged with their neighbours.
    pub most_merges: usize,

    // The least bound for given controllers.
    /// The first gap for given controllers, where the problem is convex.
    pub convex_gap: f64,
    /// The last gap of a certified bound that is not the objective.
    pub bound_gap: f64,
    /// A bound within this factor of the cost gets no further filter.
    pub tight_enough: f64,
    /// The share by which a filter must lower a bound to be kept.
    pub worthwhile_bound: f64,
    /// The most operations per step that are spent on a filter for the bound alone.
    pub most_bound_step_cost: f64,
    /// The same for a design under the nominal objective, whose bound is far above its cost anyway.
    pub most_nominal_bound_step_cost: f64,
}

pub(crate) const TUNING: Tuning = Tuning {
    start_gap: 0.5,
    least_gap: 3e-3,
    first_growth: [10.0, 1e3, 1e6],
    enough_decay: 0.1,
    growth_steps: 15,
    hopeless_gap: 0.02,
    most_blocks_to_drop: 120,
    most_needed_links: 6,
    most_for_dynamic_start: 200,

    most_rounds: 40,
    patience: 3,
    mu_stride: 2.0,
    slow_progress: 0.015,
    most_checks: 12,
    most_for_norm: 300.0,
    negligible: 1e-6,
    link_stiffness: 30.0,
    worthwhile_links: 2e-3,
    idle_link: 1e-3,
    nominal_bound_price: 1e-3,
    robust_bound_price: 0.02,

    most_deferred_states: 500,
    least_decay: 1e-9,
    most_local_step_cost: 5e8,

    close_enough: 0.04,
    worthwhile_rung: 5e-3,
    promising_rung: 0.02,
    reopened_gap: 0.02,
    most_design_step_cost: 3e10,
    large_gap: 0.1,
    other_starts: 2,
    reported_gap: 0.25,

    penalties: (4.0, 400.0),
    most_scenarios: 8,
    link_growth: (0.3, 0.6),
    rival_links: 2,
    closed_front: 2e-4,
    short_stops: [0.01, 0.05, 0.3],
    retreats: [0.9, 0.7, 0.4, 0.0],

    filter_spread: [8.0, 0.125],
    most_filters: 3,
    design_corners: 4,
    most_component_states: 40,
    most_merged_for_cost: 16,
    most_merges: 3,

    convex_gap: 0.2,
    bound_gap: 7e-3,
    tight_enough: 1.2,
    worthwhile_bound: 0.03,
    most_bound_step_cost: 3e8,
    most_nominal_bound_step_cost: 2e6,
};

/// The gaps and batches of a search, which are coarser where a step is dearer.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Schedule {
    /// The first gap, at which the barrier leaves room for long steps.
    pub wide: f64,
    /// The gap at which links are chosen. At a narrow one, a new link can hardly move.
    pub centred: f64,
    /// The gap of a finished design.
    pub polished: f64,
    /// The steps in a round, after which the samples are refined.
    pub round: usize,
    /// Along a valley that is not convex, small gains go on and on. A stage ends once a round
    /// lowers the level by less than this share.
    pub worthwhile: f64,
    /// How many times smaller a gain is worthwhile while polishing.
    pub polishing: f64,
    /// Whether every component gets ports for links before any are chosen, so that the choice counts
    /// what they gain in the certificate.
    pub all_ports: bool,
    /// By how many gaps a peak may lie above the samples at the end of a stage.
    pub slack: f64,
    /// The first grid's samples per decade.
    pub density: f64,
    /// Idle samples are dropped once there are more than this.
    pub crowd: usize,
    /// The batches in which a budget of links is spent.
    pub batches: u32,
    /// From one point of the front to the next, the links grow by this share.
    pub growth: f64,
    /// The steps that widen the margins of a first certificate. They need no samples, and each
    /// saves about one step that does.
    pub deepening: usize,
    /// Whether a sample is so dear that closed-loop poles are computed only at the end, and designs
    /// are finished one at a time.
    pub large: bool,
}

impl Schedule {
    /// For a network with this many outputs and commands. The paper's certificate stops a descent
    /// sooner, so there is less to polish.
    pub fn for_size(size: f64, is_paper: bool) -> Self {
        let small = Self {
            wide: 0.05,
            centred: 4e-3,
            polished: 3e-4,
            round: 12,
            worthwhile: 0.015,
            polishing: if is_paper { 3.0 } else { 10.0 },
            all_ports: true,
            slack: 0.5,
            density: 2.0,
            crowd: 20,
            batches: 8,
            growth: 0.2,
            deepening: 0,
            large: false,
        };
        let medium = Self {
            worthwhile: 0.025,
            polishing: 3.0,
            all_ports: false,
            batches: 3,
            growth: 0.5,
            ..small
        };
        match size {
            ..=48.0 => small,
            ..=100.0 => medium,
            _ => Self {
                wide: 0.1,
                centred: 0.02,
                polished: 4e-3,
                round: 6,
                worthwhile: 0.06,
                slack: 2.0,
                density: 1.6,
                crowd: 5,
                batches: 2,
                deepening: 12,
                large: true,
                ..medium
            },
        }
    }
}
