//! A saved model of zeros, poles and gains. Its factors stay factors.

use super::{Datum, Decoded};
use crate::exact::{Number, Ratio, Ratios, Work};
use crate::{limits, text};

/// As MATLAB's objects, its `zpkdata` examples and SciPy name the three.
const SPELLINGS: [[&str; 3]; 3] = [["z", "p", "k"], ["Z", "P", "K"], ["zeros", "poles", "gain"]];
/// Roots that were computed one by one are conjugate to this share.
const CONJUGATE: f64 = 1e-13;

/// The names of the three fields, if the model has them.
pub(super) fn names(model: &Datum) -> Option<[&'static str; 3]> {
    let has = |names: &[&str; 3]| names.iter().all(|name| model.field(name).is_some());
    SPELLINGS.into_iter().find(has)
}

/// The monic polynomial with these roots.
fn product(roots: &Datum, work: &mut Work) -> Decoded<Ratio> {
    let roots: Vec<[f64; 2]> = match roots {
        Datum::Complex { dims, parts } if dims.iter().filter(|&&n| n > 1).count() <= 1 => {
            parts.chunks_exact(2).map(|z| [z[0], z[1]]).collect()
        }
        _ => roots
            .grid()?
            .vector()?
            .into_iter()
            .map(|x| [x, 0.0])
            .collect(),
    };
    if roots.len() > limits::DEGREE {
        return Err(format!(
            "the degree is above the limit of {}",
            limits::DEGREE
        ));
    }
    let unpaired = || "complex zeros and poles must come in conjugate pairs".to_owned();
    roots
        .concat()
        .into_iter()
        .try_for_each(|x| text::finite(x).map(drop))?;
    let (mut lower, upper): (Vec<_>, Vec<_>) = roots.into_iter().partition(|[_, y]| *y < 0.0);
    let mut product = Ratio::from(Number::ONE);
    for [x, y] in upper {
        let (real, imaginary) = (Number::written(x), Number::written(y));
        let mut factor = Ratio::of(vec![Number::ONE, -&real], vec![Number::ONE])?;
        if y != 0.0 {
            let is_partner = |[u, v]: &[f64; 2]| (u - x).hypot(v + y) <= CONJUGATE * x.hypot(y);
            lower.swap_remove(lower.iter().position(is_partner).ok_or_else(unpaired)?);
            let square = work.combine(&imaginary, '*', &imaginary)?.into();
            factor = factor
                .combine('*', &factor, work)?
                .combine('+', &square, work)?;
        }
        product = product.combine('*', &factor, work)?;
    }
    lower.is_empty().then_some(product).ok_or_else(unpaired)
}

/// Two vectors and a number, or two cell arrays of vectors and a matrix.
pub(super) fn transfer(model: &Datum, names: [&str; 3]) -> Decoded<Ratios> {
    let [zeros, poles, gains] = names.map(|name| model.field(name).unwrap_or(&Datum::Nothing));
    let gains = gains
        .grid()
        .map_err(|cause| format!("{}: {cause}", names[2]))?;
    let (rows, columns, work) = (gains.rows, gains.columns, &mut Work::new(limits::VALUES));
    let mut entries = Vec::new();
    for (k, &gain) in gains.entries.iter().enumerate() {
        let mut ratio = Ratio::from(Number::written(gain));
        for (name, all, operator) in [(names[0], zeros, '*'), (names[1], poles, '/')] {
            let roots = match all {
                Datum::List { dims, items }
                    if dims[..] == [rows, columns] && items.len() == rows * columns =>
                {
                    &items[k % columns * rows + k / columns]
                }
                _ if gains.entries.len() == 1 => all,
                _ => {
                    return Err(format!(
                        "`{name}` must be a cell array of {rows}×{columns}, as `{}` is",
                        names[2]
                    ));
                }
            };
            let factor = product(roots, work).map_err(|cause| format!("{name}: {cause}"))?;
            ratio = ratio.combine(operator, &factor, work)?;
        }
        entries.push(ratio);
    }
    match entries.is_empty() {
        true => Err(format!("`{}` is empty", names[2])),
        false => Ok(Ratios {
            rows,
            columns,
            entries,
        }),
    }
}
