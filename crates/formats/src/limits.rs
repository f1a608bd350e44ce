//! The largest inputs that are read. Each is checked before the memory is asked for.

/// Bytes in a text file.
pub const TEXT_BYTES: u64 = 64 << 20;
/// Bytes and values in a problem or design whose name ends in `.json`. These hold 50,000 agents
/// with their certificate.
pub const JSON_BYTES: u64 = 512 << 20;
/// See [`JSON_BYTES`].
pub const JSON_VALUES: usize = 1 << 24;
/// Bytes in a binary file.
pub const BINARY_BYTES: u64 = 256 << 20;
/// Bytes that one binary file may take once it is decompressed and decoded.
pub const DECOMPRESSED_BYTES: usize = 256 << 20;
/// Levels of lists, tables, cells, structs or parentheses.
pub const NESTING: usize = 32;
/// Values in any other text file.
pub const VALUES: usize = 1 << 22;
/// Tables in one TOML file. Each part of a dotted key makes one.
pub const TABLES: usize = 1 << 20;
/// Entries of all the matrices that one problem or design stands for.
pub const MATRIX_ENTRIES: usize = 1 << 25;
/// The degree of a transfer function.
pub const DEGREE: usize = 100;
/// Different delays in one transfer function, and further copies of the inputs in one model.
pub const DELAYED_TERMS: usize = 200;
