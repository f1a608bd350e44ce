//! Typical sizes of the frequencies and signals, taken from the plant together with its weights.
//!
//! They follow any change of the units of time, inputs and outputs, and ignore those of the states.

use super::wiring::Wiring;
use crate::analysis::speeds::optimal_poles;
use crate::synthesis::units::geometric_mean;
use linalg::{Mat, Matrix, block, diagonal};
use lti::StateSpace;

/// Signals are sized at these multiples of the rate, on a line right of the axis by `OFF_AXIS`
/// times the rate, where neither a resonance nor a pole near zero can dominate.
const PROBES: [f64; 2] = [0.41, 1.7];
const OFF_AXIS: f64 = 0.37;
/// A reading counts as at least this share of what the commands cause in it, since disturbances
/// may hardly reach the far end of a chain.
const LEAST_READING: f64 = 0.1;

/// The frequency around which a good loop of this generalised plant will act: the median speed of
/// its regulator or of its estimator, whichever is faster.
pub(super) fn rate(plant: &StateSpace, shape: (usize, usize)) -> Option<f64> {
    let medians = optimal_poles(plant, shape).map(|poles| poles.get(poles.len() / 2).copied());
    medians.iter().flatten().map(|p| p.norm()).reduce(f64::max)
}

/// The sizes of the signals of a plant under a gain, when `w` has size one.
#[derive(Clone)]
pub(super) struct Units {
    /// Of `z`.
    pub cost: f64,
    /// Of the gain's outputs.
    pub controls: Vec<f64>,
    /// Of the gain's inputs.
    pub readings: Vec<f64>,
}

/// The root mean square of each entry of the response near `rate`.
fn magnitudes(plant: &StateSpace, rate: f64) -> Matrix {
    let mut shifted = plant.clone();
    (0..plant.order()).for_each(|i| shifted.a[(i, i)] -= OFF_AXIS * rate);
    let responses = PROBES.map(|factor| shifted.response(factor * rate));
    Mat::from_fn(plant.outputs(), plant.inputs(), |i, j| {
        let squares = responses.iter().flatten().map(|g| g[(i, j)].norm_sqr());
        (squares.sum::<f64>() / PROBES.len() as f64).sqrt()
    })
}

fn usable(size: f64) -> Option<f64> {
    Some(size).filter(|size| size.is_normal())
}

impl Units {
    /// A reading is as large as `w` makes it, and a command so large that it matters in `z` as
    /// much as `w` does. A controller's free states have size one, and move at their agent's rate.
    pub fn new(plant: &StateSpace, wiring: &Wiring, rates: &[f64]) -> Self {
        let sizes = magnitudes(plant, geometric_mean(rates.iter().copied()).unwrap_or(1.0));
        let (n, (rows, columns)) = (wiring.states.total(), wiring.shape());
        let (w, z) = (plant.inputs() - rows, plant.outputs() - columns);
        let (c, r) = (wiring.commands.total(), wiring.readings.total());
        let largest = (0..z).map(|i| sizes.get(i, ..w).norm_l2());
        let cost = usable(largest.fold(0.0, f64::max)).unwrap_or(1.0);
        let through = |j: usize, i: usize| sizes[(z + n + j, w + n + i)];
        let priced: Vec<_> = (0..c)
            .map(|i| usable(cost / sizes.get(..z, w + n + i).norm_l2()))
            .collect();
        let reading = |j: usize| {
            let caused = (0..c).filter_map(|i| Some(through(j, i) * priced[i]?));
            let least = LEAST_READING * caused.fold(0.0, f64::hypot);
            usable(sizes.get(z + n + j, ..w).norm_l2().hypot(least)).unwrap_or(1.0)
        };
        let readings: Vec<f64> = (0..r).map(reading).collect();
        let command = |i: usize| {
            let effect = (0..r).map(|j| through(j, i) / readings[j]);
            let unpriced = usable(effect.fold(0.0, f64::hypot).recip());
            priced[i].or(unpriced).unwrap_or(1.0)
        };
        let commands: Vec<f64> = (0..c).map(command).collect();
        let (mut states, mut speeds) = (Vec::new(), Vec::new());
        for (agent, (pattern, &rate)) in wiring.patterns.iter().zip(rates).enumerate() {
            let own = (0..pattern.order).map(|state| {
                pattern.state_size(state, &readings[wiring.readings.range(agent)], rate)
            });
            speeds.extend(own.clone().map(|size| size * rate));
            states.extend(own);
        }
        let links = [&readings[..wiring.linked.0], &commands[..wiring.linked.1]].concat();
        Self {
            cost,
            controls: [speeds, commands, links.clone()].concat(),
            readings: [states, readings, links].concat(),
        }
    }

    /// The units of one agent's commands and readings.
    pub fn of_agent(&self, wiring: &Wiring, agent: usize) -> Self {
        let n = wiring.states.total();
        Self {
            cost: self.cost,
            controls: self.controls[n..][wiring.commands.range(agent)].to_vec(),
            readings: self.readings[n..][wiring.readings.range(agent)].to_vec(),
        }
    }

    /// The size of one entry of the gain.
    pub fn entry(&self, (i, j): (usize, usize)) -> f64 {
        self.controls[i] / self.readings[j]
    }

    /// The plant with a disturbance and a cost on every signal of the gain, of `share` times that
    /// signal's size. Its H-infinity problem is regular, and its cost sees every pole that can move.
    pub fn regularised(&self, plant: &StateSpace, share: f64) -> Option<StateSpace> {
        let (u, y) = (self.controls.len(), self.readings.len());
        let (w, z) = (plant.inputs() - u, plant.outputs() - y);
        let sized = |units: &[f64], size: &dyn Fn(f64) -> f64| {
            diagonal(&units.iter().map(|&x| share * size(x)).collect::<Vec<_>>())
        };
        let [disturbance, noise] = [&self.controls, &self.readings].map(|x| sized(x, &|x| x));
        let [effort, error] =
            [&self.controls, &self.readings].map(|x| sized(x, &|x| self.cost / x));
        let (eye, zeros) = (Matrix::identity, Matrix::zeros);
        let before = block(&[
            &[&eye(w, w + u + y + u)],
            &[&zeros(u, w), &disturbance, &zeros(u, y), &eye(u, u)],
        ]);
        let after = block(&[
            &[&eye(z, z + y)],
            &[&zeros(y, z), &error],
            &[&zeros(u, z + y)],
            &[&zeros(y, z), &eye(y, y)],
        ]);
        let wider = StateSpace::gain(before).series(plant).ok()?;
        let mut wider = wider.series(&StateSpace::gain(after)).ok()?;
        let (row, column) = (z + y, w + u);
        wider
            .d
            .get_mut(row..row + u, column + y..)
            .copy_from(effort);
        wider
            .d
            .get_mut(row + u.., column..column + y)
            .copy_from(noise);
        Some(wider.balanced())
    }
}
