use qc_core::EvalError;
use qc_lattice::{Mesh, Region, Site, Vector};
use qc_potential::{CauchyBornDensity, Potential};
use rayon::prelude::*;

use crate::{
    ModelError,
    moving::{Atoms, Bonds, Focus, Stars, needs_stars},
};

/// The energy of the atom at each of the mesh's [positions](Mesh::positions), or zero if there is none, for looking at a state. It belongs to no scheme.
///
/// Where all of a node's neighbours are nodes, it is the exact site energy. Elsewhere it is the
/// Cauchy–Born energy of the node's [deformation gradient](Mesh::deformations). Neighbours are the
/// potential's [usual](Potential::in_crystal) ones, unless some were chosen.
#[inline(never)]
pub fn site_energies<const D: usize>(
    mesh: &Mesh<D>,
    potential: &Potential,
    displacement: &[f64],
) -> Result<Vec<f64>, ModelError> {
    let (u, deformations) = (mesh.vectors(displacement)?, mesh.deformations(displacement)?);
    let (crystal, potential) = (mesh.crystal(), &potential.in_crystal(mesh.crystal()));
    let (continuum, own) =
        (CauchyBornDensity::new(crystal, potential), potential.own_column(crystal));
    let has_stars = needs_stars(mesh, potential);
    if potential.has_deformed_neighbours() || has_stars {
        potential.cutoff().ok_or(ModelError::NeedsCutoff)?;
        let is_known = |site| mesh.node(site).is_some() || !mesh.domain().contains(site);
        let is_exact =
            |&site: &Site<D>| crystal.bonds().iter().all(|b| is_known(site + b.offset()));
        let weights: Vec<f64> = mesh.sites().iter().map(|site| f64::from(is_exact(site))).collect();
        let (given, focus) = (weights.clone().into(), Focus::Everything);
        let mut energies = match has_stars {
            true => Stars::new(mesh, potential, given, focus)?.site_energies(displacement)?,
            false => Atoms::new(mesh, potential, given, focus, (Bonds::All, None), 0.0)
                .site_energies(displacement)?,
        };
        let nodes =
            energies.par_chunks_mut(crystal.sublattices().len()).zip(&weights).zip(&deformations);
        nodes.filter(|((_, weight), _)| **weight == 0.0).try_for_each(
            |((energies, _), &deformation)| {
                continuum
                    .sublattice_energies(deformation)
                    .map(|found| energies.copy_from_slice(&found))
                    .map_err(EvalError::model)
            },
        )?;
        let is_finite = energies.iter().all(|energy| energy.is_finite());
        return if is_finite { Ok(energies) } else { Err(EvalError::NonFiniteResult.into()) };
    }
    let energy = |(node, &site): (usize, &Site<D>)| {
        let (mut pair, mut density) = (2.0 * own.energy, own.density);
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
