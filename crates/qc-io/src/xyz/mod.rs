//! Extended XYZ, which ASE and OVITO read and write.

mod comment;
mod matching;
mod read;

use std::io::{self, BufWriter, Write};

pub use read::XyzFrame;

use crate::{Snapshot, elements::is_symbol, snapshot::Cell};

impl<const D: usize> Snapshot<'_, D> {
    /// Writes the nodes and their values as extended XYZ.
    ///
    /// ASE reads only chemical symbols. An element with another name has the species `X`, and its
    /// name stands in the comment line as `element`.
    pub fn write_xyz(&self, mut out: impl Write) -> io::Result<()> {
        self.write_xyz_to(&mut out)
    }

    #[inline(never)]
    fn write_xyz_to(&self, out: &mut dyn Write) -> io::Result<()> {
        let (mut out, Cell { edges, origin, is_periodic }) = (BufWriter::new(out), self.cell());
        let list = |values: &mut dyn Iterator<Item = &f64>| {
            values.map(|v| format!("{v:?}")).collect::<Vec<_>>().join(" ")
        };
        writeln!(out, "{}", self.positions.len())?;
        write!(
            out,
            r#"Lattice="{}" Origin="{}" "#,
            list(&mut edges.iter().flatten()),
            list(&mut origin.iter())
        )?;
        write!(out, "Properties=species:S:1:pos:R:3")?;
        for column in &self.columns {
            write!(
                out,
                ":{}:{}:{}",
                column.name,
                if column.is_integer { "I" } else { "R" },
                column.width
            )?;
        }
        write!(
            out,
            r#" pbc="{}""#,
            is_periodic.map(|periodic| if periodic { "T" } else { "F" }).join(" ")
        )?;
        let names: Vec<&str> = self.elements.iter().map(|element| &*element.symbol).collect();
        let symbols: Vec<&str> =
            names.iter().map(|&name| if is_symbol(name) { name } else { "X" }).collect();
        if symbols != names {
            write!(out, r#" element="{}""#, names.join(" "))?;
        }
        if !self.title.is_empty() {
            let title = self.title.replace('\\', r"\\").replace('"', r#"\""#);
            // Unescaped, this word makes OVITO take the file for one of Open Babel's.
            write!(out, r#" title="{}""#, title.replace("%PBC", r"%\PBC"))?;
        }
        for (node, position) in self.positions.iter().enumerate() {
            write!(out, "\n{} {}", symbols[self.atoms[node].1.0], list(&mut position.iter()))?;
            self.columns
                .iter()
                .flat_map(|column| column.words(node))
                .try_for_each(|word| write!(out, " {word}"))?;
        }
        writeln!(out)?;
        out.flush()
    }
}
