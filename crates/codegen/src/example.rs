//! The vectors that test the code, and the program that runs them.

use crate::files::Source;
use crate::options::{Error, Precision};
use crate::syntax::{array, comment, literal};
use linalg::{Mat, Matrix, mul};
use lti::StateSpace;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const SAMPLES: usize = 40;
/// An unstable controller's vectors end before they grow past this many times their first.
const GROWTH: f64 = 1e3;

/// C has no empty arrays.
fn padded(rows: &[Vec<f64>]) -> Matrix {
    Mat::from_fn(rows.len(), rows[0].len().max(1), |i, j| {
        rows[i].get(j).copied().unwrap_or(0.0)
    })
}

/// Random inputs, and what the library computes from them. Each has a row per sample.
struct Vectors {
    sensors: Matrix,
    set_points: Matrix,
    commands: Matrix,
    /// The commands before their limits.
    demands: Matrix,
}

impl Source<'_> {
    /// The demands and the commands for these readings, from rest.
    fn respond(&self, readings: &[Vec<f64>]) -> Result<[Vec<Vec<f64>>; 2], Error> {
        let (StateSpace { a, b, c, d, .. }, back) = self.whole()?;
        let ranges = Vec::from_iter(self.actuators.iter().flat_map(|own| &own.ranges));
        let (mut state, mut rows) = (Matrix::zeros(a.nrows(), 1), [Vec::new(), Vec::new()]);
        for reading in readings {
            let reading = Mat::from_fn(reading.len(), 1, |i, _| reading[i]);
            let demand = mul(&c, &state) + mul(&d, &reading);
            let command = Mat::from_fn(ranges.len(), 1, |i, _| {
                demand[(i, 0)].clamp(ranges[i].0, ranges[i].1)
            });
            state = mul(&a, &state) + mul(&b, &reading) + mul(&back, &(&command - &demand));
            rows[0].push(demand.col_as_slice(0).to_vec());
            rows[1].push(command.col_as_slice(0).to_vec());
        }
        Ok(rows)
    }

    fn vectors(&self) -> Result<Vectors, Error> {
        let (mut random, agents) = (ChaCha8Rng::seed_from_u64(0), self.stems.len());
        // Multiples of 1/64 are exact in either precision.
        let mut draw = |width: usize| -> Vec<Vec<f64>> {
            let mut value = |_| f64::from(random.random_range(-64..=64)) / 64.0;
            (0..=SAMPLES)
                .map(|_| (0..width).map(&mut value).collect())
                .collect()
        };
        let (sensors, set_points) = (
            draw(self.start(agents, StateSpace::inputs)),
            draw(self.set_points_before(agents)),
        );
        let tracked = self
            .problem
            .agent_models()
            .enumerate()
            .flat_map(|(agent, model)| {
                let own = model
                    .tracked
                    .iter()
                    .filter_map(|&output| model.reading_of(output));
                own.map(move |reading| self.start(agent, StateSpace::inputs) + reading)
            });
        let mut readings = sensors.clone();
        for (k, place) in tracked.enumerate() {
            readings
                .iter_mut()
                .zip(&set_points)
                .for_each(|(row, set_points)| row[place] -= set_points[k]);
        }
        let rows = self.respond(&readings)?;
        let [demands, commands] = rows
            .each_ref()
            .map(|rows| &rows[usize::from(self.is_ahead())..][..SAMPLES]);
        let size = |row: &Vec<f64>| row.iter().fold(0.0, |most, x| x.abs().max(most));
        let first = demands.iter().take(4).map(size).fold(0.0, f64::max);
        let count = demands
            .iter()
            .take_while(|row| size(row) <= GROWTH * first)
            .count()
            .max(1);
        let [sensors, set_points, commands, demands] =
            [&sensors[..], &set_points[..], commands, demands].map(|rows| padded(&rows[..count]));
        Ok(Vectors {
            sensors,
            set_points,
            commands,
            demands,
        })
    }

    pub fn example_files(&self) -> Result<[(String, String); 2], Error> {
        let Vectors {
            sensors: readings,
            set_points,
            commands,
            demands,
        } = self.vectors()?;
        let (precision, real) = (self.options.precision, self.real());
        let share = if precision == Precision::Float {
            1e-4
        } else {
            1e-9
        };
        let tolerances = Mat::from_fn(1, commands.ncols(), |_, j| {
            share * demands.col(j).norm_max()
        });
        let mut tables = vec![
            ("readings", &readings),
            ("commands", &commands),
            ("tolerances", &tolerances),
        ];
        tables.extend(self.has_set_points().then_some(("set_points", &set_points)));
        let tables = tables.into_iter().map(|(name, matrix)| {
            array(
                &real,
                &self.symbol(&format!("vectors_{name}")),
                matrix,
                precision,
            )
        });
        let about = [format!(
            "Test vectors: one row per sample, from rest, stacked in the order of the agents. A command may be \
             off by its tolerance, which is {} of its largest value before any limit.",
            literal(share, Precision::Double)
        )];
        let (samples, vectors) = (self.constant("VECTORS_SAMPLES"), self.symbol("vectors"));
        let body = format!(
            "#define {samples} {}\n\n{}",
            readings.nrows(),
            tables.collect::<String>()
        );

        let (network, sensors, actuators) =
            (self.symbol("network"), readings.ncols(), commands.ncols());
        let set_points = match self.has_set_points() {
            true => format!(
                "\n            {vectors}_set_points + sample * {}, ",
                set_points.ncols()
            ),
            false => " ".into(),
        };
        let main = format!(
            r#"{}#include <stdio.h>

{}{}
int main(void)
{{
    static {network}_state state;
    {real} commands[{actuators}] = {{0}};
    int failures = 0;

    {network}_init(&state);
    for (int sample = 0; sample < {samples}; ++sample) {{
        {network}_step(&state, {vectors}_readings + sample * {sensors},{set_points}commands);
        for (int i = 0; i < {actuators}; ++i) {{
            const {real} expected = {vectors}_commands[sample * {actuators} + i];
            const {real} tolerance = {vectors}_tolerances[i];
            if (!(commands[i] >= expected - tolerance && commands[i] <= expected + tolerance)) {{
                printf("sample %d, command %d: %.9g, but expected %.9g\n",
                       sample, i, (double)commands[i], (double)expected);
                ++failures;
            }}
        }}
    }}
    printf("%d samples, %d failures\n", {samples}, failures);
    return failures != 0;
}}
"#,
            comment(&[
                "Runs all agents through the test vectors:".into(),
                "  cc -std=c99 *.c -o example && ./example".into()
            ]),
            self.include("network"),
            self.include("vectors"),
        );
        Ok([
            self.header("vectors", &about, &self.include("config"), &body),
            (self.symbol("example.c"), main),
        ])
    }
}
