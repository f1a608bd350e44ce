//! Numbers and counts, for reading.

fn significant(x: f64, digits: usize) -> f64 {
    format!("{x:.*e}", digits - 1).parse().unwrap_or(x)
}

/// At most this many significant digits, with a true minus sign.
pub(crate) fn digits(x: f64, digits: usize) -> String {
    let x = significant(x, digits);
    let text = match x.abs() {
        0.0 => "0".into(),
        f64::INFINITY => x.to_string().replace("inf", "∞"),
        1e-3..1e6 => x.to_string(),
        _ => format!("{x:e}"),
    };
    text.replace('-', "−")
}

/// Four significant digits.
pub(crate) fn short(x: f64) -> String {
    digits(x, 4)
}

/// As [`short`], but never below `x`: for an upper bound.
pub(crate) fn at_least(x: f64) -> String {
    let nearest = significant(x, 4);
    short(if nearest < x {
        nearest + 10f64.powf(x.log10().floor() - 3.0)
    } else {
        nearest
    })
}

/// As [`short`], but never above `x`: for a lower bound.
pub(crate) fn at_most(x: f64) -> String {
    let nearest = significant(x, 4);
    short(if nearest > x {
        nearest - 10f64.powf(x.log10().floor() - 3.0)
    } else {
        nearest
    })
}

/// "1 link", "2 links".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A name cut to at most this many characters.
pub(crate) fn clipped(name: &str, most: usize) -> String {
    match name.chars().count() > most {
        true => name.chars().take(most - 1).chain(['…']).collect(),
        false => name.into(),
    }
}

/// A coordinate in a drawing.
pub(crate) fn px(x: f64) -> f64 {
    (x * 10.0).round() / 10.0
}

/// The least and the greatest of the finite values; reversed and infinite if there are none.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    let finite = values.into_iter().filter(|x| x.is_finite());
    finite.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
        (low.min(x), high.max(x))
    })
}
