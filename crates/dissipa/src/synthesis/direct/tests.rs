//! The derivatives of each formulation, on a network that has every feature, and with all links
//! enough channels for two strips of the Hessian.

use super::start;
use crate::network::{Agent, Dynamics, Edge, LinearAgent, Model, Problem, Uncertainty, Weight};
use crate::synthesis::formulation::{Freedom, Goal, Point, joint, paper, to_bound};
use crate::synthesis::job::Job;
use crate::synthesis::run::{Run, Silent};
use crate::synthesis::search::{Piece, Search};
use crate::synthesis::{CertificateForm, FilterPoles, Settings};
use linalg::from_rows;
use lti::StateSpace;

fn network(latency: f64) -> Problem {
    let wide = StateSpace::new(
        from_rows(&[[0.0, 1.0], [0.0, -0.7]]),
        from_rows(&[[0.1, 0.0, 0.3], [1.0, 0.4, 0.0]]),
        from_rows(&[[1.0, 0.0], [0.2, 1.0]]),
        from_rows(&[[0.0, 0.1, 0.0], [0.05, 0.0, 0.0]]),
    );
    let lag = StateSpace::new(
        from_rows(&[[0.3]]),
        from_rows(&[[1.0]]),
        from_rows(&[[2.0]]),
        from_rows(&[[0.0]]),
    );
    let model = |name, system: Result<_, _>, uncertainty| {
        Model::new(
            name,
            Dynamics::Linear(LinearAgent::new(system.unwrap(), uncertainty)),
        )
    };
    let mut models = vec![
        model("wide", wide, Uncertainty::None).with_ports(vec![2, 0], vec![0, 1]),
        model("lag", lag, Uncertainty::Relative([0.1, 0.0, 0.05, 0.0])),
    ];
    let weight = Weight::Transfer {
        numerator: vec![0.5, 2.0],
        denominator: vec![1.0, 0.8],
    };
    (models[0].weights.output[0], models[1].weights.noise[0]) = (weight.clone(), weight);
    models[0].weights.disturbance[1] = Weight::Constant(0.0);
    let mut problem = Problem::new(
        "mixed",
        models,
        vec![
            Agent::new("a", 0),
            Agent::new("b", 1),
            Agent::new("c", 1),
            Agent::new("d", 1),
        ],
    );
    problem.coupling = vec![
        Edge::new(0, 1, from_rows(&[[0.3, -0.2]])),
        Edge::new(1, 2, from_rows(&[[0.5]])),
        Edge::new(2, 0, from_rows(&[[0.0], [0.4], [0.1]])),
    ];
    (
        problem.controller.order,
        problem.controller.max_pole,
        problem.links.latency,
    ) = (Some(2), Some(50.0), latency);
    problem
}

#[test]
fn derivatives_match_differences() {
    let cases = [(0.0, vec![]), (0.05, vec![0.6])].into_iter();
    let forms = [CertificateForm::Paper, CertificateForm::Auto];
    for ((latency, poles), certificate) in
        cases.flat_map(|case| forms.map(|form| (case.clone(), form)))
    {
        let (problem, run) = (network(latency), Run::new(&Silent, None));
        let settings = Settings {
            certificate,
            filter_poles: FilterPoles::Given(poles),
            ..Settings::default()
        };
        let job = Job::new(&problem, &settings, &run).unwrap();
        let (space, point) = start::Starts::new(&job).first().unwrap();
        let relaxed = match certificate {
            CertificateForm::Paper => {
                paper::lift::to_relaxed(&space, point.clone(), Freedom::Design)
            }
            _ => joint::first_multipliers(&space, Point::new(point.controller.clone()), 10.0),
        };
        let bounded = to_bound(&space, point.clone(), Freedom::Design).unwrap();
        let sampled = if space.is_paper() { &point } else { &bounded };
        let searches = [
            Search::new(
                &space,
                &run,
                &relaxed.unwrap(),
                Goal::Stability,
                Freedom::Design,
                20.0,
            ),
            Search::new(&space, &run, &bounded, Goal::Bound, Freedom::Design, 0.2),
            Search::sampled(&space, &run, sampled, None, 0.1),
        ];
        for mut search in searches.map(Option::unwrap) {
            if search.goal != Goal::Stability {
                search.centre(0.02, 60);
                search = search
                    .with_blocks(&search.absent(Piece::Block).concat())
                    .unwrap();
                search.centre(0.0, 4);
            }
            search.solver.assert_derivatives();
        }
    }
}
