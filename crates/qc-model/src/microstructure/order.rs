//! Which sites lie in perfect crystal, whoever their neighbours are now.

use qc_lattice::{Matrix, Mesh, Region, Site, Vector, cells::Cells};

use crate::Error;

/// In bonds: a neighbour further than this from its place is missing.
const MISSING: f64 = 0.5;
/// In crystal, a strain explains the place of every neighbour to within this. A partial dislocation's slip leaves
/// twice as much unexplained, and a surface's relaxation half as much.
const DISORDER: f64 = 0.12;
/// In bonds: the atoms that take the place of a missing neighbour lie within this.
const SECOND_SHELL: f64 = 1.8;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Order {
    /// Some of its neighbours are no nodes, or it was not asked for.
    Unresolved,
    /// With the displacement gradient of the lattice around it.
    Crystal(Matrix),
    Defect,
}

/// The atoms of a state where they are now, with their periodic images.
pub(crate) struct Atoms<'a, const D: usize> {
    pub mesh: &'a Mesh<D>,
    pub displacements: Vec<Vector>,
    /// Each atom's place in space. Those of the images follow.
    pub places: Vec<Vector>,
    pub is_occupied: Vec<bool>,
    cells: Cells,
    bond: f64,
}

pub(crate) fn flat<const D: usize>(vector: Vector) -> Vector {
    Vector::from_fn(|k, _| if k < D { vector[k] } else { 0.0 })
}

impl<'a, const D: usize> Atoms<'a, D> {
    pub fn new(mesh: &'a Mesh<D>, displacement: &[f64]) -> Result<Self, Error> {
        let (crystal, displacements) = (mesh.crystal(), mesh.vectors(displacement)?);
        let mut places = Vec::new();
        for image in mesh.domain().images(1) {
            let sites = mesh.sites().iter().map(|&site| crystal.atom_position(site + image));
            let atoms =
                sites.flat_map(|x| crystal.sublattices().iter().map(move |place| x + place.offset));
            places.extend(atoms.zip(&displacements).map(|(x, u)| x + u));
        }
        let longest =
            Site::edges().map(|edge| mesh.lattice().position(edge).norm()).fold(0.0, f64::max);
        let (points, bond) = (places.iter().map(|&place| flat::<D>(place)), crystal.bond_length());
        let cells = Cells::new(
            &points.collect::<Vec<_>>(),
            (longest + MISSING * bond).max(SECOND_SHELL * bond),
        );
        let is_occupied = mesh.occupants().iter().map(Option::is_some).collect();
        Ok(Self { mesh, displacements, places, is_occupied, cells, bond })
    }

    /// The atoms near one, itself among them, each with the step to it. Of a column, that is to any of its atoms.
    pub fn around(&self, atom: usize) -> Vec<(usize, Vector)> {
        let mut found = Vec::new();
        self.cells.find(&flat::<D>(self.places[atom]), 0, &mut found);
        let step = |number: u32| {
            (
                number as usize % self.is_occupied.len(),
                self.places[number as usize] - self.places[atom],
            )
        };
        found.into_iter().map(step).filter(|&(other, _)| self.is_occupied[other]).collect()
    }

    /// Whether all of a node's neighbours are nodes, both those that it had and those that slip has brought.
    pub fn is_resolved(&self, node: usize) -> bool {
        let (mesh, site) = (self.mesh, self.mesh.sites()[node]);
        let is_known = |site| mesh.node(site).is_some() || !mesh.domain().contains(site);
        mesh.is_full()
            || Site::edges().map(|edge| site + edge).all(|end| {
                is_known(end) && is_known(end + mesh.lattice().site_near(mesh.jump(site, end)))
            })
    }

    /// That of each node which is `wanted`.
    pub fn order(&self, wanted: impl Fn(usize) -> bool) -> Vec<Order> {
        let count = self.mesh.crystal().sublattices().len();
        let of_node = |node: usize| {
            if !(wanted(node) && self.is_resolved(node)) {
                return Order::Unresolved;
            }
            let atoms = self.mesh.crystal().occupied().map(|index| node * count + index);
            let gradients: Option<Vec<Matrix>> = atoms
                .filter(|&atom| self.is_occupied[atom])
                .map(|atom| self.gradient(atom))
                .collect();
            gradients.and_then(|all| all.first().copied()).map_or(Order::Defect, Order::Crystal)
        };
        (0..self.mesh.sites().len()).map(of_node).collect()
    }

    /// The displacement gradient that puts an atom of its sublattice at the end of each edge, if one does.
    fn gradient(&self, atom: usize) -> Option<Matrix> {
        let (mesh, crystal) = (self.mesh, self.mesh.crystal());
        let (count, bond) = (crystal.sublattices().len(), self.bond);
        let (site, index, around) = (mesh.sites()[atom / count], atom % count, self.around(atom));
        let mut shifts = Vec::new();
        for edge in Site::edges() {
            // A surface, a hole and a crack's face that were there from the start are no news.
            let was_there =
                mesh.node(site + edge).is_some_and(|node| self.is_occupied[node * count + index]);
            if was_there && !mesh.is_parted(site, site + edge) {
                let ideal = crystal.atom_position(edge);
                let alike = around.iter().filter(|(other, _)| other % count == index);
                let shift = alike.map(|(_, step)| self.within_period(step - ideal));
                let least = shift.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
                shifts
                    .push((flat::<D>(ideal), least.filter(|shift| shift.norm() < MISSING * bond)?));
            }
        }
        let metric: Matrix = shifts.iter().map(|(edge, _)| edge * edge.transpose()).sum();
        let moment: Matrix = shifts.iter().map(|(edge, shift)| shift * edge.transpose()).sum();
        // The small addition stands for the directions in which there is no edge.
        let gradient = moment * (metric + 1e-9 * bond * bond * Matrix::identity()).try_inverse()?;
        shifts
            .iter()
            .all(|(edge, shift)| (shift - gradient * edge).norm() < DISORDER * bond)
            .then_some(gradient)
    }

    fn within_period(&self, mut step: Vector) -> Vector {
        if let Some(period) = self.mesh.crystal().column_period() {
            step.z -= period * (step.z / period).round();
        }
        step
    }

    /// The change of the first sublattice's displacement from one node to another.
    pub fn change(&self, [from, to]: [usize; 2]) -> Vector {
        let count = self.mesh.crystal().sublattices().len();
        self.displacements[to * count] - self.displacements[from * count]
    }

    /// The lattice vector that undoes the slip between two nodes of crystal with this `gradient`, which were an `edge` apart.
    pub fn jump(&self, nodes: [usize; 2], edge: Site<D>, gradient: Matrix) -> Vector {
        let (lattice, change) = (self.mesh.lattice(), self.change(nodes));
        let back = (Matrix::identity() + gradient).try_inverse().unwrap_or_else(Matrix::identity);
        let now = lattice.site_near(back * flat::<D>(lattice.position(edge) + change));
        let (exact, measured) = (
            self.mesh.crystal().atom_position(edge - now),
            gradient * lattice.position(now) - change,
        );
        let miss = measured - exact;
        exact + (miss - self.within_period(miss))
    }
}
