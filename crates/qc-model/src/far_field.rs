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
        match self.clone() {
            Self::Dislocation(field) => {
                Cut::slipped(field.core(), field.burgers(), move |x, turns| {
                    field.predictor(x, turns)
                })
            }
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
                let forces = interpolation_forces(mesh, elasticity, |from, x| {
                    field.on_sheet(x, cut.turns(from, x))
                });
                boundary
                    .with_displacement(&mesh.field(|x| field.predictor(x, 0)), &zeros)?
                    .with_forces(&forces, &zeros)?
            }
            Self::Crack(field) => {
                let forces = interpolation_forces(mesh, elasticity, |_, x| field.displacement(x));
                boundary
                    .with_displacement(&zeros, &mesh.field(|x| field.displacement(x)))?
                    .with_forces(&zeros, &forces)?
            }
        })
    }
}

/// What cancels the forces that linear elasticity finds on the coarse nodes, only because an exact
/// solution was interpolated. `field(from, x)` is that solution at x, on the branch that holds `from`.
fn interpolation_forces<const D: usize>(
    mesh: &Mesh<D>,
    elasticity: &Elasticity,
    field: impl Fn(Vector, Vector) -> Vector,
) -> Vec<f64> {
    let (lattice, mut is_coarse) = (mesh.lattice(), vec![false; mesh.sites().len()]);
    for element in mesh.elements().filter(|element| !element.is_canonical()) {
        element.nodes().iter().for_each(|&node| is_coarse[node] = true);
    }
    let mut forces = vec![Vector::zeros(); is_coarse.len()];
    let is_needed = |element: &Element<D>| element.nodes().iter().any(|&node| is_coarse[node]);
    for element in mesh.elements().filter(is_needed) {
        let first = lattice.position(element.corners()[0]);
        let corners = element.corners().iter().zip(element.gradients(lattice));
        let gradient: Matrix = corners
            .map(|(&site, hat)| field(first, lattice.position(site)) * hat.transpose())
            .sum();
        let stress =
            element.sites() * mesh.crystal().volume_per_atom() * elasticity.stress(gradient);
        for (&node, hat) in element
            .nodes()
            .iter()
            .zip(element.gradients(lattice))
            .filter(|(node, _)| is_coarse[**node])
        {
            forces[node] += stress * hat;
        }
    }
    let mut forces = forces.into_iter();
    mesh.field(|_| forces.next().unwrap_or_default())
}
