//! Finding the sites that matter in one state: nodes, interpolated sites and periodic images.

use std::collections::BTreeMap;

use qc_core::EvalError;
use qc_lattice::{Matrix, Mesh, Region, Site, Vector, cells::Cells};
use rustc_hash::FxHashSet;

use super::{
    Bonds, PairRule, REACH,
    list::Interpolated,
    watch::{Distant, Extent, Watch},
};
use crate::springs::Leg;

/// Beyond these, the body has collapsed: the neighbours of an atom, and its images along a period.
pub(super) const MOST_NEIGHBOURS: usize = 20_000;
const MOST_IMAGES: f64 = 50.0;

/// Which pairs are wanted.
#[derive(Clone)]
pub(crate) enum Focus {
    /// Those of every site that has a weight.
    Everything,
    /// The same, where those sites stand apart on a coarse mesh, each among interpolated ones.
    Samples,
    /// Those of the flagged nodes.
    Nodes(Vec<bool>),
    /// Those of the flagged nodes and of all their neighbours.
    Surroundings(Vec<bool>),
}

/// The weights of site energies.
pub(crate) struct Weights<const D: usize> {
    pub nodes: Vec<f64>,
    /// Of sites that are no nodes.
    pub between: BTreeMap<Site<D>, f64>,
}

impl<const D: usize> From<Vec<f64>> for Weights<D> {
    fn from(nodes: Vec<f64>) -> Self {
        Self { nodes, between: BTreeMap::new() }
    }
}

pub(super) struct Search<const D: usize> {
    pub mesh: Mesh<D>,
    pub cutoff: f64,
    pub is_many_body: bool,
    /// The weight of each node's site energy.
    pub weights: Vec<f64>,
    pub between: BTreeMap<Site<D>, f64>,
    pub focus: Focus,
    pub bonds: Bonds,
    pub rule: Option<PairRule<D>>,
}

#[derive(Clone, Copy)]
pub(super) struct Atom<const D: usize> {
    pub site: Site<D>,
    /// The deformed position, without the height of its column.
    pub at: Vector,
    pub number: u32,
    /// Whether all its pairs are wanted.
    pub is_focal: bool,
}

impl<const D: usize> Atom<D> {
    /// Distances to a column are taken in the plane.
    pub fn flat(&self) -> Vector {
        Vector::from_fn(|k, _| if k < D { self.at[k] } else { 0.0 })
    }
}

/// One state, and the atoms that have been found near the focus.
pub(super) struct Scene<'a, const D: usize> {
    pub search: &'a Search<D>,
    strain: Matrix,
    pub reach: f64,
    /// For each node, whether it is near enough to matter.
    searched: Vec<bool>,
    displacements: Vec<Vector>,
    /// For each period, the gradient of the coordinate along it.
    duals: Matrix,
    pub nodes: Vec<Atom<D>>,
    pub interpolated: BTreeMap<Site<D>, (Atom<D>, Interpolated)>,
}

impl<const D: usize> Search<D> {
    /// The sites near the focus, given each node's displacement. The atoms of a site lie within `spread` of it.
    pub fn scene(
        &self,
        strain: Matrix,
        displacements: Vec<Vector>,
        spread: f64,
    ) -> Result<Scene<'_, D>, EvalError> {
        let mut scene =
            Scene::new(self, strain, displacements, REACH * self.cutoff + 2.0 * spread)?;
        if let Focus::Surroundings(_) = self.focus {
            let focal = scene.surround()?;
            scene.atoms_mut().for_each(|atom| atom.is_focal |= focal.has_any_near(&atom.flat()));
        }
        if !self.mesh.is_full() {
            scene.surround()?;
        }
        let nodes = self.mesh.sites().len();
        for ((atom, _), number) in scene.interpolated.values_mut().zip(nodes as u32..) {
            atom.number = number;
        }
        Ok(scene)
    }

    pub fn is_focal(&self, node: usize) -> bool {
        match &self.focus {
            Focus::Everything | Focus::Samples => self.weights[node] != 0.0,
            Focus::Nodes(flags) | Focus::Surroundings(flags) => flags[node],
        }
    }

    /// How many steps from neighbour to neighbour lead from a focal node to the furthest atom.
    fn ranges(&self) -> f64 {
        if let Focus::Surroundings(_) = self.focus { 2.0 } else { 1.0 }
    }
}

impl<'a, const D: usize> Scene<'a, D> {
    /// With the nodes that are near enough to matter.
    fn new(
        search: &'a Search<D>,
        strain: Matrix,
        displacements: Vec<Vector>,
        reach: f64,
    ) -> Result<Self, EvalError> {
        let mesh = &search.mesh;
        let periods = mesh.domain().periods();
        let mut edges = Matrix::zeros();
        for (k, &period) in periods.iter().enumerate() {
            let vector = strain * mesh.lattice().position(period);
            (0..D).for_each(|row| edges[(row, k)] = vector[row]);
        }
        let mut scene = Self {
            search,
            strain,
            reach,
            searched: Vec::new(),
            displacements,
            duals: edges.pseudo_inverse(1e-12 * edges.norm()).unwrap_or_default(),
            nodes: Vec::new(),
            interpolated: BTreeMap::new(),
        };
        let all = || (0..mesh.sites().len()).map(|node| scene.node(node));
        if !all().all(|atom| atom.at.iter().all(|x| x.is_finite())) {
            return Err(EvalError::NonFiniteResult);
        }
        let region = Extent::around(all().filter(|atom| atom.is_focal).map(|atom| atom.at));
        let margin = (search.ranges() + 1.0) * reach;
        let searched: Vec<bool> = all()
            .map(|atom| {
                !periods.is_empty()
                    || !search.between.is_empty()
                    || region.is_within(margin, &atom.at, D)
            })
            .collect();
        scene.nodes = all().filter(|atom| searched[atom.number as usize]).collect();
        for &site in search.between.keys() {
            if let Some((atom, corners)) = scene.interpolate(site) {
                scene.interpolated.insert(site, (Atom { is_focal: true, ..atom }, corners));
            }
        }
        Ok(Self { searched, ..scene })
    }

    fn node(&self, node: usize) -> Atom<D> {
        let site = self.search.mesh.sites()[node];
        let at = self.place(site) + self.displacements[node];
        Atom { site, at, number: node as u32, is_focal: self.search.is_focal(node) }
    }

    fn place(&self, site: Site<D>) -> Vector {
        self.strain * self.search.mesh.lattice().position(site)
    }

    pub fn atoms(&self) -> impl Iterator<Item = Atom<D>> {
        self.nodes.iter().chain(self.interpolated.values().map(|(atom, _)| atom)).copied()
    }

    fn atoms_mut(&mut self) -> impl Iterator<Item = &mut Atom<D>> {
        self.nodes.iter_mut().chain(self.interpolated.values_mut().map(|(atom, _)| atom))
    }

    /// Adds the sites that are no nodes but are within reach of a focal atom, by spreading from
    /// the atoms that are. Returns the focal atoms' cells.
    fn surround(&mut self) -> Result<Cells, EvalError> {
        let focal = self.with_images(self.atoms().filter(|atom| atom.is_focal).collect())?;
        let focal = Cells::new(&focal.iter().map(Atom::flat).collect::<Vec<_>>(), self.reach);
        let mesh = &self.search.mesh;
        if mesh.is_full() {
            return Ok(focal);
        }
        let near = self.atoms().filter(|atom| atom.is_focal || focal.has_any_near(&atom.flat()));
        let mut front: Vec<Site<D>> = near.map(|atom| atom.site).collect();
        let mut seen: FxHashSet<Site<D>> = self.interpolated.keys().copied().collect();
        let most = MOST_NEIGHBOURS
            + match self.search.focus {
                Focus::Samples => 10 * mesh.crystal().bonds().len() * self.atoms().count(),
                _ => 10 * self.nodes.len(),
            };
        while let Some(from) = front.pop() {
            for site in Site::edges().map(|edge| mesh.domain().wrap(from + edge)) {
                if mesh.node(site).is_some() || !seen.insert(site) {
                    continue;
                }
                let found =
                    self.interpolate(site).filter(|(atom, _)| focal.has_any_near(&atom.flat()));
                let Some(found) = found else { continue };
                if self.interpolated.len() > most {
                    return Err(EvalError::Collapsed { node: found.1.corners[0].node });
                }
                self.interpolated.insert(site, found);
                front.push(site);
            }
        }
        Ok(focal)
    }

    fn interpolate(&self, site: Site<D>) -> Option<(Atom<D>, Interpolated)> {
        let mesh = &self.search.mesh;
        let element = mesh.domain().contains(site).then(|| mesh.coarse_element_at(site))??;
        let (mut at, mut atom) = (self.place(site), Interpolated::default());
        let corners = element.nodes().iter().zip(element.corners()).zip(element.weights_at(site));
        for ((&node, &corner), coefficient) in corners.filter(|corner| corner.1 != 0.0) {
            atom.corners.push(Leg { node, coefficient });
            atom.lift += coefficient * mesh.jump(site, corner);
            at += coefficient * self.displacements[node];
        }
        at += atom.lift;
        Some((Atom { site, at, number: 0, is_focal: false }, atom))
    }

    /// The atoms, and those of their periodic images that any atom of the scene can reach.
    pub fn with_images(&self, mut atoms: Vec<Atom<D>>) -> Result<Vec<Atom<D>>, EvalError> {
        for (k, &period) in self.search.mesh.domain().periods().iter().enumerate() {
            let (dual, step) = (self.duals.row(k).transpose(), self.place(period));
            let along = || self.nodes.iter().map(|atom| atom.at.dot(&dual));
            let low = along().fold(f64::MAX, f64::min) - self.reach * dual.norm();
            let high = along().fold(f64::MIN, f64::max) + self.reach * dual.norm();
            if dual == Vector::zeros() || high - low > 2.0 * MOST_IMAGES {
                return Err(EvalError::Collapsed { node: 0 });
            }
            let images = |atom: &Atom<D>| {
                let (atom, here) = (*atom, atom.at.dot(&dual));
                ((low - here).ceil() as i32..=(high - here).floor() as i32).map(move |n| Atom {
                    site: atom.site + period * n,
                    at: atom.at + f64::from(n) * step,
                    ..atom
                })
            };
            atoms = atoms.iter().flat_map(images).collect();
        }
        Ok(atoms)
    }

    /// An embedding energy counts only where the whole density is known.
    pub fn weights(&self) -> Vec<f64> {
        let Search { weights, focus, is_many_body, .. } = self.search;
        let between = |(site, (_, atom)): (_, &(_, Interpolated))| match focus {
            Focus::Everything | Focus::Samples => {
                self.search.between.get(site).copied().unwrap_or(0.0)
            }
            _ => atom.corners.iter().map(|leg| leg.coefficient * weights[leg.node]).sum(),
        };
        let interpolated = self.interpolated.iter().map(between);
        let given: Vec<f64> = weights.iter().copied().chain(interpolated).collect();
        let mut kept = vec![0.0; given.len()];
        for atom in self.atoms().filter(|atom| atom.is_focal || !is_many_body) {
            kept[atom.number as usize] = given[atom.number as usize];
        }
        kept
    }

    /// It watches every atom of the nodes.
    pub fn watch(&self, u: &[f64]) -> Result<Watch, EvalError> {
        let (Search { mesh, cutoff, .. }, mut searched) = (self.search, self.searched.clone());
        let (count, occupants) = (mesh.crystal().sublattices().len() as u32, mesh.occupants());
        let displacements = mesh.vectors(u).map_err(EvalError::model)?;
        let atoms = || {
            (0u32..).zip(mesh.positions()).filter(|(atom, _)| occupants[*atom as usize].is_some())
        };
        let corners = self.interpolated.values().flat_map(|(_, atom)| &atom.corners);
        corners.for_each(|leg| searched[leg.node] = true);
        let across = Matrix::identity()
            - self.duals.pseudo_inverse(1e-12 * self.duals.norm()).unwrap_or_default() * self.duals;
        let (mut near, mut distant) = (Vec::new(), Distant::default());
        for (atom, x) in atoms() {
            let at = self.strain * x + displacements[atom as usize];
            match searched[(atom / count) as usize] {
                true => near
                    .push((atom, across * Vector::from_fn(|k, _| if k < D { at[k] } else { 0.0 }))),
                false => distant.nodes.push((atom, x)),
            }
        }
        if !distant.nodes.is_empty() {
            distant.region =
                atoms().filter(|(atom, _)| self.search.is_focal((atom / count) as usize)).collect();
            distant.clearance = self.search.ranges() * cutoff;
        }
        Ok(Watch::new(mesh.crystal().components(), *cutoff, self.strain, u, near, distant))
    }
}
