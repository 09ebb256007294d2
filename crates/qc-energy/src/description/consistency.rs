use std::collections::BTreeMap;

use qc_lattice::{Mesh, Site};

use super::{Description, Interaction, Scheme, run::Run};
use crate::ModelError;

/// Room for the rounding of weights such as ⅓, relative to the terms that should cancel.
const ROUNDING: f64 = 1e-11;

/// A flaw in a scheme's weights or combinations, which gives ghost forces.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Imbalance<const D: usize> {
    /// The tension of one kind of bond does not cancel on a site.
    Force {
        /// The site.
        site: Site<D>,
        /// The bond's offset.
        bond: Site<D>,
        /// The energy's gradient there, as a multiple of that bond's tension.
        excess: f64,
    },
    /// A combination does not equal its bond under homogeneous deformation.
    Combination {
        /// A site that the combination reads.
        site: Site<D>,
        /// The bond's offset.
        bond: Site<D>,
    },
}

impl<const D: usize> Imbalance<D> {
    /// The offending site.
    pub fn site(&self) -> Site<D> {
        match *self {
            Self::Force { site, .. } | Self::Combination { site, .. } => site,
        }
    }
}

/// Every flaw that gives `scheme` a ghost force, found from its weights and combinations alone.
///
/// In a homogeneous state all bonds of one kind carry the same tension. If the coefficients with
/// which they act on a site cancel, the site feels no force under *any* potential of this kind and
/// *any* deformation. Only [interior](Mesh::interior) nodes are examined,
/// since surfaces carry real forces.
#[inline(never)]
pub fn imbalances<const D: usize>(
    mesh: &Mesh<D>,
    scheme: &dyn Scheme<D>,
    interaction: Interaction,
) -> Result<Vec<Imbalance<D>>, ModelError> {
    let mut description = Description::of(scheme, mesh, interaction, None, None)?;
    let forward = mesh.crystal().forward_bonds().len();
    for run in description.runs.iter_mut().filter(|run| run.bond >= forward) {
        run.bond = description.lifted[run.bond - forward].bond;
    }
    description.runs.sort_by_key(|run| run.bond);
    let interior = mesh.interior(interaction.ranges());
    let mut found = Vec::new();
    for runs in description.runs.chunk_by(|a, b| a.bond == b.bond) {
        let bond = mesh.crystal().forward_bonds()[runs[0].bond].offset();
        let mut sums = vec![Sum::default(); mesh.sites().len()];
        let mut misfits = BTreeMap::new();
        for (run, term) in runs.iter().flat_map(|run| (0..run.len).map(move |term| (run, term))) {
            for leg in &run.legs {
                let (source, pull) =
                    ((leg.source + term) as usize, run.weight(term) * leg.coefficient);
                let Some(axis) = leg.axis else {
                    sums[source].add(pull);
                    continue;
                };
                let element = &description.elements[source];
                for (&node, hat) in element.nodes().iter().zip(element.lattice_gradients()) {
                    sums[node].add(pull * hat[usize::from(axis)]);
                }
            }
            if !run.is_on_elements() && !reproduces(mesh, run, term, bond) {
                let site = mesh.sites()[(run.span().start + term) as usize];
                misfits.insert(site, Imbalance::Combination { site, bond });
            }
        }
        found.extend(misfits.into_values());
        for (node, sum) in sums.iter().enumerate() {
            if interior[node] && sum.net.abs() > ROUNDING * sum.size {
                found.push(Imbalance::Force { site: mesh.sites()[node], bond, excess: sum.net });
            }
        }
    }
    found.sort_by_key(Imbalance::site);
    Ok(found)
}

#[derive(Clone, Copy, Default)]
struct Sum {
    net: f64,
    size: f64,
}

impl Sum {
    fn add(&mut self, value: f64) {
        self.net += value;
        self.size += value.abs();
    }
}

/// Whether a term gives G·bond for every displacement G·x.
fn reproduces<const D: usize>(mesh: &Mesh<D>, run: &Run, term: u32, bond: Site<D>) -> bool {
    let site = |source: u32| mesh.sites()[(source + term) as usize];
    let origin = site(run.span().start);
    let mut sum = [0.0; D];
    for leg in &run.legs {
        let step = nearest_image(mesh, site(leg.source) - origin);
        (0..D).for_each(|k| sum[k] += leg.coefficient * f64::from(step.0[k]));
    }
    (0..D).all(|k| (sum[k] - f64::from(bond.0[k])).abs() < ROUNDING)
}

fn nearest_image<const D: usize>(mesh: &Mesh<D>, step: Site<D>) -> Site<D> {
    let length = |step: Site<D>| mesh.lattice().position(step).norm_squared();
    mesh.domain().periods().iter().fold(step, |step, &period| {
        let images = [step - period, step + period];
        images
            .into_iter()
            .fold(step, |best, image| if length(image) < length(best) { image } else { best })
    })
}
