//! No mode that may be unstable is dropped, or made stable, by the way that it is written.

use crate::{noted, parse, refused, system};
use dissipa_formats::{Error, Reader};
use linalg::c64;
use lti::StateSpace;

fn read(step: f64, tf: &str) -> (Result<StateSpace, Error>, String) {
    let text = format!("Ts = {step}\ntf = {tf}");
    let (found, notes) = noted(&text, &[], |reader: &Reader, path| {
        reader.timed_system(path)
    });
    (found.map(|(system, _)| system), notes)
}

/// The coefficients of the polynomial with these roots, multiplied out in doubles.
fn expanded(roots: &[c64]) -> Vec<f64> {
    let mut terms = vec![c64::ONE];
    for root in roots {
        terms.push(c64::ZERO);
        for k in (1..terms.len()).rev() {
            terms[k] = terms[k] - terms[k - 1] * root;
        }
    }
    terms.iter().map(|term| term.re).collect()
}

fn sampled(step: f64, poles: &[c64]) -> String {
    let roots = Vec::from_iter(poles.iter().map(|pole| (pole * step).exp()));
    format!("{{num = 1, den = {:?}}}", expanded(&roots))
}

#[test]
fn a_repeated_unstable_pole_may_not_cancel_in_part_in_a_product() {
    for (step, tf) in [
        (0.0, "'(s-1)/(s+2) * 1/(s-1)^2'"),
        (0.0, "'-(s/(s+1))*(1/s^2)*0.1'"),
        (0.0, "'[(s-1)/(s-1)/(s+2); 1/(s-1)]'"),
        (0.1, "'(z-1)/z * 0.1/(z-1)^2'"),
    ] {
        refused(read(step, tf).0, "an unstable pole cancels");
    }
    refused(
        system("tf = '(s^2 - 2)*(s + 3)/((s^2 - 2)*(s + 3)*(s + 1))'"),
        "a zero (s = 1.41421),",
    );
}

#[test]
fn sums_and_common_denominators_hide_no_mode() {
    for (step, tf, order) in [
        (0.0, "'1/(s-1) + 1/(s-1)^2'", 2),
        (0.0, "'1/(s-pi) + 2/(s-pi)^3 - 1/(2*s - 2*pi)'", 3),
        (0.0, "'1/((s^2+1)*(s+1)) + 1/(s^3 + 2*s^2 + s + 2)'", 4),
        (0.0, "'2 + 1/s + 3/(s*(s+1))'", 2),
        (0.0, "'[1/s^2; s/s^2]'", 2),
        (0.0, "{num = [1, 1, 0], den = [1, 0, 0, 0]}", 2),
        (0.0, "'[1/(s^2 + s), s/(s^2 + s)]'", 2),
        (0.1, "'1/(1 - z^-1) + z^-1/(1 - z^-1)^2'", 2),
    ] {
        assert_eq!(read(step, tf).0.unwrap().order(), order, "{tf}");
    }
}

#[test]
fn a_sampled_integrator_stays_one() {
    let mut notes = String::new();
    for step in [0.3, 0.1, 0.02, 0.01, 0.001] {
        for poles in [
            &[0.0, -1.0, -2.0][..],
            &[0.0, 0.0, -7.0],
            &[-3.0, 0.0, 2.0, -40.0],
        ] {
            let tf = sampled(step, &Vec::from_iter(poles.iter().map(c64::from)));
            let (found, own) = read(step, &tf);
            let found = found.unwrap().poles().unwrap();
            assert_eq!(
                found.iter().filter(|&&pole| pole == c64::ONE).count(),
                poles.iter().filter(|&&pole| pole == 0.0).count(),
                "{tf}"
            );
            notes += &own;
        }
    }
    assert!(notes.contains("last digits of the coefficients (z = 1)"));
    for (tf, pole) in [
        ("'1/((z - 0.9999999999999999)*(z - 0.5))'", 1.0),
        ("'z^-2/(1 + 0.7*z^-1 - 0.2999999999999999*z^-2)'", -1.0),
    ] {
        let poles = read(1.0, tf).0.unwrap().poles().unwrap();
        assert!(
            poles.iter().any(|found| (found - pole).norm() < 1e-16),
            "{tf}"
        );
    }
}

#[test]
fn an_undamped_mode_is_never_stable_by_its_last_digits() {
    let mut moved = [0, 0];
    for k in 1..=20 {
        let omega = f64::from(k).sqrt() + 0.1;
        let poles = [
            c64::new(0.0, omega),
            c64::new(0.0, -omega),
            (-1.0 / 3.0).into(),
        ];
        let continuous = format!("{{num = 1, den = {:?}}}", expanded(&poles));
        for (count, (step, tf)) in moved
            .iter_mut()
            .zip([(0.0, continuous), (0.01, sampled(0.01, &poles))])
        {
            let text = format!("Ts = {step}\ntf = {tf}");
            // Where the rounded matrices would be stable, a lone system is refused.
            match read(step, &tf).0 {
                Ok(found) if step == 0.0 => assert!(!found.is_stable().unwrap(), "{tf}"),
                Ok(found) => assert!(
                    found
                        .poles()
                        .unwrap()
                        .iter()
                        .any(|z| z.norm() > 1.0 - 1e-15),
                    "{tf}"
                ),
                refusal => refused(refusal, "this is not stable"),
            }
            let plant = format!("[plant]\n{text}");
            let (problem, notes) = noted(&plant, &[], |reader: &Reader, path| reader.problem(path));
            problem.unwrap();
            *count += usize::from(notes.contains("last digits"));
        }
    }
    assert!(moved.iter().all(|&count| count > 0), "{moved:?}");
}

#[test]
fn poles_that_the_digits_leave_open_are_refused_and_others_are_left() {
    let lags = [-1.0, -2.0, -3.0, -4.0].map(c64::from);
    refused(read(1e-5, &sampled(1e-5, &lags)).0, "the last digits");
    for tf in [
        &sampled(1e-3, &lags),
        "'1/(z - 0.99999999)'",
        "'1/(z - 0.99999)^6'",
    ] {
        let (found, notes) = read(1e-3, tf);
        assert!(
            found
                .unwrap()
                .poles()
                .unwrap()
                .iter()
                .all(|z| z.norm() < 1.0),
            "{tf}"
        );
        assert_eq!(notes, "");
    }
}

#[test]
fn a_sampled_zero_at_one_stays_there() {
    let tf = "{num = [0.3333333333333333, -0.3333333333333332], den = [1, -0.5, 0]}";
    assert!(read(1.0, tf).1.contains("a zero is on the boundary"));
    refused(
        read(1.0, &tf.replace("-0.5", "-1")).0,
        "an unstable pole cancels",
    );
}

#[test]
fn an_entry_of_e_may_not_underflow() {
    let rest = "A = [[-1, 0], [0, 2]]\nB = [1, 0]\nC = [1, 0]";
    for e in [
        "[[1, 0], [0, 1e-400]]",
        "[[1, 0], [0, '10^-400']]",
        "'[1 0; 0 1e-200*1e-200]'",
        "'diag([1 exp(-1000)])'",
        "'E.csv'",
    ] {
        let file = [("E.csv", "1,0\n0,1e-400\n")];
        let (found, _) = noted(
            &format!("E = {e}\n{rest}"),
            &file,
            |reader: &Reader, path| reader.system(path),
        );
        refused(found, "too small for a double");
    }
    assert_eq!(
        system(&format!("E = [[1, 0], [0, 0e-400]]\n{rest}"))
            .unwrap()
            .order(),
        1
    );
    assert_eq!(system("D = -1e-400").unwrap().d[(0, 0)], 0.0);
}

#[test]
fn copies_with_many_undamped_poles_are_read() {
    let entry = |k: usize| format!("(1+exp(-s))/((s^2+{})*(s^2+{}))", 4 * k + 1, 4 * k + 2);
    for count in [10, 20] {
        let row = Vec::from_iter((0..count).map(entry)).join(", ");
        parse(&format!("plant.tf = '[{row}]'")).unwrap();
    }
    refused(parse("plant.tf = '(1 - exp(-s))/s'"), "share a pole");
}

#[test]
fn stray_variables_do_not_displace_a_model() {
    let scalars = |all: &[(&str, f64)]| -> String {
        let each = |(name, x): &(&str, f64)| format!("# name: {name}\n# type: scalar\n{x}\n\n\n");
        all.iter().map(each).collect()
    };
    let read = |variables: String| {
        let file = format!("# Created by Octave 8.4.0\n{variables}");
        noted(
            "file = 'm.txt'",
            &[("m.txt", &file)],
            |reader: &Reader, path| reader.system(path),
        )
    };
    let roots = scalars(&[("z", 2.0), ("p", -1.0), ("k", 3.0)]);
    for function in [&scalars(&[("num", 1.0), ("den", 2.0)]), &roots] {
        refused(
            read(scalars(&[("D", 0.2)]) + function).0,
            "or `D` may be part of it",
        );
    }
    let fields = scalars(&[("A", 1.0), ("B", 1.0), ("C", 1.0)]);
    let (found, notes) = read(format!(
        "{roots}# name: sys\n# type: scalar struct\n# ndims: 2\n 1 1\n# length: 3\n{fields}"
    ));
    assert_eq!(found.unwrap().a[(0, 0)], 1.0);
    assert!(notes.contains("may be a second model"), "{notes}");
}
