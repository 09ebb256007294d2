//! The lists that a model asks for while it computes.

use std::cell::OnceCell;

use qc_lattice::cells::Cells;
use qc_potential::kernel::Cluster;

/// A centre's own list serves a cutoff of at least this part of the influence distance. It would hold far more than
/// a shorter one needs.
const SAME_REACH: f64 = 0.8;

/// Every list that it has given out stays where it is, since a model may hold several at once.
pub(crate) struct Neighbours<'a> {
    cluster: &'a Cluster<'a>,
    /// For each particle, its place among the centres.
    centres: &'a [u32],
    influence: f64,
    searches: Vec<Search>,
}

struct Search {
    cutoff: f64,
    found: OnceCell<(Cells, Vec<OnceCell<Vec<u32>>>)>,
}

impl<'a> Neighbours<'a> {
    pub fn new(
        cluster: &'a Cluster<'a>,
        centres: &'a [u32],
        influence: f64,
        cutoffs: &[f64],
    ) -> Self {
        let searches =
            cutoffs.iter().map(|&cutoff| Search { cutoff, found: OnceCell::new() }).collect();
        Self { cluster, centres, influence, searches }
    }

    /// The particles that may be within one of the model's cutoffs. `None` if there is no such list or particle.
    pub fn of(&self, list: usize, particle: usize) -> Option<&[u32]> {
        let (search, Cluster { positions, centres, neighbours, .. }) =
            (self.searches.get(list)?, self.cluster);
        let centre = centres.get(*self.centres.get(particle)? as usize);
        if let Some(centre) = centre.filter(|_| search.cutoff >= SAME_REACH * self.influence) {
            return neighbours.get(centre.neighbours.clone());
        }
        let (cells, lists) = search.found.get_or_init(|| {
            (Cells::new(positions, search.cutoff), vec![OnceCell::new(); positions.len()])
        });
        Some(lists[particle].get_or_init(|| {
            let mut found = Vec::new();
            cells.find(&positions[particle], 0, &mut found);
            found.retain(|&other| other as usize != particle);
            found.sort_unstable();
            found
        }))
    }
}
