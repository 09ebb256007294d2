use std::{fmt, sync::Arc};

use qc_core::{
    Blocks, Energy, EvalError, Sparsity, Stiffness,
    pool::{Lease, Pool},
};
use qc_lattice::{GeometryError, Matrix, Mesh};
use qc_potential::{Neighbours, Potential};

use crate::{
    Interaction, ModelError, Scheme,
    assembly::{Assembly, Kind},
    description::{Description, Missed, Parts},
    moving::{Shifted, needs_stars},
    summation::add,
};

/// The energy of a scheme, as a function of the displacement of every node. Cheap to clone.
///
/// It keeps the bonds of the crystal's stencil, unless the potential was
/// [told otherwise](Potential::with_neighbours). [`Terms`](crate::Terms) says which terms then
/// follow their neighbours. One that [needs stars](Potential::needs_stars), or has a solute, always follows them.
///
/// It uses vector instructions, and the threads of the current rayon pool. Neither changes a bit
/// of the result, and nor do the states that it has seen before. After the first evaluation it
/// allocates only when atoms have moved far enough to need a new list of neighbours.
#[derive(Clone)]
pub struct Model {
    /// The terms with fixed bonds.
    assembly: Arc<Assembly>,
    kinds: Arc<[Kind]>,
    moving: Arc<Moving>,
    strain: Matrix,
    unknowns: usize,
}

struct Moving {
    parts: Parts,
    missed: Missed,
    baseline: f64,
    scratch: Pool<Vec<f64>>,
}

impl Model {
    /// Assembles the terms that `scheme` describes on `mesh`.
    pub fn new<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        scheme: &dyn Scheme<D>,
    ) -> Result<Self, ModelError> {
        Self::assemble(mesh, potential, scheme, None)
    }

    /// Assembles only the terms that act on the nodes flagged in `needed`.
    ///
    /// The gradient is right on those nodes. Its other entries, and the energy, are partial sums.
    pub fn restricted<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        scheme: &dyn Scheme<D>,
        needed: &[bool],
    ) -> Result<Self, ModelError> {
        EvalError::check_length(mesh.sites().len(), needed)?;
        Self::assemble(mesh, potential, scheme, Some(needed))
    }

    #[inline(never)]
    fn assemble<const D: usize>(
        mesh: &Mesh<D>,
        potential: &Potential,
        scheme: &dyn Scheme<D>,
        needed: Option<&[bool]>,
    ) -> Result<Self, ModelError> {
        let has_stars = needs_stars(mesh, potential);
        let potential = &if has_stars { for_stars(mesh, potential)? } else { potential.clone() };
        if potential.has_deformed_neighbours() && potential.cutoff().is_none() {
            return Err(ModelError::NeedsCutoff);
        }
        let chosen = potential.neighbours().unwrap_or(Neighbours::Undeformed);
        let interaction =
            if has_stars { Interaction::ManyBody } else { Interaction::of(potential) };
        let described = Description::of(
            scheme,
            mesh,
            interaction,
            potential.cutoff().and(Some(chosen)),
            needed,
        );
        let mut description = match described {
            Err(ModelError::NeedsPairPotential) if has_stars => {
                return Err(ModelError::NoFixedBonds);
            }
            Ok(description) if has_stars && !description.slot_weights.is_empty() => {
                return Err(ModelError::NoFixedBonds);
            }
            outcome => outcome?,
        };
        let (mut parts, missed) =
            std::mem::take(&mut description.beyond).into_parts(mesh, potential, needed)?;
        if has_stars && parts.is_empty() {
            // Only these know the length of such a field.
            parts.push(Arc::new(Shifted::new(mesh, potential, &[])?));
        }
        let crystal = mesh.crystal();
        let columns = crystal.forward_bonds().iter().map(|bond| (bond.vector(), bond.heights()));
        let lifted = description.lifted.iter().map(|lifted| {
            let bond = &crystal.forward_bonds()[lifted.bond];
            (
                bond.vector(),
                bond.heights().iter().map(|height| height + lifted.lift).collect::<Vec<_>>(),
            )
        });
        let lifted: Vec<_> = lifted.collect();
        let columns = columns.chain(lifted.iter().map(|(vector, heights)| (*vector, &heights[..])));
        let kinds = Kind::list(columns.filter(|_| !has_stars), crystal.components(), potential);
        let assembly = Assembly::new(mesh, potential, &kinds, description);
        let baseline =
            parts.iter().fold(if has_stars { 0.0 } else { assembly.baseline }, |sum, part| {
                sum + part.baseline()
            });
        if !baseline.is_finite() {
            return Err(ModelError::UndefinedPotential);
        }
        Ok(Self {
            assembly: Arc::new(assembly),
            kinds: kinds.into(),
            moving: Arc::new(Moving { parts, missed, baseline, scratch: Pool::default() }),
            strain: Matrix::identity(),
            unknowns: mesh.unknowns(),
        })
    }

    /// The same model, with its unknowns added to the homogeneous deformation `F x`.
    ///
    /// This is how a periodic cell is loaded. Nothing is assembled again.
    pub fn strained(&self, deformation: Matrix) -> Self {
        let kinds = self.kinds.iter().map(|kind| kind.strained(deformation)).collect();
        Self { kinds, strain: deformation * self.strain, ..self.clone() }
    }

    /// The number of bonds that one evaluation computes. Equal terms count once. Where neighbours
    /// move, it is about the number in the undeformed crystal.
    pub fn bonds(&self) -> usize {
        self.assembly.terms + self.moving.parts.iter().map(|part| part.bonds()).sum::<usize>()
    }

    fn has_fixed_terms(&self) -> bool {
        self.assembly.has_terms() || self.moving.parts.is_empty()
    }

    fn scratch(&self) -> Lease<Vec<f64>> {
        self.moving.scratch.lease(|| vec![0.0; self.unknowns()])
    }
}

/// The potential with the deformed neighbours that stars always have, once the single atoms are checked.
fn for_stars<const D: usize>(
    mesh: &Mesh<D>,
    potential: &Potential,
) -> Result<Potential, ModelError> {
    for atom in mesh.domain().occupants().keys() {
        mesh.crystal()
            .position_of(*atom)
            .ok_or(GeometryError::NoSuchSublattice(atom.sublattice))?;
        mesh.node(atom.site)
            .ok_or_else(|| ModelError::OccupantInContinuum { site: atom.site.0.to_vec() })?;
    }
    match potential.neighbours() {
        Some(Neighbours::Undeformed) => Err(ModelError::NoFixedBonds),
        _ => Ok(potential.clone().with_neighbours(Neighbours::Deformed)),
    }
}

impl Energy for Model {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let (mut energy, rest) = match &self.moving.parts[..] {
            [first, rest @ ..] if !self.has_fixed_terms() => {
                EvalError::check_length(self.unknowns(), x)?;
                EvalError::check_length(self.unknowns(), gradient)?;
                (first.evaluate(self.strain, x, gradient)?, rest)
            }
            all => (self.assembly.evaluate(&self.kinds, x, gradient)?, all),
        };
        for part in rest {
            let mut more = self.scratch();
            energy += part.evaluate(self.strain, x, &mut more)?;
            add(gradient, 1.0, &more);
        }
        Ok(energy)
    }

    fn baseline(&self) -> f64 {
        self.moving.baseline
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        if self.moving.parts.is_empty() {
            return Ok(Box::new(self.assembly.hessian(&self.kinds, x)?));
        }
        EvalError::check_input(self.unknowns(), x)?;
        let parts = self.moving.parts.iter().map(|part| Arc::clone(part).hessian(self.strain, x));
        let mut parts = parts.collect::<Result<Vec<_>, _>>()?;
        if self.has_fixed_terms() {
            parts.push(Box::new(self.assembly.hessian(&self.kinds, x)?));
        }
        Ok(Box::new(Hessian { parts, scratch: self.scratch() }))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        if self.moving.parts.is_empty() {
            return self.assembly.sparsity();
        }
        let matrix = Blocks::assemble(&mut self.hessian(&vec![0.0; self.unknowns()]).ok()?)?;
        Sparsity::of(&matrix).ok()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        let Missed { wanted, had } = &self.moving.missed;
        if wanted.is_empty() {
            return Ok(None);
        }
        EvalError::check_input(self.unknowns(), x)?;
        let sum = |parts: &Parts| {
            let (mut sum, mut gradient) = (vec![0.0; x.len()], self.scratch());
            for part in parts {
                part.evaluate(self.strain, x, &mut gradient)?;
                add(&mut sum, 1.0, &gradient);
            }
            Ok::<_, EvalError>(sum)
        };
        let mut missed = sum(had)?;
        add(&mut missed, -1.0, &sum(wanted)?);
        Ok(Some(missed))
    }
}

/// The sum of the parts' Hessians.
struct Hessian {
    parts: Vec<Box<dyn Stiffness>>,
    scratch: Lease<Vec<f64>>,
}

impl Stiffness for Hessian {
    fn unknowns(&self) -> usize {
        self.scratch.len()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        EvalError::check_input(self.unknowns(), direction)?;
        EvalError::check_length(self.unknowns(), product)?;
        self.parts[0].apply(direction, product)?;
        for part in &mut self.parts[1..] {
            part.apply(direction, &mut self.scratch)?;
            add(product, 1.0, &self.scratch);
        }
        Ok(())
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        self.parts.iter_mut().all(|part| part.add_blocks(blocks))
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Model of {} bonds on {} nodes", self.bonds(), self.assembly.nodes)
    }
}
