//! MAT-files, their objects, and NumPy's files. The first bytes decide which.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let path = dissipa_fuzz::file("input.mat", bytes);
    for model in ["", ":zpk", ":paths", ":late", ":sampled_blocks"] {
        let name = format!("{}{model}", path.display());
        let _ = formats::Reader::default().system_for_norm(&name);
        dissipa_fuzz::round_trip(&format!("plant.file = {}", dissipa_fuzz::quoted(&name)));
    }
    for variable in ["", ":thin", ":nest.list{1,2}", ":pages(:,:,2)", ":object.A"] {
        if let Ok(matrix) = formats::read_matrix(format!("{}{variable}", path.display())) {
            assert!(matrix.is_all_finite());
        }
    }
});
