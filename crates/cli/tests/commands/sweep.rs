//! `sweep`, and the folder that it keeps.

use crate::Desk;

fn designs(desk: &Desk, folder: &str) -> Vec<String> {
    let entries = std::fs::read_dir(desk.path(folder)).unwrap();
    let names = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap());
    let mut names: Vec<_> = names.filter(|name| name.starts_with("design-")).collect();
    names.sort();
    names
}

/// The files that `front.csv` lists, which must be those in the folder.
fn listed(desk: &Desk) -> Vec<String> {
    let table = desk.read("out/front.csv");
    let files: Vec<_> = table
        .lines()
        .skip(1)
        .map(|line| line.rsplit(',').next().unwrap().to_owned())
        .collect();
    assert_eq!(files, designs(desk, "out"));
    files
}

#[test]
fn another_run_is_moved_aside() {
    let desk = Desk::new();
    desk.json("sweep pair.toml -o out");
    let first = listed(&desk);
    assert!(first.len() >= 2);
    for name in &first {
        desk.json(&format!("verify out/{name}"));
    }
    desk.write("out/notes.txt", "mine");
    desk.write("out/design-mine.json", "mine too");
    desk.expect("sweep pair.toml -o out --max-links 0", 0, "earlier-1");
    assert_eq!(listed(&desk).len(), 1);
    assert_eq!(designs(&desk, "out/earlier-1")[..first.len()], first);
    assert_eq!(desk.read("out/earlier-1/design-mine.json"), "mine too");
    assert_eq!(desk.read("out/notes.txt"), "mine");
}

#[test]
fn an_interrupted_sweep_resumes() {
    let desk = Desk::new();
    let best = |answer: &serde_json::Value| {
        answer["points"].as_array().unwrap().last().unwrap()["nominal"]
            .as_f64()
            .unwrap()
    };
    let whole = desk.json("sweep pair.toml -o out");
    // The folder as a kill after the first point leaves it.
    let files = listed(&desk);
    for name in &files[1..] {
        std::fs::remove_file(desk.path("out").join(name)).unwrap();
    }
    let record = "out/.dissipa-sweep.json";
    desk.write(
        record,
        desk.read(record)
            .replace("\"finished\":true", "\"finished\":false"),
    );
    let kept = std::fs::read(desk.path("out").join(&files[0])).unwrap();

    let resumed = desk.json("sweep pair.toml -o out");
    assert_eq!(resumed["resumed_points"], 1);
    assert_eq!(listed(&desk)[0], files[0]);
    assert_eq!(
        std::fs::read(desk.path("out").join(&files[0])).unwrap(),
        kept
    );
    assert!(best(&resumed) <= 1.01 * best(&whole));
    assert!(!desk.path("out/earlier-1").exists());
}
