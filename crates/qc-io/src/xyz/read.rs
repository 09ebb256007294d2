use std::path::{Path, PathBuf};

use qc_lattice::{AtomSite, Lattice, Mesh, Site, Species, Sublattice, UnitCell, Vector};

use super::{
    comment::Comment,
    matching::{self, FARTHEST, Periods},
};
use crate::{
    FileError, FileFault, read_text,
    snapshot::periods,
    text::{decode, require_count, require_number},
};

/// Without a label, an atom must be within this part of a bond from its place.
const NEAR: f64 = 0.4;

/// The last frame of an XYZ file, plain or extended.
#[derive(Clone, Debug)]
pub struct XyzFrame {
    path: Option<PathBuf>,
    /// The line that counts the atoms.
    first_line: usize,
    atom_lines: Vec<usize>,
    comment: String,
    cell: Option<[Vector; 3]>,
    species: Vec<String>,
    properties: Vec<Property>,
}

#[derive(Clone, Debug)]
struct Property {
    name: String,
    /// One of R, I, L and S: real, integer, logical, or a string, which is not kept.
    kind: char,
    width: usize,
    values: Vec<f64>,
}

impl XyzFrame {
    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, FileError> {
        let path = path.as_ref();
        let frame = last_frame(&read_text(path)?).map_err(|error| error.within(Some(path)))?;
        Ok(Self { path: Some(path.into()), ..frame })
    }

    /// Reads the contents of a file.
    pub fn parse(bytes: &[u8]) -> Result<Self, FileError> {
        last_frame(&decode(bytes)?)
    }

    /// The second line, as it is.
    pub fn comment(&self) -> &str {
        &self.comment
    }

    /// The edges of the cell, if the frame has a `Lattice`.
    pub fn cell(&self) -> Option<[Vector; 3]> {
        self.cell
    }

    /// Each atom's species, if the frame has that column.
    pub fn species(&self) -> &[String] {
        &self.species
    }

    /// Each atom's position.
    pub fn positions(&self) -> Vec<Vector> {
        self.property("pos")
            .unwrap_or_default()
            .chunks_exact(3)
            .map(Vector::from_column_slice)
            .collect()
    }

    /// The numbers of a property, atom by atom. Its name may be in any case.
    pub fn property(&self, name: &str) -> Option<&[f64]> {
        self.properties
            .iter()
            .find(|property| property.name.eq_ignore_ascii_case(name))
            .map(|p| &p.values[..])
    }

    /// The names of its properties that hold numbers, in the file's order.
    pub fn property_names(&self) -> impl Iterator<Item = &str> {
        self.properties
            .iter()
            .filter(|property| property.kind != 'S')
            .map(|property| &*property.name)
    }

    /// The [primitive](UnitCell::primitive) cell of the crystal that the frame repeats to, with the frame's `Lattice` as its
    /// conventional cell. Its species are numbered as in [`distinct_species`](Self::distinct_species).
    pub fn unit_cell(&self) -> Result<UnitCell<3>, FileError> {
        let fail = |fault: FileFault| fault.on(self.first_line + 1).within(self.path.as_deref());
        let edges = self.cell.ok_or_else(|| {
            fail(FileFault::Expected("the cell's edges, as Lattice=\"…\" with nine numbers"))
        })?;
        let (names, positions) = (self.distinct_species(), self.positions());
        let species = |atom: usize| {
            self.species.get(atom).and_then(|name| names.iter().position(|known| known == name))
        };
        let atoms = positions
            .iter()
            .enumerate()
            .map(|(atom, &at)| Sublattice::new(at, Species(species(atom).unwrap_or(0))));
        let cell = Lattice::new(edges.map(Into::into))
            .and_then(|lattice| UnitCell::primitive(lattice, atoms));
        cell.map_err(|error| fail(error.into()))
    }

    /// Its species, in the order in which each first appears.
    pub fn distinct_species(&self) -> Vec<&str> {
        let mut seen = std::collections::HashSet::new();
        self.species.iter().map(String::as_str).filter(|&name| seen.insert(name)).collect()
    }

    /// The displacement that takes the nodes of `mesh` to these positions.
    ///
    /// Atoms are matched by their `site` column if there is one. Otherwise they are matched by
    /// position, in any order, or by the order of the rows where they have moved too far for that. If
    /// neither is clear, it fails. Atoms that were wrapped into a periodic cell are taken back to
    /// their nearest image.
    ///
    /// Where a site can have several atoms or none, they need the columns `site` and `sublattice`, or must be near
    /// their places once any `displacement` column is undone.
    #[inline(never)]
    pub fn displacement<const D: usize>(&self, mesh: &Mesh<D>) -> Result<Vec<f64>, FileError> {
        let fail = |fault: FileFault, line| fault.on(line).within(self.path.as_deref());
        let (positions, occupants) = (self.positions(), mesh.occupants());
        let (nodes, count) =
            (occupants.iter().flatten().count(), mesh.crystal().sublattices().len());
        if positions.len() != nodes {
            return Err(fail(
                FileFault::AtomCount { atoms: positions.len(), nodes },
                self.first_line,
            ));
        }
        let vectors = |name| {
            let values = self.property(name).filter(|values| values.len() == 3 * nodes)?;
            Some(values.chunks_exact(3).map(Vector::from_column_slice).collect::<Vec<_>>())
        };
        let written = vectors("displacement");
        let sublattices = self.property("sublattice").filter(|values| values.len() == nodes);
        let matched = match vectors("site").filter(|_| count == 1 || sublattices.is_some()) {
            Some(sites) => {
                let label = |atom: usize| {
                    named(&sites[atom], sublattices.map_or(0.0, |values| values[atom]))
                };
                claim(mesh, &occupants, (0..nodes).map(label))
                    .map_err(|atom| (FileFault::Expected("a site of the mesh, named once"), atom))
            }
            None if nodes == mesh.sites().len() && count == 1 => {
                matching::nodes(mesh, &positions, written.as_deref())
                    .map_err(|atom| (FileFault::UnclearSite, atom))
            }
            None => {
                let reach = NEAR * mesh.crystal().bond_length();
                let label = |atom: usize| {
                    let undone = positions[atom]
                        - written.as_ref().map_or(Vector::zeros(), |written| written[atom]);
                    let found = (undone.amax() < FARTHEST * reach)
                        .then(|| mesh.crystal().nearest_atom(undone));
                    found.filter(|(_, step)| step.norm() < reach).map(|(label, _)| label)
                };
                claim(mesh, &occupants, (0..nodes).map(label))
                    .map_err(|atom| (FileFault::UnclearSite, atom))
            }
        };
        let matched = matched.map_err(|(fault, atom)| fail(fault, self.atom_lines[atom]))?;
        let periods = Periods::new(periods(mesh));
        let mut displacements = vec![Vector::zeros(); occupants.len()];
        for (atom, place) in matched.into_iter().enumerate() {
            // A displacement of half a period or more, as at a screw dislocation, is no wrapping.
            let expected = written.as_ref().map_or(Vector::zeros(), |written| written[atom]);
            let label = AtomSite { site: mesh.sites()[place / count], sublattice: place % count };
            let u = positions[atom] - mesh.crystal().position_of(label).unwrap_or_default();
            displacements[place] = periods.image(u, expected);
        }
        let mut displacements = displacements.into_iter();
        Ok(mesh.field(|_| displacements.next().unwrap_or_default()))
    }
}

fn named<const D: usize>(site: &Vector, sublattice: f64) -> Option<AtomSite<D>> {
    let is_whole = |n: &f64| n.fract() == 0.0 && n.abs() <= FARTHEST;
    (site.iter().all(is_whole) && is_whole(&sublattice) && sublattice >= 0.0).then(|| AtomSite {
        site: Site(std::array::from_fn(|k| site[k] as i32)),
        sublattice: sublattice as usize,
    })
}

/// Each atom's place among the mesh's positions, or else an atom whose label names none that is occupied and free.
fn claim<const D: usize>(
    mesh: &Mesh<D>,
    occupants: &[Option<Species>],
    labels: impl Iterator<Item = Option<AtomSite<D>>>,
) -> Result<Vec<usize>, usize> {
    let (mut unclaimed, count) = (occupants.to_vec(), mesh.crystal().sublattices().len());
    let claim = |(atom, label): (usize, Option<AtomSite<D>>)| {
        let label = label.filter(|label| label.sublattice < count);
        let place = label.and_then(|label| Some(mesh.node(label.site)? * count + label.sublattice));
        place.filter(|&place| unclaimed[place].take().is_some()).ok_or(atom)
    };
    labels.enumerate().map(claim).collect()
}

fn last_frame(text: &str) -> Result<XyzFrame, FileError> {
    let mut lines = text.lines().zip(1..);
    let mut last = None;
    while let Some((first, line)) = lines.find(|(text, _)| !text.trim().is_empty()) {
        let word = first.split_whitespace().next().unwrap_or_default();
        if last.is_some() && first.split_whitespace().count() > 3 {
            return Err(FileFault::Expected(
                "the end of the frame; its first line counts too few atoms",
            )
            .on(line));
        }
        let count = require_count(word, line, "number of atoms", [0, text.len()])?;
        let mut frame =
            header(lines.next().map_or("", |(comment, _)| comment), line + 1, text.len())?;
        let mut at = line + 1;
        for found in 0..count {
            let next = lines.find(|(text, _)| !text.trim().is_empty());
            let (row, line) = next.ok_or_else(|| {
                FileFault::Truncated { what: "the atoms".into(), found, expected: count }.on(at)
            })?;
            frame.push(row, line)?;
            at = line;
        }
        last = Some(frame);
    }
    last.ok_or_else(|| FileFault::Expected("the number of atoms").on(1))
}

fn header(comment: &str, line: usize, bytes: usize) -> Result<XyzFrame, FileError> {
    let pairs = Comment::new(comment);
    // In free text, such as "lattice = fcc", these words are no keys.
    let lattice = pairs.values("Lattice").next().filter(|value| {
        value.split_whitespace().count() > 2 && value.contains(|c: char| c.is_ascii_digit())
    });
    let cell = lattice.map(|value| {
        let words =
            value.split_whitespace().map(|word| require_number(word.trim_end_matches(','), line));
        let numbers = words.collect::<Result<Vec<f64>, _>>()?;
        match numbers.as_chunks() {
            (&[a, b, c], []) => Ok([a, b, c].map(Vector::from)),
            _ => Err(FileFault::Expected("nine numbers in Lattice").on(line)),
        }
    });
    let layout = pairs.layout().ok_or_else(|| FileFault::UnclearColumns.on(line))?;
    let property = |triple: &[&str]| match triple {
        &[name, kind, width] if ["R", "I", "L", "S"].contains(&&*kind.to_uppercase()) => {
            Ok(Property {
                name: name.into(),
                kind: kind.chars().next().unwrap_or('S').to_ascii_uppercase(),
                width: require_count(width, line, "width of a property", [1, bytes])?,
                values: Vec::new(),
            })
        }
        _ => Err(FileFault::Expected("name:type:width for each of the Properties").on(line)),
    };
    let properties = layout
        .split(':')
        .collect::<Vec<_>>()
        .chunks(3)
        .map(property)
        .collect::<Result<Vec<_>, _>>()?;
    if properties
        .iter()
        .find(|p| p.name.eq_ignore_ascii_case("pos"))
        .is_none_or(|p| (p.kind, p.width) != ('R', 3))
    {
        return Err(FileFault::Expected("pos:R:3 among the Properties").on(line));
    }
    Ok(XyzFrame {
        path: None,
        first_line: line - 1,
        atom_lines: Vec::new(),
        comment: comment.into(),
        cell: cell.transpose()?,
        species: Vec::new(),
        properties,
    })
}

impl XyzFrame {
    /// Further words on the line are allowed, as plain XYZ files often have them.
    fn push(&mut self, row: &str, line: usize) -> Result<(), FileError> {
        self.atom_lines.push(line);
        let mut words = row.split_whitespace();
        for property in &mut self.properties {
            for _ in 0..property.width {
                let word = words
                    .next()
                    .ok_or_else(|| FileFault::Expected("a value for every property").on(line))?;
                match property.kind {
                    'S' if property.name.eq_ignore_ascii_case("species") => {
                        self.species.push(word.into())
                    }
                    'S' => {}
                    'L' => property.values.push(word.starts_with(['T', 't', '1']).into()),
                    _ => property.values.push(require_number(word, line)?),
                }
            }
        }
        Ok(())
    }
}
