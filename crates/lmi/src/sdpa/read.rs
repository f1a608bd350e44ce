//! Reading a program, as people and other tools write it.

use super::SdpaError;
use crate::Sdp;
use crate::affine::Entry;
use crate::block::Block;
use linalg::Mat;
use std::collections::HashMap;

/// The Schur complement of this many unknowns takes 2 GB.
const MOST_UNKNOWNS: usize = 16_000;
/// Each row of a diagonal block counts as a block.
const MOST_BLOCKS: usize = 200_000;
/// The sum of the blocks' squared orders. The solver keeps about twenty matrices of each.
const MOST_CELLS: usize = 16_000_000;

/// The lines that are neither blank nor comments, split into fields.
struct Lines<'a> {
    lines: std::iter::Enumerate<std::str::Lines<'a>>,
    line: usize,
}

/// A block as declared, and the index of the first inequality that it becomes.
struct Declared {
    order: usize,
    diagonal: bool,
    first: usize,
}

fn shown(field: &str) -> String {
    format!("{:?}", field.chars().take(24).collect::<String>())
}

/// Fortran writes its exponents with a D.
fn real(field: &str) -> Option<f64> {
    let value = field.parse().or_else(|_| {
        field
            .replace(['d', 'D'], "e")
            .replace('\u{2212}', "-")
            .parse()
    });
    value.ok().filter(|value: &f64| value.is_finite())
}

impl<'a> Lines<'a> {
    fn fail<T>(&self, cause: String) -> Result<T, SdpaError> {
        Err(SdpaError {
            line: self.line,
            cause,
        })
    }

    fn next(&mut self) -> Option<Vec<&'a str>> {
        self.lines.find_map(|(index, text)| {
            self.line = index + 1;
            // A remark may follow the numbers, as in "3 = mDIM".
            let data = text.split(['"', '*', '=', '#']).next()?;
            let fields = data.split(|c: char| c.is_whitespace() || ",(){}\u{1a}".contains(c));
            Some(fields.filter(|field| !field.is_empty()).collect::<Vec<_>>())
                .filter(|fields| !fields.is_empty())
        })
    }

    /// `count` numbers, over as many lines as they take. Words may follow the last.
    fn numbers(&mut self, count: usize, what: &str) -> Result<Vec<f64>, SdpaError> {
        let mut numbers = Vec::new();
        while numbers.len() < count {
            let Some(fields) = self.next() else {
                return self.fail(format!(
                    "the file ends in {what}, after {} of {count} numbers",
                    numbers.len()
                ));
            };
            for field in fields {
                match (real(field), numbers.len() < count) {
                    (Some(number), true) => numbers.push(number),
                    (Some(_), false) => {
                        return self.fail(format!("too many numbers in {what}: expected {count}"));
                    }
                    (None, true) => {
                        return self
                            .fail(format!("{} in {what} is not a finite number", shown(field)));
                    }
                    (None, false) => break,
                }
            }
        }
        Ok(numbers)
    }

    fn whole(
        &self,
        number: f64,
        least: usize,
        most: usize,
        what: &str,
    ) -> Result<usize, SdpaError> {
        if number.fract() != 0.0 || number < least as f64 || number > most as f64 {
            return self.fail(format!(
                "{what} must be a whole number from {least} to {most}, not {number:?}"
            ));
        }
        Ok(number as usize)
    }

    fn count(&mut self, most: usize, what: &str) -> Result<usize, SdpaError> {
        let number = self.numbers(1, what)?[0];
        self.whole(number, 1, most, what)
    }

    fn blocks(&mut self) -> Result<Vec<Declared>, SdpaError> {
        let count = self.count(MOST_BLOCKS, "the number of blocks")?;
        let (mut declared, mut first, mut cells) = (Vec::new(), 0, 0_usize);
        for size in self.numbers(count, "the block sizes")? {
            let (order, diagonal) = (
                self.whole(size.abs(), 1, MOST_BLOCKS, "a block's size")?,
                size < 0.0,
            );
            declared.push(Declared {
                order,
                diagonal,
                first,
            });
            first += if diagonal { order } else { 1 };
            cells = cells.saturating_add(if diagonal {
                order
            } else {
                order.saturating_mul(order)
            });
            if first > MOST_BLOCKS || cells > MOST_CELLS {
                return self.fail(format!("the blocks are too large: the limits are {MOST_CELLS} entries, and {MOST_BLOCKS} blocks and diagonal rows"));
            }
        }
        Ok(declared)
    }

    /// The matrix number, the inequality, the place in its upper triangle, and the value.
    fn entry(
        &self,
        fields: &[&str],
        unknowns: usize,
        declared: &[Declared],
    ) -> Result<([usize; 4], f64), SdpaError> {
        if fields.len() != 5 {
            return self.fail(format!("an entry is five numbers (matrix, block, row, column, value), with a point for decimals, but this line has {}", fields.len()));
        }
        let number = |k: usize| {
            real(fields[k]).map_or_else(
                || self.fail(format!("{} is not a finite number", shown(fields[k]))),
                Ok,
            )
        };
        let matrix = self.whole(number(0)?, 0, unknowns, "the matrix")?;
        let block = &declared[self.whole(number(1)?, 1, declared.len(), "the block")? - 1];
        let row = self.whole(number(2)?, 1, block.order, "the row")? - 1;
        let column = self.whole(number(3)?, 1, block.order, "the column")? - 1;
        let place = match block.diagonal {
            false => [matrix, block.first, row.min(column), row.max(column)],
            true if row == column => [matrix, block.first + row, 0, 0],
            true => {
                return self.fail("the entry lies off the diagonal of a diagonal block".to_owned());
            }
        };
        Ok((place, number(4)?))
    }
}

/// UTF-16 where a byte-order mark says so. Otherwise only comments can hold anything but ASCII.
fn decode(bytes: &[u8]) -> String {
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(
            &rest
                .chunks_exact(2)
                .map(|pair| unit([pair[0], pair[1]]))
                .collect::<Vec<_>>(),
        )
    };
    let text = match bytes {
        [0xFF, 0xFE, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] => wide(rest, u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, rest @ ..] | rest => String::from_utf8_lossy(rest).into_owned(),
    };
    if text.contains('\n') {
        text
    } else {
        text.replace('\r', "\n")
    }
}

impl Sdp {
    /// Reads the contents of a file in SDPA sparse format. Each row of a diagonal block becomes an
    /// inequality of its own. An entry may be given in either triangle, or in both alike.
    pub fn read_sdpa(bytes: &[u8]) -> Result<Self, SdpaError> {
        if bytes.starts_with(&[0x1F, 0x8B])
            || bytes.starts_with(b"\xFD7zXZ")
            || bytes.starts_with(b"PK\x03")
        {
            return Err(SdpaError {
                line: 1,
                cause: "the file is compressed; unpack it first".to_owned(),
            });
        }
        let text = decode(bytes);
        let mut lines = Lines {
            lines: text.lines().enumerate(),
            line: 1,
        };
        let unknowns = lines.count(MOST_UNKNOWNS, "the number of variables")?;
        let declared = lines.blocks()?;
        let slope = lines.numbers(unknowns, "the cost vector")?;

        let orders = declared.iter().flat_map(|block| match block.diagonal {
            true => std::iter::repeat_n(1, block.order),
            false => std::iter::repeat_n(block.order, 1),
        });
        let mut parts: Vec<_> = orders
            .map(|order| (Mat::zeros(order, order), Vec::new()))
            .collect();
        let mut seen = HashMap::new();
        while let Some(fields) = lines.next() {
            let (place @ [matrix, block, row, column], value) =
                lines.entry(&fields, unknowns, &declared)?;
            let (constant, entries) = &mut parts[block];
            match (
                seen.insert(place, (value, lines.line)),
                matrix.checked_sub(1),
            ) {
                (Some((earlier, _)), _) if earlier == value => {}
                (Some((_, line)), _) => {
                    return lines.fail(format!("line {line} gave this entry another value"));
                }
                (None, None) => {
                    (constant[(row, column)], constant[(column, row)]) = (-value, -value)
                }
                (None, Some(unknown)) => entries.push(Entry {
                    unknown,
                    row,
                    column,
                    value: if row == column { 0.5 * value } else { value },
                }),
            }
        }
        if seen.is_empty() {
            return lines.fail("the file ends before its first entry".to_owned());
        }
        let blocks = parts.into_iter().map(|(constant, entries)| {
            let order = constant.nrows();
            Block::new(constant, Mat::identity(order, order), entries)
        });
        Ok(Self {
            offset: 0.0,
            slope,
            curvature: vec![0.0; unknowns],
            blocks: blocks.collect(),
        })
    }
}
