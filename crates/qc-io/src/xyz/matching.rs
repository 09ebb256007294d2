//! Which node each atom of a frame belongs to, when the frame does not say.
//!
//! There are three proposals: the nearest node, the nearest once a homogeneous deformation is
//! undone, and the order of the rows. One counts if it uses every node once and keeps neighbours in
//! their places around each other.

use qc_lattice::{Bounds, Matrix, Mesh, Site, Vector};

/// A site's coordinates stay far below this, and sums of them cannot overflow.
pub(super) const FARTHEST: f64 = (1 << 26) as f64;

/// The node of each atom.
type Match = Vec<usize>;

/// Edges along which a body repeats.
pub(super) struct Periods {
    edges: Matrix,
    inverse: Matrix,
}

impl Periods {
    pub fn new(periods: impl IntoIterator<Item = Vector>) -> Self {
        let mut edges = Matrix::zeros();
        periods.into_iter().enumerate().for_each(|(k, period)| edges.set_column(k, &period));
        Self { edges, inverse: edges.pseudo_inverse(1e-12 * edges.norm()).unwrap_or_default() }
    }

    /// The image of `step` that is nearest to `target`.
    pub fn image(&self, step: Vector, target: Vector) -> Vector {
        step - self.edges * (self.inverse * (step - target)).map(f64::round)
    }

    fn shortest(&self, step: Vector) -> Vector {
        self.image(step, Vector::zeros())
    }

    /// The part of `vector` across the periods, which wrapping leaves alone.
    fn across(&self, vector: Vector) -> Vector {
        vector - self.edges * (self.inverse * vector)
    }
}

/// The node of each atom, or else an atom that has no clear one.
///
/// `displacements` are those that the frame gives, if any. There are as many atoms as nodes.
pub(super) fn nodes<const D: usize>(
    mesh: &Mesh<D>,
    positions: &[Vector],
    displacements: Option<&[Vector]>,
) -> Result<Match, usize> {
    // The column may count from another state, so it holds only if it leads back to the sites.
    let undone = displacements.and_then(|displacements| {
        let atoms = Atoms::new(mesh, positions.iter().zip(displacements).map(|(y, u)| y - u));
        atoms.nearest(|y| y).ok().filter(|nodes| atoms.are_close(nodes))
    });
    undone.map_or_else(|| Atoms::new(mesh, positions.iter().copied()).best_match(), Ok)
}

struct Atoms<'a, const D: usize> {
    mesh: &'a Mesh<D>,
    /// In the lattice's own dimensions, so that the height in a column plays no part.
    positions: Vec<Vector>,
    periods: Periods,
    spacing: f64,
}

impl<'a, const D: usize> Atoms<'a, D> {
    fn new(mesh: &'a Mesh<D>, positions: impl Iterator<Item = Vector>) -> Self {
        let flatten = |y: Vector| Vector::from_fn(|k, _| if k < D { y[k] } else { 0.0 });
        let periods = mesh.domain().periods().iter().map(|&period| mesh.lattice().position(period));
        Self {
            mesh,
            positions: positions.map(flatten).collect(),
            periods: Periods::new(periods),
            spacing: mesh.lattice().spacing(),
        }
    }

    fn best_match(&self) -> Result<Match, usize> {
        let rows: Match = (0..self.positions.len()).collect();
        let nearest = match self.nearest(|y| y) {
            Ok(nodes) if nodes == rows || self.are_close(&nodes) => return Ok(nodes),
            other => other,
        };
        let mut unclear = nearest.as_ref().err().copied();
        let mut judge = |nodes: Match| match self.roughness(&nodes) {
            Ok(roughness) => Some((roughness, nodes)),
            Err(atom) => {
                unclear = unclear.or(Some(atom));
                None
            }
        };
        // The proposals go by position first, so rounding cannot decide between equals.
        let is_smoother = |a: f64, b: f64| a < b * (1.0 - 1e-9) - 1e-9 * self.spacing.powi(2);
        let unstrained = self.anchors().filter_map(|anchor| self.unstrained(anchor));
        let by_position = (nearest.ok().into_iter().chain(unstrained).filter_map(&mut judge))
            .reduce(|best, next| if is_smoother(next.0, best.0) { next } else { best });
        match (judge(rows), by_position) {
            // The rows say that the crystal has slipped, and the positions that it has not.
            (Some(rows), Some(other)) if is_smoother(other.0, rows.0) => {
                Err(rows.1.iter().zip(&other.1).position(|(a, b)| a != b).unwrap_or(0))
            }
            (Some((_, nodes)), _) | (None, Some((_, nodes))) => Ok(nodes),
            (None, None) => Err(unclear.unwrap_or(0)),
        }
    }

    fn position(&self, site: Site<D>) -> Vector {
        self.mesh.lattice().position(site)
    }

    fn displacement(&self, atom: usize, node: usize) -> Vector {
        self.periods.shortest(self.positions[atom] - self.position(self.mesh.sites()[node]))
    }

    /// Whether every atom is so near its node that no other reading is natural.
    fn are_close(&self, nodes: &[usize]) -> bool {
        let distance = |(atom, &node)| self.displacement(atom, node).norm();
        nodes.iter().enumerate().map(distance).all(|distance| distance < 0.25 * self.spacing)
    }

    /// The nearest site to `point` among those around it that `admits` accepts.
    fn site_near(&self, point: Vector, admits: impl Fn(Site<D>) -> bool) -> Option<Site<D>> {
        let rounded = self.mesh.lattice().site_near(point);
        if rounded.0.iter().any(|&n| f64::from(n).abs() > FARTHEST) {
            return None;
        }
        let distance = |site: Site<D>| (self.position(site) - point).norm();
        if distance(rounded) < 0.5 * self.spacing && admits(rounded) {
            return Some(rounded);
        }
        let around = Bounds { min: rounded - Site([1; D]), max: rounded + Site([1; D]) };
        around
            .sites()
            .filter(|&site| admits(site))
            .min_by(|&a, &b| distance(a).total_cmp(&distance(b)))
    }

    /// The node nearest to where `undo` takes each atom, or else an atom that finds none free.
    fn nearest(&self, undo: impl Fn(Vector) -> Vector) -> Result<Match, usize> {
        let mut is_taken = vec![false; self.positions.len()];
        let claim = |(atom, &position): (usize, &Vector)| {
            let site = self.site_near(undo(position), |site| self.mesh.node(site).is_some());
            let node = site.and_then(|site| self.mesh.node(site));
            node.filter(|&node| !std::mem::replace(&mut is_taken[node], true)).ok_or(atom)
        };
        self.positions.iter().enumerate().map(claim).collect()
    }

    /// Points whose image under a homogeneous deformation is known: the origin, which a load leaves
    /// in place, and the centre of a body that does not repeat.
    fn anchors(&self) -> impl Iterator<Item = [Vector; 2]> {
        let sums = [self.mesh.positions().sum::<Vector>(), self.positions.iter().sum()];
        let centre = sums.map(|sum| sum / self.positions.len() as f64);
        let centre = self.mesh.domain().periods().is_empty().then_some(centre);
        centre.into_iter().chain([[Vector::zeros(); 2]])
    }

    /// The nearest nodes once a homogeneous deformation is undone. Near the anchor the strain has
    /// moved atoms little, so it is fitted there first, and then to ever more of the body.
    fn unstrained(&self, [anchor, image]: [Vector; 2]) -> Option<Match> {
        let arm = |y: Vector| self.periods.across(y - image);
        let mut outwards = self.positions.clone();
        outwards.sort_by(|&a, &b| arm(a).norm_squared().total_cmp(&arm(b).norm_squared()));
        let (mut shift, mut gradient) = (image - anchor, Matrix::zeros());
        let mut count = 1 << D;
        while count < 2 * outwards.len() {
            let inner = &outwards[..count.min(outwards.len())];
            let sample = |&y: &Vector| {
                let site = self.site_near(y - shift - gradient * arm(y), |_| true)?;
                Some([arm(y), y - self.position(site)])
            };
            let samples = inner.iter().map(sample).collect::<Option<Vec<_>>>()?;
            let [mean_arm, mean] = [0, 1].map(|k| {
                samples.iter().map(|sample| sample[k]).sum::<Vector>() / samples.len() as f64
            });
            // The first term holds the gradient at zero along what the samples do not span yet.
            let mut spread = 0.01 * self.spacing.powi(2) * Matrix::identity();
            let mut trend = Matrix::zeros();
            for [arm, u] in samples {
                spread += (arm - mean_arm) * (arm - mean_arm).transpose();
                trend += (u - mean) * (arm - mean_arm).transpose();
            }
            gradient = trend * spread.try_inverse()?;
            shift = mean - gradient * mean_arm;
            count *= 2;
        }
        self.nearest(|y| y - shift - gradient * arm(y)).ok()
    }

    /// The sum of the squared changes of the elements' edges, or else an atom that is out of place.
    ///
    /// Atoms in the wrong places turn edges back on themselves. So does a slip by several spacings,
    /// but only on its plane, and it turns no element inside out.
    fn roughness(&self, nodes: &[usize]) -> Result<f64, usize> {
        let mut placed = vec![(0, Vector::zeros()); nodes.len()];
        for (atom, &node) in nodes.iter().enumerate() {
            placed[node] = (atom, self.displacement(atom, node));
        }
        let (mut sum, mut edges, mut turned, mut is_inverted) = (0.0, 0usize, Vec::new(), false);
        for element in self.mesh.elements() {
            let (nodes, corners) = (element.nodes(), element.corners());
            let change =
                |i: usize, j: usize| self.periods.shortest(placed[nodes[i]].1 - placed[nodes[j]].1);
            for (i, j) in (0..=D).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let (edge, change) = (self.position(corners[i] - corners[j]), change(i, j));
                if (edge + change).dot(&edge) < 1e-6 * edge.norm_squared() {
                    let ends = [placed[nodes[i]], placed[nodes[j]]];
                    turned.push(ends[usize::from(ends[1].1.norm() > ends[0].1.norm())].0);
                }
                (sum, edges) = (sum + change.norm_squared(), edges + 1);
            }
            let hats = element.gradients(self.mesh.lattice()).enumerate();
            let gradient: Matrix = hats.map(|(i, hat)| change(i, 0) * hat.transpose()).sum();
            is_inverted |= (Matrix::identity() + gradient).determinant() < 1e-6;
        }
        match turned.first() {
            Some(&atom) if is_inverted || 4 * turned.len() > edges => Err(atom),
            _ if edges == 0 || !sum.is_finite() => Err(0),
            _ => Ok(sum),
        }
    }
}
