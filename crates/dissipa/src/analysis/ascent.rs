//! Local ascent of the loop's gain, in the frequency and all agents' parameters at once.
//!
//! At a peak in frequency, the gradient of the peak's height is that of the gain at the fixed
//! frequency. So the ascent moves the parameters by that gradient and then finds the peak again,
//! which follows a sharp resonance as it shifts.

use super::assemble::Loop;
use super::space::{Point, Space};
use super::{AnalysisError, Controller, Norm};
use crate::network::layout::Layout;
use crate::network::{ControllerNetwork, Plant, Problem};
use linalg::parallel_map;

/// The ascent ends when it expects a smaller relative rise than this.
const TOLERANCE: f64 = 2e-5;
/// The moves that an ascent from an earlier peak may try.
const REFRESH_STEPS: usize = 8;

/// The parameter spaces of a problem's agents.
pub(super) struct Spaces<'a> {
    problem: &'a Problem,
    of_model: Vec<Option<Space<'a>>>,
}

impl<'a> Spaces<'a> {
    pub fn new(problem: &'a Problem) -> Result<Self, AnalysisError> {
        let of_model: Vec<_> = problem
            .models
            .iter()
            .map(|model| super::parameters::space(&model.dynamics))
            .collect();
        match problem
            .agents
            .iter()
            .find(|agent| of_model[agent.model].is_none())
        {
            Some(agent) => Err(AnalysisError::NoLinearModel(agent.name.clone())),
            None => Ok(Self { problem, of_model }),
        }
    }

    /// One per agent.
    pub fn iter(&self) -> impl Iterator<Item = &Space<'a>> {
        self.problem
            .agents
            .iter()
            .filter_map(|agent| self.of_model[agent.model].as_ref())
    }

    /// The plants at the point that `pick` chooses for each agent in turn.
    pub fn choose(&self, mut pick: impl FnMut(usize, &Space) -> Point) -> Choice {
        let points: Vec<Point> = self
            .iter()
            .enumerate()
            .map(|(i, space)| pick(i, space))
            .collect();
        let plants = self
            .iter()
            .zip(&points)
            .map(|(space, point)| space.plant(point))
            .collect();
        Choice {
            points,
            plants,
            peak: Norm::new(0.0, 0.0),
        }
    }
}

/// One plant per agent, with the gain that the loop is known to reach.
#[derive(Clone)]
pub(super) struct Choice {
    pub points: Vec<Point>,
    pub plants: Vec<Plant>,
    pub peak: Norm,
}

impl Choice {
    #[must_use]
    pub fn at(self, peak: Norm) -> Self {
        Self { peak, ..self }
    }
}

/// A loop over its uncertainty.
pub(super) struct Landscape<'a> {
    pub closed: Loop<'a>,
    pub spaces: &'a Spaces<'a>,
}

impl Landscape<'_> {
    /// The gain at the choice's frequency, and each agent's slopes there.
    pub fn slopes(&self, choice: &Choice) -> Option<(f64, Vec<Vec<f64>>)> {
        let (gain, gradients) = self
            .closed
            .gradient(&choice.plants, choice.peak.frequency)?;
        let agents = self.spaces.iter().zip(&choice.points).zip(&gradients);
        let slopes: Vec<Vec<f64>> = agents
            .map(|((space, point), gradient)| space.slopes(point, gradient))
            .collect();
        slopes
            .iter()
            .flatten()
            .all(|slope| slope.is_finite())
            .then_some((gain, slopes))
    }

    /// The corner that the slopes point to, at the same frequency and with no gain known yet.
    pub fn corner_uphill(&self, choice: &Choice, slopes: &[Vec<f64>]) -> Choice {
        let corner = self.spaces.choose(|i, space| {
            space
                .uphill(&choice.points[i], &slopes[i], &vec![1.0; slopes[i].len()])
                .0
        });
        corner.at(Norm::new(0.0, choice.peak.frequency))
    }

    fn summit(&self, choice: Choice, omega: f64) -> Choice {
        let peak = self.closed.peak(&choice.plants, omega, TOLERANCE);
        choice.at(peak)
    }

    /// Climbs for at most `moves` moves. Each coordinate has its own step, which starts at its whole
    /// range and halves when its slope changes sign, so corners come at once and interior peaks later.
    pub fn ascend(&self, start: Choice, moves: usize) -> Choice {
        let omega = start.peak.frequency;
        let mut best = self.summit(start, omega);
        let Some((_, mut slopes)) = self.slopes(&best) else {
            return best;
        };
        let mut steps: Vec<Vec<f64>> = slopes.iter().map(|own| vec![1.0; own.len()]).collect();
        for _ in 0..moves {
            let mut expected = 0.0;
            let trial = self.spaces.choose(|i, space| {
                let (point, rise) = space.uphill(&best.points[i], &slopes[i], &steps[i]);
                expected += rise;
                point
            });
            if expected <= TOLERANCE * best.peak.value {
                break;
            }
            let trial = self.summit(trial, best.peak.frequency);
            let higher = trial.peak.value > best.peak.value;
            let Some((_, next)) = self.slopes(&trial) else {
                return if higher { trial } else { best };
            };
            let mut halved = false;
            for (i, space) in self.spaces.iter().enumerate() {
                let turns = space
                    .rising(&slopes[i])
                    .into_iter()
                    .zip(space.rising(&next[i]));
                for (k, (before, after)) in turns.enumerate() {
                    if before != after && trial.points[i][k] != best.points[i][k] {
                        steps[i][k] *= 0.5;
                        halved = true;
                    }
                }
            }
            if higher {
                (best, slopes) = (trial, next);
            } else if !halved {
                steps.iter_mut().flatten().for_each(|step| *step *= 0.5);
            }
        }
        best
    }
}

/// A local maximum of the gain over the frequency and the uncertainty.
#[derive(Clone, Debug)]
pub(crate) struct Peak {
    pub gain: f64,
    pub frequency: f64,
    pub plants: Vec<Plant>,
}

/// For each start, in order, the peak that a local ascent reaches; it is never below the start.
/// Frequencies of zero and infinity stay as they are. Stability is not checked.
pub(crate) fn worst_peaks(
    problem: &Problem,
    layout: &Layout,
    controller: &ControllerNetwork,
    starts: &[(f64, Vec<Plant>)],
) -> Vec<Peak> {
    let closed = Loop::trusted(problem, layout, Controller::Network(controller));
    let spaces = Spaces::new(problem)
        .ok()
        .filter(|spaces| !spaces.iter().all(Space::is_certain));
    parallel_map(starts.len(), |k| {
        let (omega, plants) = (starts[k].0, starts[k].1.clone());
        let (peak, plants) = match &spaces {
            None => (closed.peak(&plants, omega, TOLERANCE), plants),
            Some(spaces) => {
                let points = spaces
                    .iter()
                    .zip(&plants)
                    .map(|(space, plant)| space.locate(plant))
                    .collect();
                let start = Choice {
                    points,
                    plants,
                    peak: Norm::new(0.0, omega),
                };
                let found = Landscape { closed, spaces }.ascend(start, REFRESH_STEPS);
                (found.peak, found.plants)
            }
        };
        Peak {
            gain: peak.value,
            frequency: peak.frequency,
            plants,
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::analysis::{Search, monte_carlo::generator, worst_case};
    use crate::network::{Agent, Dynamics, Edge, LinearAgent, Model, Uncertainty, Weight};
    use linalg::{Mat, Matrix, from_rows};
    use lti::StateSpace;
    use rand::Rng;

    fn pair() -> (Problem, ControllerNetwork) {
        let mut random = generator(0, 0);
        let mut draw = |rows, columns, size: f64| {
            Mat::from_fn(rows, columns, |_, _| random.random_range(-size..size))
        };
        let mut system = |m, p| {
            let a = from_rows(&[[-1.0, 2.0], [-2.0, -1.0]]) + draw(2, 2, 0.3);
            StateSpace::new(a, draw(2, m, 1.0), draw(p, 2, 1.0), draw(p, m, 0.1)).unwrap()
        };
        let uncertainties = [
            Uncertainty::Relative([0.1; 4]),
            Uncertainty::Vertices(vec![system(2, 2), system(2, 2)]),
        ];
        let models = uncertainties
            .into_iter()
            .zip(["box", "hull"])
            .map(|(uncertainty, name)| {
                let agent = LinearAgent::new(system(2, 2), uncertainty);
                let mut model =
                    Model::new(name, Dynamics::Linear(agent)).with_ports(vec![1], vec![1, 0]);
                let lag = Weight::Transfer {
                    numerator: vec![0.5, 2.0],
                    denominator: vec![1.0, 1.0],
                };
                (model.weights.noise[1], model.weights.control[0]) = (lag.clone(), lag);
                model
            });
        let mut problem = Problem::new(
            "pair",
            models.collect(),
            vec![Agent::new("a", 0), Agent::new("b", 1)],
        );
        problem.coupling = vec![
            Edge::new(0, 1, Matrix::ones(2, 2) * 0.3),
            Edge::new(1, 0, Matrix::identity(2, 2) * 0.2),
        ];
        (
            problem,
            ControllerNetwork::decentralised(vec![system(2, 1), system(2, 1)]),
        )
    }

    #[test]
    fn slopes_match_finite_differences_and_plants_give_back_their_points() {
        let (problem, controller) = pair();
        let (layout, spaces) = (Layout::new(&problem), Spaces::new(&problem).unwrap());
        let landscape = Landscape {
            closed: Loop::trusted(&problem, &layout, (&controller).into()),
            spaces: &spaces,
        };
        for omega in [0.0, 1.7, f64::INFINITY] {
            let here = spaces
                .choose(|i, space| space.random(&mut generator(1, i as u64)))
                .at(Norm::new(0.0, omega));
            let (gain, slopes) = landscape.slopes(&here).unwrap();
            for (i, space) in spaces.iter().enumerate() {
                let found = space.locate(&here.plants[i]);
                assert!(
                    found
                        .iter()
                        .zip(&here.points[i])
                        .all(|(x, y)| (x - y).abs() < 1e-2)
                );
                for (k, slope) in slopes[i].iter().enumerate() {
                    let mut plants = here.plants.clone();
                    plants[i] = space.plant(&space.jump(&here.points[i], (k, 0.5e-6)));
                    let difference = (landscape.closed.gain(&plants, omega, 1e-12) - gain) / 1e-6;
                    assert!(
                        (difference - slope).abs() < 1e-4 * gain,
                        "{difference} is not {slope}"
                    );
                }
            }
        }
    }

    #[test]
    fn peaks_rise_from_their_starts_and_stay_at_the_worst() {
        let (problem, controller) = pair();
        let (layout, worst) = (
            Layout::new(&problem),
            worst_case(&problem, &controller, &Search::default()).unwrap(),
        );
        let nominal = crate::analysis::nominal_plants(&problem).unwrap();
        let start = crate::analysis::loop_norm(&problem, &controller, &nominal, &[]).unwrap();
        let peaks = worst_peaks(
            &problem,
            &layout,
            &controller,
            &[(start.frequency, nominal), (worst.frequency, worst.plants)],
        );
        assert!(start.value * 1.01 < peaks[0].gain && peaks[0].gain <= worst.norm * (1.0 + 1e-4));
        assert!((peaks[1].gain / worst.norm - 1.0).abs() < 1e-4);
        let closed = Loop::trusted(&problem, &layout, (&controller).into());
        assert!(
            (closed.gain(&peaks[0].plants, peaks[0].frequency, 1e-12) / peaks[0].gain - 1.0).abs()
                < 1e-8
        );
    }
}
