//! The Hessian of weighted stars.

use std::sync::Arc;

use qc_core::{
    Blocks, EvalError, Stiffness,
    pool::Lease,
    vector::{max_abs, offset},
};
use qc_lattice::{Matrix, Vector};
use qc_potential::kernel::{DIFFERENCE_STEP, Gathered, vectorised};
use rayon::prelude::*;

use super::{
    Scratch, Stars, Workspace,
    blocks::{Assembler, Linearised},
    listing::Chunk,
};
use crate::moving::{Part, fit, list::List, narrow};

/// The stars whose differences are taken together, and so are in memory at once.
const STARS_PER_BATCH: usize = 64;

pub(super) fn at(
    stars: Arc<Stars>,
    strain: Matrix,
    u: &[f64],
) -> Result<Box<dyn Stiffness>, EvalError> {
    if !stars.has_exact_hessian {
        return Ok(Box::new(Differences {
            stars,
            strain,
            state: u.to_vec(),
            moved: u.to_vec(),
            ahead: u.to_vec(),
        }));
    }
    let (list, mut work) =
        (stars.lists.list(strain, u)?, stars.workspaces.lease(Workspace::default));
    let Workspace { chunks, field } = &mut *work;
    list.extend(stars.components, u, 1.0, field);
    stars.for_each_chunk(&list, chunks, |chunk, state, scratch| {
        scratch.place(stars.components, chunk, &strain, field);
        let cluster = stars.cluster(chunk, &scratch.positions);
        state.stars.resize_with(chunk.centres.len(), Linearised::default);
        let mut each = state.stars.iter_mut().zip(&chunk.centres);
        each.try_for_each(|(star, centre)| {
            star.fill(&*stars.potential, (chunk, &cluster), centre, &mut scratch.star)
        })
    })?;
    Ok(Box::new(Exact { stars, list, work }))
}

struct Exact {
    stars: Arc<Stars>,
    list: Arc<List<Chunk>>,
    work: Lease<Workspace>,
}

impl Stiffness for Exact {
    fn unknowns(&self) -> usize {
        self.list.nodes * self.stars.components
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        let (stars, Workspace { chunks, field }) = (&*self.stars, &mut *self.work);
        self.list.extend(stars.components, direction, 0.0, field);
        stars.for_each_chunk(&self.list, chunks, |chunk, state, scratch| {
            vectorised(
                stars.instructions,
                #[inline(always)]
                || {
                    scratch.load(stars.components, chunk, field);
                    multiply(&state.stars, scratch);
                    narrow(stars.components, &scratch.sums, &mut state.forces);
                },
            );
            Ok(())
        })?;
        if stars.reduce(&self.list, &mut self.work, product) {
            Ok(())
        } else {
            Err(EvalError::NonFiniteResult)
        }
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        let mut assembler = Assembler::new(blocks, &self.list, self.stars.components);
        for (chunk, state) in self.list.chunks.iter().zip(&self.work.chunks) {
            let atoms = chunk.window.globals();
            let wanted = assembler.wanted(&atoms);
            let counts = |star: &&Linearised| {
                star.ends.iter().chain([&star.centre]).any(|&atom| wanted[atom as usize])
            };
            state.stars.iter().filter(counts).for_each(|star| assembler.add(star, &atoms));
        }
        true
    }
}

#[inline(always)]
fn multiply(stars: &[Linearised], Scratch { values, sums, positions, gradient, .. }: &mut Scratch) {
    for Linearised { centre, weight, ends, hessian } in stars {
        let (changes, pulls) = (fit(positions, ends.len()), fit(gradient, ends.len()));
        let (here, mut own) = (values[*centre as usize], Vector::zeros());
        for (change, &end) in changes.iter_mut().zip(ends) {
            *change = *weight * (values[end as usize] - here);
        }
        hessian.apply(changes, pulls);
        for (pull, &end) in pulls.iter().zip(ends) {
            sums[end as usize] += pull;
            own += pull;
        }
        sums[*centre as usize] -= own;
    }
}

/// A product takes two gradients. A matrix takes six for each neighbour of each star.
struct Differences {
    stars: Arc<Stars>,
    strain: Matrix,
    state: Vec<f64>,
    moved: Vec<f64>,
    ahead: Vec<f64>,
}

impl Differences {
    fn assemble(&self, blocks: &mut Blocks) -> Option<()> {
        let (stars, mut field, scratch) = (&*self.stars, Vec::new(), &mut Scratch::default());
        let list = stars.lists.list(self.strain, &self.state).ok()?;
        list.extend(stars.components, &self.state, 1.0, &mut field);
        let mut assembler = Assembler::new(blocks, &list, stars.components);
        for chunk in &list.chunks {
            scratch.place(stars.components, chunk, &self.strain, &field);
            let (cluster, atoms) =
                (stars.cluster(chunk, &scratch.positions), chunk.window.globals());
            let wanted = assembler.wanted(&atoms);
            let is_wanted =
                |particle: &u32| wanted[chunk.particles[*particle as usize].atom as usize];
            let mut centres: Vec<_> = chunk.centres.iter().collect();
            centres.retain(|centre| {
                chunk.neighbours[centre.neighbours.clone()]
                    .iter()
                    .chain([&centre.particle])
                    .any(is_wanted)
            });
            for batch in centres.chunks(STARS_PER_BATCH) {
                let linearised = batch.par_iter().map(|centre| {
                    let mut star = Linearised::default();
                    star.fill(
                        &*stars.potential,
                        (chunk, &cluster),
                        centre,
                        &mut Gathered::default(),
                    )
                    .ok()
                    .and(Some(star))
                });
                linearised
                    .collect::<Option<Vec<_>>>()?
                    .iter()
                    .for_each(|star| assembler.add(star, &atoms));
            }
        }
        Some(())
    }
}

impl Stiffness for Differences {
    fn unknowns(&self) -> usize {
        self.state.len()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        let step = DIFFERENCE_STEP * self.stars.potential.cutoff() / max_abs(direction);
        if !step.is_finite() {
            product.fill(0.0);
            return Ok(());
        }
        for (step, gradient) in [(step, &mut self.ahead[..]), (-step, &mut *product)] {
            offset(&mut self.moved, &self.state, step, direction);
            self.stars.evaluate(self.strain, &self.moved, gradient)?;
        }
        product
            .iter_mut()
            .zip(&self.ahead)
            .for_each(|(behind, ahead)| *behind = (ahead - *behind) / (2.0 * step));
        Ok(())
    }

    /// If the potential fails, products will say how.
    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        self.assemble(blocks).is_some()
    }
}
