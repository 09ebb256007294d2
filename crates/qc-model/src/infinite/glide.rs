//! A dislocation's motion along its glide plane.

use qc_lattice::{Region, Vector};
use qc_optim::Settings;

use super::{
    escape::{Fate, escape, settle},
    frame::Frame,
    line_body::{change, edges, pairs_across},
};
use crate::{DislocationField, Error, Relaxed};

/// It has left once its bonds have changed by this part of what a step of one period changes.
const DEPARTURE: f64 = 0.75;
/// No crystal bears this shear strain.
const LAST_STRAIN: f64 = 0.3;
/// A search starts at this part of the Peierls strain of the size before.
const HEAD_START: f64 = 0.9;

/// The corrections of the same core, one period further along x.
pub(super) fn stepped(solution: &Relaxed<2>, field: &DislocationField) -> Result<Vec<f64>, Error> {
    let (mesh, boundary) = (solution.problem.mesh(), solution.problem.boundary());
    let (period, corrector) =
        (mesh.lattice().cell()[0], mesh.vectors(&solution.problem.corrector(&solution.state)?)?);
    let mut nodes = mesh
        .sites()
        .iter()
        .enumerate()
        .map(|(node, &site)| mesh.node(site - period).unwrap_or(node));
    let moved = mesh.field(|x| {
        let shift = field.predictor(x - mesh.lattice().position(period)) - field.predictor(x);
        shift + nodes.next().map_or(Vector::zeros(), |node| corrector[node])
    });
    Ok(boundary.clamping().restrict(&moved)?)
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
    let square = move |corrections: &[f64]| {
        let now = clamping.extend(corrections)?;
        Ok::<f64, Error>(
            edges
                .iter()
                .map(|&edge| (change(&now, edge) - change(&rest, edge)).norm_squared())
                .sum(),
        )
    };
    let limit = DEPARTURE.powi(2) * square(&stepped(solution, field)?)?;
    Ok(move |_, corrections: &[f64]| {
        square(corrections).is_ok_and(|square| square > limit).then_some(())
    })
}

/// The strain at which it leaves, and that strain's own uncertainty.
pub(super) fn peierls_strain(
    solution: &Relaxed<2>,
    field: &DislocationField,
    before: Option<f64>,
    resolution: f64,
    settings: Settings<'_>,
) -> Result<[f64; 2], Error> {
    let (Relaxed { problem, coupling, state }, judge) = (solution, has_left(solution, field)?);
    let loaded = before.map(|before| {
        settle(problem, coupling, HEAD_START * before, &solution.corrections()?, &judge, settings)
    });
    let start = match loaded.transpose()? {
        Some(Fate::Settled(loaded)) => loaded,
        _ => state.clone(),
    };
    let found = escape(problem, coupling, &start, LAST_STRAIN, resolution, &judge, settings)?;
    // A core that slides without an instability is held by the coupling's error alone.
    let has_slid = found.uncertainty >= found.load - start.load;
    Ok([found.load, if has_slid { found.load } else { found.uncertainty }])
}

/// The places along x at which the slip has fallen to three quarters and to one quarter of the Burgers vector.
pub(super) fn quarters(
    frame: &Frame,
    solution: &Relaxed<2>,
    field: &DislocationField,
) -> Result<[f64; 2], Error> {
    let direction = field.burgers() / field.burgers().norm_squared();
    let pairs = pairs_across(frame, &solution.problem, field.core());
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
