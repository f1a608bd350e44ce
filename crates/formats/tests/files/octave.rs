//! Files that Octave wrote. `data/make.m` writes the fixtures.

use crate::{here, noted, refused, rows, with_files};
use dissipa_formats::{Reader, read_matrix, read_system};
use linalg::c64;
use std::path::PathBuf;

const FILES: [&str; 3] = ["octave.mat", "octave6.mat", "octave7.mat"];
const WIDE: &[&[f64]] = &[&[1.0, 2.0, 3.0], &[4.0, 0.0, -6.0]];

fn data(file: &str, variable: &str) -> PathBuf {
    here(&format!("data/{file}:{variable}"))
}

#[test]
fn matrices_read_to_their_values() {
    let wide = [
        "wide",
        "small",
        "narrow",
        "thin",
        "pages(:,:,2)",
        "nest.list{2}",
        "runs(2).gain",
        "static.D",
        "last",
    ];
    let others: [(&str, &[&[f64]]); 4] = [
        ("diagonal", &[&[1.0, 0.0], &[0.0, 2.0]]),
        (
            "swap",
            &[&[0.0, 0.0, 1.0], &[1.0, 0.0, 0.0], &[0.0, 1.0, 0.0]],
        ),
        ("steps", &[&[1.0, 3.0, 5.0]]),
        ("flags", &[&[1.0, 0.0]]),
    ];
    for file in FILES {
        for (variable, expected) in wide.map(|name| (name, WIDE)).into_iter().chain(others) {
            assert_eq!(
                rows(&read_matrix(data(file, variable)).unwrap()),
                expected,
                "{file}:{variable}"
            );
        }
        refused(read_matrix(data(file, "imaginary")), "complex");
        refused(read_matrix(data(file, "holes")), "column 2 is NaN");
        refused(read_matrix(data(file, "nest.tags{2}")), "the text `abcd`");
    }
    for variable in ["wide", "thin", "last"] {
        assert_eq!(
            rows(&read_matrix(data("octave4.mat", variable)).unwrap()),
            WIDE
        );
    }
    // Neither what a function has captured nor a line within a text is a variable.
    for variable in ["offset", "lines"] {
        refused(
            read_matrix(data("octave.mat", variable)),
            "there is no variable",
        );
    }
}

#[test]
fn objects_read_to_their_responses() {
    let s = c64::new(0.0, 0.7);
    let lag = (5.0 * s + 13.0) / ((s + 1.0) * (s + 3.0));
    let check = |file, variable, expected: &[c64]| {
        let response = read_system(data(file, variable))
            .unwrap()
            .response(s.im)
            .unwrap();
        assert_eq!(response.ncols(), expected.len());
        for (j, expected) in expected.iter().enumerate() {
            assert!(
                (response[(0, j)] - expected).norm() < 1e-13,
                "{file}:{variable}"
            );
        }
    };
    for file in FILES {
        for variable in ["plant", "object", "descriptor", "fraction"] {
            check(file, variable, &[lag]);
        }
        check(file, "row", &[1.0 / (s + 1.0), 2.0 * s / (s + 2.0)]);
        check(file, "constant", &[3.0.into()]);
        check(file, "static", &[1.0.into(), 2.0.into(), 3.0.into()]);
        for variable in ["sampled", "unspecified"] {
            refused(read_system(data(file, variable)), "discrete time");
        }
    }
    check("octave_zip.mat", "object", &[lag]);
}

#[test]
fn the_text_format_is_known_by_its_contents() {
    let scalar = |name: &str, value: &str| format!("# name: {name}\n# type: scalar\n{value}\n\n");
    let model = scalar("A", "-1") + &scalar("junk", "?") + &scalar("B", "2") + &scalar("C", "3");
    let (system, notes) = noted(
        "file = 'plant.txt'",
        &[("plant.txt", &model)],
        Reader::system,
    );
    assert_eq!(rows(&system.unwrap().b), [[2.0]]);
    assert!(notes.contains("passed over `junk` (unreadable"), "{notes}");
    // The variables must not be stacked as the rows of one matrix.
    refused(
        noted("D = 'plant.txt'", &[("plant.txt", &model)], Reader::system).0,
        "a set of variables",
    );
    // Only a static gain may have the sample time -2.
    let sampled = model + &scalar("Ts", "-2");
    refused(
        noted("file = 'p.mat'", &[("p.mat", &sampled)], Reader::system).0,
        "the sample time is -2",
    );
}

#[test]
fn damage_never_panics() {
    let read = |path: PathBuf| read_matrix(path.with_file_name("m.mat:wide"));
    for file in ["octave.mat", "octave4.mat", "octave6.mat"] {
        let whole = std::fs::read(here("data").join(file)).unwrap();
        for place in (0..whole.len()).step_by((whole.len() / 60) | 1) {
            let mut bytes = whole.clone();
            bytes[place] ^= 0x0f;
            if let Ok(found) = with_files(b"", ("m.mat", &bytes), read) {
                assert!(found.is_all_finite());
            }
            if let Ok(found) = with_files(b"", ("m.mat", &whole[..place]), read) {
                assert_eq!(rows(&found), WIDE);
            }
        }
    }
}
