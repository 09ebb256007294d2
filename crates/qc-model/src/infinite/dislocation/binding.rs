//! A solute's binding energy at the places around a dislocation.

use qc_lattice::{Domain, Gap, Mesh, Vector};

use super::{Dislocation, DislocationProperties};
use crate::{
    Error,
    error::require,
    infinite::{
        ladder::{Effort, Estimate},
        solute::{Binding, BindingMap, Host, Solute, Start},
    },
};

/// The radii of the free atoms around a solute, in bonds. Neither is that of a shell in a usual crystal.
const RADII: [f64; 2] = [2.71, 4.27];
/// Two solutes have ended in one place if they are this part of a bond apart.
const SAME_PLACE: f64 = 0.1;

impl Dislocation {
    /// The binding energy of a single solute at each of its places within `reach` of the core, or of the stacking fault.
    ///
    /// It is put in a ball of the solved crystal, whose rim is held. So it has no images along the line, and the
    /// dislocation stays straight. The error is what a ball of two thirds the radius changes.
    pub fn binding_map(
        &self,
        found: &DislocationProperties,
        solute: Solute,
        reach: f64,
        effort: Effort<'_>,
    ) -> Result<BindingMap, Error> {
        let (frame, crystal, settings) =
            (&self.frame, &self.frame.material.crystal, effort.settings);
        require(
            !frame.space.is_calculated(),
            "potential of a solute's map",
            "a file or a model, and no calculator",
        )?;
        require(
            reach > 0.0 && reach < 40.0 * frame.spacing,
            "reach of a solute's map",
            "from 0 to 40 bonds",
        )?;
        let (core, half) =
            (found.field.core(), 0.5 * found.width.map_or(0.0, |width| width.value) * Vector::x());
        let around = |distance: f64| crystal.lattice().capsule(core - half, core + half, distance);
        let margin = (RADII[1] + 4.0) * frame.spacing
            + 2.0 * (frame.material.influence() + self.burgers.norm());
        let cut = qc_lattice::Cut::slipped(core, self.burgers);
        let mesh = Mesh::full(crystal, &Domain::new(around(reach + margin))?.with_cut(cut))?;

        let (solved, problem) = (&found.solution, found.solution.problem.on_mesh(&mesh)?);
        let corrector =
            solved.problem.mesh().interpolate(&solved.problem.corrector(&solved.state)?, &mesh)?;
        let displacement = problem
            .boundary()
            .displacement(0.0, &problem.boundary().clamping().restrict(&corrector)?)?;
        let strained = Host::new(frame, &mesh, solute, mesh.vectors(&displacement)?);
        let perfect =
            Host::new(frame, &mesh, solute, vec![Vector::zeros(); mesh.positions().count()]);

        let places = solute.places(frame)?;
        let radii = RADII.map(|bonds| bonds * frame.spacing);
        let bulk = perfect
            .start(places[0] + crystal.atom_position(crystal.lattice().site_near(core)), |_| true);
        let [small, large] =
            radii.map(|radius| perfect.dissolve(bulk, radius, settings).map(|(energy, _)| energy));
        let (references, mut map) =
            ([small?, large?], BindingMap { bindings: Vec::new(), unsettled: Vec::new() });
        let distance = |at: Vector| ((at - core).x.abs() - half.x).max(0.0).hypot((at - core).y);
        let all = mesh
            .sites()
            .iter()
            .flat_map(|&site| places.iter().map(move |place| crystal.atom_position(site) + place));
        let mut starts: Vec<Start> = Vec::new();
        for place in all.filter(|&place| distance(place) < reach + 2.0 * self.burgers.norm()) {
            for start in
                strained.starts(place, frame.gap).filter(|start| distance(start.position) < reach)
            {
                if !starts.iter().any(|known| self.coincide(known.position, start.position)) {
                    starts.push(start);
                }
            }
        }
        for start in starts {
            match radii.map(|radius| strained.dissolve(start, radius, settings)) {
                [Ok((small, _)), Ok((large, position))] => {
                    let energy = Estimate::beside(references[1] - large, references[0] - small);
                    if !map.bindings.iter().any(|known| self.coincide(known.position, position)) {
                        map.bindings.push(Binding { position, energy });
                    }
                }
                [Err(Error::Solve(error)), _] | [_, Err(Error::Solve(error))]
                    if !matches!(error.cause, qc_optim::Cause::Interrupted) =>
                {
                    map.unsettled.push(start.position)
                }
                [Err(error), _] | [_, Err(error)] => return Err(error),
            }
        }
        map.bindings.sort_by(|a, b| b.energy.value.total_cmp(&a.energy.value));
        Ok(map)
    }

    fn coincide(&self, first: Vector, second: Vector) -> bool {
        let (mut gap, period) = (first - second, self.frame.length());
        gap.z -= period * (gap.z / period).round();
        gap.norm() < SAME_PLACE * self.frame.spacing
    }
}

impl Host<'_> {
    /// An interstice on the glide plane may have moved with the atoms above it, or with those below.
    fn starts(&self, place: Vector, gap: Gap) -> impl Iterator<Item = Start> {
        let sides = [1.0, -1.0]
            .into_iter()
            .filter(move |side| side * (place.y - gap.middle()) > -0.499 * gap.width());
        sides.map(move |side| self.start(place, |atom| side * (atom.y - gap.middle()) > 0.0))
    }
}
