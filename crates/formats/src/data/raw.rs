//! Numbers from bytes, within a bound on memory.

use super::Decoded;
use crate::limits;
use std::io::Read;

pub(super) const CUT_SHORT: &str = "the file is damaged or cut short";

/// The bytes that decoding one file may still take.
pub(super) struct Room(usize);

impl Room {
    /// What a value costs beyond its numbers.
    pub const VALUE: usize = 128;

    pub fn new() -> Self {
        Self(limits::DECOMPRESSED_BYTES)
    }

    pub fn take(&mut self, count: usize, size: usize) -> Decoded<()> {
        self.0 = self.0.checked_sub(count.saturating_mul(size)).ok_or_else(|| {
            let limit = limits::DECOMPRESSED_BYTES >> 20;
            format!("the contents are larger than the limit of {limit} MiB; save only what is needed")
        })?;
        Ok(())
    }

    /// What a compressed stream holds, which is at most `size` bytes. Reading on to its end makes
    /// the decoder test its checksum.
    pub fn inflate(&mut self, stream: impl Read, size: usize) -> Decoded<Vec<u8>> {
        self.take(size, 1)?;
        let mut bytes = Vec::with_capacity(size + 1);
        match stream.take(size as u64 + 1).read_to_end(&mut bytes) {
            Ok(read) if read <= size => Ok(bytes),
            _ => Err(CUT_SHORT.into()),
        }
    }
}

pub(super) fn check_depth(depth: usize) -> Decoded<()> {
    match depth > limits::NESTING {
        true => Err(format!(
            "cells or structs are nested more deeply than the limit of {} levels",
            limits::NESTING
        )),
        false => Ok(()),
    }
}

/// The number of elements; it saturates, and so fails every later test.
pub(super) fn elements(dims: &[usize]) -> usize {
    dims.iter().fold(1, |count, &n| count.saturating_mul(n))
}

/// How one number is stored, with its size in bytes.
#[derive(Clone, Copy)]
pub(super) enum Stored {
    Signed(usize),
    Unsigned(usize),
    Single,
    Double,
}

impl Stored {
    pub fn size(self) -> usize {
        match self {
            Stored::Signed(size) | Stored::Unsigned(size) => size,
            Stored::Single => 4,
            Stored::Double => 8,
        }
    }

    pub fn decode(self, bytes: &[u8], big_endian: bool, room: &mut Room) -> Decoded<Vec<f64>> {
        room.take(bytes.len() / self.size(), size_of::<f64>())?;
        let number = |bytes| {
            let bits = unsigned(bytes, big_endian);
            match self {
                Stored::Signed(size) => {
                    ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64
                }
                Stored::Unsigned(_) => bits as f64,
                Stored::Single => f32::from_bits(bits as u32).into(),
                Stored::Double => f64::from_bits(bits),
            }
        };
        Ok(bytes.chunks_exact(self.size()).map(number).collect())
    }
}

/// From at most eight bytes.
pub(super) fn unsigned(bytes: &[u8], big_endian: bool) -> u64 {
    let push = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
    if big_endian {
        bytes.iter().fold(0, push)
    } else {
        bytes.iter().rev().fold(0, push)
    }
}

/// From elements whose last index runs fastest.
pub(super) fn column_major(values: &[f64], dims: &[usize]) -> Vec<f64> {
    let row_major = |k| {
        dims.iter()
            .fold((0, k), |(place, rest), n| (place * n + rest % n, rest / n))
            .0
    };
    (0..values.len()).map(|k| values[row_major(k)]).collect()
}
