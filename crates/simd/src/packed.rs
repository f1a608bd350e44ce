//! Products too large for the cache, in blocks that are copied into contiguous panels.
//!
//! A complex product takes three real ones, not four. With `T₁ = Ar Br'`, `T₂ = Ai Bi'` and
//! `T₃ = (Ar + Ai)(Br - Bi)'`, it is `A B* = T₁ + T₂ + i (T₃ - T₁ + T₂)`.

use crate::dense::View;
use crate::lanes::{Lanes, Machine, WIDTH, in_order, prefetch};
use crate::product::Target;
use std::cell::RefCell;

/// The columns of both factors in one block: a panel of `B` fits the first cache.
const DEPTH: usize = 208;
/// The vectors in a column of one block of `A`, over all planes. It fits the second cache.
const HEIGHT: usize = 18;
/// The vectors of rows of `B` in one block.
const BREADTH: usize = 96;

thread_local! {
    static PANELS: RefCell<[Vec<Lanes>; 2]> = RefCell::default();
}

/// Copies `from` into panels of `R` vectors of rows each. A complex one gives three planes.
#[inline(always)]
fn pack<const R: usize>(from: &View, sign: f64, into: &mut Vec<Lanes>) {
    let (runs, depth) = (from.rows.div_ceil(WIDTH), from.columns);
    let planes = 2 * from.parts - 1;
    let size = runs.div_ceil(R) * planes * depth * R;
    if into.len() < size {
        into.resize(size, Lanes::ZERO);
    }
    for k in 0..depth {
        let column = from.column(k);
        (0..column.len().min(8)).for_each(|run| prefetch(column, 2 * from.stride + run));
        for run in 0..runs {
            let place = (run / R * planes * depth + k) * R + run % R;
            if from.parts == 1 {
                into[place] = column[run];
            } else {
                let (re, im) = (column[2 * run], column[2 * run + 1]);
                into[place] = re;
                into[place + depth * R] = im;
                into[place + 2 * depth * R] = re + im * Lanes::splat(sign);
            }
            in_order();
        }
    }
}

/// The real product of a panel of `A` with `C` rows of a panel of `B`, from `lane` on.
#[inline(always)]
fn kernel<M: Machine, const R: usize, const C: usize>(
    a: &[Lanes],
    b: &[Lanes],
    lane: usize,
) -> [[Lanes; R]; C] {
    let (mut sums, lane) = ([[Lanes::ZERO; R]; C], lane % WIDTH / C * C);
    for (x, y) in a.as_chunks::<R>().0.iter().zip(b) {
        unrolled!(r in 0..R => prefetch(x, 8 * R + r));
        for c in 0..C {
            let factor = Lanes::splat(y.0[lane + c]);
            for r in 0..R {
                sums[c][r] = sums[c][r].plus::<M>(x[r], factor);
            }
        }
        in_order();
    }
    sums
}

/// Adds a multiple of `sums` to each part. Constant indices let `sums` stay in registers.
#[inline(always)]
fn add_tile<M: Machine, const P: usize, const R: usize, const C: usize>(
    to: &mut [Lanes],
    stride: usize,
    (runs, columns): (usize, usize),
    factors: [Lanes; P],
    sums: &[[Lanes; R]; C],
) {
    unrolled!(c in 0..C => unrolled!(r in 0..R => if c < columns && r < runs {
        let to = &mut to[c * stride + r * P..][..P];
        for part in 0..P {
            to[part] = to[part].plus::<M>(factors[part], sums[c][r]);
        }
    }));
}

/// One block, whose rows start `down` vectors into the result.
#[inline(always)]
fn block<M: Machine, const R: usize, const C: usize>(
    out: &mut Target,
    (a, b): (&View, &View),
    down: usize,
    panels: &[Vec<Lanes>; 2],
) {
    let (runs, depth, parts) = (a.rows.div_ceil(WIDTH), a.columns, a.parts);
    let planes = 2 * parts - 1;
    for left in (0..b.rows).step_by(C) {
        let skipped = match out.lower {
            true => (left / WIDTH).saturating_sub(down) / R,
            false => 0,
        };
        for plane in 0..planes {
            let y = &panels[1][(left / WIDTH * planes + plane) * depth..][..depth];
            let [re, im] = [[1.0, -1.0], [1.0, 1.0], [0.0, 1.0]][plane];
            let (re, im) = (Lanes::splat(re * out.factor), Lanes::splat(im * out.factor));
            for panel in skipped..runs.div_ceil(R) {
                let x = &panels[0][(panel * planes + plane) * depth * R..][..depth * R];
                let first = left * out.stride + (down + panel * R) * parts;
                if plane == 0 {
                    for c in 0..C {
                        (0..R * parts).for_each(|r| prefetch(out.data, first + c * out.stride + r));
                    }
                }
                let sums = kernel::<M, R, C>(x, y, left);
                let size = (runs - panel * R, b.rows - left);
                let to = &mut out.data[first..];
                match parts {
                    1 => add_tile::<M, 1, R, C>(to, out.stride, size, [re], &sums),
                    _ => add_tile::<M, 2, R, C>(to, out.stride, size, [re, im], &sums),
                }
            }
        }
    }
}

vectorised! {
    fn strip(out: &mut Target, a: &View, b: &View, panels: &mut [Vec<Lanes>; 2]) {
        let steps = a.columns.div_ceil(DEPTH);
        for step in 0..steps {
            let range = step * a.columns / steps..(step + 1) * a.columns / steps;
            let (a, b) = (a.columns(range.clone()), b.columns(range));
            pack::<1>(&b, -1.0, &mut panels[1]);
            let height = HEIGHT / (2 * a.parts - 1);
            for down in (0..a.rows.div_ceil(WIDTH)).step_by(height) {
                let a = a.rows(down * WIDTH..a.rows.min((down + height) * WIDTH));
                if M::ROOMY {
                    pack::<3>(&a, 1.0, &mut panels[0]);
                    block::<M, 3, 8>(out, (&a, &b), down, panels);
                } else {
                    pack::<1>(&a, 1.0, &mut panels[0]);
                    block::<M, 1, 4>(out, (&a, &b), down, panels);
                }
            }
        }
    }
}

/// `out += factor · A B*`, with strips of columns shared between the threads.
pub(crate) fn add_product(out: Target, a: View, b: View) {
    let Target {
        data,
        stride,
        factor,
        lower,
    } = out;
    let runs = b.rows.div_ceil(WIDTH);
    // The strips change no sum's order, so the result is the same on any number of threads.
    let threads = linalg::free_threads(a.rows * b.rows * a.columns);
    let wanted = if threads > 1 && lower {
        3 * threads
    } else {
        threads
    };
    let strips = runs.div_ceil(BREADTH).next_multiple_of(wanted);
    let width = runs.div_ceil(strips) * WIDTH;
    let mut strips: Vec<_> = data
        .chunks_mut(width * stride)
        .take(b.rows.div_ceil(width))
        .collect();
    let job = |k: usize, data: &mut &mut [Lanes]| {
        let (left, top) = (k * width, if lower { k * width } else { 0 });
        let mut out = Target {
            data: &mut data[top / WIDTH * a.parts..],
            stride,
            factor,
            lower,
        };
        let (a, b) = (a.rows(top..a.rows), b.rows(left..b.rows.min(left + width)));
        PANELS.with_borrow_mut(|panels| strip(&mut out, &a, &b, panels));
    };
    if threads > 1 {
        linalg::parallel_map_mut(&mut strips, job);
    } else {
        strips
            .iter_mut()
            .enumerate()
            .for_each(|(k, data)| job(k, data));
    }
}
