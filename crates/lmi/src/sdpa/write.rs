//! Writing a program, flattened.

use crate::Sdp;
use crate::affine::Entry;
use crate::block::combine;
use linalg::{Mat, Matrix};
use std::io::{self, Write};

fn write_matrix(
    out: &mut dyn Write,
    number: usize,
    block: usize,
    matrix: &Matrix,
) -> io::Result<()> {
    for j in 0..matrix.ncols() {
        for (i, value) in matrix.col_as_slice(j)[..=j]
            .iter()
            .enumerate()
            .filter(|&(_, &value)| value != 0.0)
        {
            writeln!(out, "{number} {block} {} {} {value:e}", i + 1, j + 1)?;
        }
    }
    Ok(())
}

impl Sdp {
    /// Writes the program in SDPA sparse format. The format has no place for the cost's constant,
    /// which goes in a comment, nor for a quadratic cost, which is an error.
    pub fn write_sdpa(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.curvature.iter().any(|&q| q != 0.0) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "the SDPA format cannot hold a quadratic cost",
            ));
        }
        if self.offset != 0.0 {
            writeln!(out, "* add {:e} to the optimum", self.offset)?;
        }
        let blocks: Vec<_> = self
            .blocks
            .iter()
            .filter(|block| block.order() > 0)
            .collect();
        let orders: Vec<String> = blocks
            .iter()
            .map(|block| block.order().to_string())
            .collect();
        let slopes: Vec<String> = self
            .slope
            .iter()
            .map(|slope| format!("{slope:e}"))
            .collect();
        writeln!(
            out,
            "{}\n{}\n{}\n{}",
            slopes.len(),
            orders.len(),
            orders.join(" "),
            slopes.join(" ")
        )?;
        for (index, block) in blocks.iter().enumerate() {
            write_matrix(out, 0, index + 1, &-&block.constant)?;
            for entries in block.by_unknown() {
                let mut used: Vec<usize> = entries.iter().flat_map(|e| [e.row, e.column]).collect();
                used.sort_unstable();
                used.dedup();
                let basis =
                    Mat::from_fn(block.order(), used.len(), |i, j| block.basis[(i, used[j])]);
                let place = |direction| used.partition_point(|&other| other < direction);
                let own = entries.iter().map(|e| Entry {
                    unknown: 0,
                    row: place(e.row),
                    column: place(e.column),
                    ..*e
                });
                let matrix = combine(&basis, &own.collect::<Vec<_>>(), &[1.0]);
                write_matrix(out, entries[0].unknown + 1, index + 1, &matrix)?;
            }
        }
        Ok(())
    }
}
