//! Set-points, weights by name, the rules for controllers, and hard requirements.

use crate::{parse, refused, reread, rows};
use dissipa::network::{Coefficient, NormKind, Structure, Weight};
use dissipa_formats::{Error, parse_design, problem_json};

/// `top` goes at the top of the problem, and `own` into the model of the tank.
fn tanks(top: &str, own: &str) -> String {
    format!(
        "{top}
agents = [{{name = 'a', model = 'tank'}}, {{name = 'b', model = 'pipe'}}]
[models.pipe]
A = -1
B = 1
C = 1
outputs = ['flow']
[models.tank]
A = [[-1, 0], [1, -2]]
B = 'eye(2)'
C = 'eye(2)'
inputs = ['valve', 'heater']
outputs = ['level', 'heat']
{own}"
    )
}

fn constants<const N: usize>(gains: [f64; N]) -> Vec<Weight> {
    gains.map(Weight::Constant).into()
}

#[test]
fn weights_go_by_name_and_to_set_points() {
    let own = "tracked = ['heat']\nweights = {control = {heater = 3}, noise = {level = 0.1, heat = {num = 1, den = [1, 2]}}, reference = 2}";
    let problem = reread(&tanks("", own));
    let (tank, numerator, denominator) = (problem.model(0), vec![1.0], vec![1.0, 2.0]);
    assert_eq!(tank.tracked, [1]);
    assert_eq!(tank.weights.control, constants([0.0, 3.0]));
    assert_eq!(
        tank.weights.noise,
        [
            Weight::Constant(0.1),
            Weight::Transfer {
                numerator,
                denominator
            }
        ]
    );
    assert_eq!(tank.weights.output, constants([1.0, 0.0]));
    assert_eq!(
        (&tank.weights.reference, &tank.weights.error),
        (&constants([2.0]), &constants([1.0]))
    );
    assert!(problem_json(&problem).contains("\"format\": 2"));

    let integrating = "tracked = 'heat'\nweights.error = '(s + 1)/s'";
    reread(&tanks(
        "controller.integral = true",
        &format!("{integrating}\nweights.noise = 0"),
    ));
    for (top, own, words) in [
        ("", "weights.control = {heatr = 1}", "did you mean `heater`"),
        (
            "",
            "weights.control = {level = 1}",
            "there is no actuated input `level`",
        ),
        (
            "",
            "weights.output = {heat = 1, Heat = 2}",
            "has a weight already",
        ),
        ("", "weights.error = 1", "list some in `tracked`"),
        ("", "tracked = 'heat'\nmeasured = 'level'", "tracked"),
        ("", integrating, "controller.integral = true"),
        (
            "controller.integral = true",
            integrating,
            "`noise` weight to 0",
        ),
    ] {
        refused(parse(&tanks(top, own)), words);
    }
}

#[test]
fn a_model_replaces_some_of_the_rules() {
    let top =
        "norm = 'h2'\ncontroller = {order = 3, stable = true, roll_off = true, max_pole = 50}";
    let own = "controller = {structure = 'PID', roll_off = false, fixed = {Kp = [['free', 0], [0, 'free']], Kd = 0, Tf = 0.1}, lower.Ki = 0}";
    let problem = reread(&tanks(top, own));
    let (tank, pipe) = (problem.rules(0), problem.rules(1));
    assert_eq!(problem.norm, NormKind::H2);
    assert_eq!(
        (tank.structure, tank.stable, tank.roll_off, tank.max_pole),
        (Structure::Pid, true, false, Some(50.0))
    );
    assert_eq!(
        (pipe.structure, pipe.roll_off, pipe.order),
        (Structure::Free, true, Some(3))
    );
    assert_eq!(
        tank.fixed[&Coefficient::Kp],
        [[None, Some(0.0)], [Some(0.0), None]]
    );
    assert_eq!(tank.lower[&Coefficient::Ki], [[Some(0.0)]]);
    for (own, words) in [
        ("{structure = 'lead'}", "`lead` is not known"),
        ("{structure = 'pi', order = 2}", "fixes the order"),
        ("{structure = 'pi', fixed.Kd = 0}", "has only Kp, Ki"),
        ("{structure = 'pi', upper.Kp = [1, 2, 3]}", "2×2"),
        (
            "{structure = 'pi', lower.Kp = 2, upper.Kp = 1}",
            "has no value",
        ),
        ("{integral = true, order = 1}", "needs 2 states"),
        ("{computing_delay = true}", "discrete time"),
        ("{stable = 1}", "true or false"),
    ] {
        refused(parse(&tanks("", &format!("controller = {own}"))), words);
    }
}

#[test]
fn requirements_name_their_channels() {
    let top = "[requirements]\ndecay = 0.1\ndamping = 0.3\ngains = [
  {bound = 2, weights = {noise = 1, output = {flow = 4, heat = 5}}},
  {bound = 3, models.tank = {disturbance = [1, 0], control = 1}},
]";
    let asked = reread(&tanks("", top)).requirements;
    assert_eq!((asked.decay, asked.damping), (Some(0.1), Some(0.3)));
    let [all, one] = &asked.gains[..] else {
        panic!("there are two bounds");
    };
    assert_eq!(
        (&all.weights[0].output, &all.weights[1].output),
        (&constants([4.0]), &constants([0.0, 5.0]))
    );
    assert_eq!(
        (all.bound, &all.weights[1].control),
        (2.0, &constants([0.0, 0.0]))
    );
    assert_eq!(
        (&one.weights[0].control, &one.weights[1].control),
        (&constants([0.0]), &constants([1.0, 1.0]))
    );
    for (keys, words) in [
        ("damping = 1.5", "between 0 and 1"),
        ("decay = -1", "requirements.decay"),
        (
            "gains = [{weights = {noise = 1, output = 1}}]",
            "`bound` is missing",
        ),
        ("gains = [{bound = 1, weights.noise = 1}]", "has no output"),
        (
            "gains = [{bound = 1, models.tnak.noise = 1}]",
            "did you mean `tank`",
        ),
    ] {
        refused(
            parse(&tanks(&format!("requirements = {{{keys}}}"), "")),
            words,
        );
    }
}

#[test]
fn a_pid_is_given_by_its_gains() {
    let read = |structure: &str, keys: &str| -> Result<_, Error> {
        let problem =
            format!("problem = {{plant.tf = '1/(s + 1)', controller.structure = '{structure}'}}");
        let design = parse_design(
            &format!("{problem}\ncontrollers = [{{agent = 'plant', {keys}}}]"),
            "d.toml",
        )?;
        let own = &design.controller.controllers[0];
        Ok(rows(&linalg::block(&[
            &[&own.a, &own.b],
            &[&own.c, &own.d],
        ])))
    };
    assert_eq!(
        read("pi", "Kp = 2, Ki = 3").unwrap(),
        [[0.0, 1.0], [-3.0, -2.0]]
    );
    let pid = [[0.0, 0.0, 1.0], [0.0, -2.0, 1.0], [-3.0, 16.0, -10.0]];
    assert_eq!(
        read("pid", "Kp = 2, Ki = 3, Kd = 4, Tf = 0.5").unwrap(),
        pid
    );
    refused(read("pid", "Kp = 2, Ki = 3"), "do not fit the `structure`");
    refused(read("free", "Kp = 2, Ki = 3"), "`pi` or `pid`");
    refused(
        read("pi", "Kp = 2, Ki = 3, A = 0, B = 1, C = -3, D = 2"),
        "different controllers",
    );
}

#[test]
fn keys_are_read_as_people_write_them() {
    let rules = |keys: &str| {
        reread(&tanks(
            "",
            &format!("controller = {{structure = 'pi', {keys}}}"),
        ))
        .rules(0)
        .clone()
    };
    assert_eq!(
        rules("upper.Kp = '[1 2; 3 4]'"),
        rules("upper.kp = [[1, 2], [3, 4]]")
    );
    assert_eq!(
        rules("lower.Ki = [[0, -inf], [-inf, 0]]"),
        rules("lower.Ki = [[0, 'free'], ['free', 0]]")
    );
    refused(
        parse(&tanks("controller.lower.D = inf", "")),
        "\"free\" skips an entry",
    );
    assert_eq!(reread(&tanks("norm = 'H∞'", "")).norm, NormKind::HInfinity);
    let named =
        reread("plant = {D = [[1], [1]], outputs = ['num', 'file'], weights.output.file = 2}");
    assert_eq!(named.models[0].weights.output, constants([0.0, 2.0]));
}
