//! Bounds on a function of one signal, by branch and bound (Moore and Skelboe).
//!
//! The signal's range is covered by cells, each with rigorous bounds. The cell that sets a bound is
//! split until that bound is close to one that a single point attains.

use super::growth::Scales;
use super::interval::Interval;
use super::parser::Expression;

/// A bound is left alone once it is within this share of the spread of what points attain.
const TOLERANCE: f64 = 1e-3;
/// A cell whose ends differ by more than this factor is split at their geometric mean.
const WIDE: f64 = 16.0;

/// What holds of `φ` on some values of `q`, for all parameters and every centre `c`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bounds {
    /// `φ(q)`.
    pub values: Interval,
    /// `φ'(q)`, almost everywhere. Where it is bounded, so is every secant.
    pub slopes: Interval,
    /// `(φ(q) - φ(c)) / (q - c)`.
    pub sector: Interval,
}

impl Bounds {
    /// Where `φ` may be undefined.
    const UNKNOWN: Self = Self {
        values: Interval::WHOLE,
        slopes: Interval::WHOLE,
        sector: Interval::WHOLE,
    };

    fn join(self, other: Self, join: fn(Interval, Interval) -> Interval) -> Self {
        Self {
            values: join(self.values, other.values),
            slopes: join(self.slopes, other.slopes),
            sector: join(self.sector, other.sector),
        }
    }
}

/// `φ(q)`, about a centre.
pub(super) struct Curve<'a> {
    /// Its names are the parameters, and then `q`.
    pub function: Expression,
    pub parameters: &'a [Interval],
    pub centre: Interval,
}

/// A point strictly inside a cell, if it has one.
fn middle(Interval { low, high }: Interval) -> Option<f64> {
    let point = if high <= 0.0 && low < 0.0 {
        -middle(Interval::new(-high, -low))?
    } else if high.is_infinite() {
        (WIDE * low).max(1.0)
    } else if low > 0.0 && high > WIDE * low {
        low.sqrt() * high.sqrt()
    } else {
        low.midpoint(high)
    };
    (low < point && point < high).then_some(point)
}

impl Curve<'_> {
    /// `φ` and `φ'` on an interval; `None` where it may be undefined.
    fn on(&self, cell: Interval) -> Option<[Interval; 2]> {
        let mut scales = Scales::new(false);
        let q = scales.quantity(cell);
        let both = scales.evaluate(&self.function, self.parameters, q)?;
        Some(both.map(|x| scales.plain(x)))
    }

    /// `φ(c)`.
    pub fn at_centre(&self) -> Option<Interval> {
        Some(self.on(self.centre)?[0]).filter(|value| value.is_finite())
    }

    /// The secants on a cell from the one, `S`, at its middle `m`: they are `S + (φ' - S)(q - m)/(q - c)`.
    /// At an extreme `φ' = S`, so there the excess falls with the square of the cell's width.
    fn about_middle(
        &self,
        cell: Interval,
        slopes: Interval,
        at_centre: Interval,
    ) -> Option<Interval> {
        let m = Interval::from(middle(cell).filter(|_| cell.is_finite())?);
        let secant = (self.on(m)?[0] - at_centre) / (m - self.centre);
        let share = (cell - m) / (cell - self.centre);
        (secant.is_finite() && share.is_finite()).then(|| secant + (slopes - secant) * share)
    }

    /// The bounds on a cell, with its secants as quotients.
    fn directly(&self, mut scales: Scales, cell: Interval, at_centre: Interval) -> Option<Bounds> {
        let q = scales.quantity(cell);
        let [value, slope] = scales.evaluate(&self.function, self.parameters, q)?;
        let rise = scales.subtract(value, at_centre.into());
        let run = scales.subtract(q, self.centre.into()).recip();
        Some(Bounds {
            values: scales.plain(value),
            slopes: scales.plain(slope),
            sector: run.map_or(Interval::WHOLE, |run| scales.plain(scales.times(rise, run))),
        })
    }

    /// The common part of all the ways to bound a cell. A secant is also a derivative somewhere on
    /// the way from the centre.
    fn cell(&self, cell: Interval, at_centre: Interval) -> Option<Bounds> {
        let both =
            [false, true].map(|bounded| self.directly(Scales::new(bounded), cell, at_centre));
        let mut bounds = (both.into_iter().flatten()).reduce(|a, b| a.join(b, Interval::within))?;
        let on_the_way = self.on(cell.hull(self.centre)).map(|[_, slopes]| slopes);
        let others =
            on_the_way
                .into_iter()
                .chain(self.about_middle(cell, bounds.slopes, at_centre));
        bounds.sector = others.fold(bounds.sector, Interval::within);
        Some(bounds)
    }

    /// The bounds on `range`, which holds the centre, with at most `splits` for each of four ends.
    /// `sector` is known to hold already. The function is defined wherever the sector is bounded.
    pub fn bounds(&self, range: Interval, sector: Interval, splits: usize) -> Bounds {
        let mut known = Bounds {
            sector,
            ..Bounds::UNKNOWN
        };
        let Some(at_centre) = self.at_centre() else {
            return known;
        };
        let judge = |cell: Interval, known: Bounds| {
            let bounds = self.cell(cell, at_centre).unwrap_or(Bounds::UNKNOWN);
            (cell, bounds.join(known, Interval::within))
        };
        let mut ends = vec![
            range.low,
            self.centre.low,
            0.0,
            self.centre.high,
            range.high,
        ];
        ends.retain(|&end| range.contains(end));
        ends.sort_by(f64::total_cmp);
        ends.dedup();
        let cells = ends.windows(2).map(|ends| Interval::new(ends[0], ends[1]));
        let mut cells: Vec<_> = cells.map(|cell| judge(cell, known)).collect();
        let parts: [fn(&Bounds) -> Interval; 2] = [|b| b.slopes, |b| b.sector];
        for part in parts {
            let mut attained = part(&judge(self.centre, known).1);
            for sign in [1.0, -1.0] {
                let end = |x: Interval| if sign > 0.0 { x.high } else { -x.low };
                for _ in 0..splits {
                    let outermost = |&a: &usize, &b: &usize| {
                        end(part(&cells[a].1)).total_cmp(&end(part(&cells[b].1)))
                    };
                    let Some(k) = (0..cells.len()).max_by(outermost) else {
                        return known;
                    };
                    let ((cell, bounds), Some(point)) = (cells[k], middle(cells[k].0)) else {
                        break;
                    };
                    attained = attained.hull(part(&judge(point.into(), bounds).1));
                    if end(part(&bounds)) - end(attained) <= TOLERANCE * attained.width()
                        && attained.is_finite()
                    {
                        break;
                    }
                    cells[k] = judge(Interval::new(cell.low, point), bounds);
                    cells.push(judge(Interval::new(point, cell.high), bounds));
                }
            }
            let all = cells.iter().map(|cell| cell.1);
            known = (all.reduce(|a, b| a.join(b, Interval::hull))).unwrap_or(known);
            known.sector = known.sector.within(known.slopes);
            for (_, bounds) in &mut cells {
                bounds.sector = bounds.sector.within(known.sector);
            }
        }
        known
    }
}
