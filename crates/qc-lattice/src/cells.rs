//! Finding the points within a distance of a place. Not part of the public API.

use crate::Vector;

/// Points in cubic cells as wide as the distance. Where they are sparse, the grid wraps round, so
/// that its size follows their number.
#[derive(Debug)]
pub struct Cells {
    corner: Vector,
    reach: f64,
    extents: [i64; 3],
    counts: [i64; 3],
    starts: Vec<u32>,
    /// Cell by cell, and within each the highest number first.
    points: Vec<(Vector, u32)>,
}

impl Cells {
    pub fn new(points: &[Vector], reach: f64) -> Self {
        let first = points.first().copied().unwrap_or_default();
        let (corner, top) =
            points.iter().fold((first, first), |(low, high), at| (low.inf(at), high.sup(at)));
        let mut cells =
            Self { corner, reach, extents: [1; 3], counts: [1; 3], starts: vec![], points: vec![] };
        cells.extents = cells.cell(&top).map(|last| last + 1);
        cells.counts = cells.extents;
        let volume = |counts: [i64; 3]| counts.iter().map(|&n| n as f64).product::<f64>();
        while volume(cells.counts) > 4.0 * points.len() as f64 + 512.0 {
            cells.counts.iter_mut().max().into_iter().for_each(|longest| *longest /= 2);
        }
        let homes: Vec<usize> = points.iter().map(|at| cells.index(cells.cell(at))).collect();
        let mut starts = vec![0; volume(cells.counts) as usize + 1];
        homes.iter().for_each(|&home| starts[home] += 1);
        (1..starts.len()).for_each(|cell| starts[cell] += starts[cell - 1]);
        cells.points = vec![(first, 0); points.len()];
        for ((&at, home), number) in points.iter().zip(homes).zip(0..) {
            starts[home] -= 1;
            cells.points[starts[home] as usize] = (at, number);
        }
        Self { starts, ..cells }
    }

    /// Appends the numbers, from `least` on, of the points within reach of `at`.
    pub fn find(&self, at: &Vector, least: u32, found: &mut Vec<u32>) {
        let mut len = found.len();
        for cell in self.around(at) {
            found.resize(found.len().max(len + cell.len()), 0);
            for (point, number) in cell.iter().take_while(|point| point.1 >= least) {
                found[len] = *number;
                len += usize::from((point - at).norm_squared() <= self.reach * self.reach);
            }
        }
        found.truncate(len);
    }

    pub fn has_any_near(&self, at: &Vector) -> bool {
        let is_near =
            |point: &(Vector, u32)| (point.0 - at).norm_squared() <= self.reach * self.reach;
        self.around(at).flatten().any(is_near)
    }

    fn around(&self, at: &Vector) -> impl Iterator<Item = &[(Vector, u32)]> {
        let home = self.cell(at);
        let along = move |k: usize| (home[k] - 1).max(0)..(home[k] + 2).min(self.extents[k]);
        let rows = along(2).flat_map(move |z| along(1).map(move |y| (y, z)));
        rows.flat_map(move |(y, z)| along(0).map(move |x| self.index([x, y, z])))
            .map(|cell| &self.points[self.starts[cell] as usize..self.starts[cell + 1] as usize])
    }

    fn cell(&self, at: &Vector) -> [i64; 3] {
        [0, 1, 2].map(|k| ((at[k] - self.corner[k]) / self.reach).clamp(-2.0, 1e18).floor() as i64)
    }

    fn index(&self, cell: [i64; 3]) -> usize {
        let wrap =
            |k: usize| if cell[k] < self.counts[k] { cell[k] } else { cell[k] % self.counts[k] };
        (wrap(0) + self.counts[0] * (wrap(1) + self.counts[1] * wrap(2))) as usize
    }
}
