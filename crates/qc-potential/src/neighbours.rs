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

/// How long an undeformed bond can be and still come within `cutoff`. The `metric` is FᵀF, in the order xx, yy,
/// xy, xz, yz and zz.
#[doc(hidden)]
#[inline(always)]
pub fn longest_bond(deformation: &Matrix, metric: &[f64; 6], cutoff: f64) -> f64 {
    let [xx, yy, xy, xz, yz, zz] = metric.map(f64::abs);
    // Gershgorin's bound is cheap, and tight at the strains that a continuum is meant for.
    let least = (xx - xy - xz).min(yy - xy - yz).min(zz - xz - yz);
    cutoff / if least > 0.6 { least.sqrt() } else { least_stretch(*deformation) }
}

/// The row and the column of each entry of such a metric.
#[doc(hidden)]
pub const METRIC_ENTRIES: [[usize; 2]; 6] = [[0, 0], [1, 1], [0, 1], [0, 2], [1, 2], [2, 2]];
