//! Sums, transposes and products entry by entry.

use crate::dense::{Dense, View};
use crate::lanes::{Lanes, WIDTH, in_order};

type Tile = [Lanes; WIDTH];

/// Three rounds of interleaving, each of which swaps one bit of the row with one of the column.
#[inline(always)]
fn transposed(mut tile: Tile) -> Tile {
    #[inline(always)]
    fn round<const BIT: usize>(tile: &mut Tile) {
        for low in 0..WIDTH {
            if low & BIT == 0 {
                let (a, b) = (tile[low].0, tile[low | BIT].0);
                for i in 0..WIDTH {
                    tile[low].0[i] = if i & BIT == 0 { a[i] } else { b[i ^ BIT] };
                    tile[low | BIT].0[i] = if i & BIT == 0 { a[i | BIT] } else { b[i] };
                }
            }
        }
    }
    round::<1>(&mut tile);
    round::<2>(&mut tile);
    round::<4>(&mut tile);
    tile
}

impl Dense {
    /// One part of the tile in this run of rows and run of columns.
    #[inline(always)]
    fn tile(&self, down: usize, across: usize, part: usize) -> Tile {
        let (mut tile, stride) = ([Lanes::ZERO; WIDTH], self.stride());
        let first = across * WIDTH * stride + down * self.parts + part;
        for (k, lanes) in tile.iter_mut().enumerate() {
            if let Some(&found) = self.data.get(first + k * stride) {
                *lanes = found;
            }
        }
        tile
    }

    /// Sets such a tile to `factor` times the given one.
    #[inline(always)]
    fn put(&mut self, [down, across, part]: [usize; 3], factor: f64, tile: &Tile) {
        let stride = self.stride();
        let first = across * WIDTH * stride + down * self.parts + part;
        for (k, &lanes) in tile.iter().enumerate() {
            if let Some(place) = self.data.get_mut(first + k * stride) {
                *place = lanes * Lanes::splat(factor);
            }
        }
    }
}

/// The sign that conjugation gives a part.
#[inline(always)]
fn sign(part: usize) -> f64 {
    if part == 0 { 1.0 } else { -1.0 }
}

vectorised! {
    fn blend(own: f64, sum: &mut [Lanes], factor: f64, other: &[Lanes]) {
        let (own, factor) = (Lanes::splat(own), Lanes::splat(factor));
        for (sum, &other) in sum.iter_mut().zip(other) {
            *sum = (own * *sum).plus::<M>(factor, other);
            in_order();
        }
    }
}

vectorised! {
    fn dot(a: &[Lanes], b: &[Lanes]) -> f64 {
        let mut sums = [Lanes::ZERO; 2];
        for (&a, &b) in a.iter().zip(b) {
            sums = [sums[1], sums[0].plus::<M>(a, b)];
            in_order();
        }
        (sums[0] + sums[1]).sum()
    }
}

vectorised! {
    fn sum(data: &[Lanes]) -> f64 {
        let mut sum = Lanes::ZERO;
        for &lanes in data {
            sum = sum + lanes;
            in_order();
        }
        sum.sum()
    }
}

vectorised! {
    fn adjoint(from: &Dense, out: &mut Dense) {
        for across in 0..from.columns.div_ceil(WIDTH) {
            for down in 0..from.rows.div_ceil(WIDTH) {
                for part in 0..from.parts {
                    let tile = transposed(from.tile(down, across, part));
                    out.put([across, down, part], sign(part), &tile);
                }
            }
        }
    }
}

vectorised! {
    /// `factor (A + A*)`; with `lower`, the tiles above the diagonal are not read.
    fn symmetrise(a: &mut Dense, factor: f64, lower: bool) {
        let runs = a.rows.div_ceil(WIDTH);
        for across in 0..runs {
            for down in across..runs {
                for part in 0..a.parts {
                    let (mut tile, mut factor) = (a.tile(down, across, part), factor);
                    if lower && down > across {
                        factor *= 2.0;
                    } else {
                        let opposite = transposed(a.tile(across, down, part));
                        for k in 0..WIDTH {
                            tile[k] = tile[k].plus::<M>(Lanes::splat(sign(part)), opposite[k]);
                        }
                    }
                    a.put([down, across, part], factor, &tile);
                    if down > across {
                        a.put([across, down, part], factor * sign(part), &transposed(tile));
                    }
                }
            }
        }
    }
}

vectorised! {
    fn cross_columns(out: &mut Dense, factors: &[Picked; 4]) {
        for j in 0..out.columns {
            let column = |k: usize| factors[k].0.column(factors[k].1[j]);
            let (a, b, c, d) = (column(0), column(1), column(2), column(3));
            if out.parts == 1 {
                for (i, to) in out.column_mut(j).iter_mut().enumerate() {
                    *to = (a[i] * b[i]).plus::<M>(c[i], d[i]);
                    in_order();
                }
                continue;
            }
            let [a, b, c, d] = [a, b, c, d].map(|x| x.as_chunks::<2>().0);
            let pairs = out.column_mut(j).as_chunks_mut::<2>().0;
            for ((((to, a), b), c), d) in pairs.iter_mut().zip(a).zip(b).zip(c).zip(d) {
                *to = [
                    (a[0] * b[0]).plus::<M>(a[1], b[1]).plus::<M>(c[0], d[0]).plus::<M>(c[1], d[1]),
                    (a[1] * b[0]).minus::<M>(a[0], b[1]).plus::<M>(c[1], d[0]).minus::<M>(c[0], d[1]),
                ];
                in_order();
            }
        }
    }
}

/// The listed columns of a matrix.
type Picked<'a> = (&'a Dense, &'a [usize]);

/// `a ∘ conj(b) + c ∘ conj(d)`, entry by entry, for the listed columns of four matrices.
pub fn cross(factors: [Picked; 4]) -> Dense {
    let (first, listed) = factors[0];
    let alike = |(other, own): &Picked| {
        (other.rows, other.parts, own.len()) == (first.rows, first.parts, listed.len())
    };
    assert!(factors.iter().all(alike));
    let mut out = Dense::zeros(first.rows, listed.len(), first.is_complex());
    cross_columns(&mut out, &factors);
    out
}

vectorised! {
    fn add_real_products(sum: &mut Dense, weights: &[Lanes], a: &Dense, repeats: &[usize]) {
        let parts = a.parts;
        for j in 0..a.columns {
            let (mut sums, mut weights) = (sum.column_mut(j), weights);
            for (a, &count) in a.column(j).chunks_exact(parts).zip(repeats) {
                let (own, factors);
                ((own, sums), (factors, weights)) =
                    (sums.split_at_mut(count), weights.split_at(count * parts));
                if let &[re, im] = a {
                    for (sum, w) in own.iter_mut().zip(factors.as_chunks::<2>().0) {
                        *sum = sum.plus::<M>(w[0], re).minus::<M>(w[1], im);
                        in_order();
                    }
                } else {
                    for (sum, &w) in own.iter_mut().zip(factors) {
                        *sum = sum.plus::<M>(w, a[0]);
                        in_order();
                    }
                }
            }
        }
    }
}

impl Dense {
    #[inline]
    fn assert_like(&self, other: &Self) {
        assert!(
            self.rows == other.rows && self.columns == other.columns && self.parts == other.parts
        );
    }

    /// `self = own · self + factor · other`.
    pub fn blend(&mut self, own: f64, factor: f64, other: &Self) {
        self.assert_like(other);
        blend(own, &mut self.data, factor, &other.data);
    }

    /// Adds `factor · other` to the first rows, from column `left` on.
    pub fn add_at_top(&mut self, left: usize, factor: f64, other: &Self) {
        assert!(other.rows <= self.rows && other.parts == self.parts);
        for j in 0..other.columns {
            blend(1.0, self.column_mut(left + j), factor, other.column(j));
        }
    }

    /// Adds to every entry on the diagonal.
    pub fn shift(&mut self, value: f64) {
        (0..self.rows).for_each(|i| self.add(i, i, value.into()));
    }

    /// The real part of the trace.
    pub fn trace(&self) -> f64 {
        (0..self.rows).map(|i| self.at(i, i).re).sum()
    }

    /// The real part of `tr(self* other)`.
    pub fn dot(&self, other: &Self) -> f64 {
        self.assert_like(other);
        dot(&self.data, &other.data)
    }

    /// Whether every entry is finite.
    pub fn is_finite(&self) -> bool {
        sum(&self.data).is_finite()
    }

    /// The conjugate transpose.
    #[must_use]
    pub fn adjoint(&self) -> Self {
        let mut out = Self::zeros(self.columns, self.rows, self.is_complex());
        adjoint(self, &mut out);
        out
    }

    /// `factor · (self + self*)`.
    #[must_use]
    pub fn hermitian_sum(mut self, factor: f64) -> Self {
        assert_eq!(self.rows, self.columns);
        symmetrise(&mut self, factor, false);
        self
    }

    /// Completes a Hermitian matrix whose tiles on and below the diagonal are known.
    pub(crate) fn mirror(&mut self) {
        symmetrise(self, 0.5, true);
    }

    /// Adds `Re(weights ∘ a)` to each column of this real matrix, where run `k` of the rows of `a`
    /// is repeated `repeats[k]` times. `weights` is one column.
    pub fn add_real_products(&mut self, weights: View, a: &Self, repeats: &[usize]) {
        assert!(self.parts == 1 && weights.parts == a.parts && self.columns == a.columns);
        assert_eq!(repeats.len(), a.rows.div_ceil(WIDTH));
        add_real_products(self, weights.column(0), a, repeats);
    }
}
