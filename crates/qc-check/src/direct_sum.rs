//! The energy of a homogeneously deformed body, atom by atom.

use qc_lattice::{GeometryError, Matrix, Mesh, Region, Vector};
use qc_potential::{
    Potential,
    kernel::{acting, least_stretch},
};

/// `None` if the mesh leaves atoms out.
pub(crate) fn sum_over_sites<const D: usize>(
    mesh: &Mesh<D>,
    potential: &Potential,
    deformation: Matrix,
) -> Result<Option<f64>, GeometryError> {
    let (deformation, own) =
        (acting(deformation, D, mesh.crystal().components()), potential.own_column(mesh.crystal()));
    let crystal = match potential.cutoff().filter(|_| potential.has_deformed_neighbours()) {
        Some(cutoff) => &mesh.crystal().within(cutoff / least_stretch(deformation).min(1.0))?,
        None => mesh.crystal(),
    };
    let mut energy = 0.0;
    for &site in mesh.sites() {
        let (mut pair, mut density) = (0.0, own.density);
        for bond in
            crystal.bonds().iter().filter(|bond| mesh.domain().contains(site + bond.offset()))
        {
            if mesh.node(site + bond.offset()).is_none() {
                return Ok(None);
            }
            // Deformed neighbours are whoever is there, on either side of a screw dislocation's cut.
            let slip = if potential.has_deformed_neighbours() {
                0.0
            } else {
                mesh.slip(site, site + bond.offset())
            };
            for height in bond.heights() {
                let distance = (deformation * bond.vector() + (height + slip) * Vector::z()).norm();
                pair += potential.pair_energy(distance).value;
                density += potential.density(distance).value;
            }
        }
        energy += 0.5 * pair + own.energy + potential.embedding(density).value;
    }
    Ok(Some(energy))
}
