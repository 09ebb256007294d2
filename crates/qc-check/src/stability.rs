//! Where a homogeneous state loses stability.

use nalgebra::DMatrix;
use qc_core::{Conservative, EvalError, ForceField};
use qc_energy::{Atomistic, Model};
use qc_lattice::{Loading, Mesh};

use crate::{Checks, Flaw, exceeds};

/// The range of loads is scanned in this many steps, and the first unstable one is then halved this often.
const STEPS: u32 = 32;
const HALVINGS: u32 = 30;
/// The matrices are dense.
const MOST_UNKNOWNS: usize = 2500;

/// The first loads at which a homogeneous state is unstable, unless it is stable throughout.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct StabilityLimits {
    /// In the model under test.
    pub model: Option<f64>,
    /// In the atomistic model of the same body.
    pub atomistic: Option<f64>,
}

impl<const D: usize> Checks<D> {
    /// The stability check: between the loads 0 and `last`, a homogeneous state must lose stability
    /// where the atomistic model's does. A coupling can pass the patch test and still fail this.
    pub fn stability(
        &self,
        model: &dyn ForceField,
        loading: &dyn Loading,
        last: f64,
    ) -> Result<(), Flaw> {
        match self.stability_limits(model, loading, last)? {
            StabilityLimits { atomistic: Some(0.0), .. } => {
                Err(Flaw::Vacuous("the crystal is unstable without a load"))
            }
            StabilityLimits { model: None, atomistic: None } => {
                Err(Flaw::Vacuous("both models are stable up to the last load"))
            }
            StabilityLimits { model: Some(found), atomistic: Some(expected) }
                if !exceeds(found - expected, self.stability_accuracy * expected.abs()) =>
            {
                Ok(())
            }
            StabilityLimits { model, atomistic } => {
                Err(Flaw::Stability { found: model, expected: atomistic })
            }
        }
    }

    /// The loads that [`stability`](Self::stability) compares, each to 3e-11 of `last`.
    ///
    /// The nodes that feel a surface are held. A state is stable if every eigenvalue of the others'
    /// Jacobian has a positive real part. The body may have at most 2,500 free unknowns, atom by atom.
    pub fn stability_limits(
        &self,
        model: &dyn ForceField,
        loading: &dyn Loading,
        last: f64,
    ) -> Result<StabilityLimits, Flaw> {
        EvalError::check_input(1, &[last])?;
        let (crystal, domain) = (self.mesh.crystal(), self.mesh.domain());
        let unknowns = domain.estimated_sites() as usize * self.mesh.unknowns_per_node();
        if unknowns > 100 * MOST_UNKNOWNS {
            return Err(Flaw::TooLarge { unknowns, limit: MOST_UNKNOWNS });
        }
        let full = Self { mesh: Mesh::full(crystal, domain)?, ..self.clone() };
        let exact = Model::new(&full.mesh, &self.potential.in_crystal(crystal), &Atomistic)?;
        let atomistic = full.first_instability(&Conservative(exact), loading, last)?;
        Ok(StabilityLimits { model: self.first_instability(model, loading, last)?, atomistic })
    }

    fn first_instability(
        &self,
        model: &dyn ForceField,
        loading: &dyn Loading,
        last: f64,
    ) -> Result<Option<f64>, Flaw> {
        let crystal = self.mesh.crystal();
        let interior =
            self.interior(&crystal.bonds().iter().map(|bond| bond.offset()).collect::<Vec<_>>())?;
        let occupants = self.mesh.occupants();
        let free: Vec<usize> = (0..self.mesh.unknowns())
            .filter(|unknown| interior[unknown / self.mesh.unknowns_per_node()])
            .filter(|unknown| occupants[unknown / crystal.components()].is_some())
            .collect();
        if free.len() > MOST_UNKNOWNS {
            return Err(Flaw::TooLarge { unknowns: free.len(), limit: MOST_UNKNOWNS });
        }
        if free.len() == self.mesh.unknowns() {
            return Err(Flaw::Vacuous("the body has no surface to hold it by"));
        }
        let holds = |load: f64| {
            Ok::<_, Flaw>(is_stable(model, &self.homogeneous(loading.deformation(load))?, &free)?)
        };
        let mut stable = 0.0;
        for step in 0..=STEPS {
            let mut unstable = last * f64::from(step) / f64::from(STEPS);
            if holds(unstable)? {
                stable = unstable;
                continue;
            }
            for _ in 0..HALVINGS * step.min(1) {
                let middle = 0.5 * (stable + unstable);
                *(if holds(middle)? { &mut stable } else { &mut unstable }) = middle;
            }
            return Ok(Some(unstable));
        }
        Ok(None)
    }
}

fn is_stable(model: &dyn ForceField, u: &[f64], free: &[usize]) -> Result<bool, EvalError> {
    EvalError::check_length(model.unknowns(), u)?;
    let (mut jacobian, mut matrix) = (model.jacobian(u)?, DMatrix::zeros(free.len(), free.len()));
    let [mut unit, mut image] = [(); 2].map(|()| vec![0.0; u.len()]);
    for (mut column, &unknown) in matrix.column_iter_mut().zip(free) {
        unit[unknown] = 1.0;
        jacobian.apply(&unit, &mut image)?;
        unit[unknown] = 0.0;
        column.iter_mut().zip(free).for_each(|(entry, &row)| *entry = image[row]);
    }
    EvalError::check_input(matrix.len(), matrix.as_slice()).or(Err(EvalError::NonFiniteResult))?;
    // A positive symmetric part is enough, and far cheaper than the eigenvalues.
    let is_positive = (&matrix + matrix.transpose()).cholesky().is_some();
    if is_positive || model.is_conservative() {
        return Ok(is_positive);
    }
    let schur =
        matrix.try_schur(f64::EPSILON, 100 * free.len()).ok_or(EvalError::NonFiniteResult)?;
    Ok(schur.complex_eigenvalues().iter().all(|value| value.re > 0.0))
}
