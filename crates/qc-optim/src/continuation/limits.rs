//! The tests that a point of a branch must pass, each as a margin that is zero at its limit.

use super::{
    Continuation, Limit, Members,
    branch::{Branch, Point},
    gauge::{Gauge, Reading},
};
use crate::{
    Cause,
    linear::dense::Ritz,
    spectrum::iteration::IterationMatrix,
    vector::{add, noise, norm},
};

/// The limits in the order of testing. Each test has meaning only if the earlier ones pass.
pub(super) const ORDER: [Limit; 4] =
    [Limit::Fold, Limit::Bifurcation, Limit::PreconditionerUnstable, Limit::IterationDiverges];
const STABILITY: usize = 1;
const PRECONDITIONER: usize = 2;

pub(super) struct Tested {
    pub point: Point,
    /// In the order of [`ORDER`], up to the first that is not positive.
    pub margins: Vec<f64>,
    /// The mode of the last test.
    pub mode: Vec<f64>,
}

impl Tested {
    /// The place in [`ORDER`] of the test that failed.
    pub fn failed(&self) -> Option<usize> {
        self.margins.iter().position(|&margin| margin <= 0.0)
    }

    fn record(&mut self, reading: Reading) -> bool {
        self.margins.push(reading.value);
        self.mode = reading.mode;
        reading.value > 0.0
    }
}

pub(super) struct Examiner<'a> {
    family: Members<'a>,
    iteration: Option<Iteration<'a>>,
    /// What a stability margin of 1 is worth in the first point's units.
    unit: f64,
}

struct Iteration<'a> {
    energies: Members<'a>,
    gauge: Gauge<'a>,
    last_mode: Option<Vec<f64>>,
}

impl<'a> Examiner<'a> {
    pub fn new(
        range: &Continuation,
        branch: &Branch<'a>,
        family: Members<'a>,
        energies: Option<Members<'a>>,
    ) -> Result<Self, Cause> {
        let iteration = energies.map(|energies| {
            let gauge =
                Gauge::new(branch.settings.inverse(), &energies(range.from)?, range.factorization);
            Ok::<_, Cause>(Iteration { energies, gauge, last_mode: None })
        });
        Ok(Self { family, iteration: iteration.transpose()?, unit: 1.0 })
    }

    pub fn test(&mut self, branch: &mut Branch<'a>, point: Point) -> Result<Tested, Cause> {
        let (load, x) = (branch.load(point.level()), point.x().to_vec());
        let mode = point.tangent[..x.len()].to_vec();
        let mut tested = Tested { margins: vec![point.climb()], point, mode };
        if tested.failed().is_some() {
            return Ok(tested);
        }
        let Branch { gauge, krylov, cost, .. } = branch;
        let model = (self.family)(load)?;
        let mut jacobian = model.jacobian(&x)?;
        if !tested.record(gauge.measure(&mut jacobian, krylov, cost)?) {
            return Ok(tested);
        }
        let Some(iteration) = &mut self.iteration else { return Ok(tested) };
        let energy = (iteration.energies)(load)?;
        let mut hessian = energy.jacobian(&x)?;
        if !tested.record(iteration.gauge.measure(&mut hessian, krylov, cost)?) {
            return Ok(tested);
        }

        let mut seed = noise(x.len(), cost.iterations as u64);
        if let Some(last) = &iteration.last_mode {
            let weight = norm(&seed);
            add(&mut seed, 3.0 * weight, last);
        }
        let mut dominant = |seed: &[f64], reduction: f64| {
            let inverse = iteration.gauge.inverse().get();
            let matrix =
                IterationMatrix { hessian: &mut hessian, jacobian: &mut jacobian, inverse };
            let accuracy = |radius: f64| (0.05 * (1.0 - radius).abs()).max(2.0 * reduction);
            matrix.dominant(seed, threat, &accuracy, reduction, cost)
        };
        let pair = dominant(&seed, 1e-2).and_then(|rough| {
            if (1.0 - rough.magnitude()).abs() < 0.15 {
                dominant(&rough.vector, 1e-8)
            } else {
                Ok(rough)
            }
        });
        match pair {
            Ok(pair) => {
                let radius =
                    if pair.imaginary == 0.0 { (-pair.value).max(0.0) } else { pair.magnitude() };
                iteration.last_mode = Some(pair.vector.clone());
                // Bounded, since the radius has a pole where the energy turns unstable.
                tested
                    .record(Reading { value: (1.0 - radius) / (1.0 + radius), mode: pair.vector });
            }
            Err(Cause::NotPositiveDefinite) => tested.margins[PRECONDITIONER] *= -1.0,
            Err(cause) => return Err(cause),
        }
        Ok(tested)
    }

    /// Renews the factorisations at a point that passed, and rescales the margins to suit.
    ///
    /// A failed Cholesky factorisation overrules the eigenvalue iteration: the point then fails.
    pub fn rebase(
        &mut self,
        branch: &mut Branch<'a>,
        tested: &mut Tested,
        others: &mut [&mut Tested],
    ) -> Result<(), Cause> {
        for test in STABILITY..tested.margins.len().min(PRECONDITIONER + 1) {
            let outcome = match &mut self.iteration {
                Some(Iteration { energies, gauge, .. }) if test == PRECONDITIONER => {
                    let energy = energies(branch.load(tested.point.level()))?;
                    gauge.rebase(&mut energy.jacobian(tested.point.x())?, &mut branch.cost)
                }
                _ => branch.rebase(&tested.point),
            };
            match outcome {
                Ok(false) => {}
                Ok(true) => {
                    let unit = std::mem::replace(&mut tested.margins[test], 1.0);
                    self.unit *= if test == STABILITY { unit } else { 1.0 };
                    others
                        .iter_mut()
                        .filter_map(|other| other.margins.get_mut(test))
                        .for_each(|m| *m /= unit);
                }
                Err(Cause::NotPositiveDefinite) => {
                    tested.margins.truncate(test + 1);
                    tested.margins[test] *= -1.0;
                    break;
                }
                Err(cause) => return Err(cause),
            }
        }
        Ok(())
    }

    /// The stability margin of the last point that passed, in units that do not change.
    pub fn stiffness(&self, tested: &Tested) -> f64 {
        self.unit * tested.margins[STABILITY]
    }

    /// Turns factorising on at `point`. Says whether that is new.
    pub fn escalate(&mut self, branch: &mut Branch<'a>, point: &Point) -> Result<bool, Cause> {
        let load = branch.load(point.level());
        let mut is_new = branch.gauge.escalate(&(self.family)(load)?);
        if let Some(iteration) = &mut self.iteration {
            is_new |= iteration.gauge.escalate(&(iteration.energies)(load)?);
        }
        Ok(is_new)
    }
}

/// A positive real eigenvalue reaches 1 only where the Jacobian is singular, which is the branch's
/// own limit and not the iteration's.
fn threat(ritz: &Ritz) -> f64 {
    if ritz.imaginary == 0.0 { -ritz.real } else { ritz.magnitude() }
}
