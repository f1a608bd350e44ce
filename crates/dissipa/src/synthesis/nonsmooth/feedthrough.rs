//! Which direct paths a controller must lack for the H2 norm to be finite.
//!
//! The loop's feedthrough is `D11 + D12 K(∞) (I - D22 K(∞))⁻¹ D21`. It is zero by structure if no
//! direct path leads from a noisy reading to a priced command.

use crate::analysis::{generalised_plant, nominal_plants};
use crate::network::Problem;
use crate::network::layout::Layout;

#[derive(Default)]
pub(in crate::synthesis) struct Feedthrough {
    /// For each reading, whether `w` may reach it through no state.
    pub(super) noisy: Vec<bool>,
    /// For each command, whether it reaches `z` so.
    pub(super) priced: Vec<bool>,
    /// Why the norm is infinite whatever the controller, if it is.
    pub unavoidable: Option<String>,
}

impl Feedthrough {
    pub fn new(problem: &Problem) -> Self {
        let Some(plant) =
            nominal_plants(problem).and_then(|plants| generalised_plant(problem, &plants).ok())
        else {
            return Self::default();
        };
        let layout = Layout::new(problem);
        let (z, w) = (
            plant.outputs() - layout.readings.total(),
            plant.inputs() - layout.commands.total(),
        );
        let (d11, d12, d21, d22) = plant.d.split_at(z, w);
        let is_noisy = |j: usize| {
            d21.row(j).norm_max() > 0.0 || d21.norm_max() > 0.0 && d22.row(j).norm_max() > 0.0
        };
        let culprit = (0..z).find(|&i| d11.row(i).norm_max() > 0.0).map(|i| {
            let output = layout.errors.get(i).map_or(0, |error| error.0);
            let agent = (0..problem.agents.len()).find(|&agent| layout.outputs.range(agent).contains(&output)).unwrap_or(0);
            let name = &problem.model(agent).outputs[output - layout.outputs.range(agent).start];
            format!(
                "the H2 norm is infinite: white noise reaches the cost on `{name}` of agent `{}` through no state. Give that \
                 cost, or the disturbance or set-point behind it, a weight that rolls off, such as 1/(s/100+1)",
                problem.agents[agent].name
            )
        });
        Self {
            noisy: (0..d21.nrows()).map(is_noisy).collect(),
            priced: d12
                .col_iter()
                .map(|column| column.norm_max() > 0.0)
                .collect(),
            unavoidable: culprit,
        }
    }

    /// Whether any path is ruled out.
    pub fn confines(&self) -> bool {
        self.noisy.contains(&true) && self.priced.contains(&true)
    }
}
