//! The range and the ticks of an axis.

use crate::number::{digits, extent};

/// Data that span more than this ratio get a logarithmic axis from [`Axis::fitting`].
const WIDE: f64 = 8.0;

pub(crate) struct Axis {
    pub title: String,
    pub ticks: Vec<(f64, String)>,
    low: f64,
    high: f64,
    logarithmic: bool,
}

fn power_of_ten(exponent: i32) -> String {
    if (-3..=4).contains(&exponent) {
        return digits(10f64.powi(exponent), 1);
    }
    let raised = |c: char| {
        c.to_digit(10)
            .and_then(|d| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(d as usize))
            .unwrap_or('⁻')
    };
    format!(
        "10{}",
        exponent.to_string().chars().map(raised).collect::<String>()
    )
}

impl Axis {
    /// Round ticks, at least `least_step` apart, around the values.
    fn even(title: &str, (low, high): (f64, f64), least_step: f64) -> Self {
        let (low, high) = match high - low {
            span if span > 1e-4 * high.abs().max(low.abs()) => (low, high),
            0.0.. if high != 0.0 => (low - 0.01 * high.abs(), high + 0.01 * high.abs()),
            _ => (0.0, 1.0),
        };
        let rough = ((high - low) / 6.0).max(least_step);
        let unit = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .find(|m| m * unit >= rough)
            .unwrap_or(10.0)
            * unit;
        let (first, last) = ((low / step + 1e-6).floor(), (high / step - 1e-6).ceil());
        let ticks =
            (first as i64..=last as i64).map(|k| (k as f64 * step, digits(k as f64 * step, 6)));
        Self {
            title: title.into(),
            ticks: ticks.collect(),
            low: first * step,
            high: last * step,
            logarithmic: false,
        }
    }

    pub fn linear(title: &str, values: impl IntoIterator<Item = f64>) -> Self {
        Self::even(title, extent(values), 0.0)
    }

    /// Whole numbers from zero.
    pub fn counts(title: &str, most: usize) -> Self {
        Self::even(title, (0.0, most.max(1) as f64), 1.0)
    }

    /// Whole decades around the positive values, at most `decades` of them below the greatest.
    pub fn logarithmic(title: &str, values: impl IntoIterator<Item = f64>, decades: f64) -> Self {
        let (low, high) = Some(extent(values.into_iter().map(f64::log10)))
            .filter(|e| e.0 <= e.1)
            .unwrap_or((0.0, 1.0));
        let last = (high - 1e-9).ceil();
        let first = (low + 1e-9).floor().max(last - decades).min(last - 1.0);
        let exponents = (first as i32..=last as i32)
            .rev()
            .step_by(((last - first) / 8.0).ceil() as usize);
        let mut ticks: Vec<_> = exponents
            .map(|k| (10f64.powi(k), power_of_ten(k)))
            .collect();
        if last - first <= 2.0 {
            let between =
                (first as i32..last as i32).flat_map(|k| [2.0, 5.0].map(|m| m * 10f64.powi(k)));
            ticks.extend(between.map(|value| (value, digits(value, 1))));
        }
        Self {
            title: title.into(),
            ticks,
            low: first,
            high: last,
            logarithmic: true,
        }
    }

    /// Logarithmic if the values differ widely, and else linear.
    pub fn fitting(title: &str, values: &[f64]) -> Self {
        match extent(values.iter().copied()) {
            (low, high) if low > 0.0 && high > WIDE * low => {
                Self::logarithmic(title, [low, high], 30.0)
            }
            range => Self::even(title, range, 0.0),
        }
    }

    /// Names at 0, 1, 2 and so on, from the far end.
    pub fn categories(names: &[String]) -> Self {
        let ticks = names
            .iter()
            .enumerate()
            .map(|(k, name)| (k as f64, name.clone()))
            .collect();
        Self {
            title: String::new(),
            ticks,
            low: names.len() as f64 - 0.5,
            high: -0.5,
            logarithmic: false,
        }
    }

    /// Leaves this share of room beyond each end.
    #[must_use]
    pub fn padded(self, share: f64) -> Self {
        let room = share * (self.high - self.low);
        Self {
            low: self.low - room,
            high: self.high + room,
            ..self
        }
    }

    /// How far along a value lies, from 0 to 1 within the range.
    pub fn share(&self, value: f64) -> f64 {
        let value = if self.logarithmic {
            value.log10()
        } else {
            value
        };
        ((value - self.low) / (self.high - self.low)).clamp(-50.0, 50.0)
    }
}
