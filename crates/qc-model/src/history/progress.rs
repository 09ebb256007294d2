//! All that a history needs to go on, and that as numbers.

use std::{array, sync::Arc};

use qc_lattice::{Site, Vector, slip::SlippedEdge};

use super::layout::Layout;

/// The first of the numbers.
const VERSION: f64 = 1.0;

#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Motion {
    /// It must relax at its load.
    #[default]
    Falling,
    /// The same, with ghost forces that were taken on the way down.
    Sliding,
    Resting,
}

/// The last state at rest before a fall.
#[derive(Clone, Copy)]
pub(super) struct Brink {
    pub load: f64,
    pub force: f64,
    /// What the clamps' force gains up to the load of the fall, if the corrections stay.
    pub rise: f64,
    /// NaN for a force-based method.
    pub energy: f64,
    /// Whether it has been told as an instability.
    pub is_told: bool,
}

#[derive(Clone, Default)]
pub(super) struct Progress<const D: usize> {
    pub load: f64,
    pub corrections: Vec<f64>,
    pub motion: Motion,
    pub brink: Option<Brink>,
    pub layout: Layout<D>,
    /// The corrections at which the ghost forces were taken.
    pub anchor: Arc<[f64]>,
    /// The load at which the next fall starts, and then its corrections. Empty if there is none.
    pub push: Vec<f64>,
    /// The instabilities in a row between which the load hardly moved.
    pub hesitations: u32,
    /// How often it has tried to come to rest since the load last moved.
    pub attempts: u32,
    /// The next stride, as a part of the longest.
    pub pace: f64,
    /// The rates by the load of the force, and then of the corrections, in the last stride. Empty if that is stale.
    pub rates: Vec<f64>,
    /// How much energy the strides have released.
    pub passed: f64,
}

impl<const D: usize> Progress<D> {
    pub fn to_numbers(&self) -> Vec<f64> {
        let brink = self.brink.iter().flat_map(|brink| {
            [brink.load, brink.force, brink.rise, brink.energy, brink.is_told.into()]
        });
        let slip = self.layout.slip.iter().flat_map(|edge| {
            edge.from
                .0
                .into_iter()
                .chain(edge.step.0)
                .map(f64::from)
                .chain(edge.jump.iter().copied())
        });
        let scalars = [
            self.load,
            (self.motion as u8).into(),
            self.hesitations.into(),
            self.attempts.into(),
            self.pace,
            self.passed,
        ];
        let sites = |sites: &[Site<D>]| -> Vec<f64> {
            sites.iter().flat_map(|site| site.0.map(f64::from)).collect()
        };
        let parts: [&[f64]; 9] = [
            &scalars,
            &brink.collect::<Vec<_>>(),
            &sites(&self.layout.seeds),
            &sites(&self.layout.lead),
            &slip.collect::<Vec<_>>(),
            &self.corrections,
            &self.anchor,
            &self.push,
            &self.rates,
        ];
        [&[VERSION], &parts.map(|part| part.len() as f64)[..], &parts.concat()].concat()
    }

    pub fn from_numbers(numbers: &[f64]) -> Option<Self> {
        let (lengths, mut rest) = numbers.strip_prefix(&[VERSION])?.split_first_chunk::<9>()?;
        let mut parts = [rest; 9];
        for (part, &length) in parts.iter_mut().zip(lengths) {
            (*part, rest) = rest.split_at_checked(length as usize)?;
        }
        let [
            &[load, motion, hesitations, attempts, pace, passed],
            brink,
            seeds,
            lead,
            slip,
            corrections,
            anchor,
            push,
            rates,
        ] = parts
        else {
            return None;
        };
        let site = |numbers: &[f64]| Site(array::from_fn(|k| numbers[k] as i32));
        let edge = |numbers: &[f64]| SlippedEdge {
            from: site(numbers),
            step: site(&numbers[D..]),
            jump: Vector::from_column_slice(&numbers[2 * D..]),
        };
        let fits = |part: &[f64]| part.is_empty() || part.len() == 1 + corrections.len();
        (fits(push) && fits(rates) && anchor.len() == corrections.len() && rest.is_empty())
            .then_some(())?;
        Some(Self {
            load,
            corrections: corrections.into(),
            motion: *[Motion::Falling, Motion::Sliding, Motion::Resting].get(motion as usize)?,
            brink: brink.first_chunk().map(|&[load, force, rise, energy, told]| Brink {
                rise,
                load,
                force,
                energy,
                is_told: told != 0.0,
            }),
            layout: Layout {
                seeds: seeds.chunks_exact(D).map(site).collect(),
                lead: lead.chunks_exact(D).map(site).collect(),
                slip: slip.chunks_exact(2 * D + 3).map(edge).collect(),
            },
            anchor: anchor.into(),
            push: push.into(),
            hesitations: hesitations as u32,
            attempts: attempts as u32,
            pace,
            rates: rates.into(),
            passed,
        })
    }
}
