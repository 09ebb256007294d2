//! Making the list of pairs for one state.

use qc_core::EvalError;
use qc_lattice::{Matrix, Site, Vector, cells::Cells};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::{
    Bonds, levels,
    list::{Chunk, Kind, List, Owner, Pair},
    search::{Atom, MOST_NEIGHBOURS, Scene, Search},
};
use crate::transfer::{Reduction, Window};

/// Each chunk copies a halo, so large models get larger ones.
const LEAST_NODES_PER_CHUNK: usize = 512;
const CHUNKS: [usize; 2] = [16, 128];
const USUAL_NODES_PER_CHUNK: usize = 4096;

impl<const D: usize> Search<D> {
    pub fn pairs(&self, strain: Matrix, u: &[f64]) -> Result<List, EvalError> {
        let scene = self.scene(strain, self.mesh.vectors(u).map_err(EvalError::model)?, 0.0)?;
        let (nodes, chunks) = (self.mesh.sites().len(), scene.chunks()?);
        Ok(List {
            nodes,
            weights: scene.weights(),
            watch: scene.watch(u)?,
            sums: Reduction::new(
                nodes + scene.interpolated.len(),
                chunks.iter().map(|chunk| &chunk.window),
            ),
            pairs: chunks.iter().map(|chunk| chunk.pairs.len()).sum(),
            chunks,
            interpolated: scene.interpolated.into_values().map(|(_, atom)| atom).collect(),
        })
    }
}

impl<const D: usize> Scene<'_, D> {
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
