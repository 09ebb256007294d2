//! Making the list of pairs for one state.

use std::collections::BTreeMap;

use qc_core::EvalError;
use qc_lattice::{Matrix, Mesh, Region, Site, Vector};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Bonds, PairRule, REACH,
    cells::Cells,
    levels,
    list::{Chunk, Interpolated, Kind, List, Owner, Pair},
    watch::{Distant, Extent, Watch},
};
use crate::{
    springs::Leg,
    transfer::{Reduction, Window},
};

/// Each chunk copies a halo, so large models get larger ones.
const LEAST_NODES_PER_CHUNK: usize = 512;
const CHUNKS: [usize; 2] = [16, 128];
const USUAL_NODES_PER_CHUNK: usize = 4096;
/// Beyond these, the body has collapsed: the neighbours of an atom, and its images along a period.
const MOST_NEIGHBOURS: usize = 20_000;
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
struct Atom<const D: usize> {
    site: Site<D>,
    /// The deformed position, without the height of its column.
    at: Vector,
    number: u32,
    /// Whether all its pairs are wanted.
    is_focal: bool,
}

impl<const D: usize> Atom<D> {
    /// Distances to a column are taken in the plane.
    fn flat(&self) -> Vector {
        Vector::from_fn(|k, _| if k < D { self.at[k] } else { 0.0 })
    }
}

/// One state, and the atoms that have been found near the focus.
struct Scene<'a, const D: usize> {
    search: &'a Search<D>,
    strain: Matrix,
    reach: f64,
    displacements: Vec<Vector>,
    /// For each period, the gradient of the coordinate along it.
    duals: Matrix,
    nodes: Vec<Atom<D>>,
    interpolated: BTreeMap<Site<D>, (Atom<D>, Interpolated)>,
}

impl<const D: usize> Search<D> {
    pub fn list(&self, strain: Matrix, u: &[f64]) -> Result<List, EvalError> {
        let (mut scene, searched) = Scene::new(self, strain, u)?;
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
        let chunks = scene.chunks()?;
        let atoms = nodes + scene.interpolated.len();
        Ok(List {
            nodes,
            weights: scene.weights(),
            watch: scene.watch(u, searched),
            sums: Reduction::new(atoms, chunks.iter().map(|chunk| &chunk.window)),
            pairs: chunks.iter().map(|chunk| chunk.pairs.len()).sum(),
            chunks,
            interpolated: scene.interpolated.into_values().map(|(_, atom)| atom).collect(),
        })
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
    /// With the nodes that are near enough to matter, and a flag for each node that says so.
    fn new(
        search: &'a Search<D>,
        strain: Matrix,
        u: &[f64],
    ) -> Result<(Self, Vec<bool>), EvalError> {
        let (mesh, reach) = (&search.mesh, REACH * search.cutoff);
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
            displacements: mesh.vectors(u).map_err(EvalError::model)?,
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
        Ok((scene, searched))
    }

    fn node(&self, node: usize) -> Atom<D> {
        let site = self.search.mesh.sites()[node];
        let at = self.place(site) + self.displacements[node];
        Atom { site, at, number: node as u32, is_focal: self.search.is_focal(node) }
    }

    fn place(&self, site: Site<D>) -> Vector {
        self.strain * self.search.mesh.lattice().position(site)
    }

    fn atoms(&self) -> impl Iterator<Item = Atom<D>> {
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
            for site in Site::edges().map(|edge| from + edge) {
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
    fn with_images(&self, mut atoms: Vec<Atom<D>>) -> Result<Vec<Atom<D>>, EvalError> {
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

    /// The cuts depend on the mesh alone, so that sums keep their order from list to list.
    fn chunks(&self) -> Result<Vec<Chunk>, EvalError> {
        let mut others = self.with_images(self.atoms().collect())?;
        others.sort_unstable_by_key(|atom| atom.site);
        let cells = Cells::new(&others.iter().map(Atom::flat).collect::<Vec<_>>(), self.reach);
        let [most, least] = CHUNKS.map(|chunks| self.search.mesh.sites().len() / chunks);
        let size = USUAL_NODES_PER_CHUNK.clamp(least, most).max(LEAST_NODES_PER_CHUNK) as u32;
        let interpolated: Vec<_> = self.atoms().skip(self.nodes.len()).collect();
        let ranges = self.nodes.chunk_by(|a, b| a.number / size == b.number / size);
        let ranges: Vec<&[Atom<D>]> = ranges.chain([&interpolated[..]]).collect();
        let chunks = ranges.par_iter().map(|owners| self.chunk(owners, &others, &cells));
        let mut chunks: Vec<Chunk> = chunks.collect::<Result<_, _>>()?;
        chunks.retain(|chunk| !chunk.pairs.is_empty());
        Ok(chunks)
    }

    fn chunk(
        &self,
        owners: &[Atom<D>],
        others: &[Atom<D>],
        cells: &Cells,
    ) -> Result<Chunk, EvalError> {
        let Search { mesh, rule, bonds, cutoff, .. } = self.search;
        let (crystal, counts) = (mesh.crystal(), bonds.test(mesh.crystal()));
        let (components, period) = (crystal.components(), crystal.column_period());
        let (mut chunk, mut found, mut kinds) =
            (Chunk::default(), Vec::new(), FxHashMap::default());
        // The kind for a lattice offset and a number of periods up, unless it has no atom that counts.
        let mut kind_of = |offset: Site<D>, up: i32, lift: f64| {
            *kinds.entry((offset, up, lift.to_bits())).or_insert_with(|| {
                let in_plane = crystal.lattice().position(offset);
                let height = crystal.atom_position(offset).z - in_plane.z
                    + f64::from(up) * period.unwrap_or(0.0);
                let (height, mut column) = match components {
                    3 => (height, vec![height]),
                    _ => (0.0, crystal.column(offset, *cutoff)),
                };
                column.retain(|height| counts(in_plane.norm_squared() + (height - lift).powi(2)));
                let first = chunk.levels.len() as u32;
                chunk.levels.extend(levels(column.into_iter(), components));
                let levels = first..chunk.levels.len() as u32;
                (!levels.is_empty()).then(|| {
                    chunk.kinds.push(Kind { in_plane, height, levels });
                    chunk.kinds.len() as u32 - 1
                })
            })
        };
        for atom in owners {
            found.clear();
            let later = others.partition_point(|other| other.site <= atom.site);
            cells.find(&atom.flat(), later as u32, &mut found);
            if found.len() > MOST_NEIGHBOURS / 2 {
                let node = (atom.number as usize).min(mesh.sites().len() - 1);
                return Err(EvalError::Collapsed { node });
            }
            found.sort_unstable();
            let first = chunk.pairs.len() as u32;
            for other in found.iter().map(|&place| &others[place as usize]) {
                let offset = other.site - atom.site;
                if !(atom.is_focal || other.is_focal)
                    || rule.as_ref().is_some_and(|rule| !rule(atom.site, offset))
                {
                    continue;
                }
                let lift =
                    if *bonds == Bonds::All { 0.0 } else { mesh.slip(atom.site, other.site) };
                let ups = period.filter(|_| components == 3).map_or(0..=0, |period| {
                    let apart = other.at - atom.at + crystal.atom_position(offset).z * Vector::z();
                    let room = (self.reach.powi(2) - apart.xy().norm_squared()).max(0.0).sqrt();
                    ((-room - apart.z) / period).ceil() as i32
                        ..=((room - apart.z) / period).floor() as i32
                });
                let kinds = ups.filter_map(|up| kind_of(offset, up, lift));
                chunk.pairs.extend(kinds.map(|kind| Pair { other: other.number, kind }));
            }
            if chunk.pairs.len() as u32 > first {
                chunk
                    .owners
                    .push(Owner { atom: atom.number, pairs: first..chunk.pairs.len() as u32 });
            }
        }
        chunk.most_levels = chunk.kinds.iter().map(|kind| kind.levels.len()).max().unwrap_or(0);
        chunk.localise();
        Ok(chunk)
    }

    /// An embedding energy counts only where the whole density is known.
    fn weights(&self) -> Vec<f64> {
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

    fn watch(&self, u: &[f64], mut searched: Vec<bool>) -> Watch {
        let Search { mesh, cutoff, .. } = self.search;
        let corners = self.interpolated.values().flat_map(|(_, atom)| &atom.corners);
        corners.for_each(|leg| searched[leg.node] = true);
        let across = Matrix::identity()
            - self.duals.pseudo_inverse(1e-12 * self.duals.norm()).unwrap_or_default() * self.duals;
        let (mut near, mut distant) = (Vec::new(), Distant::default());
        for ((node, x), &is_searched) in (0..).zip(mesh.positions()).zip(&searched) {
            match is_searched {
                true => near.push((node, across * self.node(node as usize).flat())),
                false => distant.nodes.push((node, x)),
            }
        }
        if !distant.nodes.is_empty() {
            let nodes = (0..).zip(mesh.positions());
            distant.region = nodes.filter(|node| self.search.is_focal(node.0 as usize)).collect();
            distant.clearance = self.search.ranges() * cutoff;
        }
        Watch::new(mesh.crystal().components(), *cutoff, self.strain, u, near, distant)
    }
}

impl Chunk {
    /// Finds the window, and renumbers the atoms within it.
    fn localise(&mut self) {
        let atoms = || {
            self.owners
                .iter()
                .map(|owner| owner.atom)
                .chain(self.pairs.iter().map(|pair| pair.other))
        };
        let mut locals = vec![u32::MAX; atoms().max().map_or(0, |last| last as usize + 1)];
        self.window = Window::around(
            atoms().filter(|&atom| std::mem::replace(&mut locals[atom as usize], 0) != 0),
        );
        self.window.globals().into_iter().zip(0..).for_each(|(atom, local)| locals[atom] = local);
        self.owners.iter_mut().for_each(|owner| owner.atom = locals[owner.atom as usize]);
        self.pairs.iter_mut().for_each(|pair| pair.other = locals[pair.other as usize]);
    }
}
