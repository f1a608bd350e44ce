//! Climbing to a peak in frequency.

const MOST_STEPS: usize = 80;

#[derive(Clone, Copy)]
struct Point {
    omega: f64,
    value: f64,
    slope: f64,
}

/// The share of the way from `best` to `far` at which to look next. Near a resonance `1 / gain²`
/// is a parabola however sharp the peak, so that is what the cubic interpolates.
fn interpolate(best: Point, far: Point) -> f64 {
    let width = far.omega - best.omega;
    let level = (best.value / far.value).powi(2);
    let (first, last) = (
        -2.0 * best.slope / best.value * width,
        -2.0 * level * far.slope / far.value * width,
    );
    let square = 3.0 * (level - 1.0) - 2.0 * first - last;
    let cube = first + last - 2.0 * (level - 1.0);
    -first / (square + (square * square - 3.0 * cube * first).sqrt())
}

/// A local maximum of a gain over frequencies from zero up, as `(frequency, value)`.
///
/// `gain` returns the value and its slope. The search begins at `start` with a move of `step`,
/// and ends when the relative rise still expected is below `tolerance`.
pub fn local_peak(
    mut gain: impl FnMut(f64) -> (f64, f64),
    start: f64,
    mut step: f64,
    tolerance: f64,
) -> (f64, f64) {
    let mut at = |omega: f64| {
        let (value, slope) = gain(omega);
        // A gain is even in the frequency.
        Point {
            omega,
            value,
            slope: if omega == 0.0 { 0.0 } else { slope },
        }
    };
    let mut best = at(start);
    // Once there is a `far`, a peak lies between it and `best`.
    let mut far: Option<Point> = None;
    let mut widths = [f64::INFINITY; 2];
    for count in 0..MOST_STEPS {
        if !(best.value.is_finite() && best.slope.is_finite()) {
            break;
        }
        let omega = match far {
            // Zero is always stationary: look just beside it to see whether it is a peak.
            None if best.omega == 0.0 && count == 0 => step,
            None if best.slope.abs() * step.max(best.omega) <= tolerance * best.value => break,
            None => (best.omega + step.copysign(best.slope)).max(0.0),
            Some(far) => {
                let (width, share) = (far.omega - best.omega, interpolate(best, far));
                let trusted = share > 0.0 && share < 1.0;
                let reach = if trusted {
                    (10.0 * share).min(1.0)
                } else {
                    1.0
                };
                if (best.slope * width * reach).abs() <= tolerance * best.value {
                    break;
                }
                let stalled = width.abs() > 0.5 * widths[0] && share > 0.1;
                widths = [widths[1], width.abs()];
                best.omega + width * if trusted && !stalled { share } else { 0.5 }
            }
        };
        if omega == best.omega {
            break;
        }
        let next = at(omega);
        step *= 3.0;
        if next.value > best.value {
            if next.slope * (next.omega - best.omega) < 0.0 {
                far = Some(best);
            } else if next.omega == 0.0 && far.is_none() {
                // The step may have jumped a peak on its way down.
                let middle = at(best.omega / 3.0);
                if middle.value > next.value || middle.slope > 0.0 {
                    far = Some(if middle.slope > 0.0 { best } else { next });
                    best = middle;
                    continue;
                }
            }
            best = next;
        } else {
            far = Some(next);
        }
    }
    (best.omega, best.value)
}
