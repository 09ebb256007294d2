//! Vector fields on a mesh, and their norms.

use crate::{Cut, Element, GeometryError, Matrix, Mesh, Site, Vector};

impl<const D: usize> Mesh<D> {
    /// The field that has the value `at(position)` at each of the [`positions`](Self::positions). Surplus components are dropped.
    pub fn field(&self, mut at: impl FnMut(Vector) -> Vector) -> Vec<f64> {
        let width = self.crystal().components();
        // Each node writes all three components, and the next overwrites those that are surplus.
        let mut field = vec![0.0; self.unknowns() + 2];
        let mut start = 0;
        self.positions().for_each(|position| {
            field[start..start + 3].copy_from_slice(at(position).as_slice());
            start += width;
        });
        field.truncate(self.unknowns());
        field
    }

    /// The displacement `F x − x` of a homogeneous deformation.
    pub fn homogeneous(&self, deformation: Matrix) -> Vec<f64> {
        let gradient = deformation - Matrix::identity();
        self.field(|position| gradient * position)
    }

    /// A field as a vector for each of the [`positions`](Self::positions). Fails if its length is wrong or a value is not finite.
    pub fn vectors(&self, field: &[f64]) -> Result<Vec<Vector>, GeometryError> {
        let (expected, found) = (self.unknowns(), field.len());
        if expected != found {
            return Err(GeometryError::WrongLength { expected, found });
        }
        let atoms = field.chunks_exact(self.crystal().components()).enumerate();
        atoms
            .map(|(atom, values)| {
                if !values.iter().all(|value| value.is_finite()) {
                    let site = self.sites()[atom / self.crystal().sublattices().len()];
                    return Err(GeometryError::NonFiniteField { site: site.0.to_vec() });
                }
                Ok(Vector::from_fn(|k, _| values.get(k).copied().unwrap_or(0.0)))
            })
            .collect()
    }

    /// A field as one vector per node: the mean over the sublattices that the perfect crystal fills.
    #[doc(hidden)]
    pub fn site_vectors(&self, field: &[f64]) -> Result<Vec<Vector>, GeometryError> {
        let (values, crystal) = (self.vectors(field)?, self.crystal());
        let mean = |node: &[Vector]| {
            crystal.occupied().map(|index| node[index]).sum::<Vector>()
                / crystal.atoms_per_site() as f64
        };
        Ok(match crystal.sublattices().len() {
            1 => values,
            count => values.chunks(count).map(mean).collect(),
        })
    }

    /// The gradient of a field on each of the [`elements`](Self::elements).
    pub fn gradients(&self, field: &[f64]) -> Result<Vec<Matrix>, GeometryError> {
        let values = self.site_vectors(field)?;
        Ok(self.elements().map(|element| self.gradient_on(&element, &values)).collect())
    }

    /// The deformation gradient of a displacement at each node: the mean over its elements. A
    /// dislocation's jump does not count.
    pub fn deformations(&self, displacement: &[f64]) -> Result<Vec<Matrix>, GeometryError> {
        let values = self.site_vectors(displacement)?;
        let gradient = |element: Element<D>| {
            self.gradient_on(&self.unslipped(&element, 0).unwrap_or(element), &values)
                + self.jump_gradient(&element)
        };
        let gradients: Vec<Matrix> = self.elements().map(gradient).collect();
        Ok(self.at_nodes(&gradients).iter().map(|gradient| Matrix::identity() + gradient).collect())
    }

    /// For each node, the mean of a quantity over its elements.
    pub(super) fn at_nodes(&self, on_elements: &[Matrix]) -> Vec<Matrix> {
        let mut sums = vec![(Matrix::zeros(), 0.0); self.sites().len()];
        for (element, value) in self.elements().zip(on_elements) {
            element
                .nodes()
                .iter()
                .for_each(|&node| sums[node] = (sums[node].0 + value, sums[node].1 + 1.0));
        }
        sums.into_iter().map(|(sum, count)| sum / f64::max(count, 1.0)).collect()
    }

    /// The z component of the [`jump`](Self::jump).
    #[inline]
    pub fn slip(&self, from: Site<D>, to: Site<D>) -> f64 {
        self.jump(from, to).z
    }

    /// What to add to the change of the displacement from one site to another, to undo the jump at the
    /// domain's [screw dislocation](crate::Domain::with_screw) or [slipped plane](crate::Cut). Zero without one.
    #[inline]
    #[doc(hidden)]
    pub fn jump(&self, from: Site<D>, to: Site<D>) -> Vector {
        let (position, domain) = (|site| self.lattice().position(site), self.domain());
        let screw = domain.screw().map_or(0.0, |screw| screw.slip(position(from), position(to)));
        screw * Vector::z()
            + domain.slip_between(from, to).unwrap_or_default()
            + domain.cut().map_or(Vector::zeros(), |cut| {
                f64::from(cut.turns(position(from), position(to))) * cut.burgers()
            })
    }

    /// An element as the crystal on the side of one `corner` sees it: the corners beyond a slipped plane
    /// are at the sites whose places they have taken. `None` if that would flatten or invert it.
    #[doc(hidden)]
    pub fn unslipped(&self, element: &Element<D>, corner: usize) -> Option<Element<D>> {
        if !self.has_slipped() {
            return Some(*element);
        }
        self.seen_from(element, element.corners()[corner])
    }

    /// Whether any sites have new neighbours.
    pub(super) fn has_slipped(&self) -> bool {
        let domain = self.domain();
        domain.cut().is_some_and(Cut::has_edge_component) || !domain.slipped_edges().is_empty()
    }

    pub(super) fn seen_from(&self, element: &Element<D>, from: Site<D>) -> Option<Element<D>> {
        element.with_corners(|site| site - self.lattice().site_near(self.jump(from, site)))
    }

    /// What the [`jump`](Self::jump) adds to a displacement's gradient on an [unslipped](Self::unslipped) element.
    #[doc(hidden)]
    pub fn jump_gradient(&self, element: &Element<D>) -> Matrix {
        if self.domain().screw().is_none() && self.domain().cut().is_none() && !self.has_slipped() {
            return Matrix::zeros();
        }
        let unslipped = self.unslipped(element, 0).unwrap_or(*element);
        let corners = element.corners().iter().zip(unslipped.gradients(self.lattice()));
        corners
            .map(|(&corner, hat)| self.jump(element.corners()[0], corner) * hat.transpose())
            .sum()
    }

    /// Whether a crack's slit lies between two sites.
    #[inline]
    #[doc(hidden)]
    pub fn is_parted(&self, from: Site<D>, to: Site<D>) -> bool {
        self.domain()
            .slit()
            .is_some_and(|slit| super::slit::parts(slit, self.lattice(), &[from, to]))
    }

    /// The w¹˙<sup>∞</sup> norm: the largest `|u(x + b) − u(x)| / |b|` over the edges of elements.
    /// Shifts count as in [`h1_norm`](Self::h1_norm).
    pub fn w1_inf_norm(&self, field: &[f64]) -> Result<f64, GeometryError> {
        let values = self.site_vectors(field)?;
        let mut largest = self.shift_squares(field, &values)?.into_iter().fold(0.0, f64::max);
        for element in self.elements() {
            let (nodes, corners) = (element.nodes(), element.corners());
            for (i, j) in (0..=D).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let edge: Site<D> = corners[i] - corners[j];
                let change = (values[nodes[i]] - values[nodes[j]]).norm_squared();
                largest = largest.max(change / self.lattice().position(edge).norm_squared());
            }
        }
        Ok(largest.sqrt())
    }

    /// The H¹ seminorm: the L² norm of the gradient of the piecewise linear interpolant.
    ///
    /// With several atoms on a site, their shifts from its mean count as strains, in units of a bond.
    pub fn h1_norm(&self, field: &[f64]) -> Result<f64, GeometryError> {
        let values = self.site_vectors(field)?;
        let shifts = self.shift_squares(field, &values)?;
        let square = |element: Element<D>| {
            let shift: f64 = element.nodes().iter().filter_map(|&node| shifts.get(node)).sum();
            element.sites()
                * (self.gradient_on(&element, &values).norm_squared() + shift / (D + 1) as f64)
        };
        Ok((self.elements().map(square).sum::<f64>() * self.lattice().volume_per_site()).sqrt())
    }

    /// For each node, the squares of its atoms' shifts over that of a bond. Empty if a site has one atom.
    fn shift_squares(&self, field: &[f64], means: &[Vector]) -> Result<Vec<f64>, GeometryError> {
        let crystal = self.crystal();
        if crystal.atoms_per_site() == 1 {
            return Ok(Vec::new());
        }
        let (values, unit) = (self.vectors(field)?, crystal.bond_length().powi(2));
        let square = |(node, mean): (&[Vector], &Vector)| {
            crystal.occupied().map(|index| (node[index] - mean).norm_squared()).sum::<f64>() / unit
        };
        Ok(values.chunks(crystal.sublattices().len()).zip(means).map(square).collect())
    }

    pub(crate) fn gradient_on(&self, element: &Element<D>, values: &[Vector]) -> Matrix {
        let corners = element.nodes().iter().zip(element.gradients(self.lattice()));
        corners.map(|(&node, hat)| values[node] * hat.transpose()).sum()
    }
}
