//! VTK's XML format for unstructured grids, which ParaView reads.

use std::io::{self, BufWriter, Write};

use qc_lattice::Element;

use crate::{Snapshot, markup::escape_markup};

/// VTK's numbers for the vertex, the line, the triangle and the tetrahedron.
const CELL_TYPES: [u8; 4] = [1, 3, 5, 10];

impl<const D: usize> Snapshot<'_, D> {
    /// Writes the deformed elements and the values on their nodes as VTU. Elements that reach round
    /// a period are left out, since they would be drawn across the body.
    ///
    /// Elements join the atoms of the first sublattice, and the others are single vertices.
    pub fn write_vtu(&self, mut out: impl Write) -> io::Result<()> {
        self.write_vtu_to(&mut out)
    }

    #[inline(never)]
    fn write_vtu_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut out, sites) = (BufWriter::new(out), self.mesh.sites());
        let is_whole = |element: &Element<D>| {
            element.nodes().iter().zip(element.corners()).all(|(&n, &c)| sites[n] == c)
        };
        let (count, points) = (self.mesh.crystal().sublattices().len(), self.positions.len());
        let point =
            |node: usize| self.atoms.binary_search_by_key(&(node * count), |atom| atom.0).ok();
        let corners =
            |element: Element<D>| self.oriented(&element).into_iter().map(point).collect();
        let mut cells: Vec<Vec<usize>> =
            self.mesh.elements().filter(is_whole).filter_map(corners).collect();
        // A point that belongs to no cell is not drawn.
        let is_loose =
            |&point: &usize| !self.atoms[point].0.is_multiple_of(count) || cells.is_empty();
        let loose: Vec<usize> = (0..points).filter(is_loose).collect();
        cells.extend(loose.into_iter().map(|point| vec![point]));
        writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(
            out,
            r#"<VTKFile type="UnstructuredGrid" version="0.1" byte_order="LittleEndian">"#
        )?;
        writeln!(out, r#"<UnstructuredGrid title="{}">"#, escape_markup(&self.title))?;
        writeln!(out, r#"<Piece NumberOfPoints="{}" NumberOfCells="{}">"#, points, cells.len())?;
        writeln!(out, "<PointData>")?;
        for column in &self.columns {
            let rows = (0..points).map(|node| column.words(node).collect::<Vec<_>>().join(" "));
            array(
                &mut out,
                if column.is_integer { "Int32" } else { "Float64" },
                &column.name,
                column.width,
                rows,
            )?;
        }
        writeln!(out, "</PointData>\n<Points>")?;
        array(
            &mut out,
            "Float64",
            "Points",
            3,
            self.positions.iter().map(|y| format!("{:?} {:?} {:?}", y.x, y.y, y.z)),
        )?;
        writeln!(out, "</Points>\n<Cells>")?;
        array(&mut out, "Int64", "connectivity", 1, cells.iter().flatten().map(usize::to_string))?;
        array(
            &mut out,
            "Int64",
            "offsets",
            1,
            cells.iter().scan(0, |end, cell| {
                *end += cell.len();
                Some(end.to_string())
            }),
        )?;
        array(
            &mut out,
            "UInt8",
            "types",
            1,
            cells.iter().map(|cell| CELL_TYPES[cell.len() - 1].to_string()),
        )?;
        writeln!(out, "</Cells>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>")?;
        out.flush()
    }

    /// VTK expects a positive volume.
    fn oriented(&self, element: &Element<D>) -> Vec<usize> {
        let mut edges = qc_lattice::Matrix::identity();
        let corners = element.corners();
        (0..D).for_each(|k| {
            edges.set_column(k, &self.mesh.lattice().position(corners[k + 1] - corners[0]))
        });
        let mut nodes = element.nodes().to_vec();
        if edges.determinant() < 0.0 {
            nodes.swap(0, 1);
        }
        nodes
    }
}

fn array(
    out: &mut impl Write,
    kind: &str,
    name: &str,
    width: usize,
    mut rows: impl Iterator<Item = String>,
) -> io::Result<()> {
    let components =
        if width == 1 { String::new() } else { format!(r#" NumberOfComponents="{width}""#) };
    writeln!(out, r#"<DataArray type="{kind}" Name="{name}"{components} format="ascii">"#)?;
    rows.try_for_each(|row| writeln!(out, "{row}"))?;
    writeln!(out, "</DataArray>")
}
