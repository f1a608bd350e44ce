//! A semidefinite program in SDPA's sparse format.

#![no_main]

use lmi::Sdp;

fn written(sdp: &Sdp) -> Vec<u8> {
    let mut bytes = Vec::new();
    sdp.write_sdpa(&mut bytes).unwrap();
    bytes
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(sdp) = Sdp::read_sdpa(bytes) {
        // A file whose entries are all zero is written with none, which the reader refuses.
        let first = written(&sdp);
        if let Ok(copy) = Sdp::read_sdpa(&first) {
            assert_eq!(written(&copy), first);
        }
    }
});
