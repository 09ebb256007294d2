//! The passes of an evaluation over one chunk of pairs. They are inlined into one instruction set.

use std::array;

use qc_lattice::Matrix;
use qc_potential::{
    Potential,
    kernel::{Both, Order, Sampled},
};

use super::{
    fit,
    list::{Chunk, Owner, Pair},
};
use crate::summation::dot;

/// The atoms whose pairs go to the potential together: enough to fill the pipelines, and few enough
/// for the L1 cache.
const OWNERS_PER_BATCH: usize = 8;
/// Atoms that are closer than this part of the cutoff coincide but for rounding.
const TOUCHING: f64 = 1e-10;

#[derive(Default)]
pub(super) struct ChunkState {
    /// The pairs within the cutoff, and where each owner's end.
    pub pairs: Vec<Pair>,
    pub ends: Vec<u32>,
    /// The derivatives of their pair energy and density by the squared distance.
    pub firsts: Vec<Both>,
    pub seconds: Vec<Both>,
    pub vectors: Vec<f64>,
    /// Per atom of the window.
    pub sums: Vec<f64>,
    pub forces: Vec<f64>,
    pub coincident: Option<[u32; 2]>,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Scratch {
    pub field: Vec<f64>,
    pub factors: Vec<f64>,
    kinds: Vec<f64>,
    /// The squared length of each of one owner's pairs.
    lengths: Vec<f64>,
    /// Per term. A pair of columns has a term for each level.
    squares: Vec<f64>,
    atoms: Vec<f64>,
    terms: [Vec<Both>; 3],
    /// Per pair of columns.
    counts: Vec<u32>,
    values: Vec<Both>,
}

impl Scratch {
    /// Copies what a chunk reads: the displacements, the bonds' undisplaced vectors, and any factors.
    #[inline(always)]
    pub fn load<const C: usize>(
        &mut self,
        chunk: &Chunk,
        strain: &Matrix,
        u: &[f64],
        factors: &[f64],
    ) {
        chunk.window.load(C, u, fit(&mut self.field, C * chunk.window.len()));
        if !factors.is_empty() {
            chunk.window.load(2, factors, fit(&mut self.factors, 2 * chunk.window.len()));
        }
        self.kinds.clear();
        self.kinds.extend(chunk.kinds.iter().flat_map(|kind| kind.vector::<C>(strain)));
    }

    /// The vector of a pair, once its chunk is loaded.
    #[inline(always)]
    pub fn bond<const C: usize>(&self, here: &[f64; C], pair: &Pair) -> [f64; C] {
        let there = &self.field.as_chunks().0[pair.other as usize];
        bond(&self.kinds.as_chunks().0[pair.kind as usize], here, there)
    }
}

#[inline(always)]
fn bond<const C: usize>(undisplaced: &[f64; C], here: &[f64; C], there: &[f64; C]) -> [f64; C] {
    array::from_fn(|c| undisplaced[c] + (there[c] - here[c]))
}

/// Each owner, with the places of its pairs in the chunk's state.
#[inline(always)]
pub(super) fn owners<'a>(
    chunk: &'a Chunk,
    ends: &'a [u32],
) -> impl Iterator<Item = (usize, std::ops::Range<usize>)> + 'a {
    let mut begin = 0;
    chunk.owners.iter().zip(ends).map(move |(owner, &end)| {
        (owner.atom as usize, std::mem::replace(&mut begin, end as usize)..end as usize)
    })
}

/// Gathers the bond vectors again, which is cheaper than storing them.
#[inline(always)]
pub(super) fn force_pass<const C: usize>(chunk: &Chunk, state: &mut ChunkState, scratch: &Scratch) {
    let atoms = chunk.window.len();
    state.forces.clear();
    state.forces.resize(C * atoms, 0.0);
    let forces = &mut state.forces.as_chunks_mut::<C>().0[..atoms];
    let (u, kinds) = (&scratch.field.as_chunks::<C>().0[..atoms], scratch.kinds.as_chunks::<C>().0);
    let factors = &scratch.factors.as_chunks::<2>().0[..atoms];
    for (atom, pairs) in owners(chunk, &state.ends) {
        let (here, ours, mut own) = (u[atom], factors[atom], [0.0; C]);
        for (pair, first) in state.pairs[pairs.clone()].iter().zip(&state.firsts[pairs]) {
            let other = pair.other as usize;
            let (bond, theirs) =
                (bond(&kinds[pair.kind as usize], &here, &u[other]), factors[other]);
            let tension =
                2.0 * ((ours[0] + theirs[0]) * first[0] + (ours[1] + theirs[1]) * first[1]);
            let pull: [f64; C] = array::from_fn(|c| tension * bond[c]);
            forces[other] = array::from_fn(|c| forces[other][c] + pull[c]);
            own = array::from_fn(|c| own[c] + pull[c]);
        }
        forces[atom] = array::from_fn(|c| forces[atom][c] - own[c]);
    }
}

/// Picks the pairs within the cutoff, keeps their slopes, and sums each atom's energy and density.
#[inline(always)]
pub(super) fn sum_pass<const C: usize>(
    potential: &Potential,
    chunk: &Chunk,
    order: Order,
    state: &mut ChunkState,
    scratch: &mut Scratch,
) {
    state.sums.clear();
    state.sums.resize(2 * chunk.window.len(), 0.0);
    state.ends.clear();
    state.coincident = None;
    let (limit, mut first) = (potential.cutoff().unwrap_or(0.0).powi(2), 0);
    for owners in chunk.owners.chunks(OWNERS_PER_BATCH) {
        let done = state.ends.len();
        let [end, terms] = pick::<C>(chunk, owners, limit, first, state, scratch);
        let firsts = &mut fit(&mut state.firsts, end)[first..];
        let seconds = match order {
            Order::First => &mut [],
            Order::Second => &mut fit(&mut state.seconds, end)[first..],
        };
        sample::<C>(potential, terms, firsts, seconds, scratch);

        let (sums, mut values) = (state.sums.as_chunks_mut::<2>().0, &scratch.values[..]);
        for (owner, &end) in owners.iter().zip(&state.ends[done..]) {
            let (pairs, mut own) = (&state.pairs[first..end as usize], [0.0; 2]);
            for (pair, value) in pairs.iter().zip(values) {
                let sum = &mut sums[pair.other as usize];
                *sum = [sum[0] + value[0], sum[1] + value[1]];
                own = [own[0] + value[0], own[1] + value[1]];
            }
            let sum = &mut sums[owner.atom as usize];
            *sum = [sum[0] + own[0], sum[1] + own[1]];
            (values, first) = (&values[pairs.len()..], end as usize);
        }
    }
}

/// Keeps the pairs of these owners whose squared length is below `limit`, from the place `first`
/// on. Returns where they end, and how many terms they have.
#[inline(always)]
fn pick<const C: usize>(
    chunk: &Chunk,
    owners: &[Owner],
    limit: f64,
    first: usize,
    state: &mut ChunkState,
    scratch: &mut Scratch,
) -> [usize; 2] {
    let candidates: usize = owners.iter().map(|owner| owner.pairs.len()).sum();
    let (u, kinds) = (scratch.field.as_chunks::<C>().0, scratch.kinds.as_chunks::<C>().0);
    let kept = &mut fit(&mut state.pairs, first + candidates)[first..];
    let most = candidates * chunk.most_levels;
    let (squares, atoms) = (fit(&mut scratch.squares, most), fit(&mut scratch.atoms, most));
    let (counts, lengths) = (fit(&mut scratch.counts, candidates), fit(&mut scratch.lengths, 64));
    let (mut len, mut terms) = (0, 0);
    for owner in owners {
        let here = u[owner.atom as usize];
        for pairs in chunk.pairs[owner.pairs.start as usize..owner.pairs.end as usize].chunks(64) {
            // With the verdicts in a mask, no store has to wait for a distance to know its place.
            let mut inside = 0u64;
            for (pair, length) in pairs.iter().zip(&mut *lengths) {
                let bond = bond(&kinds[pair.kind as usize], &here, &u[pair.other as usize]);
                *length = dot(&bond, &bond);
                inside = 2 * inside + u64::from(*length < limit);
            }
            inside = inside.reverse_bits() >> (64 - pairs.len());
            while inside != 0 {
                let place = inside.trailing_zeros() as usize;
                let (pair, length, before) = (pairs[place], lengths[place], terms);
                inside &= inside - 1;
                if C == 3 {
                    (squares[terms], terms) = (length, terms + 1);
                } else {
                    let levels = &chunk.kinds[pair.kind as usize].levels;
                    for level in &chunk.levels[levels.start as usize..levels.end as usize] {
                        let square = length + level.height * level.height;
                        if square >= limit {
                            break;
                        }
                        (squares[terms], atoms[terms], terms) = (square, level.atoms, terms + 1);
                    }
                    if terms == before {
                        continue;
                    }
                    counts[len] = (terms - before) as u32;
                }
                if length < TOUCHING * TOUCHING * limit && squares[before] == length {
                    state.coincident = Some([owner.atom, pair.other]);
                }
                (kept[len], len) = (pair, len + 1);
            }
        }
        state.ends.push((first + len) as u32);
    }
    [first + len, terms]
}

/// Evaluates the picked terms, and sums them over the levels of each column.
#[inline(always)]
fn sample<const C: usize>(
    potential: &Potential,
    terms: usize,
    firsts: &mut [Both],
    seconds: &mut [Both],
    scratch: &mut Scratch,
) {
    let (squares, values) = (&scratch.squares[..terms], fit(&mut scratch.values, firsts.len()));
    if C == 3 {
        return potential.sample(squares, Sampled { values, firsts, seconds });
    }
    let [zeroth, first, second] = scratch.terms.each_mut().map(|buffer| fit(buffer, terms));
    let second = if seconds.is_empty() { &mut [] } else { second };
    potential.sample(squares, Sampled { values: zeroth, firsts: first, seconds: second });
    let mut term = 0;
    for (pair, &count) in scratch.counts[..firsts.len()].iter().enumerate() {
        let mut sums = [[0.0; 2]; 3];
        for term in term..term + count as usize {
            let atoms = scratch.atoms[term];
            let add = |sum: Both, of: Both| [sum[0] + atoms * of[0], sum[1] + atoms * of[1]];
            (sums[0], sums[1]) = (add(sums[0], zeroth[term]), add(sums[1], first[term]));
            if let Some(&second) = second.get(term) {
                sums[2] = add(sums[2], second);
            }
        }
        (values[pair], firsts[pair]) = (sums[0], sums[1]);
        if let Some(second) = seconds.get_mut(pair) {
            *second = sums[2];
        }
        term += count as usize;
    }
}
