//! MATLAB's and NumPy's files. `data/make.py` writes the fixtures.

use crate::{here, refused, rows};
use dissipa_formats::{read_matrix, read_system};
use linalg::c64;
use std::path::PathBuf;

fn data(name: &str) -> PathBuf {
    here("data").join(name)
}

fn mat_files() -> &'static [&'static str] {
    &["v5.mat", "v7.mat", "v7.3.mat"][..2 + usize::from(cfg!(feature = "hdf5"))]
}

#[test]
fn every_storage_gives_the_same_matrix() {
    let others = [
        "rows.npy",
        "columns.npy",
        "packed.npz:wide",
        "csr.npz",
        "csc.npz",
        "coo.npz",
        "v7.mat:single",
        "v7.mat:pages(:,:,2)",
    ];
    let mut names: Vec<String> = others.map(Into::into).into();
    for file in mat_files() {
        names.extend(
            ["wide", "small", "thin", "nest.list{2}", "nest.list{1,2}"]
                .map(|v| format!("{file}:{v}")),
        );
    }
    for name in names {
        assert_eq!(
            rows(&read_matrix(data(&name)).unwrap()),
            [[1.0, 2.0, 3.0], [4.0, 0.0, -6.0]],
            "{name}"
        );
    }
}

#[test]
fn every_form_gives_the_same_system() {
    let mut names: Vec<String> = [
        "plant.npz",
        "continuous.npz",
        "v7.mat:descriptor",
        "v7.mat:fraction",
        "v7.mat:object",
    ]
    .map(Into::into)
    .into();
    names.extend(mat_files().iter().map(|file| format!("{file}:plant")));
    let s = c64::new(0.0, 0.7);
    for name in names {
        let response = read_system(data(&name)).unwrap().response(s.im).unwrap();
        assert!(
            (response[(0, 0)] - (5.0 * s + 13.0) / ((s + 1.0) * (s + 3.0))).norm() < 1e-13,
            "{name}"
        );
    }
    assert_eq!(
        rows(&read_matrix(data("v7.mat:object.C")).unwrap()),
        [[4.0, 5.0]]
    );
}

#[test]
fn other_things_are_refused_with_the_reason() {
    for (name, words) in [
        ("v7.mat:discrete", "discrete time"),
        ("v7.mat:sampled", "discrete time"),
        ("discrete.npz", "discrete time"),
        ("v7.mat:delayed", "this has a delay"),
        ("v7.mat:minutes", "chgTimeUnit"),
        ("v7.mat", "several models"),
        ("rows.npy", "a single matrix"),
    ] {
        refused(read_system(data(name)), words);
    }
    for (name, words) in [
        ("v7.mat:sampled.A", "discrete time"),
        ("v7.mat:complex", "this is complex"),
        ("v7.mat:holes", "row 1, column 2 is NaN"),
        ("v7.mat:pages", "pick a page"),
        ("v7.mat:nest.list{3}", "not between 1 and 2"),
        ("v7.mat:singel", "did you mean `single`?"),
        ("plant.npz", "choose from `A`, `B`"),
        ("packed.npz:pickled", "never loaded"),
    ] {
        refused(read_matrix(data(name)), words);
    }
}

#[test]
fn one_bad_variable_does_not_block_the_others() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mixed.mat");
    let whole = std::fs::read(data("v7.mat")).unwrap();
    let mut bytes = whole.clone();
    // Within the first variable, `wide`.
    bytes[150] ^= 0xff;
    std::fs::write(&path, bytes).unwrap();
    let named = |variable: &str| format!("{}:{variable}", path.display());
    assert_eq!(
        read_system(named("plant")),
        read_system(data("v7.mat:plant"))
    );
    refused(read_matrix(named("wide")), "a variable cannot be read");
    // The lost one might have been the model's `D`, or its sample time.
    refused(read_system(&path), "a variable cannot be read");

    assert_eq!(rows(&read_matrix(data("deep.mat:after")).unwrap()), [[2.0]]);
    refused(read_matrix(data("deep.mat:deep")), "nested more deeply");
}

#[test]
#[cfg(feature = "hdf5")]
fn the_layout_of_early_hdf5_is_read() {
    // Version 3 of a contiguous layout, with its address and 48 bytes, becomes version 2.
    let mut bytes = std::fs::read(data("contiguous.mat")).unwrap();
    let is_layout = |old: &[u8]| old[..4] == [8, 0, 24, 0] && old[8..10] == [3, 1] && old[18] == 48;
    let at = bytes.windows(32).position(is_layout).unwrap() + 8;
    let old = [
        &[2, 2, 1, 0, 0, 0, 0, 0],
        &bytes[at + 2..at + 10],
        &[6, 0, 0, 0, 8, 0, 0, 0],
    ]
    .concat();
    bytes[at..at + 24].copy_from_slice(&old);
    let read = |path: PathBuf| read_matrix(path.with_file_name("old.mat"));
    let found = crate::with_files(b"", ("old.mat", &bytes), read).unwrap();
    assert_eq!(rows(&found), [[1.0, 2.0, 3.0], [4.0, 0.0, -6.0]]);
}

/// A damaged file may still read, but one with a checksum must not read as something else.
#[test]
fn damage_never_panics() {
    let folder = tempfile::tempdir().unwrap();
    let others = ["rows.npy", "packed.npz"];
    for name in mat_files().iter().chain(&others) {
        let (whole, path) = (std::fs::read(data(name)).unwrap(), folder.path().join(name));
        let variable = if name.ends_with("npy") { "" } else { ":wide" };
        let read = |bytes: &[u8]| {
            std::fs::write(&path, bytes).unwrap();
            read_matrix(format!("{}{variable}", path.display()))
        };
        let (clean, mut refusals) = (read(&whole).unwrap(), 0);
        for place in (0..whole.len()).step_by((whole.len() / 150) | 1) {
            let mut bytes = whole.clone();
            bytes[place] ^= 0xff;
            for result in [read(&bytes), read(&whole[..place])] {
                match result {
                    Ok(found) if matches!(*name, "v7.mat" | "packed.npz") => {
                        assert_eq!(found, clean)
                    }
                    other => refusals += usize::from(other.is_err()),
                }
            }
        }
        assert!(refusals > 50, "{name}");
    }
}
