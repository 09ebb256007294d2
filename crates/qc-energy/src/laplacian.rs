use qc_core::{Metric, SparseMatrix};
use qc_lattice::{Mesh, Site, Vector};

/// The P1 stiffness matrix of the negative Laplacian, for each displacement component.
///
/// Its quadratic form is the square of [`Mesh::h1_norm`]. A node that belongs to no element is
/// tied to its nearest neighbours instead, so that clamping makes the matrix definite.
pub fn laplacian<const D: usize>(mesh: &Mesh<D>) -> Metric {
    let lattice = mesh.lattice();
    let size = mesh.sites().len();
    let mut rows = Rows((0..size).map(|_| Vec::with_capacity((2 << D) - 1)).collect());
    let mut covered = vec![false; size];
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
            covered[nodes[i]] = true;
            // Right angles leave entries that are zero but for rounding, and only cause fill.
            let tied = (0..i).filter(|&j| ties[i][j].abs() > -1e-13 * ties[i][i]);
            tied.for_each(|j| rows.tie(nodes[i], nodes[j], ties[i][j]));
        }
    }
    let spring = lattice.volume_per_site() / lattice.spacing().powi(2);
    for (node, &site) in mesh.sites().iter().enumerate().filter(|&(node, _)| !covered[node]) {
        let neighbours = Site::edges().filter_map(|edge| mesh.node(site + edge));
        neighbours.for_each(|neighbour| rows.tie(node, neighbour, spring));
    }

    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    for (node, mut row) in rows.0.into_iter().enumerate() {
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

/// The off-diagonal entries of each row.
struct Rows(Vec<Vec<(u32, f64)>>);

impl Rows {
    fn tie(&mut self, a: usize, b: usize, stiffness: f64) {
        for (row, column) in [(a, b as u32), (b, a as u32)].into_iter().filter(|_| a != b) {
            match self.0[row].iter_mut().find(|entry| entry.0 == column) {
                Some(entry) => entry.1 -= stiffness,
                None => self.0[row].push((column, -stiffness)),
            }
        }
    }
}
