use qc_core::EvalError;
use qc_lattice::{Mesh, Region, Site, Vector};
use qc_potential::{CauchyBornDensity, Potential};

use crate::ModelError;

/// The energy per atom at each node, for looking at a state. It belongs to no scheme.
///
/// Where all of a node's neighbours are nodes, it is the exact site energy. Elsewhere it is the
/// Cauchy–Born energy of the node's [deformation gradient](Mesh::deformations).
pub fn site_energies<const D: usize>(
    mesh: &Mesh<D>,
    potential: &Potential,
    displacement: &[f64],
) -> Result<Vec<f64>, ModelError> {
    let (u, deformations) = (mesh.vectors(displacement)?, mesh.deformations(displacement)?);
    let (crystal, continuum) = (mesh.crystal(), CauchyBornDensity::new(mesh.crystal(), potential));
    let own_density: f64 =
        crystal.own_column().iter().map(|h| potential.density(h.abs()).value).sum();
    let energy = |(node, &site): (usize, &Site<D>)| {
        let (mut pair, mut density) = (0.0, own_density);
        for bond in
            crystal.bonds().iter().filter(|bond| mesh.domain().contains(site + bond.offset()))
        {
            let Some(other) = mesh.node(site + bond.offset()) else {
                return continuum.energy(deformations[node]).map_err(EvalError::model);
            };
            let slip = mesh.slip(site, site + bond.offset());
            for height in bond.heights() {
                let r = (bond.vector() + u[other] - u[node] + (height + slip) * Vector::z()).norm();
                pair += potential.pair_energy(r).value;
                density += potential.density(r).value;
            }
        }
        Some(0.5 * pair + potential.embedding(density).value)
            .filter(|e| e.is_finite())
            .ok_or(EvalError::NonFiniteResult)
    };
    Ok(mesh.sites().iter().enumerate().map(energy).collect::<Result<_, _>>()?)
}
