//! Putting a line defect's elastic field on a mesh.

use qc_energy::Boundary;
use qc_lattice::{Cut, Element, Matrix, Mesh, Vector};
use qc_potential::Elasticity;
use qc_potential::kernel::{CellEnergy, SECANT_STRAIN};

use crate::{CrackField, DislocationField, Error, Material, error::require};

/// Near a core, shifts follow a strain only up to about this.
const LARGEST_STRAIN: f64 = 0.1;
/// A field's gradient is a difference over this part of a spacing.
const STEP: f64 = 1e-4;

#[derive(Clone, Debug)]
pub(crate) enum FarField {
    Dislocation(Box<DislocationField>),
    /// The load multiplies it.
    Crack(CrackField),
}

impl FarField {
    pub fn cut(&self) -> Cut {
        match self {
            Self::Dislocation(field) => Cut::slipped(field.core(), field.burgers()),
            Self::Crack(field) => Cut::slit(field.tip()),
        }
    }

    /// Prescribes the field, so that only the corrector to it is interpolated.
    #[inline(never)]
    pub fn apply<const D: usize>(
        &self,
        boundary: Boundary<D>,
        material: &Material<D>,
    ) -> Result<Boundary<D>, Error> {
        let elasticity = &material.elasticity()?;
        let (mesh, cut) = (&boundary.mesh().clone(), self.cut());
        let on_row = |x: Vector| (x.y - cut.end().y).abs() < 1e-6 * mesh.lattice().spacing();
        let mut atoms = mesh.positions().zip(mesh.crystal().sublattices().iter().cycle());
        let is_between = !atoms.any(|(x, sublattice)| sublattice.species.is_some() && on_row(x));
        require(is_between, "core or tip", "between two rows of sites")?;
        let shifted =
            |field: &dyn Fn(Vector) -> Vector| with_shifts(mesh, material, cut.end().y, field);
        let zeros = vec![0.0; mesh.unknowns()];
        Ok(match self {
            Self::Dislocation(field) => {
                let forces =
                    interpolation_forces(mesh, elasticity, |x, turns| field.on_sheet(x, turns));
                boundary
                    .with_displacement(&shifted(&|x| field.predictor(x))?, &zeros)?
                    .with_forces(&forces, &zeros)?
            }
            Self::Crack(field) => {
                let forces = interpolation_forces(mesh, elasticity, |x, _| field.displacement(x));
                boundary
                    .with_displacement(&zeros, &shifted(&|x| field.displacement(x))?)?
                    .with_forces(&zeros, &forces)?
            }
        })
    }
}

/// What cancels the forces that linear elasticity finds on the coarse nodes, only because an exact
/// solution was interpolated. `field(x, turns)` is that solution, continued across the cut.
fn interpolation_forces<const D: usize>(
    mesh: &Mesh<D>,
    elasticity: &Elasticity,
    field: impl Fn(Vector, i32) -> Vector,
) -> Vec<f64> {
    let (lattice, mut is_coarse) = (mesh.lattice(), vec![false; mesh.sites().len()]);
    for element in mesh.elements().filter(|element| element.sites() > 0.5) {
        element.nodes().iter().for_each(|&node| is_coarse[node] = true);
    }
    let mut forces = vec![Vector::zeros(); is_coarse.len()];
    let is_needed = |element: &Element<D>| element.nodes().iter().any(|&node| is_coarse[node]);
    for element in mesh.elements().filter(is_needed) {
        for (corner, &node) in
            element.nodes().iter().enumerate().filter(|(_, node)| is_coarse[**node])
        {
            let (seen, from) = (
                mesh.unslipped(&element, corner).unwrap_or(element),
                lattice.position(element.corners()[corner]),
            );
            let turns =
                |site| mesh.domain().cut().map_or(0, |cut| cut.turns(from, lattice.position(site)));
            let values = seen
                .corners()
                .iter()
                .zip(element.corners())
                .map(|(&at, &site)| field(lattice.position(at), turns(site)));
            let hats: Vec<Vector> = seen.gradients(lattice).collect();
            let gradient: Matrix =
                values.zip(&hats).map(|(value, hat)| value * hat.transpose()).sum();
            forces[node] += seen.sites()
                * mesh.crystal().volume_per_site()
                * elasticity.stress(gradient)
                * hats[corner];
        }
    }
    shared_among_atoms(mesh, forces)
}

/// The field that gives each node's atoms equal parts of its force.
pub(crate) fn shared_among_atoms<const D: usize>(mesh: &Mesh<D>, forces: Vec<Vector>) -> Vec<f64> {
    let (places, atoms) = (mesh.crystal().sublattices(), mesh.crystal().atoms_per_site() as f64);
    let parts = |force: Vector| {
        places.iter().map(move |place| f64::from(place.species.is_some()) / atoms * force)
    };
    let mut parts = forces.into_iter().flat_map(parts);
    mesh.field(|_| parts.next().unwrap_or_default())
}

/// A displacement that jumps only at the height `cut`, with the shifts that linear elasticity gives for its strain.
pub(crate) fn with_shifts<const D: usize>(
    mesh: &Mesh<D>,
    material: &Material<D>,
    cut: f64,
    field: &dyn Fn(Vector) -> Vector,
) -> Result<Vec<f64>, Error> {
    let crystal = mesh.crystal();
    if crystal.atoms_per_site() == 1 {
        return Ok(mesh.field(field));
    }
    let cell = CellEnergy::new(crystal, &material.potential)?;
    let rest = cell.harmonic(Matrix::identity(), Some(SECANT_STRAIN))?;
    let mut places = (0..crystal.sublattices().len()).cycle();
    Ok(mesh.field(|x| {
        let Some(atom) =
            places.next().and_then(|place| cell.sublattices.binary_search(&place).ok())
        else {
            return field(x);
        };
        let (here, step) = (field(x), (STEP * mesh.lattice().spacing()).copysign(x.y - cut));
        let slope = |axis: usize| (field(x + Vector::ith(axis, step)) - here) / step;
        let gradient = Matrix::from_columns(&[slope(0), slope(1), Vector::zeros()]);
        let change = rest.following(gradient / (gradient.norm() / LARGEST_STRAIN).hypot(1.0));
        let shifts = || (0..cell.sublattices.len()).map(|atom| cell.shift(&change, atom));
        here + cell.shift(&change, atom) - shifts().sum::<Vector>() / cell.sublattices.len() as f64
    }))
}
