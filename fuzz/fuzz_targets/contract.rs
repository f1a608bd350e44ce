//! Contracts and replies. One that is accepted must be written and read back unchanged, and no reply
//! may make the verifier panic.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if dissipa_fuzz::may_leave_folder(text.as_bytes()) {
        return;
    }
    let (reader, path) = (formats::Reader::default(), dissipa_fuzz::path("input.json"));
    if let Ok(contract) = reader.parse_contract(text, &path) {
        let copy = reader.parse_contract(&formats::contract_json(&contract), &path);
        assert_eq!(copy, Ok(contract));
    }
    if let Ok(reply) = reader.parse_reply(text, &path)
        && let Some(design) = reply.design
    {
        let _ = dissipa::certificate::verify_reply(&reply.contract, design);
    }
});
