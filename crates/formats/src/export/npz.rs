//! NumPy's `.npz`: a zip of `.npy` arrays, none of them pickled.

use super::variables::{Variable, doubles, variables};
use crate::data::numpy::MAGIC;
use dissipa::certificate::CertifiedDesign;
use std::io::{self, Write};
use zip::write::{SimpleFileOptions, ZipWriter};

/// The controllers, links, plant and figures of a design, as the bytes of an `.npz` file.
pub fn design_npz(design: &CertifiedDesign) -> io::Result<Vec<u8>> {
    let mut zip = ZipWriter::new(io::Cursor::new(Vec::new()));
    for (name, variable) in variables(design.design()) {
        let (kind, shape, data) = match variable {
            Variable::Number(x) => ("<f8".into(), String::new(), x.to_le_bytes().into()),
            Variable::Matrix(m) => (
                "<f8".into(),
                format!("{}, {}", m.nrows(), m.ncols()),
                doubles(&m),
            ),
            Variable::Names(names) => {
                let width = names
                    .iter()
                    .map(|name| name.chars().count())
                    .fold(1, usize::max);
                let padded = names
                    .iter()
                    .flat_map(|name| name.chars().chain(std::iter::repeat('\0')).take(width));
                let data = padded.flat_map(|c| u32::from(c).to_le_bytes()).collect();
                (format!("<U{width}"), format!("{},", names.len()), data)
            }
        };
        let header = format!("{{'descr': '{kind}', 'fortran_order': True, 'shape': ({shape}), }}");
        // With the ten bytes before it and its line end, the header fills 128.
        let header = format!("{header:117}\n");
        let options = SimpleFileOptions::default().large_file(data.len() > i32::MAX as usize);
        zip.start_file(format!("{name}.npy"), options)?;
        zip.write_all(
            &[
                MAGIC,
                &[1, 0],
                &(header.len() as u16).to_le_bytes(),
                header.as_bytes(),
            ]
            .concat(),
        )?;
        zip.write_all(&data)?;
    }
    Ok(zip.finish()?.into_inner())
}
