use crate::programs::optimum;
use dissipa_lmi::{Options, Sdp, Status};
use std::path::{Path, PathBuf};
use std::process::Command;

fn cases() -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../shared");
    std::env::var_os("DISSIPA_SHARED")
        .map_or_else(beside, PathBuf::from)
        .join("cases")
}

fn sdplib(name: &str) -> Sdp {
    Sdp::read_sdpa(&std::fs::read(cases().join(format!("sdplib/{name}.dat-s"))).unwrap()).unwrap()
}

#[test]
#[ignore = "needs ../shared"]
fn shared_sdplib_optima() {
    for (name, known) in [
        ("arch0", 0.566517),
        ("control1", 17.78463),
        ("control2", 8.3),
        ("control3", 13.63327),
        ("theta1", 23.0),
        ("truss1", -8.999996),
        ("truss4", -9.009996),
    ] {
        let found = optimum(&sdplib(name));
        assert!((found / known - 1.0).abs() < 1e-5, "{name}: {found}");
    }
}

#[test]
#[ignore = "needs ../shared"]
fn shared_sdplib_infeasible_cases() {
    assert_eq!(
        sdplib("infp1").solve(&Options::default()).status,
        Status::Infeasible
    );
    assert_eq!(
        sdplib("infd1").solve(&Options::default()).status,
        Status::Unbounded
    );
}

#[test]
#[ignore = "needs ../shared"]
fn shared_flattened_overbounding_step() {
    let packed = cases().join("overbounding_step.dat-s.xz");
    let file = Command::new("xz")
        .arg("-dc")
        .arg(packed)
        .output()
        .unwrap()
        .stdout;
    let found = optimum(&Sdp::read_sdpa(&file).unwrap());
    assert!((found + 2.9801e-3).abs() < 1e-7, "{found}");
}
