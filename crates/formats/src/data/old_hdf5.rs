//! The data layouts of HDF5 1.6, which early MATLAB releases wrote and our library does not read.
//!
//! Version 3 of the layout message says the same as versions 1 and 2 in fewer bytes, so a message
//! can be rewritten where it stands. See section IV.A.2.i of the HDF5 File Format Specification.

use super::raw::unsigned;

/// The bytes of a message's type, size and flags, and likewise of an old layout's first fields.
const PREFIX: usize = 8;
/// MATLAB writes addresses of this size.
const ADDRESS: usize = 8;

/// Rewrites every old layout message in a file, and says whether there was one.
pub(super) fn upgrade(file: &mut [u8]) -> bool {
    let mut changed = false;
    for at in 0..file.len() {
        if let [8, 0, low, high, _, 0, 0, 0, 1 | 2, ..] = file[at..]
            && let Some(old) = file[at + PREFIX..].get_mut(..u16::from_le_bytes([low, high]).into())
            && let Some(new) = version3(old).filter(|new| new.len() <= old.len())
        {
            old.fill(0);
            old[..new.len()].copy_from_slice(&new);
            changed = true;
        }
    }
    changed
}

/// `None` unless these bytes are exactly an old layout.
fn version3(old: &[u8]) -> Option<Vec<u8>> {
    let (&[_, rank @ 1..=33, class @ 0..=2, 0, 0, 0, 0, 0], rest) = old.split_first_chunk()? else {
        return None;
    };
    let (address, rest) = rest.split_at_checked(if class == 0 { 0 } else { ADDRESS })?;
    // The last of the dimensions is the size of an element.
    let (dims, rest) = rest.split_at_checked(4 * usize::from(rank))?;
    let (new, padding) = match class {
        0 => {
            let (size, rest) = rest.split_first_chunk::<4>()?;
            let (data, rest) = rest.split_at_checked(u32::from_le_bytes(*size) as usize)?;
            ([&[3, class], &size[..2], data].concat(), rest)
        }
        1 => {
            let mut sizes = dims.chunks_exact(4).map(|n| unsigned(n, false));
            let size = sizes.try_fold(1, u64::checked_mul)?;
            ([&[3, class], address, &size.to_le_bytes()].concat(), rest)
        }
        _ => ([&[3, class, rank], address, dims].concat(), rest),
    };
    (padding.len() < 8).then_some(new)
}
