use qc_lattice::Matrix;

/// Which atoms interact. [`Potential::with_neighbours`](crate::Potential::with_neighbours) chooses.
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

/// What the other atoms of a site's own column add to it.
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
