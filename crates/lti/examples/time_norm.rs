//! Times the H-infinity norm, and prints one JSON object.
//!
//! ```text
//! time_norm SYSTEM.json                      {"A", "B", "C", "D"}, as lists of rows
//! time_norm STATES PORTS SEED [SAVE.json]    a random stable system, saved for a peer to read
//! ```

use dissipa_lti::{StateSpace, hinf_norm};
use linalg::{Mat, Matrix};
use rand::{Rng, SeedableRng};
use serde_json::{Value, json};
use std::error::Error;
use std::time::Instant;

type Outcome<T> = Result<T, Box<dyn Error>>;

fn random(states: usize, ports: usize, seed: u64) -> Outcome<StateSpace> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    let mut draw =
        |rows, columns| Mat::from_fn(rows, columns, |_, _| random.random_range(-1.0..1.0));
    // By the circular law the poles fill a disc of radius one about -1.2.
    let a = draw(states, states) * (3.0 / states as f64).sqrt()
        - Matrix::identity(states, states) * 1.2;
    Ok(StateSpace::new(
        a,
        draw(states, ports),
        draw(ports, states),
        draw(ports, ports),
    )?)
}

fn read(path: &str) -> Outcome<StateSpace> {
    let file: Value = serde_json::from_str(&std::fs::read_to_string(path)?)?;
    let matrix = |key: &str| -> Outcome<Matrix> {
        let rows: Vec<Vec<f64>> =
            serde_json::from_value(file[key].clone()).map_err(|cause| format!("{key}: {cause}"))?;
        if rows.iter().any(|row| row.len() != rows[0].len()) {
            return Err(format!("the rows of {key} differ in length").into());
        }
        Ok(linalg::from_rows(&rows))
    };
    Ok(StateSpace::new(
        matrix("A")?,
        matrix("B")?,
        matrix("C")?,
        matrix("D")?,
    )?)
}

fn save(system: &StateSpace, path: &str) -> Outcome<()> {
    let rows = |m: &Matrix| {
        m.row_iter()
            .map(|row| row.iter().copied().collect())
            .collect::<Vec<Vec<f64>>>()
    };
    let file = json!({"A": rows(&system.a), "B": rows(&system.b), "C": rows(&system.c), "D": rows(&system.d)});
    Ok(std::fs::write(path, file.to_string())?)
}

fn main() -> Outcome<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let system = match &arguments[..] {
        [path] => read(path)?,
        [states, ports, seed, path @ ..] if path.len() < 2 => {
            let system = random(states.parse()?, ports.parse()?, seed.parse()?)?;
            path.iter().try_for_each(|path| save(&system, path))?;
            system
        }
        _ => return Err("usage: time_norm SYSTEM.json | STATES PORTS SEED [SAVE.json]".into()),
    };
    // The best of as many runs as fit in a second.
    let (begun, mut seconds) = (Instant::now(), f64::INFINITY);
    loop {
        let run = Instant::now();
        let norm = hinf_norm(&system)?;
        seconds = seconds.min(run.elapsed().as_secs_f64());
        if begun.elapsed().as_secs() >= 1 {
            println!(
                "{}",
                json!({"states": system.order(), "hinf": norm.value, "frequency": norm.frequency, "seconds": seconds})
            );
            return Ok(());
        }
    }
}
