//! What the inputs reach and the outputs see.

use crate::poles::{irreducible_blocks, rounding};
use crate::{Error, StateSpace};
use linalg::{Mat, Matrix, block, block_diagonal, c64, complex, max_abs, mul, mul_tn};

/// A direction weaker than this, relative to the fastest rate, counts as not reached.
const NEGLIGIBLE: f64 = 1e-12;

/// A mode that fails the Popov-Belevitch-Hautus test.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mode {
    /// Of a conjugate pair, the one with the positive imaginary part.
    pub pole: c64,
    /// How much each state takes part; the shares sum to one.
    pub shares: Vec<f64>,
}

/// The reachable subspace of a system.
struct Reach {
    /// The states that some path of nonzero entries joins to an input.
    joined: Vec<usize>,
    /// The system on those states, each scaled by how strongly the inputs move it.
    system: StateSpace,
    /// An orthogonal basis of those states, whose first `rank` columns span the subspace.
    basis: Matrix,
    rank: usize,
}

/// For each state, the greatest product of `|A| / rate` along a path from an input (Dijkstra's
/// algorithm). Dividing by it leaves a system that does not depend on the states' units.
fn strengths(a: &Matrix, b: &Matrix, rate: f64) -> Vec<f64> {
    let n = a.nrows();
    let mut strength: Vec<f64> = b.row_iter().map(|row| row.norm_max()).collect();
    let mut open: Vec<usize> = (0..n).collect();
    while let Some(k) =
        (0..open.len()).max_by(|&i, &j| strength[open[i]].total_cmp(&strength[open[j]]))
    {
        let from = open.swap_remove(k);
        for &to in open.iter().filter(|&&to| a[(to, from)] != 0.0) {
            if strength[from] > 0.0 {
                strength[to] = strength[to]
                    .max(strength[from] * a[(to, from)].abs() / rate)
                    .max(1e-300);
            }
        }
    }
    strength
}

impl Reach {
    fn new(system: &StateSpace) -> Result<Self, Error> {
        let system = system.balanced();
        let unit_columns = |b: &Matrix| {
            let sizes: Vec<f64> = b
                .col_iter()
                .map(|c| c.norm_max().max(f64::MIN_POSITIVE))
                .collect();
            Mat::from_fn(b.nrows(), b.ncols(), |i, j| b[(i, j)] / sizes[j])
        };
        let rate = Some(max_abs(&system.a))
            .filter(|&rate| rate > 0.0)
            .unwrap_or(1.0);
        let strength = strengths(&system.a, &unit_columns(&system.b), rate);
        let joined: Vec<usize> = (0..system.order()).filter(|&i| strength[i] > 0.0).collect();
        let n = joined.len();
        let pick = Mat::from_fn(system.order(), n, |i, j| f64::from(i == joined[j]));
        let scale: Vec<f64> = joined.iter().map(|&i| strength[i]).collect();
        let system = system
            .projected(&pick.transpose().to_owned(), &pick)
            .rescaled(&scale);
        // The staircase: each step keeps the directions that the last step's directions drive.
        let (mut basis, mut rank) = (Matrix::identity(n, n), 0);
        let mut driven = unit_columns(&system.b);
        while rank < n {
            let rest = basis.subcols(rank, n - rank).to_owned();
            let svd = linalg::svd(&mul_tn(&rest, &driven))?;
            let found = svd
                .values
                .iter()
                .filter(|&&value| value > NEGLIGIBLE)
                .count();
            if found == 0 {
                break;
            }
            basis
                .subcols_mut(rank, n - rank)
                .copy_from(mul(&rest, &svd.u));
            driven = mul(&system.a, &basis.subcols(rank, found).to_owned()) * rate.recip();
            rank += found;
        }
        Ok(Self {
            joined,
            system,
            basis,
            rank,
        })
    }

    fn reachable_part(&self) -> StateSpace {
        let basis = self.basis.subcols(0, self.rank);
        self.system
            .projected(&basis.transpose().to_owned(), &basis.to_owned())
    }
}

/// The modes on or right of the imaginary axis that no input reaches. The answer does not depend
/// on the units of time, of the states or of the inputs.
pub fn unreachable_modes(system: &StateSpace) -> Result<Vec<Mode>, Error> {
    system.validate()?;
    let (reach, n) = (Reach::new(system)?, system.order());
    let apart: Vec<usize> = (0..n)
        .filter(|i| reach.joined.binary_search(i).is_err())
        .collect();
    let cancelled = reach.basis.get(.., reach.rank..).to_owned();
    let hidden = block_diagonal([
        &Mat::from_fn(apart.len(), apart.len(), |i, j| {
            system.a[(apart[i], apart[j])]
        }),
        &mul_tn(&cancelled, &mul(&reach.system.a, &cancelled)),
    ]);
    // From the coordinates of `hidden` to the states.
    let units = Mat::from_fn(n, apart.len(), |i, j| f64::from(i == apart[j]));
    let spread = Mat::from_fn(n, cancelled.ncols(), |i, j| {
        reach
            .joined
            .binary_search(&i)
            .map_or(0.0, |k| cancelled[(k, j)])
    });
    let lift = block(&[&[&units, &spread]]);
    let mut modes = Vec::new();
    for (group, part) in irreducible_blocks(&hidden) {
        let margin = rounding(if group[0] < apart.len() {
            &part
        } else {
            &reach.system.a
        });
        let (poles, vectors) = linalg::eigen(&part.transpose().to_owned())?;
        let vectors = mul(
            &complex(&Mat::from_fn(n, group.len(), |i, j| lift[(i, group[j])])),
            &vectors,
        );
        for (&pole, vector) in poles.iter().zip(vectors.col_iter()) {
            if pole.re >= -margin && pole.im >= 0.0 {
                let total = vector.squared_norm_l2();
                modes.push(Mode {
                    pole,
                    shares: vector.iter().map(|x| x.norm_sqr() / total).collect(),
                });
            }
        }
    }
    Ok(modes)
}

/// The modes on or right of the imaginary axis that no output sees.
pub fn unobservable_modes(system: &StateSpace) -> Result<Vec<Mode>, Error> {
    system.validate()?;
    unreachable_modes(&system.dual())
}

/// A realisation of the same response with no unreachable or unobservable state.
pub fn minimal(system: &StateSpace) -> Result<StateSpace, Error> {
    system.validate()?;
    let mut system = system.clone();
    for _ in 0..2 {
        let reach = Reach::new(&system)?;
        system = match reach.rank == reach.joined.len() {
            true => reach.system.dual(),
            false => reach.reachable_part().dual(),
        };
    }
    Ok(system.balanced())
}
