//! A matrix as MATLAB and Octave display it: with a common factor, and in blocks of columns.

use super::Fault;
use super::cells::Row;
use crate::text;

/// The lines of a display that are not rows of the matrix.
#[derive(Default)]
pub(super) struct Display {
    /// The common factor, and its line.
    pub factor: Option<(f64, u32)>,
    /// The line that announces each block, with its first and last column.
    blocks: Vec<(u32, usize, usize)>,
}

/// `1.0e+03 *`, or Octave's `Common scale factor is 1000`.
fn factor(line: &str) -> Option<f64> {
    let line = line.trim_end_matches([',', ';', '\t', ' ']);
    let number = line
        .strip_suffix(['*', '×'])
        .or_else(|| line.strip_prefix("Common scale factor is"))?;
    text::spelt_number(&number.replace(',', ".")).filter(|x| x.is_finite() && *x > 0.0)
}

/// `Columns 1 through 6`, `Columns 7 and 8:` or `Column 9`.
fn block(line: &str) -> Option<(usize, usize)> {
    let rest = line.strip_prefix("Column")?.trim_end_matches(':');
    match rest.split_whitespace().take(5).collect::<Vec<_>>()[..] {
        ["s", first, "through" | "and", last] => Some((first.parse().ok()?, last.parse().ok()?)),
        [only] => only.parse().ok().filter(|&j| j > 1).map(|j| (j, j)),
        _ => None,
    }
}

impl Display {
    /// Takes these lines out of `text`. The others keep their numbers.
    pub fn extract(text: &mut String) -> Self {
        let mut display = Self::default();
        if !["*", "×", "Column", "Common"]
            .iter()
            .any(|mark| text.contains(mark))
        {
            return display;
        }
        let mut kept = String::with_capacity(text.len());
        for (line, number) in text.lines().zip(1..) {
            match (factor(line.trim()), block(line.trim())) {
                (Some(x), _) if display.factor.is_none() => display.factor = Some((x, number)),
                (_, Some((first, last))) if first < last || !display.blocks.is_empty() => {
                    display.blocks.push((number, first, last))
                }
                _ => kept.push_str(line),
            }
            kept.push('\n');
        }
        *text = kept;
        display
    }

    /// Puts the blocks of columns side by side.
    pub fn join(&self, rows: Vec<Row>) -> Result<Vec<Row>, Fault> {
        let mut rows = rows.into_iter().peekable();
        let mut before = |line: u32| -> Vec<_> {
            std::iter::from_fn(|| rows.next_if(|row| row.line < line)).collect()
        };
        let start = |k: usize| self.blocks.get(k).map_or(u32::MAX, |block| block.0);
        let (mut titles, mut joined, mut width) = (before(start(0)), Vec::<Row>::new(), 0);
        for (k, &(line, first, last)) in self.blocks.iter().enumerate() {
            let block = before(start(k + 1));
            let fits = first == width + 1
                && !block.is_empty()
                && (k == 0 || block.len() == joined.len())
                && block.iter().all(|row| width + row.cells.len() == last);
            if !fits {
                let cause = "this block of columns is cut short, or does not follow on from column 1; paste the whole display";
                return Err(Fault::on_line(line, cause));
            }
            match k {
                0 => joined = block,
                _ => joined
                    .iter_mut()
                    .zip(block)
                    .for_each(|(row, more)| row.cells.extend(more.cells)),
            }
            width = last;
        }
        titles.append(&mut joined);
        Ok(titles)
    }

    /// `x` times the factor. A power of ten only moves the decimal point, and so adds no rounding.
    pub fn scaled(&self, x: f64) -> f64 {
        let Some((factor, _)) = self.factor else {
            return x;
        };
        let shifted = || {
            let power: i32 = format!("{factor:e}").strip_prefix("1e")?.parse().ok()?;
            format!("{x}e{power}").parse().ok()
        };
        shifted().unwrap_or(x * factor)
    }
}
