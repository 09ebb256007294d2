//! Deciding whether a list of pairs still holds every pair within the cutoff.
//!
//! Write the motion since the list was made as an affine map A and a remainder r. A pair that was
//! beyond the reach R is now at least σ R − 2 max |r| apart, where σ is the least stretch of A.
//! A load moves a large body's atoms far, but by little more than such a map.

use qc_lattice::{Matrix, Vector};
use qc_potential::kernel::least_stretch;

use super::REACH;

pub(super) struct Watch {
    components: usize,
    cutoff: f64,
    strain: Matrix,
    displacement: Vec<f64>,
    /// The nodes that were searched, each with its place from their centre, across any periods.
    near: Vec<(u32, Vector)>,
    inverse_moment: Matrix,
    distant: Distant,
}

/// The nodes that were too far from the region of interest to be searched.
#[derive(Default)]
pub(super) struct Distant {
    /// With their undeformed positions.
    pub nodes: Vec<(u32, Vector)>,
    /// Those of the region likewise.
    pub region: Vec<(u32, Vector)>,
    /// How far from it they must stay.
    pub clearance: f64,
}

/// The box that holds some points.
pub(super) struct Extent(Vector, Vector);

impl Extent {
    pub fn around(points: impl Iterator<Item = Vector>) -> Self {
        let empty = Self(Vector::repeat(f64::INFINITY), Vector::repeat(f64::NEG_INFINITY));
        points.fold(empty, |Self(low, high), at| Self(low.inf(&at), high.sup(&at)))
    }

    /// Along the first `dimension` axes.
    pub fn is_within(&self, distance: f64, at: &Vector, dimension: usize) -> bool {
        (0..dimension).all(|k| self.0[k] - distance <= at[k] && at[k] <= self.1[k] + distance)
    }
}

impl Watch {
    pub fn new(
        components: usize,
        cutoff: f64,
        strain: Matrix,
        u: &[f64],
        mut near: Vec<(u32, Vector)>,
        distant: Distant,
    ) -> Self {
        let centre = near.iter().map(|node| node.1).sum::<Vector>() / near.len().max(1) as f64;
        near.iter_mut().for_each(|node| node.1 -= centre);
        let moment: Matrix = near.iter().map(|(_, arm)| arm * arm.transpose()).sum();
        let least = (1e-9 * moment.norm()).max(cutoff * cutoff);
        // Any map gives a true bound, so a body too thin to fit one simply does without.
        let inverse_moment = match moment.iter().all(|entry| entry.is_finite()) {
            true => moment.pseudo_inverse(least).unwrap_or_default(),
            false => Matrix::zeros(),
        };
        Self { components, cutoff, strain, displacement: u.to_vec(), near, inverse_moment, distant }
    }

    pub fn holds(&self, dimension: usize, strain: Matrix, u: &[f64]) -> bool {
        match self.components {
            1 => self.holds_with::<1>(dimension, strain, u),
            2 => self.holds_with::<2>(dimension, strain, u),
            _ => self.holds_with::<3>(dimension, strain, u),
        }
    }

    fn holds_with<const C: usize>(&self, dimension: usize, strain: Matrix, u: &[f64]) -> bool {
        let (now, then) = (u.as_chunks::<C>().0, self.displacement.as_chunks::<C>().0);
        let slack = |stretch: f64| 0.5 * self.cutoff * (stretch * REACH - 1.0);
        let limit = slack(1.0).powi(2);
        let has_stayed = |(now, then): (&[f64; C], &[f64; C])| {
            (0..C).map(|c| (now[c] - then[c]).powi(2)).sum::<f64>() <= limit
        };
        if strain == self.strain && now.iter().zip(then).all(has_stayed) {
            return true;
        }
        let Some(change) = self.strain.try_inverse().map(|back| strain * back) else {
            return false;
        };
        let vector =
            |values: &[f64; C]| Vector::from_fn(|k, _| if k < C { values[k] } else { 0.0 });
        let motion =
            |node: u32| vector(&now[node as usize]) - change * vector(&then[node as usize]);
        let (mut shift, mut fit) = (Vector::zeros(), Matrix::zeros());
        for (node, arm) in &self.near {
            let moved = motion(*node);
            (shift, fit) = (shift + moved, fit + moved * arm.transpose());
        }
        let (shift, fit) = (shift / self.near.len() as f64, fit * self.inverse_moment);
        let allowed = slack(least_stretch(change + fit));
        let follows = |(node, arm): &(u32, Vector)| {
            (motion(*node) - shift - fit * arm).norm_squared() <= allowed * allowed
        };
        let place = |(node, x): &(u32, Vector)| strain * x + vector(&now[*node as usize]);
        let Distant { nodes, region, clearance } = &self.distant;
        let region = Extent::around(region.iter().map(place));
        allowed > 0.0
            && self.near.iter().all(follows)
            && !nodes.iter().any(|node| region.is_within(*clearance, &place(node), dimension))
    }
}
