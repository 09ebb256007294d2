use std::{
    collections::BTreeMap,
    fmt,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{Energy, EvalError, Sparsity, Stiffness};
use qc_lattice::{Matrix, Mesh, Region, Shape, Site, Sublattice, Vector};
use qc_potential::{CauchyBornDensity, Neighbours, Potential};

use crate::{Blending, Model, ModelError, schemes::Blended};

/// Ortner and Zhang's blended ghost-force correction: [B-QCE](crate::Bqce) less its ghost forces.
///
/// The energy is E(y) − g·(y − Fx), where g is the B-QCE gradient of the crystal without its defect
/// at Fx. It depends on F, so [`at`](Self::at) gives the energy for each.
#[derive(Clone)]
pub struct Bgfc {
    blended: Model,
    density: CauchyBornDensity,
    /// The density with deformed neighbours, if the model could miss some.
    whole_density: Option<CauchyBornDensity>,
    components: usize,
    /// The part of each sublattice's offset that deforms, and its share of an element's force.
    sublattices: Vec<(Vector, f64)>,
    imbalances: Arc<dyn GhostForces>,
}

/// In a homogeneous state, a node's ghost force is a fixed combination of the bonds' tensions.
trait GhostForces: Send + Sync {
    /// The nodes on which the bond along `offset` does not cancel.
    fn of_bond(&self, offset: [i32; 3]) -> Arc<[NodeImbalance]>;
}

struct NodeImbalance {
    node: usize,
    position: Vector,
    /// On the sublattice of the bond's far end, and on the site as a whole.
    coefficient: f64,
    elements: f64,
}

struct Imbalances<const D: usize> {
    mesh: Mesh<D>,
    atomistic: Shape<D>,
    beta: Vec<f64>,
    /// For each node, what its elements add per unit of each lattice coordinate of a bond.
    slopes: Vec<[f64; D]>,
    known: Mutex<BTreeMap<[i32; 3], Arc<[NodeImbalance]>>>,
}

impl Bgfc {
    /// Assembles the method. Holes must lie in the atomistic region. Neighbours are the potential's
    /// [usual](Potential::in_crystal) ones, unless some were chosen.
    #[inline(never)]
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        blending: &Blending<D>,
    ) -> Result<Self, ModelError> {
        let (crystal, potential) = (mesh.crystal(), &potential.in_crystal(mesh.crystal()));
        let imbalances = Imbalances::new(mesh, blending)?;
        let whole = potential.clone().with_neighbours(Neighbours::Deformed);
        let can_miss = potential.cutoff().is_some() && !potential.has_deformed_neighbours();
        let share = |place: &Sublattice| {
            f64::from(place.species.is_some()) / crystal.atoms_per_site() as f64
        };
        Ok(Self {
            blended: Model::new(mesh, potential, &Blended(&imbalances.beta))?,
            density: CauchyBornDensity::new(crystal, potential),
            whole_density: can_miss.then(|| CauchyBornDensity::new(crystal, &whole)),
            components: crystal.components(),
            sublattices: crystal.offsets().zip(crystal.sublattices().iter().map(share)).collect(),
            imbalances: Arc::new(imbalances),
        })
    }

    /// The energy whose far field is the homogeneous `deformation`.
    pub fn at(&self, deformation: Matrix) -> Result<impl Energy + use<>, EvalError> {
        Ok(Corrected {
            ghosts: self.ghosts(&self.density, deformation)?,
            bgfc: self.clone(),
            deformation,
        })
    }

    fn ghosts(
        &self,
        density: &CauchyBornDensity,
        deformation: Matrix,
    ) -> Result<Vec<Ghost>, EvalError> {
        let (count, shifts) =
            (self.sublattices.len(), density.shifts(deformation).map_err(EvalError::model)?);
        let nodes = self.blended.unknowns() / (count * self.components);
        let (mut places, mut sums) = (vec![usize::MAX; nodes], Vec::new());
        for bond in density.bond_tensions(deformation).map_err(EvalError::model)? {
            for &NodeImbalance { node, position, coefficient, elements } in
                &*self.imbalances.of_bond(bond.offset)
            {
                if places[node] == usize::MAX {
                    places[node] = sums.len();
                    for (index, (offset, _)) in self.sublattices.iter().enumerate() {
                        let origin =
                            deformation * (position + offset) - (position + offset) + shifts[index];
                        sums.push((node * count + index, origin, Vector::zeros()));
                    }
                }
                for (index, (sum, (_, share))) in
                    sums[places[node]..].iter_mut().zip(&self.sublattices).enumerate()
                {
                    sum.2 += (f64::from(index == bond.sublattice) * coefficient + share * elements)
                        * bond.tension;
                }
            }
        }
        let ghosts = sums.iter().flat_map(|(atom, origin, gradient)| {
            (0..self.components).map(move |c| Ghost {
                unknown: atom * self.components + c,
                gradient: gradient[c],
                origin: origin[c],
            })
        });
        Ok(ghosts.collect())
    }
}

impl fmt::Debug for Bgfc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Bgfc of a {:?}", self.blended)
    }
}

impl<const D: usize> Imbalances<D> {
    #[inline(never)]
    fn new(mesh: &Mesh<D>, blending: &Blending<D>) -> Result<Self, ModelError> {
        let beta = blending.values(mesh)?;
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
        let atomistic = blending.atomistic().clone();
        Ok(Self { mesh: mesh.clone(), atomistic, beta, slopes, known: Mutex::default() })
    }

    fn along(&self, step: Site<D>) -> Arc<[NodeImbalance]> {
        let Self { mesh, beta, .. } = self;
        // Beyond a surface there is no β to depart from. A hole is atomistic.
        let beta_at = |site, own: f64| match mesh.node(site) {
            Some(node) => beta[node],
            None if self.atomistic.contains(mesh.domain().wrap(site)) => 0.0,
            None if mesh.domain().contains(site) => 1.0,
            None => own,
        };
        let of_node = |(&site, &own): (&Site<D>, &f64)| own - beta_at(site - step, own);
        let mut coefficients: Vec<f64> = mesh.sites().iter().zip(beta).map(of_node).collect();
        // A bond that ends between nodes pulls on the corners of that element.
        for (&site, beta) in mesh.sites().iter().zip(beta).filter(|(_, beta)| **beta < 1.0) {
            let end = site + step;
            let is_between = mesh.node(end).is_none() && mesh.domain().contains(end);
            let Some(element) = is_between.then(|| mesh.coarse_element_at(end)).flatten() else {
                continue;
            };
            for (&node, weight) in element.nodes().iter().zip(element.weights_at(end)) {
                coefficients[node] += (1.0 - beta) * weight;
            }
        }
        let imbalance = |(node, (position, coefficient))| {
            let slopes: &[f64; D] = &self.slopes[node];
            let elements = (0..D).map(|k| slopes[k] * f64::from(step.0[k])).sum();
            NodeImbalance { node, position, coefficient, elements }
        };
        let all = mesh.site_positions().zip(coefficients).enumerate().map(imbalance);
        all.filter(|found| found.coefficient != 0.0 || found.elements != 0.0).collect()
    }
}

impl<const D: usize> GhostForces for Imbalances<D> {
    fn of_bond(&self, offset: [i32; 3]) -> Arc<[NodeImbalance]> {
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        let along = || self.along(Site(std::array::from_fn(|k| offset[k])));
        Arc::clone(known.entry(offset).or_insert_with(along))
    }
}

struct Ghost {
    unknown: usize,
    gradient: f64,
    origin: f64,
}

struct Corrected {
    bgfc: Bgfc,
    deformation: Matrix,
    ghosts: Vec<Ghost>,
}

impl Energy for Corrected {
    fn unknowns(&self) -> usize {
        self.bgfc.blended.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let (energy, mut work) = (self.bgfc.blended.evaluate(x, gradient)?, 0.0);
        for ghost in &self.ghosts {
            gradient[ghost.unknown] -= ghost.gradient;
            work += ghost.gradient * (x[ghost.unknown] - ghost.origin);
        }
        Ok(energy - work)
    }

    fn baseline(&self) -> f64 {
        self.bgfc.blended.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.bgfc.blended.hessian(x)
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.bgfc.blended.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let missed = self.bgfc.blended.missed_forces(x)?;
        let (Some(mut missed), Some(whole)) = (missed, &self.bgfc.whole_density) else {
            return Ok(None);
        };
        for (ghosts, sign) in
            [(&self.bgfc.ghosts(whole, self.deformation)?, 1.0), (&self.ghosts, -1.0)]
        {
            ghosts.iter().for_each(|ghost| missed[ghost.unknown] += sign * ghost.gradient);
        }
        Ok(Some(missed))
    }
}
