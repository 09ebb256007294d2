//! Runs: sequences of terms that differ only by a shift along the node numbering.
//!
//! The kernels read and write a run as contiguous memory, with no index per term.

use std::{cmp::Ordering, ops::Range};

use smallvec::SmallVec;

/// One displacement in a term's linear combination.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Leg {
    /// A node, or else an element if `axis` is set.
    pub source: u32,
    /// The lattice axis along which that element's displacement is differentiated.
    pub axis: Option<u8>,
    pub coefficient: f64,
}

pub(crate) type Legs = SmallVec<[Leg; 4]>;

/// The embedding terms, called slots, to whose density a bond contributes.
pub(crate) type Owners = SmallVec<[u32; 2]>;

#[derive(Clone, Debug)]
pub(crate) struct Run {
    /// An index into the crystal's forward bonds.
    pub bond: usize,
    /// Those of the first term. Each later term has sources and owners greater by one.
    pub legs: Legs,
    pub owners: Owners,
    pub len: u32,
    /// The weight of each term's pair energy, or a single one that they share.
    weights: SmallVec<[f64; 1]>,
}

impl Run {
    pub fn new(bond: usize, legs: &[Leg], owners: &[u32], weight: f64) -> Self {
        Self { bond, legs: legs.into(), owners: owners.into(), len: 1, weights: [weight].into() }
    }

    /// Appends a term if it continues the run.
    #[inline]
    pub fn extend(&mut self, legs: &[Leg], owners: &[u32], weight: f64) -> bool {
        let shift = self.len;
        let follows = |(a, b): (&Leg, &Leg)| Leg { source: a.source + shift, ..*a } == *b;
        let continues = self.legs.len() == legs.len()
            && self.legs.iter().zip(legs).all(follows)
            && self.owners.iter().zip(owners).all(|(a, b)| a + shift == *b);
        if continues {
            let first = self.weights[0];
            if self.weights.len() > 1 || first != weight {
                self.weights.resize(shift as usize, first);
                self.weights.push(weight);
            }
            self.len += 1;
        }
        continues
    }

    pub fn weight(&self, term: u32) -> f64 {
        *self.weights.get(term as usize).unwrap_or(&self.weights[0])
    }

    pub fn is_on_elements(&self) -> bool {
        self.legs[0].axis.is_some()
    }

    /// The sources of the first leg.
    pub fn span(&self) -> Range<u32> {
        self.legs[0].source..self.legs[0].source + self.len
    }

    /// The terms whose first leg lies in `span`.
    pub fn part(&self, span: Range<u32>) -> Self {
        let (skip, len) = (span.start - self.span().start, span.len());
        Self {
            bond: self.bond,
            legs: self.legs.iter().map(|leg| Leg { source: leg.source + skip, ..*leg }).collect(),
            owners: self.owners.iter().map(|owner| owner + skip).collect(),
            len: len as u32,
            weights: match self.weights.len() {
                1 => self.weights.clone(),
                _ => self.weights[skip as usize..][..len].into(),
            },
        }
    }

    /// Equal for runs whose terms coincide wherever their spans overlap.
    fn compare_form(&self, other: &Self) -> Ordering {
        fn form(run: &Run) -> impl Iterator<Item = (Option<u8>, u32, u64)> {
            let base = run.legs[0].source;
            run.legs.iter().map(move |leg| (leg.axis, leg.source - base, leg.coefficient.to_bits()))
        }
        self.bond.cmp(&other.bond).then_with(|| form(self).cmp(form(other)))
    }

    fn absorb(&mut self, twin: Self) {
        let count = self.weights.len().max(twin.weights.len()) as u32;
        self.weights = (0..count).map(|term| self.weight(term) + twin.weight(term)).collect();
        self.owners.extend(twin.owners);
    }
}

/// Joins terms that are the same combination, such as a bond seen from each of its ends.
/// The result is sorted by bond.
pub(crate) fn merge(mut runs: Vec<Run>) -> Vec<Run> {
    runs.iter_mut().for_each(|run| run.legs.sort_by_key(|leg| leg.source));
    runs.sort_by(|a, b| a.compare_form(b).then(a.span().start.cmp(&b.span().start)));
    let mut merged = Vec::new();
    for group in runs.chunk_by(|a, b| a.compare_form(b).is_eq()) {
        let mut waiting = group.iter().peekable();
        let mut active: Vec<&Run> = Vec::new();
        let mut start = 0;
        loop {
            active.extend(std::iter::from_fn(|| waiting.next_if(|run| run.span().start == start)));
            let ends = active.iter().map(|run| run.span().end);
            let Some(end) = ends.chain(waiting.peek().map(|run| run.span().start)).min() else {
                break;
            };
            let mut parts = active.iter().map(|run| run.part(start..end));
            if let Some(mut joined) = parts.next() {
                parts.for_each(|twin| joined.absorb(twin));
                merged.push(joined);
            }
            active.retain(|run| run.span().end > end);
            start = end;
        }
    }
    merged
}
