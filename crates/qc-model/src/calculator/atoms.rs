//! A calculator's forces on the atoms of a mesh.

use std::sync::{Arc, Mutex, PoisonError};

use qc_core::{Energy, EvalError, ForceField, Stiffness, vector::scale};
use qc_lattice::{Mesh, Vector, cells::Cells};

use super::{
    probe::Probe,
    program::{Calculation, Calculator, Configuration, ask},
};

/// The least noise that a difference's step is chosen for.
const ROUNDING: f64 = 1e-12;

/// The atoms that some nodes feel, cut out of the body. The forces are right on those nodes only.
pub(crate) struct CalculatedAtoms {
    program: Arc<dyn Calculator>,
    undeformed: Configuration,
    /// The first unknown of each of its atoms.
    starts: Vec<usize>,
    components: usize,
    unknowns: usize,
    step: f64,
    /// Solvers ask about one state several times.
    last: Mutex<Option<(Configuration, Calculation)>>,
}

impl CalculatedAtoms {
    pub(super) fn new<const D: usize>(
        program: Arc<dyn Calculator>,
        probe: Probe,
        mesh: &Mesh<D>,
        needed: &[bool],
    ) -> Self {
        let (crystal, domain, lattice) = (mesh.crystal(), mesh.domain(), mesh.lattice());
        let (images, sites) = (domain.images(1), mesh.sites().iter().zip(needed));
        let centres: Vec<Vector> = (sites.filter(|(_, is_needed)| **is_needed))
            .flat_map(|(&site, _)| images.iter().map(move |&image| lattice.position(site + image)))
            .collect();
        let slip = domain.cut().map_or(0.0, |cut| cut.burgers().x.abs());
        let cells = Cells::new(&centres, probe.influence + slip);
        let periods = domain.periods().iter().map(|&period| crystal.atom_position(period));
        let periods =
            periods.chain(crystal.column_period().map(|period| period * Vector::z())).collect();
        let mut undeformed = Configuration { positions: Vec::new(), species: Vec::new(), periods };
        let (mut starts, count) = (Vec::new(), crystal.sublattices().len());
        for (atom, occupant) in mesh.occupants().into_iter().enumerate() {
            let site = mesh.sites()[atom / count];
            if let Some(species) = occupant.filter(|_| cells.has_any_near(&lattice.position(site)))
            {
                undeformed
                    .positions
                    .push(crystal.atom_position(site) + crystal.sublattices()[atom % count].offset);
                undeformed.species.push(species);
                starts.push(atom * crystal.components());
            }
        }
        Self {
            program,
            undeformed,
            starts,
            components: crystal.components(),
            unknowns: mesh.unknowns(),
            // It balances a forward difference's two errors.
            step: probe.noise.max(ROUNDING).sqrt(),
            last: Mutex::default(),
        }
    }

    fn vectors<'a>(&'a self, field: &'a [f64]) -> impl Iterator<Item = Vector> + 'a {
        let entry =
            move |start: usize, k: usize| if k < self.components { field[start + k] } else { 0.0 };
        self.starts.iter().map(move |&start| Vector::from_fn(|k, _| entry(start, k)))
    }

    fn spread(
        &self,
        vectors: impl Iterator<Item = Vector>,
        field: &mut [f64],
    ) -> Result<(), EvalError> {
        EvalError::check_length(self.unknowns, field)?;
        field.fill(0.0);
        for (&start, vector) in self.starts.iter().zip(vectors) {
            field[start..][..self.components]
                .copy_from_slice(&vector.as_slice()[..self.components]);
        }
        Ok(())
    }

    fn calculate(&self, displacement: &[f64]) -> Result<(Configuration, Calculation), EvalError> {
        EvalError::check_input(self.unknowns, displacement)?;
        let now = moved(&self.undeformed, self.vectors(displacement));
        let mut last = self.last.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = last.as_ref().filter(|(then, _)| *then == now) {
            return Ok(known.clone());
        }
        let found = ask(&*self.program, &now).map_err(EvalError::model)?;
        Ok(last.insert((now, found)).clone())
    }
}

fn moved(configuration: &Configuration, motions: impl Iterator<Item = Vector>) -> Configuration {
    let mut moved = configuration.clone();
    moved.positions.iter_mut().zip(motions).for_each(|(position, motion)| *position += motion);
    moved
}

impl Energy for CalculatedAtoms {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let (_, found) = self.calculate(x)?;
        self.spread(found.forces.into_iter().map(|force| -force), gradient)?;
        Ok(found.energy)
    }
}

impl ForceField for CalculatedAtoms {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        self.evaluate(x, forces).map(|_| scale(forces, -1.0))
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        let (configuration, found) = self.calculate(x)?;
        Ok(Box::new(ForwardDifferences { atoms: self, configuration, forces: found.forces }))
    }
}

/// A product costs one call, where central differences would take two.
struct ForwardDifferences<'a> {
    atoms: &'a CalculatedAtoms,
    configuration: Configuration,
    forces: Vec<Vector>,
}

impl Stiffness for ForwardDifferences<'_> {
    fn unknowns(&self) -> usize {
        self.atoms.unknowns
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        let atoms = self.atoms;
        EvalError::check_input(atoms.unknowns, direction)?;
        let largest = atoms.vectors(direction).map(|motion| motion.amax()).fold(0.0, f64::max);
        if largest < f64::MIN_POSITIVE {
            return atoms.spread(std::iter::empty(), product);
        }
        let ahead = moved(
            &self.configuration,
            atoms.vectors(direction).map(|motion| motion / largest * atoms.step),
        );
        let found = ask(&*atoms.program, &ahead).map_err(EvalError::model)?;
        let changes = self
            .forces
            .iter()
            .zip(found.forces)
            .map(|(now, then)| (now - then) / atoms.step * largest);
        atoms.spread(changes, product)
    }
}
