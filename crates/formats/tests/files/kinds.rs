//! The keys of agents that are not plainly linear.

use crate::{here, parse, refused};
use dissipa::network::Dynamics;
use dissipa::network::kinds::{Characteristic, Supply};

fn text() -> String {
    std::fs::read_to_string(here("version1/kinds.toml")).unwrap()
}

#[test]
fn each_kind_of_version_1_opens() {
    let problem = parse(&text()).unwrap();
    let kinds: Vec<_> = problem.models.iter().map(|model| &model.dynamics).collect();
    let [
        Dynamics::Supply(known),
        Dynamics::Sector(valve),
        Dynamics::Delayed(pipe),
        Dynamics::Equations(arm),
    ] = kinds[..]
    else {
        panic!("{kinds:?}");
    };
    assert_eq!(
        known.supplies[1],
        Supply::Passive {
            input_index: 0.0,
            output_index: 0.5
        }
    );
    assert_eq!(
        known.supplies[2..4],
        [
            Supply::Gain(2.0),
            Supply::Sector {
                lower: 0.0,
                upper: 2.0
            }
        ]
    );
    assert_eq!(
        (known.supplies[4].matrix(1, 1)[(1, 1)], &known.model),
        (3.0, &None)
    );

    let sectors: Vec<_> = valve
        .nonlinearities
        .iter()
        .map(|n| (n.lower, n.upper))
        .collect();
    assert_eq!(sectors[..3], [(0.1, 2.0), (0.0, 1.0), (0.0, 1.0)]);
    assert_eq!(
        valve.nonlinearities[3].characteristic,
        Characteristic::Friction {
            force: 1.0,
            speed: 0.5
        }
    );
    assert_eq!(problem.models[1].inputs, ["drive"]);

    assert_eq!(
        (&pipe.input_delays[..], &pipe.output_delays[..]),
        (&[0.1, 0.1][..], &[0.05][..])
    );
    assert_eq!(
        (
            pipe.state_delays[0].matrix[(0, 0)],
            pipe.state_delays[0].delay
        ),
        (0.5, 0.3)
    );

    assert_eq!(
        (arm.states[0].name.as_str(), arm.states[0].range),
        ("theta", Some((2.0, 4.0)))
    );
    assert_eq!(arm.outputs, ["omega", "theta"]);
    assert_eq!(problem.models[3].measured, [1]);
    let parameters: Vec<_> = arm
        .parameters
        .iter()
        .map(|p| (p.nominal, p.range))
        .collect();
    assert_eq!(
        parameters,
        [(9.81, (9.81, 9.81)), (1.5, (1.0, 2.0)), (1.0, (0.9, 1.3))]
    );
}

#[test]
fn faults_are_placed() {
    for (from, to, words) in [
        (
            "{ gain = 2 }",
            "{ gain = 2, Q = 1 }",
            "`gain` and `Q` do not go together",
        ),
        ("limit = 3", "width = 3", "only with kind = \"dead-zone\""),
        (
            "{ sector = [0.1, 2] }",
            "{ limit = 1 }",
            "only with kind = \"saturation\"",
        ),
        (
            "input = 0.1",
            "input = [1, 2, 3]",
            "pair.toml:37:20: models.pipe.delays.input",
        ),
        (
            "-g*sin(theta)",
            "-g*sin(theta",
            "pair.toml:45:16: models.arm.states.omega.rate",
        ),
        (
            "angle = \"theta\"",
            "angle = \"thta\"",
            "pair.toml:41:38: models.arm.outputs[1]",
        ),
        (
            "[models.arm]",
            "[models.arm]\nA = 1",
            "`states` and `A` do not go together",
        ),
        (
            "[models.pipe]",
            "[models.pipe]\nparameters.k = 1",
            "only with equations",
        ),
    ] {
        refused(parse(&text().replace(from, to)), words);
    }
}
