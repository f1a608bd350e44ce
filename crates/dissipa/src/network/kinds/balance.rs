//! Typical magnitudes of the signals inside an agent.

use linalg::Matrix;

const SWEEPS: usize = 40;

/// Completes `sizes` so that each missing signal is fed as strongly as it feeds the others, where
/// `gains[(i, j)]` is the gain from signal `j` to signal `i` (Osborne's iteration).
///
/// The start spreads out from the known sizes, so a change of units changes nothing else.
fn balance(gains: &Matrix, mut sizes: Vec<Option<f64>>) -> Vec<f64> {
    let free: Vec<usize> = (0..sizes.len()).filter(|&i| sizes[i].is_none()).collect();
    let balanced = |i: usize, sizes: &[Option<f64>]| {
        let (mut fed, mut feeds) = (0.0_f64, 0.0_f64);
        for (j, size) in sizes.iter().enumerate() {
            if let Some(size) = size.filter(|_| j != i) {
                fed = fed.hypot(gains[(i, j)] * size);
                feeds = feeds.hypot(gains[(j, i)] / size);
            }
        }
        let own = gains[(i, i)].abs().max(1.0);
        let size = match (fed > 0.0, feeds > 0.0) {
            (true, true) => fed.sqrt() / feeds.sqrt(),
            (true, false) => fed / own,
            (false, true) => own / feeds,
            (false, false) => return None,
        };
        (!size.is_nan()).then(|| size.clamp(1e-60, 1e60))
    };
    while let Some(&first) = free.iter().find(|&&i| sizes[i].is_none()) {
        let next: Vec<_> = (0..sizes.len())
            .map(|i| sizes[i].or_else(|| balanced(i, &sizes)))
            .collect();
        if next == sizes {
            sizes[first] = Some(1.0);
        } else {
            sizes = next;
        }
    }
    for _ in 0..SWEEPS {
        let before = sizes.clone();
        for &i in &free {
            sizes[i] = balanced(i, &sizes).or(sizes[i]);
        }
        let mut pairs = before.iter().flatten().zip(sizes.iter().flatten());
        if pairs.all(|(old, new)| (old / new - 1.0).abs() < 1e-2) {
            break;
        }
    }
    sizes.into_iter().flatten().collect()
}

/// The magnitudes of the states, then of the channels, of the system `[A B; C D]`.
///
/// Its inputs and outputs beyond those in `units` are channels: each such output returns as the
/// matching input.
pub(super) fn magnitudes(
    system: &Matrix,
    order: usize,
    units: &crate::network::conditions::Units,
) -> (Vec<f64>, Vec<f64>) {
    let (outputs, inputs) = (units.outputs.len(), units.inputs.len());
    let inner = system.nrows() - outputs;
    // Signals are numbered: states, channels, outputs, inputs.
    let place = |index: usize, ports: usize, first_port: usize| match index.checked_sub(order) {
        None => index,
        Some(port) if port < ports => first_port + port,
        Some(_) => index - ports,
    };
    let total = inner + outputs + inputs;
    let mut gains = Matrix::zeros(total, total);
    for j in 0..system.ncols() {
        for i in 0..system.nrows() {
            let time = if i < order { units.rate } else { 1.0 };
            let at = (place(i, outputs, inner), place(j, inputs, inner + outputs));
            gains[at] = system[(i, j)] / time;
        }
    }
    let known = units.outputs.iter().chain(&units.inputs).copied().map(Some);
    let sizes = balance(&gains, (0..inner).map(|_| None).chain(known).collect());
    (sizes[..order].to_vec(), sizes[order..inner].to_vec())
}
