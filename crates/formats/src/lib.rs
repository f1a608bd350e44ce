//! The files that dissipa reads and writes.
