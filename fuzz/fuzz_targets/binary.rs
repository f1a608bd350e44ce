//! MAT-files, their objects, and NumPy's files. The first bytes decide which.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = dissipa_fuzz::file("input.mat", bytes);
    let _ = formats::read_system(&path);
    for variable in ["", ":thin", ":nest.list{1,2}", ":pages(:,:,2)", ":object.A"] {
        if let Ok(matrix) = formats::read_matrix(format!("{}{variable}", path.display())) {
            assert!(matrix.is_all_finite());
        }
    }
});
