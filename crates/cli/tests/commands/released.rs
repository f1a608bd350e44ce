//! Every command and flag of release 0.1.0 is still understood. Nothing may be taken from these lists.

use super::*;

const RUN: &str = "--filter-poles=1,5 --filter-poles=auto --filter-poles=none --time-limit=10 --seed=1 --threads=2";
const SYNTHESIS: &str = "--objective=nominal --objective=worst-case --objective=certified --method=direct
    --method=overbounding --start=d.json --max-links=1 --max-blocks=4 --all-links --gamma=0.5 --penalty=l1
    --penalty=cardinality --rho=10 --tolerance=0.1 --primal-tolerance=0.1 --dual-tolerance=0.1 --l1-tolerance=0.1";
const SIMULATION: &str = "--duration=1 --rows=10 --columns=output --initial=a.x=1 --parameters=nominal
    --parameters=worst --parameters=random --set=a.k=1 --latency=0.1 --seed=1 --tolerance=1e-6 --signal=step
    --signal=pulse --signal=sine --signal=noise --signal=peak --signal=none --signal-file=s.csv --at=a
    --amplitude=2 --start=1 --width=1 --frequency=3";
const EXPORT: &str =
    "--to=c --to=mat --to=npz --sample-time=0.1 --precision=double --precision=float
    --one-sample-delay --prefix=k";
const OUTPUT: &str = "-oout --output=out";

/// Each command, the arguments that it requires, and its flags.
const COMMANDS: [(&str, &str, &[&str]); 10] = [
    ("design", "absent -o out", &[OUTPUT, RUN, SYNTHESIS]),
    ("sweep", "absent -o out", &[OUTPUT, RUN, SYNTHESIS]),
    ("verify", "absent", &["--worst-case"]),
    ("certify", "absent -o out", &[OUTPUT, RUN]),
    ("norm", "absent", &[]),
    ("simulate", "absent -o out", &[OUTPUT, SIMULATION]),
    ("report", "absent -o out", &[OUTPUT, "--draws=5 --seed=1"]),
    ("export", "absent --to npz -o out", &[OUTPUT, EXPORT]),
    ("init", "", &[]),
    ("schema", "", &[]),
];

#[test]
fn the_released_flags_are_understood() {
    let desk = Desk::new();
    // The parser judges all that comes before `--help`.
    desk.expect("design --max-lynx=1 --help", 2, "--max-lynx");
    desk.expect("design --method=other --help", 2, "other");
    for (command, _, lists) in COMMANDS {
        let flags = lists.iter().flat_map(|list| list.split_whitespace());
        for flag in flags.chain(["--json", "-h"]) {
            desk.expect(&format!("{command} {flag} --help"), 0, "Usage");
        }
    }
    for line in ["--version", "-V", "--json schema", "help design"] {
        desk.expect(line, 0, "");
    }
}

#[test]
fn no_command_requires_more_than_it_did() {
    let desk = Desk::new();
    for (command, required, _) in COMMANDS {
        match required {
            "" => desk.expect(command, 0, ""),
            _ => desk.expect(&format!("{command} {required}"), 2, "error: absent"),
        }
    }
}
