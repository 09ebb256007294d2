use qc_lattice::{Mesh, Region, Site, Vector};

use super::sampling::sample;
use crate::{ModelError, Scheme, Terms};

const MOST_SWEEPS: usize = 2000;
/// The part of a hat function's sum that the weights may miss.
const ACCURACY: f64 = 1e-13;

/// Cluster summation (Knap and Ortiz; Eidel and Stukowski): the sites around each node stand for all.
///
/// A site within the radius of a node joins its cluster if that node's hat function is the largest
/// there. The clusters' weights sum every hat function to its volume in sites. On a graded mesh the
/// error does not fall as the radius grows (Luskin and Ortner, arXiv 0811.4214).
#[derive(Clone, Copy, Debug)]
pub struct ClusterSummation {
    radius: f64,
}

impl ClusterSummation {
    /// The scheme whose clusters have this Cartesian radius. Zero leaves the nodes alone.
    pub fn new(radius: f64) -> Self {
        Self { radius }
    }
}

impl<const D: usize> Scheme<D> for ClusterSummation {
    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        let ball = mesh.lattice().ball(Vector::zeros(), self.radius);
        let bounds = ball
            .bounds()
            .filter(|_| (0.0..=100.0 * mesh.lattice().spacing()).contains(&self.radius));
        let steps: Vec<Site<D>> = bounds
            .ok_or(ModelError::ClusterRadius(self.radius))?
            .sites()
            .filter(|&step| ball.contains(step))
            .collect();
        // For each node, its cluster's sites, and what any cluster adds to its hat function.
        let mut clusters: Vec<Vec<Site<D>>> = mesh.sites().iter().map(|&site| vec![site]).collect();
        let mut hats: Vec<Vec<(usize, f64)>> =
            (0..clusters.len()).map(|node| vec![(node, 1.0)]).collect();
        for (node, &centre) in mesh.sites().iter().enumerate() {
            for site in steps.iter().map(|&step| centre + step) {
                let is_between = mesh.node(site).is_none() && mesh.domain().contains(site);
                let Some(element) = is_between.then(|| mesh.coarse_element_at(site)).flatten()
                else {
                    continue;
                };
                let shares = || element.nodes().iter().copied().zip(element.weights_at(site));
                if shares()
                    .max_by(|a, b| a.1.total_cmp(&b.1).then(a.0.cmp(&b.0)))
                    .is_some_and(|(nearest, _)| nearest == node)
                {
                    clusters[node].push(site);
                    shares().for_each(|(corner, share)| hats[corner].push((node, share)));
                }
            }
        }
        let mut hosts = vec![None; clusters.len()];
        for element in mesh.elements().filter(|element| !element.is_canonical()) {
            element.nodes().iter().for_each(|&node| hosts[node] = Some(element));
        }
        for ((cluster, host), weight) in
            clusters.iter().zip(&hosts).zip(weights(&hats, &volumes(mesh))?)
        {
            sample(terms, cluster[0], weight, host.as_ref())?;
            for &site in &cluster[1..] {
                sample(terms, site, weight, mesh.coarse_element_at(site))?;
            }
        }
        Ok(())
    }
}

/// The sites that each hat function covers. Among canonical elements that is one, at a surface too.
fn volumes<const D: usize>(mesh: &Mesh<D>) -> Vec<f64> {
    let mut sums = vec![(0.0, false); mesh.sites().len()];
    for element in mesh.elements() {
        for &node in element.nodes() {
            sums[node].0 += element.sites() / (D + 1) as f64;
            sums[node].1 |= !element.is_canonical();
        }
    }
    sums.into_iter().map(|(volume, is_coarse)| if is_coarse { volume } else { 1.0 }).collect()
}

/// By Gauss–Seidel sweeps: a hat function gets most from its own cluster.
fn weights(hats: &[Vec<(usize, f64)>], volumes: &[f64]) -> Result<Vec<f64>, ModelError> {
    let mut weights = vec![0.0; hats.len()];
    for _ in 0..MOST_SWEEPS {
        let mut is_exact = true;
        for (node, (hat, volume)) in hats.iter().zip(volumes).enumerate() {
            let missing =
                volume - hat.iter().map(|&(cluster, share)| share * weights[cluster]).sum::<f64>();
            weights[node] += missing
                / hat.iter().filter(|entry| entry.0 == node).map(|entry| entry.1).sum::<f64>();
            is_exact &= missing.abs() <= ACCURACY * volume;
        }
        if is_exact {
            return Ok(weights);
        }
    }
    Err(ModelError::ClusterWeights)
}
