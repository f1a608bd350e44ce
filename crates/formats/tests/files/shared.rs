//! Files that MATLAB itself wrote, and the reference problems.

use crate::{here, refused, rows};
use dissipa_formats::{read_matrix, read_problem, read_system};
use std::path::PathBuf;

fn shared(name: &str) -> PathBuf {
    std::env::var_os("DISSIPA_SHARED")
        .map_or(here("../../../../../shared"), PathBuf::from)
        .join(name)
}

#[test]
#[ignore = "needs ../shared"]
fn shared_arrays_read_to_their_values() {
    let identity = |n| rows(&linalg::Mat::identity(n, n));
    for version in &["v7", "v7.3"][..1 + usize::from(cfg!(feature = "hdf5"))] {
        let read = |file, variable| {
            read_matrix(shared(&format!(
                "cases/mat/{file}_{version}.mat:{variable}"
            )))
        };
        for (file, variable, expected) in [
            ("array", "a1x2", vec![vec![1.0, 2.0]]),
            ("array", "a2x1", vec![vec![1.0], vec![2.0]]),
            ("array", "a2x2", vec![vec![1.0, 3.0], vec![4.0, 2.0]]),
            (
                "array",
                "a2x2x2(:,:,1)",
                vec![vec![1.0, 3.0], vec![4.0, 2.0]],
            ),
            (
                "array",
                "a2x2x2(:,:,2)",
                vec![vec![1.0, 2.0], vec![3.0, 4.0]],
            ),
            ("array", "empty", vec![]),
            ("cell", "cell{1}", vec![vec![1.0]]),
            ("cell", "cell{2}", vec![vec![2.01]]),
            ("struct", "s.a", vec![vec![1.0]]),
            ("struct", "s.b", vec![vec![1.0, 2.0]]),
            ("struct", "s.c", vec![vec![1.0, 2.0, 3.0]]),
            ("struct", "s2(1).a", vec![vec![1.0]]),
            ("struct", "s2(2).a", vec![vec![2.0]]),
            ("sparse", "sparse_empty", vec![]),
            ("sparse", "sparse_eye", identity(20)),
            ("sparse", "sparse_logical", identity(5)),
            ("sparse", "sparse_zeros", vec![vec![0.0; 20]; 20]),
            (
                "sparse",
                "sparse_random",
                vec![
                    vec![0.0, 6.0, 0.0],
                    vec![8.0, 0.0, 1.0],
                    vec![0.0, 0.0, 9.0],
                ],
            ),
        ] {
            assert_eq!(
                rows(&read(file, variable).unwrap()),
                expected,
                "{variable} {version}"
            );
        }
        refused(read("array", "string"), "the text `string`");
        refused(read("cell", "cell{4}{2}"), "the text `string2`");
        refused(read("sparse", "sparse_complex"), "this is complex");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_models_read_to_their_values() {
    let norm = lti::hinf_norm(&read_system(shared("cases/mat/building.mat")).unwrap()).unwrap();
    assert!((norm.value - 0.00527633).abs() < 1e-8 && (norm.frequency - 5.2061).abs() < 1e-3);

    let object = read_system(shared("cases/mat/ss_object.mat")).unwrap();
    assert_eq!(
        (object.order(), object.inputs(), object.outputs()),
        (9, 5, 9)
    );
    // As SciPy reads them from the file's subsystem.
    for (found, expected) in [
        (object.a[(0, 7)], -9.79279755),
        (object.a[(1, 5)], -231.557712),
        (object.b[(2, 1)], -12.16656295),
        (object.c[(1, 1)], 4.30968482e-3),
    ] {
        assert!((found / expected - 1.0).abs() < 1e-8);
    }
    assert_eq!(linalg::max_abs(&object.d), 0.0);
}

#[test]
#[ignore = "needs ../shared"]
fn shared_problems_are_the_examples() {
    for (example, reference) in [
        ("ten_agents.toml", "ten_agents.toml"),
        ("platoon.toml", "platoon_8.json"),
        ("power_grid.toml", "new_england.json"),
        ("quadruple_tank.toml", "quadruple_tank.json"),
    ] {
        let [ours, theirs] = [
            here("../../../../examples").join(example),
            shared("problems").join(reference),
        ]
        .map(|path| {
            let mut problem = read_problem(path).unwrap();
            problem.coupling.sort_by_key(|edge| (edge.to, edge.from));
            problem
        });
        assert_eq!(ours, theirs);
    }
}
