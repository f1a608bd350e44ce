//! MATLAB's notation, as a matrix and as a transfer function.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    // The comment keeps the text from being taken for a path.
    if text.contains(':') {
        return;
    }
    let text = dissipa_fuzz::quoted(&format!("{text} % end"));
    for key in ["D", "tf"] {
        let system = format!(r#"{{"{key}": {text}}}"#);
        if let Ok(system) =
            formats::read_system(dissipa_fuzz::file("system.json", system.as_bytes()))
        {
            system.check_shapes().unwrap();
        }
    }
    for step in [0, 1] {
        dissipa_fuzz::round_trip(&format!(r#"{{"plant": {{"tf": {text}, "Ts": {step}}}}}"#));
    }
});
