//! Where a coupled solution is least accurate, and what to refine there.

use crate::{Element, GeometryError, Grading, Mesh, Region, Shape, Site};

/// A solution's estimated H¹ error, element by element.
///
/// The indicator is Zienkiewicz and Zhu's: the distance of an element's gradient from the averages
/// at its corners. On a coarse element it measures the interpolation error. On the canonical
/// elements at the atomistic region's edge it measures the coupling's, since both grow with the
/// strain gradient. Elsewhere the error is of higher order, and counts as zero. The error from
/// clamping a finite domain is not included.
#[derive(Clone, Debug)]
pub struct ErrorEstimate<const D: usize> {
    /// The largest first.
    squares: Vec<(f64, Element<D>)>,
    atoms: Vec<Site<D>>,
}

/// A finer mesh, and a larger atomistic region.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Refinement<const D: usize> {
    /// The new atomistic region.
    pub atomistic: Shape<D>,
    /// The new grading.
    pub grading: Grading<D>,
}

impl<const D: usize> ErrorEstimate<D> {
    /// Estimates the error of `field`, a solution with this atomistic region.
    #[inline(never)]
    pub fn new(
        mesh: &Mesh<D>,
        field: &[f64],
        atomistic: &dyn Region<D>,
    ) -> Result<Self, GeometryError> {
        let (gradients, inside) = (mesh.gradients(field)?, mesh.mask(atomistic));
        let averages = mesh.at_nodes(&gradients);
        let mut squares = Vec::new();
        for (element, gradient) in mesh.elements().zip(&gradients) {
            let atoms = element.nodes().iter().filter(|&&node| inside[node]).count();
            if !element.is_canonical() || (1..=D).contains(&atoms) {
                let misfits =
                    element.nodes().iter().map(|&node| (averages[node] - gradient).norm_squared());
                let volume = element.sites() * mesh.lattice().volume_per_site();
                squares.push((volume * misfits.sum::<f64>() / (D + 1) as f64, element));
            }
        }
        squares.sort_by(|a, b| b.0.total_cmp(&a.0));
        let atoms =
            mesh.sites().iter().zip(inside).filter(|(_, inside)| *inside).map(|(&site, _)| site);
        Ok(Self { squares, atoms: atoms.collect() })
    }

    /// The estimate for the whole mesh.
    pub fn total(&self) -> f64 {
        self.squares.iter().map(|(square, _)| square).sum::<f64>().sqrt()
    }

    /// Treats the worst elements, which make up `fraction` of the squared estimate (Dörfler's rule).
    /// Coarse ones are split, and the atomistic region grows over those at its edge.
    #[inline(never)]
    pub fn refine(&self, grading: Grading<D>, atomistic: Shape<D>, fraction: f64) -> Refinement<D> {
        let mut remaining = fraction * self.total().powi(2);
        let marked = self.squares.iter().take_while(|(square, _)| {
            remaining -= square;
            remaining + square > 0.0
        });
        let (at_edge, coarse): (Vec<&Element<D>>, Vec<_>) =
            marked.map(|(_, element)| element).partition(|e| e.is_canonical());
        // Holes are no nodes, but stay part of the region.
        let neighbours =
            self.atoms.iter().flat_map(|&site| Site::edges().map(move |edge| site + edge));
        let old =
            neighbours.filter(|&site| atomistic.contains(site)).chain(self.atoms.iter().copied());
        let grown = Shape::from_sites(
            old.chain(at_edge.iter().flat_map(|element| element.corners()).copied()),
        );
        Refinement { grading: grading.split(coarse), atomistic: grown }
    }
}
