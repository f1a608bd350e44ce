//! A transfer matrix as chains of small sections, one section per factor of its denominators.
//!
//! `A` is then block triangular, so rounding moves each pole only as far as its own factor allows.

use super::Plane;
use super::minimal::System;
use super::number::{Computed, Failure, Number, Work};
use super::polynomial::Polynomial;
use super::ratio::{Ratio, Ratios};
use linalg::c64;

/// `through + numerator / denominator`, strictly proper and in lowest terms.
#[derive(Default)]
struct Entry {
    through: Number,
    numerator: Polynomial,
    denominator: Polynomial,
    /// The power of each of the matrix's factors in the denominator; empty for a constant.
    powers: Vec<usize>,
}

/// A transfer matrix, by the factors that its denominators are made of.
pub(super) struct Factored {
    rows: usize,
    columns: usize,
    entries: Vec<Entry>,
    /// Monic, coprime and without repeated roots; the fastest first.
    factors: Vec<Section>,
    pub plane: Plane,
    pub cancelled: Cancelled,
}

/// The poles that cancel against zeros, with one of each conjugate pair.
#[derive(Clone, Default)]
pub(crate) struct Cancelled {
    pub stable: Vec<c64>,
    /// Those that are not stable, and whose modes are lost.
    pub unstable: Vec<c64>,
    /// Whether there is such a one. This is decided exactly.
    pub loses_unstable: bool,
    /// Those that are not stable, and that their entry or another of its row or column keeps.
    pub shared: Vec<c64>,
}

/// A computed root counts as stable if it is this far inside the boundary, as a share of its size.
const PLAINLY_STABLE: f64 = 1e-9;

/// A factor, about the point that its roots cluster near. In `z` that may be 1: rounding the powers
/// of `z` itself would scatter the poles of a model that is sampled fast.
struct Section {
    factor: Polynomial,
    centre: f64,
    /// The factor, in powers of the distance from the centre.
    centred: Polynomial,
    /// The power of two that scales its states.
    rate: isize,
}

impl Section {
    fn new(factor: Polynomial, plane: Plane, work: &mut Work) -> Computed<Self> {
        let centred = factor.shifted(plane.origin(), work)?;
        let is_slow = centred.lowest_power() > 0 || centred.rate() < 0;
        let (centre, rate, centred) = match plane == Plane::S || is_slow {
            true => (plane.origin(), centred.rate(), centred),
            false => (0.0, factor.rate().max(0), factor.clone()),
        };
        Ok(Self {
            factor,
            centre,
            centred,
            rate,
        })
    }

    /// Roughly, and with one of each conjugate pair.
    fn roots(&self) -> Vec<c64> {
        let descending = self
            .centred
            .coefficients()
            .iter()
            .rev()
            .map(Number::rounded);
        let lag = lti::transfer_function(&[1.0], &Vec::from_iter(descending));
        let roots = lag
            .and_then(|lag| lag.poles())
            .unwrap_or_default()
            .into_iter();
        roots
            .filter(|root| root.im >= 0.0)
            .map(|root| root + self.centre)
            .collect()
    }
}

/// Those of a monic polynomial, roughly, and with one of each conjugate pair.
pub(super) fn roots(monic: &Polynomial, plane: Plane, work: &mut Work) -> Computed<Vec<c64>> {
    Ok(Section::new(monic.clone(), plane, work)?.roots())
}

/// A proper factor that can be found exactly: `s` or `z`, `z - 1`, the repeated roots, or the roots
/// that have a mirror image across the boundary of stability, which include all on it.
fn evident_factor(
    monic: &Polynomial,
    plane: Plane,
    work: &mut Work,
) -> Computed<Option<Polynomial>> {
    let root = |x: f64| Polynomial::new(vec![Number::written(-x), Number::ONE]);
    for other in [
        root(0.0),
        root(plane.origin()),
        monic.derivative(work)?,
        plane.mirrored(monic),
    ] {
        let common = monic.common_factor(&other, work)?;
        if (1..monic.degree()).contains(&common.degree()) {
            return Ok(Some(common));
        }
    }
    Ok(None)
}

/// Coprime factors, of whose powers each of these monic polynomials is a product.
fn coprime_basis(
    mut pending: Vec<Polynomial>,
    plane: Plane,
    work: &mut Work,
) -> Computed<Vec<Section>> {
    let mut basis: Vec<Polynomial> = Vec::new();
    'pending: while let Some(next) = pending.pop() {
        if next.degree() == 0 || basis.contains(&next) {
            continue;
        }
        for k in 0..basis.len() {
            let common = next.common_factor(&basis[k], work)?;
            if common.degree() > 0 {
                pending.push(next.quotient(&common, work)?);
                if common.degree() < basis[k].degree() {
                    pending.extend([basis.remove(k).quotient(&common, work)?, common]);
                }
                continue 'pending;
            }
        }
        match evident_factor(&next, plane, work)? {
            Some(factor) => pending.extend([next.quotient(&factor, work)?, factor]),
            None => basis.push(next),
        }
    }
    // A numerator is expanded about the last section's roots, with the least cancellation if they are
    // the smallest.
    let sections = basis
        .into_iter()
        .map(|factor| Section::new(factor, plane, work));
    let mut sections = sections.collect::<Computed<Vec<_>>>()?;
    let integrates = |s: &Section| s.centre == plane.origin() && s.centred.lowest_power() > 0;
    sections.sort_by_key(|section| (integrates(section), -section.rate));
    Ok(sections)
}

/// The entry, and the factor that cancels in it.
fn lowest_terms(
    ratio: &Ratio,
    plane: Plane,
    work: &mut Work,
) -> Result<(Entry, Polynomial), String> {
    let (top, bottom) = (&ratio.numerator.whole, &ratio.denominator.whole);
    if top.degree() > bottom.degree() {
        let advice = match plane {
            Plane::S => "add a fast pole",
            Plane::Z => "it would need future inputs",
        };
        return Err(format!(
            "the numerator's degree is above the denominator's; {advice}"
        ));
    }
    let (top, bottom) = (top.over(&bottom.leading(), work)?, bottom.monic(work)?);
    let common = bottom.common_factor(&top, work)?;
    let denominator = bottom.quotient(&common, work)?;
    let (through, numerator) = top.quotient(&common, work)?.divide(&denominator, work)?;
    let entry = Entry {
        through: through.leading(),
        numerator,
        denominator,
        powers: Vec::new(),
    };
    Ok((entry, common))
}

/// How often each factor divides the polynomial.
fn powers(monic: &Polynomial, factors: &[Section], work: &mut Work) -> Computed<Vec<usize>> {
    let (mut rest, mut powers) = (monic.clone(), vec![0; factors.len()]);
    for (Section { factor, .. }, power) in factors.iter().zip(&mut powers) {
        while rest.degree() >= factor.degree() {
            match rest.divide(factor, work)? {
                (quotient, remainder) if remainder.is_zero() => rest = quotient,
                _ => break,
            }
            *power += 1;
        }
    }
    (rest.degree() == 0)
        .then_some(powers)
        .ok_or(Failure::Precision)
}

impl Factored {
    pub fn new(given: &Ratios, plane: Plane, work: &mut Work) -> Result<Self, String> {
        let (mut entries, mut known, mut removed) = (Vec::new(), Vec::new(), Vec::new());
        for (place, ratio) in given.entries.iter().enumerate() {
            if let Some(through) = ratio.constant() {
                entries.push(Entry {
                    through,
                    ..Entry::default()
                });
                continue;
            }
            let (entry, common) = lowest_terms(ratio, plane, work)?;
            entries.push(entry);
            known.push(common.clone());
            removed.extend((common.degree() > 0).then_some((place, common)));
            for factor in &ratio.denominator.factors {
                known.push(factor.monic(work)?);
            }
        }
        let factors = coprime_basis(known, plane, work)?;
        for entry in entries.iter_mut().filter(|e| !e.numerator.is_zero()) {
            entry.powers = powers(&entry.denominator, &factors, work)?;
        }
        let mut factored = Self {
            cancelled: Cancelled::default(),
            rows: given.rows,
            columns: given.columns,
            entries,
            factors,
            plane,
        };
        for (place, common) in removed {
            factored.record(given, place, &common, work)?;
        }
        Ok(factored)
    }

    /// Sorts the roots of the factor that cancels in the entry at `place`.
    fn record(
        &mut self,
        given: &Ratios,
        place: usize,
        common: &Polynomial,
        work: &mut Work,
    ) -> Computed<()> {
        let (row, column, plane) = (place / self.columns, place % self.columns, self.plane);
        let neighbours = (0..self.columns)
            .map(|j| row * self.columns + j)
            .chain((0..self.rows).map(|i| i * self.columns + column));
        let power = |place: usize, k| self.entries[place].powers.get(k).map_or(0, |&p| p);
        let written = |place: usize| &given.entries[place].denominator.whole;
        let cancelled = &mut self.cancelled;
        let counts = match powers(common, &self.factors, work) {
            Err(Failure::Precision) => {
                cancelled.loses_unstable |= !plane.is_stable(common, work)?;
                return Ok(());
            }
            counts => counts?,
        };
        for (k, section) in self.factors.iter().enumerate() {
            if counts[k] == 0 {
                continue;
            }
            // Over a common denominator, an entry lists modes that only its neighbours show.
            let keeps = |other: usize| {
                power(other, k) >= power(place, k) + counts[k]
                    && (power(place, k) > 0 || written(other) == written(place))
            };
            let mut roots = section.roots();
            if plane.is_stable(&section.factor, work)? {
                cancelled.stable.extend(roots);
                continue;
            }
            roots.retain(|&root| {
                root == c64::ZERO && plane == Plane::S || plane.excess(root) >= -PLAINLY_STABLE
            });
            // A sum such as `1/s + 1/s^2` comes from other programs as one fraction, `(s^2 + s)/s^3`.
            let is_one_fraction = given.entries[place].denominator.factors.len() == 1;
            if neighbours.clone().any(keeps) || is_one_fraction && power(place, k) > 0 {
                cancelled.shared.extend(roots);
            } else {
                cancelled.unstable.extend(roots);
                cancelled.loses_unstable = true;
            }
        }
        Ok(())
    }

    /// For each factor, a frequency amid its roots.
    pub fn rates(&self) -> Vec<f64> {
        let rate = |section: &Section| match self.plane {
            Plane::Z if section.centre == 0.0 => 1.0,
            _ => section.centred.log_rate().exp2(),
        };
        self.factors.iter().map(rate).collect()
    }

    /// Whether every pole that is left is stable.
    pub fn is_stable(&self, work: &mut Work) -> Computed<bool> {
        let left = self.chain(&Vec::from_iter(&self.entries));
        let left = std::collections::BTreeSet::from_iter(left).into_iter();
        self.plane
            .are_stable(left.map(|k| &self.factors[k].factor), work)
    }

    /// The columns; or the rows, as the columns of the transpose.
    fn lines(&self, transposed: bool) -> Vec<Vec<&Entry>> {
        let at = |i: usize, j: usize| &self.entries[i * self.columns + j];
        match transposed {
            false => (0..self.columns)
                .map(|j| (0..self.rows).map(|i| at(i, j)).collect())
                .collect(),
            true => (0..self.rows)
                .map(|i| (0..self.columns).map(|j| at(i, j)).collect())
                .collect(),
        }
    }

    /// The factors of a line's least common denominator, by index, each as often as it occurs.
    fn chain(&self, line: &[&Entry]) -> Vec<usize> {
        let power = |k: usize| {
            line.iter()
                .filter_map(|e| e.powers.get(k))
                .max()
                .map_or(0, |&p| p)
        };
        (0..self.factors.len())
            .flat_map(|k| std::iter::repeat_n(k, power(k)))
            .collect()
    }

    /// The number of states of [`Factored::system`].
    pub fn order(&self, transposed: bool) -> usize {
        let chains = self
            .lines(transposed)
            .into_iter()
            .flat_map(|line| self.chain(&line));
        chains.map(|k| self.factors[k].factor.degree()).sum()
    }

    /// Whether two chains have a pole in common. If not, the system is minimal.
    pub fn shares_poles(&self, transposed: bool) -> bool {
        let mut owners = vec![None; self.factors.len()];
        self.lines(transposed).iter().enumerate().any(|(j, line)| {
            let mut chain = self.chain(line).into_iter();
            chain.any(|k| *owners[k].get_or_insert(j) != j)
        })
    }

    /// A controllable realisation with one chain per input, or that of the transpose. If `expanded`,
    /// each chain is a single section.
    pub fn system(&self, transposed: bool, expanded: bool, work: &mut Work) -> Computed<System> {
        let lines = self.lines(transposed);
        let outputs = if transposed { self.columns } else { self.rows };
        let mut system = System::zeros(self.order(transposed), lines.len(), outputs);
        let mut first = 0;
        for (input, line) in lines.iter().enumerate() {
            let mut sections: Vec<&Section> = self
                .chain(line)
                .into_iter()
                .map(|k| &self.factors[k])
                .collect();
            let common = sections
                .iter()
                .try_fold(Polynomial::one(), |p, f| p.times(&f.factor, work))?;
            let single;
            if expanded && common.degree() > 0 {
                single = Section::new(common.clone(), self.plane, work)?;
                sections = vec![&single];
            }
            place_chain(&mut system, (first, input), &sections, work)?;
            for (output, entry) in line.iter().enumerate() {
                system.d[output][input] = entry.through.clone();
                if !entry.numerator.is_zero() {
                    let rest = common.quotient(&entry.denominator, work)?;
                    let row = &mut system.c[output][first..first + common.degree()];
                    expand(row, entry.numerator.times(&rest, work)?, &sections, work)?;
                }
            }
            first += common.degree();
        }
        Ok(system)
    }
}

/// A section with the factor `f` of degree `n` and the rate `ρ` has the states `(s/ρ)^i ρ^n / f` times
/// its input, for `i < n`. The first of them is the input of the next section. `s` is the distance
/// from the centre.
fn place_chain(
    system: &mut System,
    (mut first, input): (usize, usize),
    sections: &[&Section],
    work: &mut Work,
) -> Computed<()> {
    let mut source: Option<usize> = None;
    for section in sections {
        let (rate, last) = (section.rate, first + section.factor.degree() - 1);
        for (state, coefficient) in (first..=last).zip(section.centred.coefficients()) {
            let scale = Number::power_of_two(rate * (last - state) as isize);
            system.a[last][state] = work.combine(&-coefficient, '/', &scale)?;
            if state < last {
                system.a[state][state + 1] = Number::power_of_two(rate);
            }
            let centre = Number::written(section.centre);
            system.a[state][state] = work.combine(&system.a[state][state], '+', &centre)?;
        }
        match source.replace(first) {
            Some(state) => system.a[last][state] = Number::power_of_two(rate),
            None => system.b[last][input] = Number::power_of_two(rate),
        }
        first = last + 1;
    }
    Ok(())
}

/// Writes the row of `C` that makes `numerator` over the product of the sections: Newton's form, by
/// repeated division from the last section back.
fn expand(
    row: &mut [Number],
    mut numerator: Polynomial,
    sections: &[&Section],
    work: &mut Work,
) -> Computed<()> {
    let gain = |section: &&Section| section.rate * section.factor.degree() as isize;
    let (mut first, mut total): (usize, isize) = (row.len(), sections.iter().map(gain).sum());
    for section in sections.iter().rev() {
        let (quotient, remainder) = numerator.divide(&section.factor, work)?;
        let remainder = remainder.shifted(section.centre, work)?;
        first -= section.factor.degree();
        for (i, coefficient) in remainder.coefficients().iter().enumerate() {
            let scale = Number::power_of_two(section.rate * i as isize - total);
            row[first + i] = work.combine(coefficient, '*', &scale)?;
        }
        (numerator, total) = (quotient, total - gain(section));
    }
    Ok(())
}
