//! The derivative of a nonlinear agent.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let rate = dissipa_fuzz::quoted(text);
    dissipa_fuzz::round_trip(&format!(
        r#"{{"agents": {{"name": "a", "model": "m"}}, "models": {{"m": {{
            "inputs": ["u"], "outputs": ["x"], "parameters": {{"k": [1, 2]}},
            "states": {{"x": {{"rate": {rate}, "range": [-1, 1]}}, "v": "x - v"}}
        }}}}}}"#
    ));
});
