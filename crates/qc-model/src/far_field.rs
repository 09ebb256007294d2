//! Putting a line defect's elastic field on a mesh.

use qc_energy::Boundary;
use qc_lattice::{Cut, Element, Matrix, Mesh, Vector};
use qc_potential::Elasticity;

use crate::{CrackField, DislocationField, Error, error::require};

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
    pub fn apply<const D: usize>(
        &self,
        boundary: Boundary<D>,
        elasticity: &Elasticity,
    ) -> Result<Boundary<D>, Error> {
        let (mesh, cut) = (&boundary.mesh().clone(), self.cut());
        let on_row = |x: Vector| (x.y - cut.end().y).abs() < 1e-6 * mesh.lattice().spacing();
        require(!mesh.positions().any(on_row), "core or tip", "between two rows of sites")?;
        let zeros = vec![0.0; mesh.unknowns()];
        Ok(match self {
            Self::Dislocation(field) => {
                let forces =
                    interpolation_forces(mesh, elasticity, |x, turns| field.on_sheet(x, turns));
                boundary
                    .with_displacement(&mesh.field(|x| field.predictor(x)), &zeros)?
                    .with_forces(&forces, &zeros)?
            }
            Self::Crack(field) => {
                let forces = interpolation_forces(mesh, elasticity, |x, _| field.displacement(x));
                boundary
                    .with_displacement(&zeros, &mesh.field(|x| field.displacement(x)))?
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
                * mesh.crystal().volume_per_atom()
                * elasticity.stress(gradient)
                * hats[corner];
        }
    }
    let mut forces = forces.into_iter();
    mesh.field(|_| forces.next().unwrap_or_default())
}
