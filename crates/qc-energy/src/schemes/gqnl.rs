use std::collections::BTreeMap;

use qc_lattice::{Region, Shape, Site};

use crate::{Difference, ModelError, Scheme, Terms};

/// The quasi-nonlocal method for a pair potential of any range (Li and Luskin, arXiv 1007.2336).
///
/// A bond with an atomistic end is exact. Any other has the mean Cauchy–Born energy of the elements
/// along it. Their gradients add up to the bond's own difference, so there is no ghost force. That
/// is their method on the chain, and holds as well in the plane and in space.
#[derive(Clone, Debug)]
pub struct GeneralizedQnl<const D: usize> {
    atomistic: Shape<D>,
}

/// The part of a bond that lies in one element, and the element's estimate of the whole bond.
struct Stretch<const D: usize> {
    fraction: f64,
    coefficients: BTreeMap<Site<D>, i32>,
}

impl<const D: usize> GeneralizedQnl<D> {
    /// The scheme with this atomistic region.
    pub fn new(atomistic: impl Region<D> + 'static) -> Self {
        Self { atomistic: Shape::new(atomistic) }
    }
}

impl<const D: usize> Scheme<D> for GeneralizedQnl<D> {
    fn interpolates(&self) -> bool {
        false
    }

    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        let atomistic = mesh.mask(&self.atomistic);
        for bond in mesh.crystal().forward_bonds() {
            let (step, stretches) = (bond.offset(), stretches(bond.offset()));
            let is_whole = |site: Site<D>| {
                stretches
                    .iter()
                    .flat_map(|part| part.coefficients.keys())
                    .all(|&corner| mesh.domain().contains(site + corner))
            };
            let is_local = |(&site, &here): (&Site<D>, &bool)| {
                !here
                    && mesh.node(site + step).is_some_and(|there| !atomistic[there])
                    && is_whole(site)
            };
            let local: Vec<bool> = mesh.sites().iter().zip(&atomistic).map(is_local).collect();
            let sites = |wanted: bool| {
                mesh.sites().iter().zip(&local).filter(move |(_, is_local)| **is_local == wanted)
            };
            for (&site, _) in sites(false) {
                terms.bond(site, bond, 1.0, &Difference::exact(step))?;
            }
            for part in &stretches {
                let legs = part.coefficients.iter().filter(|(corner, _)| **corner != Site::ORIGIN);
                let legs =
                    legs.map(|(&corner, &times)| f64::from(times) * Difference::exact(corner));
                let Some(estimate) = legs.reduce(|sum, leg| sum + leg) else { continue };
                for (&site, _) in sites(true) {
                    terms.bond(site, bond, part.fraction, &estimate)?;
                }
            }
        }
        terms.new_bonds(&Shape::everywhere(), |_, _| true)
    }
}

/// A bond enters a new canonical element wherever a coordinate, or a difference of two, is whole.
fn stretches<const D: usize>(Site(step): Site<D>) -> Vec<Stretch<D>> {
    let differences = (0..D).flat_map(|i| (0..i).map(move |j| step[i] - step[j]));
    let counts = step.into_iter().chain(differences).map(i32::abs);
    let mut cuts: Vec<f64> = counts
        .flat_map(|n| (0..n).map(move |k| f64::from(k) / f64::from(n)))
        .chain([1.0])
        .collect();
    cuts.sort_by(f64::total_cmp);
    cuts.dedup();
    let stretch = |ends: &[f64]| {
        let middle = step.map(|n| 0.5 * (ends[0] + ends[1]) * f64::from(n));
        let mut axes: [usize; D] = std::array::from_fn(|axis| axis);
        axes.sort_by(|&a, &b| middle[b].rem_euclid(1.0).total_cmp(&middle[a].rem_euclid(1.0)));
        let (mut corner, mut coefficients) =
            (Site(middle.map(|x| x.floor() as i32)), BTreeMap::new());
        for axis in axes {
            *coefficients.entry(corner).or_default() -= step[axis];
            corner = corner + Site::unit(axis);
            *coefficients.entry(corner).or_default() += step[axis];
        }
        coefficients.retain(|_, times| *times != 0);
        Stretch { fraction: ends[1] - ends[0], coefficients }
    };
    cuts.windows(2).map(stretch).collect()
}
