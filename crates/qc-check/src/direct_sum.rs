//! The energy of a homogeneously deformed body, atom by atom.

use qc_lattice::{GeometryError, Matrix, Mesh, Region, Vector};
use qc_potential::{
    CauchyBornDensity, Potential, PotentialError, Star,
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

/// The same for any crystal and any potential, with the shifts relaxed.
pub(crate) fn sum_over_stars<const D: usize>(
    mesh: &Mesh<D>,
    potential: &Potential,
    deformation: Matrix,
) -> Result<Option<f64>, PotentialError> {
    let (crystal, form, occupants) = (mesh.crystal(), potential.as_site()?, mesh.occupants());
    let (deformation, count) =
        (acting(deformation, D, crystal.components()), crystal.sublattices().len());
    let shifts = CauchyBornDensity::new(crystal, potential).shifts(deformation)?;
    let radius = (form.cutoff() + 2.0 * shifts.iter().map(Vector::norm).fold(0.0, f64::max))
        / least_stretch(deformation);
    let mut energy = 0.0;
    for centre in 0..count {
        let mut neighbours = crystal.neighbours_of(centre, radius)?;
        for atom in &mut neighbours {
            atom.vector =
                deformation * atom.vector + atom.height * Vector::z() + shifts[atom.sublattice]
                    - shifts[centre];
        }
        neighbours.retain(|atom| atom.vector.norm() < form.cutoff());
        for (node, &site) in mesh.sites().iter().enumerate() {
            let Some(own) = occupants[node * count + centre] else { continue };
            let (mut vectors, mut species) = (Vec::new(), Vec::new());
            for atom in neighbours.iter().filter(|atom| mesh.domain().contains(site + atom.step)) {
                let Some(other) = mesh.node(site + atom.step) else { return Ok(None) };
                if let Some(occupant) = occupants[other * count + atom.sublattice] {
                    vectors.push(atom.vector);
                    species.push(occupant);
                }
            }
            energy += form.energy(
                Star::new(own, &vectors, &species),
                &mut vec![Vector::zeros(); vectors.len()],
            )?;
        }
    }
    Ok(Some(energy))
}
