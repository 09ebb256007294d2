use std::sync::Arc;

use qc_core::{Energy, EvalError, Sparsity, Stiffness};
use qc_lattice::{Matrix, Mesh, Region, Vector};
use qc_potential::{CauchyBornDensity, Potential};

use crate::{Blending, Model, ModelError, schemes::Blended};

/// Ortner and Zhang's blended ghost-force correction: [B-QCE](crate::Bqce) less its ghost forces.
///
/// The energy is E(y) − g·(y − Fx), where g is the B-QCE gradient of the crystal without its defect
/// at Fx. It depends on F, so [`at`](Self::at) gives the energy for each.
#[derive(Clone, Debug)]
pub struct Bgfc {
    blended: Model,
    density: CauchyBornDensity,
    components: usize,
    imbalances: Arc<[NodeImbalance]>,
}

/// In a homogeneous state, a node's ghost force is a fixed combination of the bonds' tensions.
#[derive(Debug)]
struct NodeImbalance {
    node: usize,
    position: Vector,
    /// The coefficient of each forward bond.
    bonds: Vec<f64>,
}

impl Bgfc {
    /// Assembles the method. Holes must lie in the atomistic region.
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        blending: &Blending<D>,
    ) -> Result<Self, ModelError> {
        let (beta, bonds) = (blending.values(mesh)?, mesh.crystal().forward_bonds());
        let beta_at = |site| {
            mesh.node(site)
                .map_or_else(|| f64::from(!blending.atomistic().contains(site)), |node| beta[node])
        };
        let mut slopes = vec![[0.0; D]; beta.len()];
        for element in mesh.elements() {
            // A constant weight has no force on an inner node, and on a surface one it has a real
            // force. So the elements count by their departure from β at the node.
            let mean = element.nodes().iter().map(|&node| beta[node]).sum::<f64>() / (D + 1) as f64;
            for (&node, hat) in element.nodes().iter().zip(element.lattice_gradients()) {
                let weight = if element.nodes().iter().all(|&other| beta[other] == beta[node]) {
                    0.0
                } else {
                    mean - beta[node]
                };
                (0..D).for_each(|k| slopes[node][k] += element.sites() * weight * hat[k]);
            }
        }
        let imbalance = |(node, (&site, position)): (usize, (_, Vector))| {
            let of_bond = |step: qc_lattice::Site<D>| {
                let elements: f64 = (0..D).map(|k| slopes[node][k] * f64::from(step.0[k])).sum();
                elements + 0.5 * (beta_at(site + step) - beta_at(site - step))
            };
            let bonds: Vec<f64> = bonds.iter().map(|bond| of_bond(bond.offset())).collect();
            bonds.iter().any(|&c| c != 0.0).then_some(NodeImbalance { node, position, bonds })
        };
        Ok(Self {
            blended: Model::new(mesh, potential, &Blended(&beta))?,
            density: CauchyBornDensity::new(mesh.crystal(), potential),
            components: mesh.crystal().components(),
            imbalances: mesh
                .sites()
                .iter()
                .zip(mesh.positions())
                .enumerate()
                .filter_map(imbalance)
                .collect(),
        })
    }

    /// The energy whose far field is the homogeneous `deformation`.
    pub fn at(&self, deformation: Matrix) -> Result<impl Energy + use<>, EvalError> {
        let tensions = self.density.tensions(deformation).map_err(EvalError::model)?;
        let mut ghosts = Vec::new();
        for NodeImbalance { node, position, bonds } in self.imbalances.iter() {
            let gradient: Vector =
                bonds.iter().zip(&tensions).map(|(&c, tension)| c * tension).sum();
            let homogeneous = deformation * position - position;
            let ghost = |c: usize| Ghost {
                unknown: node * self.components + c,
                gradient: gradient[c],
                origin: homogeneous[c],
            };
            ghosts.extend((0..self.components).map(ghost));
        }
        Ok(Corrected { blended: self.blended.clone(), ghosts })
    }
}

struct Ghost {
    unknown: usize,
    gradient: f64,
    origin: f64,
}

struct Corrected {
    blended: Model,
    ghosts: Vec<Ghost>,
}

impl Energy for Corrected {
    fn unknowns(&self) -> usize {
        self.blended.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let (energy, mut work) = (self.blended.evaluate(x, gradient)?, 0.0);
        for ghost in &self.ghosts {
            gradient[ghost.unknown] -= ghost.gradient;
            work += ghost.gradient * (x[ghost.unknown] - ghost.origin);
        }
        Ok(energy - work)
    }

    fn baseline(&self) -> f64 {
        self.blended.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.blended.hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.blended.sparsity()
    }
}
