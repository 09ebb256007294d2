//! The data file of LAMMPS's `read_data`, in the `atomic` style.

use std::io::{self, BufWriter, Write};

use crate::{Snapshot, snapshot::Cell};

impl<const D: usize> Snapshot<'_, D> {
    /// Writes the nodes as the atoms of a LAMMPS data file. The first line names the `boundary`
    /// command that goes with it.
    ///
    /// LAMMPS needs the first period along x and the second in the xy plane; other cells are
    /// refused with [`io::ErrorKind::InvalidInput`].
    pub fn write_lammps_data(&self, out: impl Write) -> io::Result<()> {
        let Cell { edges: [a, b, c], origin, is_periodic } = self.cell();
        let is_zero = |value: f64| value.abs() < 1e-10 * (a.x + b.y + c.z);
        if ![a.y, a.z, b.z].into_iter().all(is_zero) {
            return Err(io::Error::new(
                io::ErrorKind::InvalidInput,
                "LAMMPS cannot hold a cell with these periods",
            ));
        }
        let mut out = BufWriter::new(out);
        // Unlike "s", "m" never shrinks below the box, so a flat body keeps a volume.
        let boundary = is_periodic.map(|periodic| if periodic { "p" } else { "m" }).join(" ");
        // LAMMPS reads at most 255 bytes of a line.
        let title: String = self.title.chars().take(40).collect();
        writeln!(
            out,
            "boundary {boundary}; {title}\n\n{} atoms\n1 atom types\n",
            self.positions.len()
        )?;
        for (axis, (name, length)) in [("x", a.x), ("y", b.y), ("z", c.z)].into_iter().enumerate() {
            writeln!(out, "{:?} {:?} {name}lo {name}hi", origin[axis], origin[axis] + length)?;
        }
        if ![b.x, c.x, c.y].into_iter().all(is_zero) {
            writeln!(out, "{:?} {:?} {:?} xy xz yz", b.x, c.x, c.y)?;
        }
        writeln!(out, "\nMasses\n\n1 {:?} # {}\n\nAtoms # atomic\n", self.mass, self.symbol)?;
        for (y, id) in self.positions.iter().zip(1..) {
            writeln!(out, "{id} 1 {:?} {:?} {:?}", y.x, y.y, y.z)?;
        }
        out.flush()
    }
}
