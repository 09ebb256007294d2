use qc_core::EvalError;
use qc_energy::ModelError;
use qc_lattice::{GeometryError, Matrix, Vector};
use qc_potential::PotentialError;

/// What a check found. Sites are given by their lattice coordinates.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Flaw {
    /// A homogeneous state is not in equilibrium.
    #[error("ghost force {:?} on site {site:?} under the deformation {:?}", force.as_slice(), rows(deformation))]
    GhostForce {
        /// The site with the largest force.
        site: Vec<i32>,
        /// That force.
        force: Vector,
        /// The deformation gradient.
        deformation: Box<Matrix>,
    },
    /// A homogeneous state has the wrong energy.
    #[error("energy {found} in place of {expected} under the deformation {:?}", rows(deformation))]
    HomogeneousEnergy {
        /// The model's energy.
        found: f64,
        /// The crystal's.
        expected: f64,
        /// The deformation gradient.
        deformation: Box<Matrix>,
    },
    /// A scheme's weights and combinations do not balance.
    #[error("{} sites are out of balance, among them {:?}; the first flaw is {first}", sites.len(), &sites[..sites.len().min(8)])]
    Inconsistent {
        /// Every offending site.
        sites: Vec<Vec<i32>>,
        /// A description of the first flaw. [`qc_energy::imbalances`] lists them all.
        first: String,
    },
    /// A derivative disagrees with finite differences at every step size.
    #[error("the {what} at site {site:?} is {found}, but differences give {expected}")]
    Derivative {
        /// Which derivative.
        what: &'static str,
        /// A site where it is wrong.
        site: Vec<i32>,
        /// The model's value.
        found: f64,
        /// The value from differences.
        expected: f64,
    },
    /// A second derivative has an entry outside its declared pattern.
    #[error("the row of site {site:?} has an entry outside the model's sparsity pattern")]
    Pattern {
        /// The site of that row.
        site: Vec<i32>,
    },
    /// A rigid motion changes the energy.
    #[error("a rigid motion changes the energy by {change}")]
    NotInvariant {
        /// The change.
        change: f64,
    },
    /// The forces do work around a closed path.
    #[error(
        "the forces are not conservative: their Jacobian is unsymmetric by {defect} at site {site:?}"
    )]
    NotConservative {
        /// A site where that shows.
        site: Vec<i32>,
        /// The size of the asymmetry there.
        defect: f64,
    },
    /// A homogeneous state loses stability at another load than the crystal does.
    #[error(
        "a homogeneous state loses stability {}, but in the atomistic model {}",
        at_load(found),
        at_load(expected)
    )]
    Stability {
        /// The model's load, unless it stays stable.
        found: Option<f64>,
        /// The crystal's.
        expected: Option<f64>,
    },
    /// The body is too large for a dense factorisation.
    #[error(
        "this check takes up to {limit} unknowns, but the body has {unknowns}; use a smaller one"
    )]
    TooLarge {
        /// The body's unknowns, atom by atom.
        unknowns: usize,
        /// The most that the check takes.
        limit: usize,
    },
    /// The check would pass whatever the model is.
    #[error("the check proves nothing here: {0}")]
    Vacuous(&'static str),
    /// The model could not be evaluated.
    #[error(transparent)]
    Eval(#[from] EvalError),
    /// A model could not be assembled.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A field does not fit the mesh.
    #[error(transparent)]
    Geometry(#[from] GeometryError),
    /// The potential is not defined at the deformation.
    #[error(transparent)]
    Potential(#[from] PotentialError),
}

fn rows(matrix: &Matrix) -> [[f64; 3]; 3] {
    matrix.transpose().into()
}

fn at_load(load: &Option<f64>) -> String {
    load.map_or("nowhere in the range".into(), |load| format!("at the load {load:.8}"))
}
