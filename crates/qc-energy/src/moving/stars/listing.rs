//! Making the list of stars for one state.

use qc_core::EvalError;
use qc_lattice::{Matrix, Species, Vector, cells::Cells};
use qc_potential::kernel::Centre;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::{
    moving::{
        REACH,
        list::{Interpolated, List},
        search::{Atom, Scene, Search},
    },
    springs::Leg,
    transfer::{Reduction, Window},
};

/// A model has this many chunks, unless they would have fewer or more atoms than these.
const CHUNKS: usize = 8;
const ATOMS_PER_CHUNK: [usize; 2] = [32, 8192];
/// A star's cost can grow as the square of its neighbours, and no sound state has this many.
const MOST_NEIGHBOURS: usize = 4000;

/// An atom, or one of its periodic images.
pub(super) struct Particle {
    /// In the numbering of the chunk's window.
    pub atom: u32,
    /// Its undeformed position: the part that a strain acts on, and the height of its place in a column.
    pub vector: Vector,
    pub height: f64,
}

/// Some stars, with the particles that they may need. Their weights are all one, or none is.
#[derive(Default)]
pub(super) struct Chunk {
    pub window: Window,
    pub particles: Vec<Particle>,
    pub species: Vec<Species>,
    pub centres: Vec<Centre>,
    pub neighbours: Vec<u32>,
}

/// An atom of the scene, or an image of one in the domain's periods.
#[derive(Clone, Copy)]
struct Column {
    number: u32,
    species: Species,
    vector: Vector,
    height: f64,
    /// The deformed position.
    at: Vector,
}

pub(super) struct Lister<const D: usize> {
    pub search: Search<D>,
    pub occupants: Vec<Option<Species>>,
    /// The energy of each sublattice's atom in the undeformed crystal.
    pub references: Vec<f64>,
}

fn flat<const D: usize>(at: &Vector) -> Vector {
    Vector::from_fn(|k, _| if k < D { at[k] } else { 0.0 })
}

impl<const D: usize> Lister<D> {
    /// Atoms are numbered as a field has them, and those of interpolated sites follow.
    pub fn list(&self, strain: Matrix, u: &[f64]) -> Result<List<Chunk>, EvalError> {
        let (mesh, count) = (&self.search.mesh, self.references.len());
        let displacements = mesh.vectors(u).map_err(EvalError::model)?;
        let (centroids, spread) = self.centroids(strain, &displacements);
        let scene = self.search.scene(strain, centroids, spread)?;
        let on_sublattice = |site: &Interpolated, index: usize| Interpolated {
            corners: site
                .corners
                .iter()
                .map(|leg| Leg { node: leg.node * count + index, ..*leg })
                .collect(),
            lift: site.lift,
        };
        let between = scene.interpolated.values();
        let mut list = List {
            nodes: displacements.len(),
            interpolated: between
                .flat_map(|(_, site)| (0..count).map(|index| on_sublattice(site, index)))
                .collect(),
            weights: scene.weights(),
            chunks: Vec::new(),
            sums: Reduction::new(0, [].into_iter()),
            pairs: 0,
            watch: scene.watch(u)?,
        };
        let (mut extended, mut all) = (Vec::new(), Vec::new());
        list.extend(mesh.crystal().components(), u, 1.0, &mut extended);
        crate::moving::widen(mesh.crystal().components(), &extended, &mut all);
        list.chunks = self.chunks(&scene, strain, &all, &list.weights)?;
        list.pairs = list.chunks.iter().map(|chunk| chunk.neighbours.len()).sum();
        list.sums = Reduction::new(all.len(), list.chunks.iter().map(|chunk| &chunk.window));
        Ok(list)
    }

    /// How far the middle of each node's atoms is from its site, and how far an atom is from the middle at most.
    fn centroids(&self, strain: Matrix, displacements: &[Vector]) -> (Vec<Vector>, f64) {
        let offsets: Vec<Vector> =
            self.search.mesh.crystal().offsets().map(|offset| strain * offset).collect();
        let mut spread: f64 = 0.0;
        let centroid = |(moves, occupants): (&[Vector], &[Option<Species>])| {
            let atoms = || {
                (0..offsets.len())
                    .filter(|&k| occupants[k].is_some())
                    .map(|k| offsets[k] + moves[k])
            };
            let middle = atoms().sum::<Vector>() / atoms().count().max(1) as f64;
            spread = atoms().map(|at| flat::<D>(&(at - middle)).norm()).fold(spread, f64::max);
            middle
        };
        let nodes = displacements.chunks(offsets.len()).zip(self.occupants.chunks(offsets.len()));
        (nodes.map(centroid).collect(), spread)
    }

    fn chunks(
        &self,
        scene: &Scene<'_, D>,
        strain: Matrix,
        displacements: &[Vector],
        weights: &[f64],
    ) -> Result<Vec<Chunk>, EvalError> {
        let (mesh, crystal, count) =
            (&self.search.mesh, self.search.mesh.crystal(), self.references.len());
        let mut sites = scene.with_images(scene.atoms().collect())?;
        sites.sort_unstable_by_key(|site| site.site);
        let mut homes = vec![0; weights.len()];
        scene.atoms().for_each(|site| {
            homes[site.number as usize] = sites.partition_point(|s| s.site < site.site)
        });
        // The atoms of every site and image in turn. A place that is empty has none.
        let column = |site: &Atom<D>, index: usize| {
            let (number, place) =
                (site.number as usize * count + index, crystal.sublattices()[index]);
            let species = self.occupants.get(number).copied().unwrap_or(place.species)?;
            let whole = crystal.atom_position(site.site) + place.offset;
            let (vector, height) = (flat::<D>(&whole), if D < 3 { whole.z } else { 0.0 });
            let at = strain * vector + height * Vector::z() + displacements[number];
            Some(Column { number: number as u32, species, vector, height, at })
        };
        let (mut columns, mut starts) = (Vec::new(), Vec::new());
        for site in &sites {
            starts.push(columns.len());
            columns.extend((0..count).filter_map(|index| column(site, index)));
        }
        starts.push(columns.len());
        let places: Vec<Vector> = columns.iter().map(|column| flat::<D>(&column.at)).collect();
        let cells = Cells::new(&places, REACH * self.search.cutoff);

        // The cuts depend on the model alone, so that sums keep their order from list to list.
        let nodes = 0..mesh.sites().len();
        let focal = nodes.clone().filter(|&node| self.search.is_focal(node)).count()
            + self.search.between.len();
        let size = (focal * count)
            .div_ceil(CHUNKS)
            .clamp(ATOMS_PER_CHUNK[0], ATOMS_PER_CHUNK[1])
            .div_ceil(count);
        let given = |site: usize| self.search.weights.get(site).copied().unwrap_or(weights[site]);
        let mut groups = Vec::new();
        for is_whole in [true, false] {
            let is_ours = |&site: &usize| given(site) != 0.0 && (given(site) == 1.0) == is_whole;
            for group in (0..weights.len()).filter(is_ours).collect::<Vec<_>>().chunks(size) {
                let weighted = group.iter().filter(|&&site| weights[site] != 0.0);
                let atoms = weighted.flat_map(|&site| starts[homes[site]]..starts[homes[site] + 1]);
                groups.push(atoms.collect::<Vec<_>>());
            }
        }
        groups.retain(|centres| !centres.is_empty());
        groups.par_iter().map(|centres| self.chunk(centres, &columns, &cells, weights)).collect()
    }

    fn chunk(
        &self,
        centres: &[usize],
        columns: &[Column],
        cells: &Cells,
        weights: &[f64],
    ) -> Result<Chunk, EvalError> {
        let (mesh, count, reach) =
            (&self.search.mesh, self.references.len(), REACH * self.search.cutoff);
        let period = mesh.crystal().column_period();
        // A particle is known by its column, and by the periods that it lies above that column's own atom.
        let (mut chunk, mut found, mut keys) =
            (Chunk::default(), Vec::new(), Vec::<(u32, i32)>::new());
        for &centre in centres {
            let (here, first) = (columns[centre], keys.len());
            found.clear();
            cells.find(&flat::<D>(&here.at), 0, &mut found);
            found.sort_unstable();
            for &other in &found {
                let ups = period.map_or(0..=0, |period| {
                    let apart = columns[other as usize].at - here.at;
                    let room = (reach * reach - apart.xy().norm_squared()).max(0.0).sqrt();
                    ((-room - apart.z) / period).ceil() as i32
                        ..=((room - apart.z) / period).floor() as i32
                });
                keys.extend(
                    ups.take(MOST_NEIGHBOURS)
                        .map(|up| (other, up))
                        .filter(|&key| key != (centre as u32, 0)),
                );
                if keys.len() - first > MOST_NEIGHBOURS {
                    return Err(EvalError::Collapsed {
                        node: (here.number as usize / count).min(mesh.sites().len() - 1),
                    });
                }
            }
            let (site, index) = (here.number as usize / count, here.number as usize % count);
            let (weight, reference) = (weights[site], self.references[index]);
            chunk.centres.push(Centre {
                particle: centre as u32,
                weight,
                reference,
                neighbours: first..keys.len(),
            });
        }
        let (mut level, mut raised) = (vec![u32::MAX; columns.len()], FxHashMap::default());
        let mut distinct = Vec::new();
        for key in keys.iter().copied().chain(centres.iter().map(|&centre| (centre as u32, 0))) {
            let slot = if key.1 == 0 {
                &mut level[key.0 as usize]
            } else {
                raised.entry(key).or_insert(u32::MAX)
            };
            distinct.extend((std::mem::replace(slot, 0) != 0).then_some(key));
        }
        distinct.sort_unstable();
        chunk.window = Window::around(distinct.iter().map(|key| columns[key.0 as usize].number));
        for (&key, particle) in distinct.iter().zip(0..) {
            *(if key.1 == 0 {
                &mut level[key.0 as usize]
            } else {
                raised.entry(key).or_default()
            }) = particle;
            let Column { number, species, vector, height, .. } = columns[key.0 as usize];
            let height = height + f64::from(key.1) * period.unwrap_or(0.0);
            chunk.particles.push(Particle { atom: chunk.window.local(number), vector, height });
            chunk.species.push(species);
        }
        chunk.neighbours = keys
            .iter()
            .map(|key| if key.1 == 0 { level[key.0 as usize] } else { raised[key] })
            .collect();
        chunk
            .centres
            .iter_mut()
            .for_each(|centre| centre.particle = level[centre.particle as usize]);
        Ok(chunk)
    }
}
