use qc_lattice::{Crystal, Matrix, Vector};

use crate::{Jet, Potential, PotentialError};

/// The energy of a crystal under homogeneous deformation.
///
/// In a projected crystal, the constant pair energy of a site's own column is left out, as it is
/// in every model. That column's electron density is included.
#[derive(Clone, Debug)]
pub struct CauchyBornDensity {
    potential: Potential,
    neighbours: Vec<Neighbour>,
    own_density: f64,
    volume: f64,
}

#[derive(Clone, Copy, Debug)]
struct Neighbour {
    /// The part of the bond that deforms.
    vector: Vector,
    height: f64,
    bond: usize,
}

/// The elastic constants of a cubic crystal on its cube axes, as energy per volume.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CubicConstants {
    /// C₁₁.
    pub c11: f64,
    /// C₁₂.
    pub c12: f64,
    /// C₄₄.
    pub c44: f64,
}

impl CauchyBornDensity {
    /// The density of `crystal` under `potential`.
    pub fn new<const D: usize>(crystal: &Crystal<D>, potential: &Potential) -> Self {
        let neighbours = crystal.bonds().iter().flat_map(|bond| {
            bond.heights().iter().map(|&height| Neighbour {
                vector: bond.vector(),
                height,
                bond: bond.index(),
            })
        });
        Self {
            potential: potential.clone(),
            neighbours: neighbours.collect(),
            own_density: crystal
                .own_column()
                .iter()
                .map(|h| potential.density(h.abs()).value)
                .sum(),
            volume: crystal.volume_per_atom(),
        }
    }

    /// The energy per site W(F).
    pub fn energy(&self, deformation: Matrix) -> Result<f64, PotentialError> {
        Ok(self.along(deformation, Matrix::zeros())?.value)
    }

    /// W(F + tG) as a function of t at zero, where G is `direction`.
    pub fn along(&self, deformation: Matrix, direction: Matrix) -> Result<Jet, PotentialError> {
        let (mut pair, mut density) = (Jet::ZERO, Jet::ZERO + self.own_density);
        for neighbour in &self.neighbours {
            let bond = deformation * neighbour.vector + neighbour.height * Vector::z();
            let rate = direction * neighbour.vector;
            let (value, first) = (bond.norm_squared(), 2.0 * bond.dot(&rate));
            let r = Jet { value, first, second: 2.0 * rate.norm_squared() }.sqrt();
            pair = pair + r.feed(self.potential.pair_energy(r.value));
            density = density + r.feed(self.potential.density(r.value));
        }
        let energy = 0.5 * pair + density.feed(self.potential.embedding(density.value));
        let in_range = self.potential.density_limit().is_none_or(|limit| density.value <= limit);
        if in_range && (energy.value + energy.first + energy.second).is_finite() {
            Ok(energy)
        } else {
            Err(PotentialError::Undefined)
        }
    }

    /// The derivative of W with respect to each of the crystal's forward bonds, as it and its
    /// opposite change together.
    pub fn tensions(&self, deformation: Matrix) -> Result<Vec<Vector>, PotentialError> {
        self.energy(deformation)?;
        let deformed =
            |neighbour: &Neighbour| deformation * neighbour.vector + neighbour.height * Vector::z();
        let density: f64 =
            self.neighbours.iter().map(|n| self.potential.density(deformed(n).norm()).value).sum();
        let embedding = self.potential.embedding(density + self.own_density).first;
        let pull = |neighbour: &Neighbour| {
            let (bond, r) = (deformed(neighbour), deformed(neighbour).norm());
            (self.potential.pair_energy(r).first
                + 2.0 * embedding * self.potential.density(r).first)
                / r
                * bond
        };
        let forward = &self.neighbours[self.neighbours.len() / 2..];
        Ok(forward
            .chunk_by(|a, b| a.bond == b.bond)
            .map(|column| column.iter().map(pull).sum())
            .collect())
    }

    /// The first Piola–Kirchhoff stress: ∂W/∂F per volume.
    pub fn stress(&self, deformation: Matrix) -> Result<Matrix, PotentialError> {
        let mut stress = Matrix::zeros();
        for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
            stress[(i, j)] = self.along(deformation, dyad(i, j))?.first / self.volume;
        }
        Ok(stress)
    }

    /// The elastic constants of the undeformed crystal on the Cartesian axes.
    pub fn cubic_constants(&self) -> Result<CubicConstants, PotentialError> {
        let modulus = |direction| {
            self.along(Matrix::identity(), direction).map(|energy| energy.second / self.volume)
        };
        let (xx, yy) = (dyad(0, 0), dyad(1, 1));
        Ok(CubicConstants {
            c11: modulus(xx)?,
            c12: (modulus(xx + yy)? - modulus(xx - yy)?) / 4.0,
            c44: modulus(dyad(0, 1) + dyad(1, 0))? / 4.0,
        })
    }
}

fn dyad(row: usize, column: usize) -> Matrix {
    Vector::ith(row, 1.0) * Vector::ith(column, 1.0).transpose()
}
