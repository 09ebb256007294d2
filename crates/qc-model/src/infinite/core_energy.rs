//! What a dislocation's elastic field costs in the lattice, beyond what elasticity says.

use qc_energy::site_energies;
use qc_lattice::{Domain, Matrix, Mesh};

use super::frame::Frame;
use crate::{DislocationField, Error, far_field::with_shifts};

const QUADRATURE_POINTS: u32 = 200;

/// One up to half the radius, and then smoothly down to zero, so that the lattice leaves no noise.
fn window(part: f64) -> f64 {
    let t = (2.0 - 2.0 * part).clamp(0.0, 1.0);
    t.powi(4) * (35.0 + t * (-84.0 + t * (70.0 - 20.0 * t)))
}

/// The energy per length of the unrelaxed atoms within `radius`, less the elastic energy outside |b|. A calculator
/// cannot tell it from that of the atoms beyond.
pub(super) fn unrelaxed_core_energy(
    frame: &Frame,
    field: &DislocationField,
    radius: f64,
) -> Result<Option<f64>, Error> {
    if frame.material.is_calculated() {
        return Ok(None);
    }
    let (material, burgers) = (&frame.material, field.burgers().norm());
    let disc =
        material.crystal.lattice().ball(field.core(), radius + material.influence() + burgers);
    let mesh = Mesh::full(&material.crystal, &Domain::new(disc)?)?;
    let displacement = with_shifts(&mesh, material, field.core().y, &|x| field.predictor(x))?;
    let energies = site_energies(&mesh, &material.potential, &displacement)?;
    let bulk = material.density().sublattice_energies(Matrix::identity())?;
    let excess = (mesh.positions().zip(energies).zip(bulk.iter().cycle()))
        .map(|((x, energy), bulk)| window((x - field.core()).norm() / radius) * (energy - bulk));
    let parts = (0..QUADRATURE_POINTS)
        .map(|k| 0.5 + 0.5 * (f64::from(k) + 0.5) / f64::from(QUADRATURE_POINTS));
    let fading =
        parts.map(|part| window(part) / part).sum::<f64>() * 0.5 / f64::from(QUADRATURE_POINTS);
    Ok(Some(
        excess.sum::<f64>() / frame.length()
            - field.energy_prefactor() * ((0.5 * radius / burgers).ln() + fading),
    ))
}
