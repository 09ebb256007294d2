//! Atomistic-to-continuum coupling for crystal defects.
//!
//! This is the one crate to depend on. `use quasicontinuum::prelude::*` brings in what most
//! programs need, and each layer is a module.

pub use nalgebra;
#[doc(inline)]
pub use qc_benchmarks as problems;
#[cfg(feature = "check")]
#[doc(inline)]
pub use qc_check as check;
#[doc(inline)]
pub use qc_core as base;
#[doc(inline)]
pub use qc_energy as energy;
#[doc(inline)]
pub use qc_force as force;
#[doc(inline)]
pub use qc_io as io;
#[cfg(feature = "kim")]
#[doc(inline)]
pub use qc_kim as kim;
#[doc(inline)]
pub use qc_lattice as lattice;
#[doc(inline)]
pub use qc_model as model;
#[doc(inline)]
pub use qc_optim as optim;
#[doc(inline)]
pub use qc_potential as potential;
pub use sprs;

/// What most programs need, under one import. The rest is in the layers' modules.
pub mod prelude {
    pub use qc_benchmarks::{
        Accuracy, Cleavage, Component, Coupling, Defect, Dipole, Error, Goal, Material, Method,
        Problem, Reference, Round, ScalarDipole, Specimen, StandardDefect, State, Strip,
    };
    #[cfg(feature = "check")]
    pub use qc_check::{
        Checks, Flaw,
        proptest::{
            self,
            prelude::{ProptestConfig, Strategy, prop, prop_assert, prop_assume, proptest},
        },
        strategies,
    };
    pub use qc_core::{
        Blocks, Clamped, Clamping, Conservative, DeadLoad, Energy, EvalError, Family, ForceField,
        Metric, Scaled, SparseMatrix, SparseStiffness, Sparsity, Stiffness, Sum,
    };
    pub use qc_energy::{
        Atomistic, Bgfc, Blending, Boundary, Bqce, CauchyBorn, DeformedNeighbours, Difference,
        Grac, Held, Imbalance, Interaction, Model, ModelError, Profile, Qce, Qnl, Scheme, Shapeev,
        Terms, imbalances, laplacian, site_energies,
    };
    pub use qc_force::Qcf;
    pub use qc_io::{
        EamFile, EamFormat, FileError, FileFault, Metal, Snapshot, XyzFrame, read_text,
    };
    pub use qc_lattice::{
        Bond, Bounds, Crystal, Domain, EdgeDislocation, Element, ErrorEstimate, GeometryError,
        Grading, Homogeneous, Lattice, Loading, Matrix, Mesh, MeshFault, Orientation, Reach,
        Refinement, Region, ScrewDislocation, Shape, Shear, Site, Tension, Vector,
    };
    pub use qc_optim::{
        Acceptance, Bracket, Branch, BranchEquations, BranchState, Cause, Cholesky,
        ConjugateGradient, Continuation, Controls, Cost, CriticalLoad, Departure, Eigenpair,
        Equilibrium, Event, Evidence, Factorization, GhostForceIteration, Gmres, Identity, Lbfgs,
        Limit, Line, LineSearch, Minimizer, Multigrid, Newton, NewtonGmres, Preconditioner,
        Progress, Sample, Settings, Solution, SolveError, SteppedLoad, Stepping, Stop, StrongWolfe,
        Termination, Timings, iteration_eigenpair, leftmost_eigenpair, lowest_eigenpairs,
    };
    pub use qc_potential::{
        CauchyBornDensity, CubicConstants, EmbeddedAtom, EnergyWell, ExponentialEam, Instructions,
        Jet, Jump, LennardJones, Morse, Neighbours, PairPotential, Potential, PotentialError,
        Table, TableFunction, TabulatedEam, Tapered, energy_wells, exp, ground_state_spacing,
    };
    #[doc(hidden)]
    pub use {qc_core::pool, qc_io::markup, qc_potential::kernel};
}
