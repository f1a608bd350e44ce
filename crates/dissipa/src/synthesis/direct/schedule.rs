//! How much work goes into each stage, by the size of the network.
//!
//! A gap is about how far the level lies above its optimum, relatively, on the central path.

/// The first gap for given controllers, where the problem is convex.
pub(super) const CONVEX_GAP: f64 = 0.2;
/// The last gap of a certified bound that is not the objective.
pub(super) const BOUND_GAP: f64 = 7e-3;
/// The first gap while looking for a certificate.
pub(super) const START_GAP: f64 = 0.5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Schedule {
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

impl Schedule {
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
