use qc_lattice::{Crystal, Matrix, Reach};

use crate::Potential;

/// Which atoms interact. [`Potential::with_neighbours`] chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Neighbours {
    /// Those of the crystal's stencil, wherever they have gone. The bonds are fixed.
    Undeformed,
    /// Those that are within the potential's cutoff now.
    Deformed,
}

impl Neighbours {
    /// Its name in files.
    pub fn name(self) -> &'static str {
        match self {
            Self::Undeformed => "undeformed",
            Self::Deformed => "deformed",
        }
    }
}

impl Potential {
    /// This potential with the neighbours that are usual in `crystal`, unless some were chosen.
    ///
    /// They are the deformed ones if the crystal was asked to hold everything within the potential's
    /// cutoff. A crystal of so many shells, or of a shorter cutoff, keeps its bonds.
    pub fn in_crystal<const D: usize>(&self, crystal: &Crystal<D>) -> Self {
        match self.neighbours() {
            None if self.is_whole_in(crystal) => self.clone().with_neighbours(Neighbours::Deformed),
            _ => self.clone(),
        }
    }

    /// Whether neighbours were chosen, and they are the deformed ones.
    pub fn has_deformed_neighbours(&self) -> bool {
        self.neighbours() == Some(Neighbours::Deformed)
    }

    fn is_whole_in<const D: usize>(&self, crystal: &Crystal<D>) -> bool {
        matches!((crystal.reach(), self.cutoff()), (Reach::Cutoff(reach), Some(cutoff)) if reach >= cutoff)
    }

    /// The constant that the other atoms of a site's own column add to its energy and its density.
    #[doc(hidden)]
    pub fn own_column<const D: usize>(&self, crystal: &Crystal<D>) -> OwnColumn {
        let moving = self.cutoff().filter(|_| self.has_deformed_neighbours());
        let heights = match moving {
            Some(cutoff) => crystal.column(qc_lattice::Site::ORIGIN, cutoff),
            None => crystal.own_column().to_vec(),
        };
        let sum = |of: &dyn Fn(f64) -> f64| heights.iter().map(|h| of(h.abs())).sum::<f64>();
        let counts = moving.is_some() || (self.neighbours().is_some() && self.is_whole_in(crystal));
        OwnColumn {
            energy: if counts && self.has_column_energy {
                0.5 * sum(&|r| self.pair_energy(r).value)
            } else {
                0.0
            },
            density: sum(&|r| self.density(r).value),
        }
    }
}

/// See [`Potential::own_column`].
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Default)]
pub struct OwnColumn {
    pub energy: f64,
    pub density: f64,
}

/// A deformation as it acts on the atoms of a crystal with this dimension and these components: a
/// column does not stretch, and nothing moves along a component that there is not.
#[doc(hidden)]
pub fn acting(deformation: Matrix, dimension: usize, components: usize) -> Matrix {
    let acts = |i, j| i < components && j < dimension;
    Matrix::from_fn(|i, j| if acts(i, j) { deformation[(i, j)] } else { f64::from(i == j) })
}

/// The least factor by which a deformation changes a length. Zero if it is not finite.
#[doc(hidden)]
pub fn least_stretch(deformation: Matrix) -> f64 {
    let metric = deformation.transpose() * deformation;
    if !metric.iter().all(|entry| entry.is_finite()) {
        return 0.0;
    }
    // Rounding must not raise it.
    (metric.symmetric_eigenvalues().min() - 1e-14 * metric.trace()).max(0.0).sqrt()
}
