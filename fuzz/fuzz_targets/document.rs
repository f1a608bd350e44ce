//! TOML and JSON in any encoding, as a problem, a design and a system.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if dissipa_fuzz::may_leave_folder(bytes) {
        return;
    }
    let path = dissipa_fuzz::file("input.toml", bytes);
    let _ = formats::read_design(&path);
    let _ = formats::Reader::default().system_for_norm(&path);
    dissipa_fuzz::round_trip(&String::from_utf8_lossy(bytes));
});
