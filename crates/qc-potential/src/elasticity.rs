use std::array;

use nalgebra::{DMatrix, DVector};
use qc_lattice::{Crystal, Homogeneous, Matrix};

use crate::{
    CauchyBornDensity, Potential, PotentialError,
    cauchy_born::dyad,
    cell::{CellEnergy, Harmonic},
};

/// The second derivative of a table is noisy, so its moduli are secants over this strain to each side.
pub const SECANT_STRAIN: f64 = 2e-3;

/// The elasticity tensor of a crystal, as energy per volume.
///
/// C<sub>ijkl</sub> is the second derivative of the energy by F<sub>ij</sub> and F<sub>kl</sub>. For a
/// projected crystal, j and l lie in the plane, and the other entries are zero.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Elasticity {
    /// For each j and l, the matrix in i and k.
    blocks: [[Matrix; 3]; 3],
    dimension: usize,
    components: usize,
    has_stable_shifts: bool,
}

impl Elasticity {
    /// That of the undeformed crystal, on its Cartesian axes. A tabulated potential's is averaged over strains
    /// of up to 0.2 %, which is what atoms around a defect feel of its noise. So is that of a potential
    /// without second derivatives. The shifts between sublattices are relaxed.
    pub fn new<const D: usize>(
        crystal: &Crystal<D>,
        potential: &Potential,
    ) -> Result<Self, PotentialError> {
        Self::over(crystal, potential, Some(SECANT_STRAIN), Harmonic::following)
    }

    /// The same from second derivatives at zero strain, for any potential.
    pub fn tangent<const D: usize>(
        crystal: &Crystal<D>,
        potential: &Potential,
    ) -> Result<Self, PotentialError> {
        Self::over(crystal, potential, None, Harmonic::following)
    }

    /// The [tangent](Self::tangent) without inner relaxation: every atom follows the strain.
    pub fn without_inner_relaxation<const D: usize>(
        crystal: &Crystal<D>,
        potential: &Potential,
    ) -> Result<Self, PotentialError> {
        Self::over(crystal, potential, None, Harmonic::frozen)
    }

    fn over<const D: usize>(
        crystal: &Crystal<D>,
        potential: &Potential,
        strain: Option<f64>,
        change: fn(&Harmonic, Matrix) -> Vec<qc_lattice::Vector>,
    ) -> Result<Self, PotentialError> {
        let (density, components) =
            (CauchyBornDensity::new(crystal, potential), crystal.components());
        let expand = || CellEnergy::new(crystal, potential)?.harmonic(Matrix::identity(), strain);
        let harmonic = potential.needs_stars(crystal).then(expand).transpose()?;
        let strain = strain.filter(|_| potential.is_tabulated());
        let modulus = |direction: Matrix| {
            if let Some(harmonic) = &harmonic {
                return Ok(
                    harmonic.along(&change(harmonic, direction)).second / crystal.volume_per_site()
                );
            }
            let at = |step: f64| density.along(Matrix::identity() + step * direction, direction);
            let second = match strain.map(|strain| strain / direction.norm().max(1.0)) {
                Some(step) => (at(step)?.first - at(-step)?.first) / (2.0 * step),
                None => at(0.0)?.second,
            };
            Ok::<f64, PotentialError>(second / crystal.volume_per_site())
        };
        let entries: Vec<(usize, usize)> =
            (0..components).flat_map(|i| (0..D).map(move |j| (i, j))).collect();
        let mut blocks = [[Matrix::zeros(); 3]; 3];
        for (place, &(i, j)) in entries.iter().enumerate() {
            for &(k, l) in &entries[..=place] {
                let entry =
                    0.25 * (modulus(dyad(i, j) + dyad(k, l))? - modulus(dyad(i, j) - dyad(k, l))?);
                (blocks[j][l][(i, k)], blocks[l][j][(k, i)]) = (entry, entry);
            }
        }
        let has_stable_shifts = harmonic.is_none_or(|harmonic| harmonic.has_stable_shifts);
        Ok(Self { blocks, dimension: D, components, has_stable_shifts })
    }

    /// The same tensor in the frame whose unit vectors are the rows of `axes`. A projected crystal's may
    /// only be turned about z.
    pub fn in_frame(&self, axes: Matrix) -> Self {
        let block = |j: usize, l: usize| {
            let mixed: Matrix = (0..9)
                .map(|n| axes[(j, n / 3)] * axes[(l, n % 3)] * self.blocks[n / 3][n % 3])
                .sum();
            axes * mixed * axes.transpose()
        };
        Self { blocks: array::from_fn(|j| array::from_fn(|l| block(j, l))), ..*self }
    }

    /// C<sub>ijkl</sub>, with indices from 0 to 2.
    ///
    /// # Panics
    ///
    /// If an index is greater.
    pub fn entry(&self, [i, j, k, l]: [usize; 4]) -> f64 {
        self.blocks[j][l][(i, k)]
    }

    /// The number of displacement components that it covers.
    pub fn components(&self) -> usize {
        self.components
    }

    /// Whether every small strain, and every shift of a sublattice, costs energy.
    pub fn is_stable(&self) -> bool {
        self.loading(Matrix::zeros()).is_ok()
    }

    /// The stress that goes with a displacement gradient.
    pub fn stress(&self, gradient: Matrix) -> Matrix {
        Matrix::from_columns(
            &self
                .blocks
                .map(|row| (0..3).map(|l| row[l] * gradient.column(l)).sum::<qc_lattice::Vector>()),
        )
    }

    /// The loading under which, by linear elasticity, the stress is the load times `stress`.
    ///
    /// Only the upper triangle is read. In plane strain, the stress along the line is whatever keeps the
    /// columns' length. The x axis does not turn about z.
    pub fn loading(&self, stress: Matrix) -> Result<Homogeneous, PotentialError> {
        let all = (0..self.dimension).flat_map(|j| (0..self.components).map(move |i| (i, j)));
        let free: Vec<(usize, usize)> =
            all.filter(|&(i, j)| i <= j || i >= self.dimension).collect();
        let moduli = DMatrix::from_fn(free.len(), free.len(), |a, b| {
            self.entry([free[a].0, free[a].1, free[b].0, free[b].1])
        });
        let wanted = DVector::from_iterator(
            free.len(),
            free.iter().map(|&(i, j)| stress[(i.min(j), i.max(j))]),
        );
        let strains = moduli
            .cholesky()
            .filter(|_| self.has_stable_shifts)
            .ok_or(PotentialError::Unstable)?
            .solve(&wanted);
        let direction =
            free.iter().zip(&strains).map(|(&(i, j), strain)| *strain * dyad(i, j)).sum();
        Ok(Homogeneous { base: Matrix::identity(), direction })
    }
}
