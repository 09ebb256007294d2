use qc_core::{EvalError, cg::LinearCg};
use qc_lattice::{Lattice, Mesh, Region, Shape, Site, Vector};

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
    #[inline(never)]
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
        let images = mesh.domain().images(1);
        let mut edge: Vec<Vector> = edge
            .flat_map(|(&site, _)| {
                images.iter().map(move |&image| mesh.lattice().position(site + image))
            })
            .collect();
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
        let mut values: Vec<f64> = mesh.site_positions().zip(&inside).map(cubic).collect();
        if self.profile == Profile::Optimal {
            smooth(mesh, &mut values)?;
        }
        Ok(values)
    }
}

/// The least length within which the edges span all directions. The shortest ones alone may be parallel, and
/// would leave β free to jump from row to row.
fn spanning_length<const D: usize>(lattice: &Lattice<D>) -> f64 {
    let mut edges: Vec<Vector> = Site::edges().map(|edge| lattice.position(edge)).collect();
    edges.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
    let (mut axes, mut length) = (Vec::<Vector>::new(), 0.0);
    for edge in edges {
        let across = axes.iter().fold(edge, |rest, axis| rest - axis * axis.dot(&rest));
        if let Some(axis) = across.try_normalize(1e-6 * edge.norm()) {
            axes.push(axis);
            length = edge.norm();
        }
    }
    length
}

/// Minimises the squared second differences over the values between 0 and 1, by conjugate gradients.
fn smooth<const D: usize>(mesh: &Mesh<D>, values: &mut [f64]) -> Result<(), EvalError> {
    let free: Vec<usize> =
        (0..values.len()).filter(|&node| 0.0 < values[node] && values[node] < 1.0).collect();
    let length = |edge: Site<D>| mesh.lattice().position(edge).norm();
    let longest = 1.3 * spanning_length(mesh.lattice());
    let is_direction = |&edge: &Site<D>| edge > Site::ORIGIN && length(edge) < longest;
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
    let mut bend = |field: &[f64], on_free: &mut [f64]| {
        free.iter().for_each(|&node| image[node] = 0.0);
        for &[a, b, c] in &triples {
            let second = field[a] - 2.0 * field[b] + field[c];
            image[a] += second;
            image[b] -= 2.0 * second;
            image[c] += second;
        }
        free.iter().zip(on_free).for_each(|(&node, bend)| *bend = image[node]);
    };
    let ([mut excess, mut change], mut field) =
        ([(); 2].map(|()| vec![0.0; free.len()]), vec![0.0; values.len()]);
    bend(values, &mut excess);
    let operator = &mut |direction: &[f64], image: &mut [f64]| {
        free.iter().zip(direction).for_each(|(&node, &value)| field[node] = value);
        bend(&field, image);
        Ok(())
    };
    let identity = &mut |residual: &[f64], same: &mut [f64]| {
        same.copy_from_slice(residual);
        Ok(())
    };
    // Any blend is valid, but an error left here breaks the body's symmetry, and turns a bifurcation
    // into a sharp bend.
    LinearCg::new(free.len()).solve(operator, identity, &excess, &mut change, 1e-13)?;
    free.iter()
        .zip(change)
        .for_each(|(&node, change)| values[node] = (values[node] - change).clamp(0.0, 1.0));
    Ok(())
}
