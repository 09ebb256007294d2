use qc_core::{Metric, SparseMatrix};
use qc_lattice::{Mesh, Site, Vector};

use crate::moving::CARRIED_SITES;

/// A crystal's shifts are about this many times as stiff as its strains, in units of a bond.
const SHIFT_STIFFNESS: f64 = 8.0;

/// The P1 stiffness matrix of the negative Laplacian, for each displacement component.
///
/// Its quadratic form is the square of [`Mesh::h1_norm`]. A node that belongs to no element is
/// tied to its nearest neighbours instead, so that clamping makes the matrix definite.
///
/// With several sublattices, each has its share of it, and the atoms of a node are tied to each other by a mass
/// term. It is then only like that norm.
#[inline(never)]
pub fn laplacian<const D: usize>(mesh: &Mesh<D>) -> Metric {
    let lattice = mesh.lattice();
    let size = mesh.sites().len();
    let mut rows = Rows::new(mesh);
    // The sites that each node's shifts stand for.
    let mut masses = vec![0.0; size];
    let (mut shape, mut ties) = (None, [[0.0; 4]; 4]);
    for element in mesh.elements() {
        let (nodes, corners) = (element.nodes(), element.corners());
        // A full mesh repeats one shape many times over.
        let edges: [Site<D>; D] = std::array::from_fn(|k| corners[k + 1] - corners[0]);
        if shape.replace(edges) != Some(edges) {
            let volume = element.sites() * lattice.volume_per_site();
            let mut hats = [Vector::zeros(); 4];
            hats.iter_mut()
                .zip(element.gradients(lattice))
                .for_each(|(hat, gradient)| *hat = gradient);
            ties = hats.map(|a| hats.map(|b| -volume * a.dot(&b)));
        }
        for i in 0..=D {
            masses[nodes[i]] += element.sites().min(CARRIED_SITES) / (D + 1) as f64;
            // Right angles leave entries that are zero but for rounding, and only cause fill.
            let tied = (0..i).filter(|&j| ties[i][j].abs() > -1e-13 * ties[i][i]);
            tied.for_each(|j| rows.tie(nodes[i], nodes[j], ties[i][j]));
        }
    }
    let spring = lattice.volume_per_site() / lattice.spacing().powi(2);
    for (node, &site) in mesh.sites().iter().enumerate().filter(|&(node, _)| masses[node] == 0.0) {
        let neighbours = Site::edges().filter_map(|edge| mesh.node(site + edge));
        neighbours.for_each(|neighbour| rows.tie(node, neighbour, spring));
    }
    let (count, atoms) = (rows.sublattices, mesh.crystal().atoms_per_site() as f64);
    if count > 1 {
        let tie = SHIFT_STIFFNESS * lattice.volume_per_site()
            / (atoms * mesh.crystal().bond_length()).powi(2);
        for (node, mass) in masses.into_iter().enumerate() {
            let pairs = (0..count)
                .flat_map(|i| (0..i).map(move |j| [i, j].map(|index| node * count + index)));
            pairs.for_each(|[a, b]| rows.tie_atoms(a, b, tie * mass.max(1.0)));
        }
    }

    let size = size * count;
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for (node, mut row) in rows.entries.into_iter().enumerate() {
        let diagonal = if row.is_empty() { spring } else { -row.iter().map(|e| e.1).sum::<f64>() };
        row.push((node as u32, diagonal));
        row.sort_unstable_by_key(|entry| entry.0);
        columns.extend(row.iter().map(|entry| entry.0 as usize));
        values.extend(row.iter().map(|entry| entry.1));
        starts.push(columns.len());
    }
    let matrix = SparseMatrix::new((size, size), starts, columns, values);
    Metric::new(matrix, mesh.crystal().components()).expect("the matrix is square")
}

/// The off-diagonal entries of each atom's row.
struct Rows {
    entries: Vec<Vec<(u32, f64)>>,
    is_present: Vec<bool>,
    sublattices: usize,
    share: f64,
}

impl Rows {
    fn new<const D: usize>(mesh: &Mesh<D>) -> Self {
        let is_present: Vec<bool> = mesh.occupants().iter().map(Option::is_some).collect();
        Self {
            entries: is_present.iter().map(|_| Vec::with_capacity((2 << D) - 1)).collect(),
            is_present,
            sublattices: mesh.crystal().sublattices().len(),
            share: 1.0 / mesh.crystal().atoms_per_site() as f64,
        }
    }

    /// Ties each sublattice of two nodes.
    fn tie(&mut self, a: usize, b: usize, stiffness: f64) {
        for index in 0..self.sublattices {
            self.tie_atoms(
                a * self.sublattices + index,
                b * self.sublattices + index,
                self.share * stiffness,
            );
        }
    }

    fn tie_atoms(&mut self, a: usize, b: usize, stiffness: f64) {
        if a == b || !self.is_present[a] || !self.is_present[b] {
            return;
        }
        for (row, column) in [(a, b as u32), (b, a as u32)] {
            match self.entries[row].iter_mut().find(|entry| entry.0 == column) {
                Some(entry) => entry.1 -= stiffness,
                None => self.entries[row].push((column, -stiffness)),
            }
        }
    }
}
