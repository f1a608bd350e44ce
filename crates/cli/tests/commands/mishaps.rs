//! Signals, time limits, full disks and closed pipes.

use crate::{Desk, ended, repository};
use std::os::unix::fs::{FileTypeExt, PermissionsExt};
use std::process::{Child, Stdio};
use std::time::Duration;

const SHORT_WRITES: &str = "ulimit -f 1";

fn signal(desk: &Desk, child: &Child, name: &str) {
    let script = format!("kill -s {name} {}", child.id());
    assert!(
        desk.program("sh")
            .args(["-c", &script])
            .status()
            .unwrap()
            .success()
    );
}

fn wait_for(mut condition: impl FnMut() -> bool) {
    for _ in 0..60_000 {
        if condition() {
            return;
        }
        std::thread::sleep(Duration::from_millis(5));
    }
    panic!("waited in vain");
}

#[test]
fn a_signal_ends_a_sweep_with_its_best_designs() {
    let desk = Desk::new();
    desk.copy(&repository("examples/ten_agents.toml"), "ten.toml");
    let mut command = desk.command("sweep ten.toml -o out --threads 1 --json");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    wait_for(|| desk.path("out/front.csv").exists() || child.try_wait().unwrap().is_some());
    signal(&desk, &child, "INT");
    let output = child.wait_with_output().unwrap();
    ended(&output, 0, "\"stopped\":\"interrupted\"");
    desk.json("verify out/design-0000-0020.json");

    // With no time at all, the start is still the best design so far.
    let answer =
        desk.json("design ten.toml -o late.json --start out/design-0000-0020.json --time-limit 0");
    assert_eq!(answer["stopped"], "time-limit");
    desk.json("verify late.json");
    assert!(
        desk.json("sweep ten.toml -o out --time-limit 0")["resumed_points"]
            .as_u64()
            .unwrap()
            >= 1
    );
}

/// A pipe with no reader blocks the write, which only a second signal ends.
#[test]
fn a_second_signal_quits() {
    use std::os::unix::process::ExitStatusExt;
    let desk = Desk::new();
    assert!(
        desk.program("mkfifo")
            .arg("pipe")
            .status()
            .unwrap()
            .success()
    );
    let mut child = desk
        .command("design pair.toml -o pipe")
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    std::thread::sleep(Duration::from_millis(500));
    wait_for(|| {
        signal(&desk, &child, "TERM");
        child.try_wait().unwrap().is_some()
    });
    assert_eq!(child.wait().unwrap().signal(), Some(15));
}

#[test]
fn a_failed_write_leaves_the_earlier_file() {
    let desk = Desk::new();
    desk.write("out.npz", "earlier");
    let files = || std::fs::read_dir(desk.path("")).unwrap().count();
    let before = files();
    ended(
        &desk.under(SHORT_WRITES, "export saved.json --to npz -o out.npz"),
        2,
        "cannot be written",
    );
    assert_eq!(
        (desk.read("out.npz").as_str(), files()),
        ("earlier", before)
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_disk_does_not_lose_the_design() {
    let desk = Desk::new();
    let output = desk
        .command("design pair.toml -o /dev/full --max-links 0")
        .output()
        .unwrap();
    ended(&output, 2, "the design is in");
    let message = String::from_utf8(output.stderr).unwrap();
    let spare = message
        .split("is in ")
        .nth(1)
        .unwrap()
        .split(" instead")
        .next()
        .unwrap();
    ended(
        &desk.command("verify").arg(spare).output().unwrap(),
        0,
        "verified",
    );
    assert!(
        std::fs::metadata("/dev/full")
            .unwrap()
            .file_type()
            .is_char_device()
    );
    ended(
        &desk.under("exec >/dev/full", "verify saved.json"),
        2,
        "standard output",
    );
}

#[test]
fn a_kill_at_any_moment_leaves_a_whole_file() {
    let desk = Desk::new();
    let line = "export saved.json --to npz -o out.npz";
    let started = std::time::Instant::now();
    desk.json(line);
    let (duration, whole) = (
        started.elapsed(),
        std::fs::read(desk.path("out.npz")).unwrap(),
    );
    // A write in place would show through this second name.
    desk.write("out.npz", "earlier");
    std::fs::hard_link(desk.path("out.npz"), desk.path("witness")).unwrap();
    for step in 0..40 {
        let mut child = desk.command(line).stdout(Stdio::null()).spawn().unwrap();
        std::thread::sleep(duration * step / 30);
        child.kill().unwrap();
        child.wait().unwrap();
        let found = std::fs::read(desk.path("out.npz")).unwrap();
        assert!(found == b"earlier" || found == whole);
    }
    desk.json(line);
    assert_eq!(desk.read("witness"), "earlier");
}

#[test]
fn links_and_permissions_are_kept() {
    let desk = Desk::new();
    desk.write("real.mat", "earlier");
    std::fs::set_permissions(desk.path("real.mat"), PermissionsExt::from_mode(0o640)).unwrap();
    std::os::unix::fs::symlink("real.mat", desk.path("link.mat")).unwrap();
    desk.json("export saved.json --to mat -o link.mat");
    let real = std::fs::metadata(desk.path("real.mat")).unwrap();
    assert!(desk.path("link.mat").is_symlink() && real.len() > 128);
    assert_eq!(real.permissions().mode() & 0o777, 0o640);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let desk = Desk::new();
    for (line, code) in [
        ("verify saved.json", 0),
        ("--help", 0),
        ("verify absent.json", 2),
    ] {
        let (_, closed) = std::io::pipe().unwrap();
        let status = desk
            .command(line)
            .stdout(closed.try_clone().unwrap())
            .stderr(closed)
            .status();
        assert_eq!(status.unwrap().code(), Some(code));
    }
}
