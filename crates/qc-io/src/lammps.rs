//! The data file of LAMMPS's `read_data`, in the `atomic` style.

use std::{
    array,
    io::{self, BufWriter, Write},
};

use qc_lattice::{Matrix, Vector};

use crate::{
    Constituent, Snapshot,
    snapshot::{Cell, periods},
};

/// Relative to its vector, a smaller component is rounding.
const NEGLIGIBLE: f64 = 1e-10;

impl<const D: usize> Snapshot<'_, D> {
    /// Writes the nodes as the atoms of a LAMMPS data file. The first line names the `boundary`
    /// command that goes with it.
    ///
    /// LAMMPS needs the first period along x and the second in the xy plane. Any other cell is
    /// rotated, and the second line is then `# axes` and the rows of the rotation R: an atom at y is
    /// written at R y. Periods are added to each other to bring tilts within LAMMPS's limits.
    pub fn write_lammps_data(&self, mut out: impl Write) -> io::Result<()> {
        self.write_lammps_data_to(&mut out)
    }

    #[inline(never)]
    fn write_lammps_data_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let cell = self.cell();
        if suits_lammps(&cell) {
            return self.write_data(out, &cell, &self.positions, "");
        }
        let periods = periods(self.mesh);
        let axes = axes_along(&periods);
        let positions: Vec<Vector> = self.positions.iter().map(|y| axes * y).collect();
        let periods = array::from_fn(|k| {
            periods.get(k).map(|period| axes * period).map(|period| period * period[k].signum())
        });
        let cell = Cell::around(&positions, periods, self.mesh.crystal().range());
        let rows: String = axes.transpose().iter().map(|entry| format!(" {entry:?}")).collect();
        self.write_data(out, &cell, &positions, &format!("# axes{rows}\n"))
    }

    fn write_data(
        &self,
        out: impl Write,
        cell: &Cell,
        positions: &[Vector],
        comment: &str,
    ) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        // Unlike "s", "m" never shrinks below the box, so a flat body keeps a volume.
        let boundary = cell.is_periodic.map(|periodic| if periodic { "p" } else { "m" }).join(" ");
        // LAMMPS reads at most 255 bytes of a line.
        let title: String =
            self.title.char_indices().take_while(|&(at, _)| at < 200).map(|(_, c)| c).collect();
        writeln!(out, "boundary {boundary}; {title}\n{comment}")?;
        writeln!(out, "{} atoms\n{} atom types\n", positions.len(), self.elements.len())?;
        let (low, high) = (cell.origin, cell.origin + Matrix::from_columns(&cell.edges).diagonal());
        for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
            writeln!(out, "{:?} {:?} {name}lo {name}hi", low[axis], high[axis])?;
        }
        let lengths = high - low;
        let tilts @ [xy, xz, yz] = tilts(cell.edges, lengths);
        if tilts.iter().any(|tilt| tilt.abs() >= NEGLIGIBLE * lengths.sum()) {
            writeln!(out, "{xy:?} {xz:?} {yz:?} xy xz yz")?;
        }
        writeln!(out, "\nMasses\n")?;
        for (Constituent { symbol, mass, .. }, kind) in self.elements.iter().zip(1..) {
            // Some potential files give no true mass, and LAMMPS refuses one that is not positive.
            let mass = if *mass > 0.0 && mass.is_finite() { *mass } else { 1.0 };
            writeln!(out, "{kind} {mass:?} # {symbol}")?;
        }
        writeln!(out, "\nAtoms # atomic\n")?;
        for ((y, (_, species)), id) in positions.iter().zip(&self.atoms).zip(1..) {
            writeln!(out, "{id} {} {:?} {:?} {:?}", species.0 + 1, y.x, y.y, y.z)?;
        }
        out.flush()
    }
}

/// An edge may lean only along an earlier axis. That must be periodic, or atoms would lie outside.
fn suits_lammps(cell: &Cell) -> bool {
    cell.edges.iter().enumerate().all(|(k, edge)| {
        let may_lean = |axis: usize| axis == k || (axis < k && cell.is_periodic[axis]);
        (0..3).all(|axis| may_lean(axis) || edge[axis].abs() < NEGLIGIBLE * edge.norm())
    })
}

/// The rotation that takes the first period to x and the second into the xy plane.
fn axes_along(periods: &[Vector]) -> Matrix {
    // Without the noise, a permutation of the axes keeps every digit of the positions.
    let unit = |v: Vector| v.map(|c| if c.abs() < 1e-14 * v.norm() { 0.0 } else { c }).normalize();
    let x = unit(periods.first().copied().unwrap_or(Vector::x()));
    let second = periods.get(1).copied().unwrap_or(Vector::ith(x.iamin(), 1.0));
    let y = unit(second - second.dot(&x) * x);
    Matrix::from_columns(&[x, y, x.cross(&y)]).transpose()
}

/// xy, xz and yz of the same lattice of periods, each at most half the length that it leans along.
fn tilts([a, b, c]: [Vector; 3], lengths: Vector) -> [f64; 3] {
    let reduce = |edge: Vector, by: Vector, axis: usize| {
        let ratio = edge[axis] / by[axis];
        if ratio.abs() > 0.5 + 1e-14 { edge - ratio.round() * by } else { edge }
    };
    let (b, c) = (reduce(b, a, 0), reduce(reduce(c, b, 1), a, 0));
    // Exactly half is common, and LAMMPS allows no rounding beyond it.
    let limit = |tilt: f64, length: f64| tilt.abs().min(0.5 * length).copysign(tilt);
    [limit(b.x, lengths.x), limit(c.x, lengths.x), limit(c.y, lengths.y)]
}
