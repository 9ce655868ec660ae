//! The order in which to read many artifacts, so that each delta is applied once.

use crate::hash::{ArtifactId, IdMap};

/// Orders artifacts, each given with its base if it is a delta, so that a delta closely follows
/// its base. Those whose base isn't among them keep their order.
pub fn bases_first(artifacts: &[(ArtifactId, Option<ArtifactId>)]) -> Vec<ArtifactId> {
    let places: IdMap<usize> = artifacts.iter().zip(0..).map(|(&(id, _), at)| (id, at)).collect();
    let mut deltas = vec![Vec::new(); artifacts.len()];
    let mut stack = Vec::new();
    for (at, (_, base)) in artifacts.iter().enumerate().rev() {
        match base.and_then(|base| places.get(&base)) {
            Some(&base) => deltas[base].push(at),
            None => stack.push(at),
        }
    }
    let mut order = Vec::with_capacity(artifacts.len());
    while let Some(at) = stack.pop() {
        order.push(artifacts[at].0);
        stack.append(&mut deltas[at]);
    }
    // Only damage makes deltas go round in a circle. Reading them will say so.
    order.extend(deltas.into_iter().flatten().map(|at| artifacts[at].0));
    order
}
