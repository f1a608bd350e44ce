//! Between a point and the paper's certificate as it is written.

use crate::certificate::{Bound, Certificate, Proof};
use crate::network::ControllerNetwork;
use crate::network::interconnection::Link;
use crate::synthesis::entry::{dissipation, multipliers};
use crate::synthesis::formulation::point::Point;
use crate::synthesis::formulation::space::Space;
use linalg::Matrix;

/// From a proof that the verifier has accepted for this problem and these filters.
pub(crate) fn point(space: &Space, controller: &ControllerNetwork, proof: &Proof) -> Option<Point> {
    let mut point = Point::new(controller.clone());
    for (i, (agent, own)) in proof.agents.iter().zip(&proof.controllers).enumerate() {
        point
            .agents
            .push(multipliers(agent, Some(space.conditions(i)))?);
        point.controllers.push(multipliers(own, None)?);
    }
    for entry in &proof.links {
        let (from, to, kind) = (entry.from, entry.to, entry.kind);
        let link = Link { from, to, kind };
        let values = multipliers(&entry.dissipation, Some(&space.delay_conditions(link)))?;
        point.delays.insert(link, values);
    }
    Some(point)
}

/// The certificate of a point. The multipliers of a bound serve for stability too.
pub(crate) fn certificate(space: &Space, point: &Point) -> Certificate {
    let (layout, copies) = (&space.layout, space.copies());
    let agents = point.agents.iter().enumerate().map(|(i, values)| {
        dissipation(
            values,
            copies * layout.outputs.range(i).len(),
            Some(space.conditions(i)),
        )
    });
    let controllers = point.controllers.iter().enumerate();
    let controllers = controllers
        .map(|(i, values)| dissipation(values, copies * layout.commands.range(i).len(), None));
    let mut proof = Proof::new(agents.collect(), controllers.collect());
    proof.links = point.delay_entries(space);
    let needed = |list: &Vec<Matrix>| match list.iter().any(|m| m.nrows() > 0) {
        true => list.clone(),
        false => Vec::new(),
    };
    let mut certificate = Certificate::new(space.rung.poles.clone(), proof.clone());
    certificate.bound = point.bound.map(|_| {
        let mut bound = Bound::new(proof);
        bound.disturbance_storage = needed(&point.disturbance_storage);
        bound.output_storage = needed(&point.output_storage);
        bound
    });
    certificate
}
