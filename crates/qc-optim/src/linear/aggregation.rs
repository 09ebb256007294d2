//! The coarse spaces of smoothed aggregation (Vaněk, Mandel and Brezina).

use qc_core::SparseMatrix;

/// Couplings below this fraction of the row's strongest do not bind an aggregate.
const STRENGTH: f64 = 0.25;

/// The matrix that interpolates from aggregates to nodes, smoothed by one Jacobi step.
pub(super) fn prolongation(matrix: &SparseMatrix, diagonal: &[f64]) -> SparseMatrix {
    let (aggregates, count) = aggregate(matrix);
    let (mut starts, mut columns, mut values) = (vec![0], Vec::new(), Vec::new());
    let mut entries: Vec<(usize, f64)> = Vec::new();
    let damping = 4.0 / (3.0 * jacobi_radius(matrix, diagonal));
    for (node, row) in matrix.outer_iterator().enumerate() {
        entries.clear();
        entries.extend(row.iter().filter_map(|(other, value)| {
            Some((aggregates[other]?, f64::from(other == node) - damping * value / diagonal[node]))
        }));
        entries.sort_unstable_by_key(|entry| entry.0);
        for same in entries.chunk_by(|a, b| a.0 == b.0) {
            columns.push(same[0].0);
            values.push(same.iter().map(|entry| entry.1).sum());
        }
        starts.push(columns.len());
    }
    SparseMatrix::new((matrix.rows(), count), starts, columns, values)
}

/// Estimates the spectral radius of D⁻¹A by a few power steps, erring on the high side.
fn jacobi_radius(matrix: &SparseMatrix, diagonal: &[f64]) -> f64 {
    let mut vector = crate::vector::noise(diagonal.len(), 0);
    let mut next = vector.clone();
    let energy = |v: &[f64]| v.iter().zip(diagonal).map(|(v, d)| v * v * d).sum::<f64>();
    for _ in 0..5 {
        std::mem::swap(&mut vector, &mut next);
        for ((next, row), d) in next.iter_mut().zip(matrix.outer_iterator()).zip(diagonal) {
            *next = row.iter().map(|(j, a)| a * vector[j]).sum::<f64>() / d;
        }
    }
    1.1 * (energy(&next) / energy(&vector)).sqrt()
}

/// Each node's aggregate, and their number. A node without strong couplings joins none.
fn aggregate(matrix: &SparseMatrix) -> (Vec<Option<usize>>, usize) {
    let strong = |node: usize| {
        let range = matrix.indptr().outer_inds_sz(node);
        let row = matrix.indices()[range.clone()].iter().zip(&matrix.data()[range]);
        let couplings = row.filter(move |&(&other, _)| other != node);
        let strongest = couplings.clone().fold(0.0, |most: f64, (_, value)| most.max(-value));
        couplings.filter(move |&(_, value)| -value > STRENGTH * strongest).map(|(&other, _)| other)
    };
    let mut seeds = vec![None; matrix.rows()];
    let mut count = 0;
    for node in 0..matrix.rows() {
        let is_vacant = seeds[node].is_none() && strong(node).all(|other| seeds[other].is_none());
        if is_vacant && strong(node).next().is_some() {
            strong(node).chain([node]).for_each(|member| seeds[member] = Some(count));
            count += 1;
        }
    }
    let join = |node: usize| seeds[node].or_else(|| strong(node).find_map(|other| seeds[other]));
    ((0..matrix.rows()).map(join).collect(), count)
}
