use rustc_hash::FxHashMap;

use crate::{Bounds, Site};

const ABSENT: u32 = u32::MAX;

/// Finds a site's place in a list: by a grid where the list fills its bounds, else by hashing.
#[derive(Debug)]
pub(crate) enum SiteIndex<const D: usize> {
    Grid { bounds: Bounds<D>, places: Vec<u32> },
    Table(FxHashMap<Site<D>, u32>),
}

impl<const D: usize> SiteIndex<D> {
    pub fn new(sites: &[Site<D>]) -> Self {
        let bounds = Bounds::around(sites.iter().copied());
        if bounds.volume() > 16.0 * sites.len() as f64 {
            return Self::Table(sites.iter().copied().zip(0..).collect());
        }
        let mut places = vec![ABSENT; bounds.volume() as usize];
        for (&site, place) in sites.iter().zip(0..) {
            places[cell(&bounds, site).expect("the bounds were made from these sites")] = place;
        }
        Self::Grid { bounds, places }
    }

    #[inline]
    pub fn get(&self, site: Site<D>) -> Option<usize> {
        let place = match self {
            Self::Grid { bounds, places } => places[cell(bounds, site)?],
            Self::Table(table) => *table.get(&site)?,
        };
        (place != ABSENT).then_some(place as usize)
    }
}

#[inline]
fn cell<const D: usize>(bounds: &Bounds<D>, site: Site<D>) -> Option<usize> {
    let (offset, last) = (site - bounds.min, bounds.max - bounds.min);
    (0..D).rev().try_fold(0, |cell, k| {
        let (offset, last) = (offset.0[k] as u32 as usize, last.0[k] as usize);
        (offset <= last).then(|| cell * (last + 1) + offset)
    })
}
