//! From the displacements of an element's atoms to the variables of its cell, and back.
//!
//! The deformation is the gradient of the atoms' mean displacement, and the shifts are taken at the centroid. One
//! point cannot see shifts that vary within the element, so those have a spring of their own, as stiff as the
//! crystal's shifts are on average. It turns with the body, and is slack in every homogeneous state.

use qc_lattice::Vector;
use qc_potential::kernel::{CellEnergy, Harmonic};

use crate::moving::Simplex;

pub(super) struct Kinematics {
    dimension: usize,
    /// The places that a node has, and those of them that hold the cell's atoms.
    pub places: usize,
    pub atoms: Vec<usize>,
    /// From the first atom to each.
    arms: Vec<Vector>,
    stiffness: f64,
}

impl Kinematics {
    pub fn new(cell: &CellEnergy, rest: &Harmonic, places: usize) -> Self {
        let (shifts, rows) = (cell.dimension..cell.rows(), cell.rows());
        let trace = |a: usize, b: usize| {
            (0..cell.components).map(|c| rest.moduli[a * rows + b][(c, c)]).sum::<f64>()
        };
        let of_row = |a: usize| trace(a, a) + shifts.clone().map(|b| trace(a, b)).sum::<f64>();
        Self {
            dimension: cell.dimension,
            places,
            atoms: cell.sublattices.clone(),
            arms: cell.offsets.iter().map(|offset| offset - cell.offsets[0]).collect(),
            stiffness: shifts.clone().map(of_row).sum::<f64>().abs()
                / (cell.components * shifts.len().max(1)) as f64,
        }
    }

    #[inline(always)]
    fn index(&self, simplex: &Simplex, corner: usize, atom: usize) -> usize {
        simplex.nodes[corner] as usize * self.places + self.atoms[atom]
    }

    #[inline(always)]
    fn mean(&self, simplex: &Simplex, corner: usize, field: &[Vector]) -> Vector {
        let mut sum = Vector::zeros();
        for atom in 0..self.atoms.len() {
            sum += field[self.index(simplex, corner, atom)];
        }
        sum / self.atoms.len() as f64
    }

    /// What a field adds to the variables. Only a displacement has the `lift` of 1.
    #[inline(always)]
    pub fn gather(&self, simplex: &Simplex, field: &[Vector], lift: f64, variables: &mut [Vector]) {
        let ((columns, shifts), origin) =
            (variables.split_at_mut(self.dimension), self.mean(simplex, 0, field));
        for (j, column) in columns.iter_mut().enumerate() {
            *column = simplex.slip.as_ref().map_or(Vector::zeros(), |slip| lift * slip.column(j));
        }
        for (edge, hat) in simplex.hats[..self.dimension].iter().enumerate() {
            let change = self.mean(simplex, edge + 1, field) - origin;
            columns.iter_mut().zip(hat).for_each(|(column, slope)| *column += *slope * change);
        }
        for (shift, atom) in shifts.iter_mut().zip(1..) {
            *shift = Vector::zeros();
            for corner in 0..=self.dimension {
                *shift += field[self.index(simplex, corner, atom)]
                    - field[self.index(simplex, corner, 0)];
            }
            *shift /= (self.dimension + 1) as f64;
            columns.iter().zip(&self.arms[atom]).for_each(|(column, arm)| *shift -= *arm * column);
        }
    }

    /// The transpose of [`gather`](Self::gather), added to `field`.
    #[inline(always)]
    pub fn scatter(&self, simplex: &Simplex, pulls: &[Vector], field: &mut [Vector]) {
        let mut columns = [Vector::zeros(); 3];
        columns[..self.dimension].copy_from_slice(&pulls[..self.dimension]);
        for (pull, atom) in pulls[self.dimension..].iter().zip(1..) {
            columns
                .iter_mut()
                .zip(&self.arms[atom])
                .for_each(|(column, arm)| *column -= *arm * pull);
            let share = pull / (self.dimension + 1) as f64;
            for corner in 0..=self.dimension {
                field[self.index(simplex, corner, atom)] += share;
                field[self.index(simplex, corner, 0)] -= share;
            }
        }
        for (edge, hat) in simplex.hats[..self.dimension].iter().enumerate() {
            let share = (hat.x * columns[0] + hat.y * columns[1] + hat.z * columns[2])
                / self.atoms.len() as f64;
            for atom in 0..self.atoms.len() {
                field[self.index(simplex, edge + 1, atom)] += share;
                field[self.index(simplex, 0, atom)] -= share;
            }
        }
    }

    /// Adds the gradient of the spring of this many `sites` to `sums`, and returns its energy.
    #[inline(always)]
    pub fn spring(
        &self,
        simplex: &Simplex,
        sites: f64,
        field: &[Vector],
        sums: &mut [Vector],
    ) -> f64 {
        if self.atoms.len() == 1 {
            return 0.0;
        }
        let (corners, mut means, mut energy) = (self.dimension + 1, [Vector::zeros(); 4], 0.0);
        let stiffness = self.stiffness * sites / corners as f64;
        (0..corners).for_each(|corner| means[corner] = self.mean(simplex, corner, field));
        for atom in 0..self.atoms.len() {
            let shift = |corner: usize| field[self.index(simplex, corner, atom)] - means[corner];
            let middle = (0..corners).map(shift).sum::<Vector>() / corners as f64;
            for corner in 0..corners {
                let departure = shift(corner) - middle;
                energy += 0.5 * stiffness * departure.norm_squared();
                sums[self.index(simplex, corner, atom)] += stiffness * departure;
            }
        }
        energy
    }
}
