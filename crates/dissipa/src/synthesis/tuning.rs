//! How much work goes into each stage, by the size of the network.
//!
//! A gap is about how far the level lies above its optimum, relatively, on the central path.

/// The first gap for given controllers, where the problem is convex.
pub(crate) const CONVEX_GAP: f64 = 0.2;
/// The last gap of a certified bound that is not the objective.
pub(crate) const BOUND_GAP: f64 = 7e-3;
/// The first gap while looking for a certificate.
pub(crate) const START_GAP: f64 = 0.5;

/// The search for a certificate is given up once its level is known to about this share.
pub(crate) const LEAST_GAP: f64 = 3e-3;
/// A cost of this share of the agents' own gain is as good as none.
pub(crate) const NEGLIGIBLE: f64 = 1e-6;
/// The most rounds of steps at one gap.
pub(crate) const MOST_ROUNDS: usize = 40;
/// The rounds in a row that may leave the true gain no lower.
pub(crate) const PATIENCE: usize = 3;
/// Up to this many outputs and commands, a polished design's samples are checked by the true norm.
pub(crate) const MOST_FOR_NORM: f64 = 300.0;
/// The factor on the links' share of the Hessian's shift. The cost is bilinear in a link's gain and
/// its controller, so the Hessian is strongly indefinite there. If the links take most of the shift
/// that mends it, the other unknowns stay free to move.
pub(crate) const LINK_STIFFNESS: f64 = 30.0;
/// A first certificate is deep enough once its storages decay at this share of the typical rate.
pub(crate) const ENOUGH_DECAY: f64 = 0.1;
/// With no certificate in the search, the slowest decay is kept above this share of the fastest
/// pole, so that a Lyapunov matrix can be proved in double precision.
pub(crate) const LEAST_DECAY: f64 = 1e-9;

/// The rates at which the storages may first grow, in multiples of the typical rate, tried in turn.
pub(crate) const FIRST_GROWTH: [f64; 3] = [10.0, 1e3, 1e6];
/// The share of the cost that is paid for each factor `e` off the proved bound. Under the nominal
/// objective it only keeps the design off the edge of its certificate.
pub(crate) const NOMINAL_BOUND_PRICE: f64 = 1e-3;
pub(crate) const ROBUST_BOUND_PRICE: f64 = 0.02;
/// After the first filter, others are tried at these multiples of its pole.
pub(crate) const FILTER_SPREAD: [f64; 2] = [8.0, 0.125];
/// The most filters that are added unasked.
pub(crate) const MOST_FILTERS: usize = 3;
/// The most states of merged agents and their controllers.
pub(crate) const MOST_COMPONENT_STATES: usize = 40;
/// The most times that components at fault are merged with their neighbours.
pub(crate) const MOST_MERGES: usize = 3;
/// A bound within this factor of the cost gets no further filter.
pub(crate) const TIGHT_ENOUGH: f64 = 1.2;
/// The share by which a filter must lower a bound to be kept.
pub(crate) const WORTHWHILE_BOUND: f64 = 0.03;
/// The most operations per step that are spent on a filter for the bound alone.
pub(crate) const MOST_BOUND_STEP_COST: f64 = 1e8;
/// The most operations per step that are spent on a local certificate where the whole loop has one.
pub(crate) const MOST_LOCAL_STEP_COST: f64 = 3e9;
/// A design within this share of the lower bound gets no higher rung.
pub(crate) const CLOSE_ENOUGH: f64 = 0.01;
/// The share by which a higher rung must lower the cost to be kept.
pub(crate) const WORTHWHILE_RUNG: f64 = 5e-3;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name)
        .ok()
        .and_then(|v| v.parse().ok())
        .unwrap_or(default)
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Tuning {
    /// The first gap, at which the barrier leaves room for long steps.
    pub wide: f64,
    /// The gap at which links are chosen. At a narrow one, a new link can hardly move.
    pub centred: f64,
    /// The gap of a finished design.
    pub polished: f64,
    /// The steps in a round, after which the samples are refined.
    pub round: usize,
    /// Along a valley that is not convex, small gains go on and on. A stage ends once a round
    /// lowers the level by less than this share; a third of it while polishing.
    pub worthwhile: f64,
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

impl Tuning {
    /// For a network with this many outputs and commands.
    pub fn for_size(size: f64) -> Self {
        let small = Self {
            wide: 0.05,
            centred: 4e-3,
            polished: 3e-4,
            round: 12,
            worthwhile: 0.015,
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
