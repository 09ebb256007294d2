use qc_lattice::{Mesh, Region, Shape, Site, Vector};

use crate::ModelError;

/// How a [`Blending`] rises from 0 to 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Profile {
    /// The function with the least summed squared second differences along the lattice directions.
    #[default]
    Optimal,
    /// 3t² − 2t³, where t is the distance from the atomistic region over the width.
    Cubic,
}

/// A function β that is 0 in an atomistic region and 1 from some distance away.
///
/// A coarse mesh must be fully refined wherever β < 1, and one interaction range beyond; two for a
/// force-based coupling with a many-body potential.
#[derive(Clone, Debug)]
pub struct Blending<const D: usize> {
    atomistic: Shape<D>,
    width: f64,
    profile: Profile,
}

impl<const D: usize> Blending<D> {
    /// β reaches 1 at the Cartesian distance `width`. Zero gives a sharp interface.
    pub fn new(atomistic: impl Region<D> + 'static, width: f64) -> Self {
        Self { atomistic: Shape::new(atomistic), width, profile: Profile::Optimal }
    }

    /// Sets the profile.
    pub fn profile(self, profile: Profile) -> Self {
        Self { profile, ..self }
    }

    /// The region where β is 0.
    pub fn atomistic(&self) -> &Shape<D> {
        &self.atomistic
    }

    /// β at each node.
    pub fn values(&self, mesh: &Mesh<D>) -> Result<Vec<f64>, ModelError> {
        if !(self.width >= 0.0 && self.width.is_finite()) {
            return Err(ModelError::BlendWidth(self.width));
        }
        let inside = mesh.mask(&self.atomistic);
        let is_on_edge = |site| {
            Site::edges().any(|edge| mesh.node(site + edge).is_some_and(|node| !inside[node]))
        };
        let edge =
            mesh.sites().iter().zip(&inside).filter(|&(&site, &inside)| inside && is_on_edge(site));
        let mut edge: Vec<Vector> = edge.map(|(&site, _)| mesh.lattice().position(site)).collect();
        edge.sort_by(|a, b| a.x.total_cmp(&b.x));
        let cubic = |(at, &inside): (Vector, &bool)| {
            if inside {
                return 0.0;
            }
            let slab = &edge[edge.partition_point(|site| site.x < at.x - self.width)..];
            let near = slab.iter().take_while(|site| site.x < at.x + self.width);
            let t =
                near.map(|site| (site - at).norm_squared()).fold(f64::INFINITY, f64::min).sqrt()
                    / self.width;
            if t < 1.0 - 1e-9 { t * t * (3.0 - 2.0 * t) } else { 1.0 }
        };
        let mut values: Vec<f64> = mesh.positions().zip(&inside).map(cubic).collect();
        if self.profile == Profile::Optimal {
            smooth(mesh, &mut values);
        }
        Ok(values)
    }
}

/// Minimises the squared second differences over the values between 0 and 1, by conjugate gradients.
fn smooth<const D: usize>(mesh: &Mesh<D>, values: &mut [f64]) {
    let free: Vec<usize> =
        (0..values.len()).filter(|&node| 0.0 < values[node] && values[node] < 1.0).collect();
    let lattice = mesh.lattice();
    let is_direction = |&edge: &Site<D>| {
        edge > Site::ORIGIN && lattice.position(edge).norm() < 1.3 * lattice.spacing()
    };
    let mut triples = Vec::new();
    for (&node, edge) in free
        .iter()
        .flat_map(|node| Site::edges().filter(is_direction).map(move |edge| (node, edge)))
    {
        let line = [-2, -1, 0, 1, 2].map(|steps| mesh.node(mesh.sites()[node] + edge * steps));
        triples.extend(line.windows(3).filter_map(|three| Some([three[0]?, three[1]?, three[2]?])));
    }
    triples.sort_unstable();
    triples.dedup();

    let mut image = vec![0.0; values.len()];
    let mut bend = |field: &[f64]| -> Vec<f64> {
        free.iter().for_each(|&node| image[node] = 0.0);
        for &[a, b, c] in &triples {
            let second = field[a] - 2.0 * field[b] + field[c];
            image[a] += second;
            image[b] -= 2.0 * second;
            image[c] += second;
        }
        free.iter().map(|&node| image[node]).collect()
    };
    let mut residual = bend(values);
    let (mut direction, mut previous) = (vec![0.0; values.len()], f64::INFINITY);
    // Any error left here breaks the body's symmetry, and turns a bifurcation into a sharp bend.
    let target = 1e-26 * residual.iter().map(|r| r * r).sum::<f64>();
    for _ in 0..4 * free.len() {
        let square: f64 = residual.iter().map(|r| r * r).sum();
        if square <= target {
            break;
        }
        free.iter()
            .zip(&residual)
            .for_each(|(&node, r)| direction[node] = square / previous * direction[node] - r);
        let change = bend(&direction);
        let step =
            square / free.iter().zip(&change).map(|(&node, c)| direction[node] * c).sum::<f64>();
        free.iter().for_each(|&node| values[node] += step * direction[node]);
        residual.iter_mut().zip(change).for_each(|(r, change)| *r += step * change);
        previous = square;
    }
    values.iter_mut().for_each(|value| *value = value.clamp(0.0, 1.0));
}
