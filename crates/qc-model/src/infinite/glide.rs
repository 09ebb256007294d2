//! A dislocation's motion along its glide plane.

use qc_core::vector::add;
use qc_lattice::Region;

use super::{
    escape::{Escape, Fate, escape, settle},
    frame::Frame,
    ladder::Effort,
    line_body::{change, edges, pairs_across},
};
use crate::{DislocationField, Error, Material, Problem, Relaxed, far_field::with_shifts};

/// It has left once its bonds have changed by this part of what a step of one period changes.
const DEPARTURE: f64 = 0.75;
/// No crystal bears this shear strain.
const LAST_STRAIN: f64 = 0.3;
/// A search starts at the first of these parts of the Peierls strain of the size before at which the core rests.
const HEAD_STARTS: [f64; 2] = [0.99, 0.9];

/// The displacement of a field and `sign` times a corrector, both moved by some periods along x.
pub(super) fn translated(
    problem: &Problem<2>,
    field: &DislocationField,
    corrector: &[f64],
    sign: f64,
    periods: i32,
) -> Result<Vec<f64>, Error> {
    let (mesh, width) = (problem.mesh(), problem.mesh().unknowns_per_node());
    let step = mesh.lattice().cell()[0] * periods;
    let material = Material::new(mesh.crystal().clone(), problem.potential().clone());
    let moved = |x| field.predictor(x - mesh.lattice().position(step));
    let mut displacement = with_shifts(mesh, &material, field.core().y, &moved)?;
    for (node, (values, &site)) in displacement.chunks_mut(width).zip(mesh.sites()).enumerate() {
        add(values, sign, &corrector[mesh.node(site - step).unwrap_or(node) * width..][..width]);
    }
    Ok(displacement)
}

/// Says whether corrections put the core elsewhere than a solution has it.
pub(super) fn has_left<'a>(
    solution: &'a Relaxed<2>,
    field: &DislocationField,
) -> Result<impl Fn(f64, &[f64]) -> Option<()> + use<'a>, Error> {
    let (problem, clamping) = (&solution.problem, solution.problem.boundary().clamping());
    let (edges, rest) = (
        edges(problem.mesh(), problem.atomistic() as &dyn Region<2>),
        problem.corrector(&solution.state)?,
    );
    let stepped =
        problem.boundary().corrections(0.0, &translated(problem, field, &rest, 1.0, 1)?)?;
    let square = move |corrections: &[f64]| {
        let now = clamping.extend(corrections)?;
        Ok::<f64, Error>(
            edges
                .iter()
                .map(|&edge| (change(&now, edge) - change(&rest, edge)).norm_squared())
                .sum(),
        )
    };
    let limit = DEPARTURE.powi(2) * square(&stepped)?;
    Ok(move |_, corrections: &[f64]| {
        square(corrections).is_ok_and(|square| square > limit).then_some(())
    })
}

/// The strain at which it leaves. `before` is that of a smaller size, with its corrections carried to this one.
pub(super) fn peierls_limit(
    solution: &Relaxed<2>,
    field: &DislocationField,
    before: Option<Escape<()>>,
    resolution: f64,
    effort: Effort<'_>,
) -> Result<Escape<()>, Error> {
    let (Relaxed { problem, coupling, state }, judge) = (solution, has_left(solution, field)?);
    let mut start = state.clone();
    for (before, part) in before.iter().flat_map(|before| HEAD_STARTS.map(|part| (before, part))) {
        if let Fate::Settled(loaded) =
            settle(problem, coupling, part * before.load, &before.last, &judge, effort.settings)?
        {
            start = loaded;
            break;
        }
    }
    let found = escape(problem, coupling, &start, LAST_STRAIN, resolution, &judge, effort)?;
    // A core that slides without an instability is held by the coupling's error alone.
    Ok(Escape { uncertainty: if found.has_slid { found.load } else { found.uncertainty }, ..found })
}

/// The places along x at which the slip has fallen to three quarters and to one quarter of the Burgers vector.
pub(super) fn quarters(
    frame: &Frame,
    solution: &Relaxed<2>,
    field: &DislocationField,
) -> Result<[f64; 2], Error> {
    let direction = field.burgers() / field.burgers().norm_squared();
    let pairs = pairs_across(frame, &solution.problem);
    let slips: Vec<[f64; 2]> = pairs
        .iter()
        .map(|&(x, pair)| [x, change(&solution.state.displacement, pair).dot(&direction)])
        .collect();
    let place = |level: f64| {
        let pair = slips.windows(2).find(|pair| pair[0][1] >= level && pair[1][1] < level);
        let [[left, high], [right, low]] = pair
            .map(|pair| [pair[0], pair[1]])
            .ok_or(Error::LostDefect("has left its glide plane, or the atomistic region"))?;
        Ok::<f64, Error>(left + (right - left) * (high - level) / (high - low))
    };
    Ok([place(0.75)?, place(0.25)?])
}
