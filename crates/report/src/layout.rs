//! Where to draw each agent.

use crate::chart::Point;
use crate::number::extent;
use dissipa::network::Problem;
use std::collections::VecDeque;
use std::f64::consts::TAU;

/// Up to this many agents with no positions stand in a circle, where no edge hides another.
const CIRCLE: usize = 16;
const SWEEPS: usize = 150;
/// Above this many agents, all distances between them are too many to keep.
const MOST_RELAXED: usize = 1_500;

/// The first two coordinates of each agent, if all have some and they are not all the same.
fn stated(problem: &Problem) -> Option<Vec<Point>> {
    let points = problem.agents.iter().map(|agent| {
        let position = agent.position.as_ref()?;
        Some((*position.first()?, position.get(1).copied().unwrap_or(0.0)))
    });
    points
        .collect::<Option<Vec<Point>>>()
        .filter(|points| points.iter().any(|point| *point != points[0]))
}

/// The number of couplings from each of `starts` to every agent. Islands are one step beyond the farthest.
fn hops(problem: &Problem, starts: &[usize]) -> Vec<Vec<f64>> {
    let count = problem.agents.len();
    let mut neighbours = vec![Vec::new(); count];
    for edge in problem.coupling.iter().filter(|edge| !edge.is_zero()) {
        neighbours[edge.from].push(edge.to);
        neighbours[edge.to].push(edge.from);
    }
    let mut table = vec![vec![f64::INFINITY; count]; starts.len()];
    for (&start, row) in starts.iter().zip(&mut table) {
        let mut queue = VecDeque::from([start]);
        row[start] = 0.0;
        while let Some(agent) = queue.pop_front() {
            for &next in &neighbours[agent] {
                if row[next].is_infinite() {
                    row[next] = row[agent] + 1.0;
                    queue.push_back(next);
                }
            }
        }
    }
    let apart = extent(table.iter().flatten().copied()).1 + 1.0;
    table
        .iter_mut()
        .flatten()
        .for_each(|hops| *hops = hops.min(apart));
    table
}

/// Moves the points until their distances match `wanted`, by stress majorisation. The weights
/// start equal, which untangles the whole, and end at `1/d²`, which evens out neighbours.
fn relax(points: &mut [Point], wanted: &[Vec<f64>]) {
    for sweep in 0..SWEEPS {
        let power = if sweep < SWEEPS / 2 { 0 } else { -2 };
        for i in 0..points.len() {
            let (mut x, mut y, mut total) = (0.0, 0.0, 0.0);
            for (j, other) in points.iter().enumerate().filter(|&(j, _)| j != i) {
                let (dx, dy) = (points[i].0 - other.0, points[i].1 - other.1);
                let (stretch, weight) = (
                    wanted[i][j] / (dx * dx + dy * dy).sqrt().max(1e-9),
                    wanted[i][j].powi(power),
                );
                (x, y, total) = (
                    x + weight * (other.0 + stretch * dx),
                    y + weight * (other.1 + stretch * dy),
                    total + weight,
                );
            }
            points[i] = (x / total, y / total);
        }
    }
}

/// Places each agent by its distances from four agents that lie far apart.
fn by_landmarks(problem: &Problem) -> Vec<Point> {
    let (agents, mut rows) = (0..problem.agents.len(), hops(problem, &[0]));
    for round in 0..4 {
        let nearest = |agent: usize| {
            rows.iter()
                .map(|row| row[agent])
                .fold(f64::INFINITY, f64::min)
        };
        let farthest = agents
            .clone()
            .max_by(|&i, &j| nearest(i).total_cmp(&nearest(j)));
        // The first agent only serves to find one at the edge.
        rows.truncate(round);
        rows.extend(hops(problem, &[farthest.unwrap_or(0)]));
    }
    // Distances are whole numbers, so agents would coincide.
    let scatter = |k: usize, step: f64| 2.0 * (k as f64 * step).fract();
    agents
        .map(|k| {
            (
                rows[0][k] - rows[1][k] + scatter(k, 0.754_878),
                rows[2][k] - rows[3][k] + scatter(k, 0.569_840),
            )
        })
        .collect()
}

/// One point per agent, with `y` upwards, and whether these are the problem's own positions.
pub(crate) fn positions(problem: &Problem) -> (Vec<Point>, bool) {
    if let Some(points) = stated(problem) {
        return (points, true);
    }
    let count = problem.agents.len();
    let mut points: Vec<Point> = (0..count)
        .map(|k| (TAU * k as f64 / count as f64).sin_cos())
        .collect();
    if count == 2 {
        points = vec![(0.0, 0.0), (1.0, 0.0)];
    } else if count > MOST_RELAXED {
        points = by_landmarks(problem);
    } else if count > CIRCLE {
        let mut wanted = hops(problem, &Vec::from_iter(0..count));
        // A long chain would become a line of overlapping agents, and reads better on the circle.
        if extent(wanted.iter().flatten().copied()).1 < count as f64 / 2.0 {
            // Shortening the long distances leaves more of the page to tight clusters.
            wanted
                .iter_mut()
                .flatten()
                .for_each(|hops| *hops = hops.sqrt());
            relax(&mut points, &wanted);
        }
    }
    (points, false)
}
