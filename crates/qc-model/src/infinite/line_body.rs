//! The bodies around a line defect, and states on them.

use qc_energy::Profile;
use qc_lattice::{Domain, Grading, Homogeneous, Mesh, Region, Site, Vector};
use qc_optim::Settings;

use super::frame::Frame;
use crate::{Coupling, Error, Method, Problem, Relaxed, Specimen};

/// Each size is this many times the one before.
pub(super) const GROWTH: f64 = 1.5;
/// The blend's usual width, as a part of the atomistic radius.
pub(super) const BLEND: f64 = 0.75;

/// Atoms lie within `radius` of a segment, and the body reaches `outer` from its end.
pub(super) struct Sizes {
    pub segment: [Vector; 2],
    pub radius: f64,
    pub blend: f64,
    pub outer: f64,
    pub grading: Grading<2>,
}

impl Sizes {
    pub fn specimen(&self, frame: &Frame, loading: Homogeneous) -> Result<Specimen<2>, Error> {
        let (lattice, [from, to]) = (frame.material.crystal.lattice(), self.segment);
        let domain = Domain::new(lattice.ball(to, self.outer))?;
        Ok(Specimen::new(frame.material.clone(), domain, loading)
            .atomistic(lattice.capsule(from, to, self.radius))
            .blend(self.blend, Profile::default())
            .coarsen(self.grading.clone())
            .only_for(method(frame.material.is_calculated())))
    }
}

/// BGFC, unless a calculator leaves only forces to couple.
pub(super) fn method(is_calculated: bool) -> Method {
    if is_calculated { Method::Bqcf } else { Method::Bgfc }
}

pub(super) fn coupled<const D: usize>(problem: &Problem<D>) -> Result<Coupling, Error> {
    problem.coupling(method(problem.calculated.is_some()))
}

/// The corrections on one problem that are nearest to some on another.
pub(super) fn carried<const D: usize>(
    from: &Problem<D>,
    corrections: &[f64],
    to: &Problem<D>,
) -> Result<Vec<f64>, Error> {
    let corrector =
        from.mesh().interpolate(&from.boundary().clamping().extend(corrections)?, to.mesh())?;
    Ok(to.boundary().clamping().restrict(&corrector)?)
}

/// The unloaded minimum, from the solution at a smaller size if there is one.
pub(super) fn relaxed<const D: usize>(
    problem: Problem<D>,
    smaller: Option<&Relaxed<D>>,
    settings: Settings<'_>,
) -> Result<Relaxed<D>, Error> {
    let start = match smaller {
        Some(smaller) => carried(&smaller.problem, &smaller.corrections()?, &problem)?,
        None => vec![0.0; problem.unknowns()],
    };
    let (coupling, guess) = (coupled(&problem)?, problem.boundary().displacement(0.0, &start)?);
    let state = problem.relax_to_minimum(&coupling, 0.0, &guess, settings)?;
    Ok(Relaxed { problem, coupling, state })
}

/// The two atoms of each sublattice on each canonical edge within a region.
pub(super) fn edges(mesh: &Mesh<2>, region: &dyn Region<2>) -> Vec<[usize; 2]> {
    let (inside, count) = (mesh.mask(region), mesh.crystal().sublattices().len());
    let forward = |node: usize| {
        Site::edges()
            .filter(|&edge| edge > Site::ORIGIN)
            .filter_map(move |edge| Some([node, mesh.node(mesh.sites()[node] + edge)?]))
    };
    let edges =
        (0..inside.len()).flat_map(forward).filter(|ends| ends.iter().all(|&node| inside[node]));
    edges
        .flat_map(|ends| (0..count).map(move |index| ends.map(|node| node * count + index)))
        .collect()
}

/// The change of a field of three components along an edge.
pub(super) fn change(field: &[f64], [from, to]: [usize; 2]) -> Vector {
    Vector::from_fn(|k, _| field[3 * to + k] - field[3 * from + k])
}

/// The atoms of the atomistic region's plane above the gap, from left to right, each with its x and after the
/// nearest atom of the plane below.
pub(super) fn pairs_across(frame: &Frame, problem: &Problem<2>) -> Vec<(f64, [usize; 2])> {
    let (mesh, inside) = (problem.mesh(), problem.mesh().mask(problem.atomistic()));
    let count = mesh.crystal().sublattices().len();
    let row = |side: f64| {
        let is_in_row = |(atom, x): &(usize, Vector)| inside[atom / count] && frame.faces(side, *x);
        let mut row: Vec<(usize, f64)> =
            mesh.positions().enumerate().filter(is_in_row).map(|(atom, x)| (atom, x.x)).collect();
        row.sort_by(|a, b| a.1.total_cmp(&b.1));
        row
    };
    let below = row(-1.0);
    // A tie goes to the left, so that every pair is alike.
    let partner = |x: f64| {
        let distance = |&(_, other): &(usize, f64)| ((other - x) / frame.period() + 1e-6).abs();
        below
            .iter()
            .filter(|atom| distance(atom) < 0.5)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
    };
    let pair = |(atom, x)| partner(x).map(|&(lower, other)| (0.5 * (x + other), [lower, atom]));
    row(1.0).into_iter().filter_map(pair).collect()
}
