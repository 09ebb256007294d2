use std::array;

use qc_lattice::{AtomSite, GeometryError, Matrix, Mesh, Species, Vector};

use crate::{Constituent, FileError, FileFault};

/// A deformed configuration with named values on its nodes, ready to be written.
///
/// A projected crystal is written as one period of its columns, with each atom at its true height.
/// With several sublattices, each atom is a row, and a value that is given per node goes to all its atoms.
///
/// ```
/// # use qc_lattice::*;
/// # let crystal = Crystal::new(Lattice::triangular(1.0)?, Reach::Shells(1))?;
/// # let mesh = Mesh::full(&crystal, &Domain::new(Shape::layers(Site::ORIGIN, 2))?)?;
/// let displacement = mesh.homogeneous(Shear.deformation(0.1));
/// let mut text = Vec::new();
/// qc_io::Snapshot::new(&mesh, &displacement)?.element("Cu", 63.55).write_xyz(&mut text)?;
/// assert!(text.starts_with(b"19\nLattice="));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
pub struct Snapshot<'a, const D: usize> {
    pub(crate) mesh: &'a Mesh<D>,
    pub(crate) positions: Vec<Vector>,
    pub(crate) columns: Vec<Column>,
    /// For each row, its place among the mesh's positions, and its species.
    pub(crate) atoms: Vec<(usize, Species)>,
    pub(crate) elements: Vec<Constituent>,
    pub(crate) title: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Column {
    pub name: String,
    pub width: usize,
    pub is_integer: bool,
    pub values: Vec<f64>,
}

/// A box around the atoms, whose edges are the periods where there are any.
pub(crate) struct Cell {
    pub edges: [Vector; 3],
    pub origin: Vector,
    pub is_periodic: [bool; 3],
}

impl<'a, const D: usize> Snapshot<'a, D> {
    /// The nodes of `mesh`, displaced. Their lattice coordinates and the displacement are written
    /// too, as `site` and `displacement`, and so is the `sublattice` if there are several.
    #[inline(never)]
    pub fn new(mesh: &'a Mesh<D>, displacement: &[f64]) -> Result<Self, FileError> {
        let (crystal, moves) = (mesh.crystal(), mesh.vectors(displacement)?);
        let occupied = mesh
            .occupants()
            .into_iter()
            .enumerate()
            .filter_map(|(atom, species)| Some((atom, species?)));
        let (atoms, count): (Vec<_>, _) = (occupied.collect(), crystal.sublattices().len());
        let position = |&(atom, _): &(usize, Species)| {
            let label = AtomSite { site: mesh.sites()[atom / count], sublattice: atom % count };
            crystal.position_of(label).unwrap_or_default() + moves[atom]
        };
        let species = atoms.iter().map(|(_, species)| species.0 + 1).max().unwrap_or(1);
        let empty = Self {
            mesh,
            positions: atoms.iter().map(position).collect(),
            columns: Vec::new(),
            atoms,
            elements: vec![Constituent::named("X"); species],
            title: String::new(),
        };
        let sites = mesh
            .sites()
            .iter()
            .flat_map(|site| (0..3).map(|k| site.0.get(k).map_or(0.0, |&n| n.into())));
        let mut labelled = empty.column("site", 3, true, sites.collect())?;
        if count > 1 {
            labelled = labelled.column(
                "sublattice",
                1,
                true,
                (0..moves.len()).map(|atom| (atom % count) as f64).collect(),
            )?;
        }
        labelled.field("displacement", displacement)
    }

    /// Names the first species and gives its mass. By default each is `X`, of mass 1.
    pub fn element(self, symbol: &str, mass: f64) -> Self {
        self.elements(&[Constituent { mass, ..Constituent::named(symbol) }])
    }

    /// The same for the species 0, 1 and so on.
    pub fn elements(mut self, elements: &[Constituent]) -> Self {
        for (ours, given) in self.elements.iter_mut().zip(elements) {
            *ours = Constituent { symbol: identifier(&given.symbol), ..given.clone() };
        }
        self
    }

    /// Sets a line of free text.
    pub fn title(self, title: &str) -> Self {
        Self { title: title.replace(char::is_control, " "), ..self }
    }

    /// Adds a field of the mesh, such as forces or a mode. In a name, anything but ASCII letters and
    /// digits becomes `_`.
    pub fn field(self, name: &str, field: &[f64]) -> Result<Self, FileError> {
        let values = self.mesh.vectors(field)?.iter().flatten().copied().collect();
        self.column(name, 3, false, values)
    }

    /// Adds a number per node, or one for each of the mesh's positions.
    pub fn scalars(self, name: &str, values: &[f64]) -> Result<Self, FileError> {
        self.column(name, 1, false, values.to_vec())
    }

    /// Adds a whole number per node.
    pub fn labels(self, name: &str, values: &[i32]) -> Result<Self, FileError> {
        self.column(name, 1, true, values.iter().map(|&n| n.into()).collect())
    }

    /// Adds a matrix per node, row by row. OVITO cannot open one named `strain` or `stress`, which it
    /// takes to have six entries.
    pub fn tensors(self, name: &str, values: &[Matrix]) -> Result<Self, FileError> {
        let rows = values.iter().flat_map(|matrix| (0..9).map(|k| matrix[(k / 3, k % 3)]));
        self.column(name, 9, false, rows.collect())
    }

    fn column(
        mut self,
        name: &str,
        width: usize,
        is_integer: bool,
        values: Vec<f64>,
    ) -> Result<Self, FileError> {
        let (nodes, count) = (self.mesh.sites().len(), self.mesh.crystal().sublattices().len());
        let (name, expected, found) = (identifier(name), width * nodes * count, values.len());
        if found != expected && found != width * nodes {
            return Err(GeometryError::WrongLength { expected, found }.into());
        }
        let shared = expected / found.max(1);
        if let Some(index) = values.iter().position(|value| !value.is_finite()) {
            let site = self.mesh.sites()[index / width * shared / count].0.to_vec();
            return Err(GeometryError::NonFiniteField { site }.into());
        }
        let values = self
            .atoms
            .iter()
            .flat_map(|(atom, _)| &values[atom / shared * width..][..width])
            .copied()
            .collect();
        if ["species", "pos"].contains(&&*name)
            || self.columns.iter().any(|column| column.name == name)
        {
            return Err(FileFault::NameTaken(name).into());
        }
        self.columns.push(Column { name, width, is_integer, values });
        Ok(self)
    }

    pub(crate) fn cell(&self) -> Cell {
        let mut periodic = [None; 3];
        for period in periods(self.mesh) {
            let vacant = (0..3).filter(|&axis| periodic[axis].is_none());
            let axis =
                vacant.max_by(|&a, &b| period[a].abs().total_cmp(&period[b].abs())).unwrap_or(0);
            periodic[axis] = Some(period * period[axis].signum());
        }
        Cell::around(&self.positions, periodic, self.mesh.crystal().range())
    }
}

impl Cell {
    /// Along an axis that has no period, the box leaves `margin` on both sides.
    pub fn around(positions: &[Vector], periodic: [Option<Vector>; 3], margin: f64) -> Self {
        let extreme = |axis: usize, pick: fn(f64, f64) -> f64| {
            positions.iter().map(|y| y[axis]).reduce(pick).unwrap_or(0.0)
        };
        let span = |axis: usize| extreme(axis, f64::max) - extreme(axis, f64::min) + 2.0 * margin;
        Self {
            edges: array::from_fn(|axis| {
                periodic[axis].unwrap_or_else(|| Vector::ith(axis, span(axis)))
            }),
            origin: Vector::from_fn(|axis, _| {
                extreme(axis, f64::min) - if periodic[axis].is_some() { 0.0 } else { margin }
            }),
            is_periodic: periodic.map(|period| period.is_some()),
        }
    }
}

impl Column {
    /// Values of one row, each in the shortest form that reads back exactly.
    pub fn words(&self, node: usize) -> impl Iterator<Item = String> {
        let values = self.values[node * self.width..][..self.width].iter();
        values.map(
            |&value| {
                if self.is_integer { (value as i64).to_string() } else { format!("{value:?}") }
            },
        )
    }
}

/// The domain's periods, and that of a projected crystal's columns.
pub(crate) fn periods<const D: usize>(mesh: &Mesh<D>) -> Vec<Vector> {
    let column = mesh.crystal().column_period().map(|period| period * Vector::z());
    column
        .into_iter()
        .chain(mesh.domain().periods().iter().map(|&period| mesh.crystal().atom_position(period)))
        .collect()
}

fn identifier(name: &str) -> String {
    let name = name.replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    if name.is_empty() { "_".into() } else { name }
}
