//! A matrix in delimited text.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(matrix) = formats::read_matrix(dissipa_fuzz::file("input.csv", bytes)) {
        assert!(matrix.is_all_finite());
    }
});
