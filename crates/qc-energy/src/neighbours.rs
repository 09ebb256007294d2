use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
};

use qc_core::{Energy, EvalError, Stiffness};
use qc_lattice::{Bounds, Matrix, Mesh, Site, Vector};
use qc_potential::Potential;
use rustc_hash::FxHashMap;

use crate::{
    Atomistic, Model, ModelError,
    assembly::{Assembly, Kind},
    description::{
        Description,
        run::{Leg, Run},
    },
};

/// The list reaches this fraction of the lattice spacing beyond the cutoff.
const SKIN: f64 = 0.3;
/// The most periodic images of the cell that are searched along one period.
const MOST_IMAGES: f64 = 50.0;

/// The atomistic energy with neighbours found in the deformed configuration.
///
/// [`Atomistic`] keeps the neighbours of the undeformed lattice, which is wrong once atoms have
/// slipped past each other. Here every pair within the potential's cutoff interacts. The list of
/// pairs is rebuilt, which allocates, whenever an atom has moved far enough to need it.
#[derive(Debug)]
pub struct DeformedNeighbours<const D: usize> {
    mesh: Mesh<D>,
    potential: Potential,
    cutoff: f64,
    baseline: f64,
    list: Mutex<Option<Arc<List>>>,
}

#[derive(Debug)]
struct List {
    made_at: Vec<f64>,
    model: Model,
}

/// The pairs of one lattice offset.
#[derive(Default)]
struct Pairs {
    nodes: Vec<[u32; 2]>,
    /// The most by which their displacements differ along the line of a projection.
    slide: f64,
}

impl<const D: usize> DeformedNeighbours<D> {
    /// The model on a fully refined mesh. The potential must have a cutoff.
    pub fn new(mesh: &Mesh<D>, potential: &Potential) -> Result<Self, ModelError> {
        let cutoff = potential.cutoff().ok_or(ModelError::NeedsCutoff)?;
        let baseline = Model::new(mesh, potential, &Atomistic)?.baseline();
        Ok(Self {
            mesh: mesh.clone(),
            potential: potential.clone(),
            cutoff,
            baseline,
            list: Mutex::default(),
        })
    }

    fn skin(&self) -> f64 {
        SKIN * self.mesh.lattice().spacing()
    }

    fn list_for(&self, u: &[f64]) -> Result<Arc<List>, EvalError> {
        EvalError::check_input(self.mesh.unknowns(), u)?;
        let (width, limit) = (self.mesh.crystal().components(), (0.5 * self.skin()).powi(2));
        let is_near = |(now, then): (&[f64], &[f64])| {
            now.iter().zip(then).map(|(a, b)| (a - b) * (a - b)).sum::<f64>() <= limit
        };
        let mut slot = self.list.lock().unwrap_or_else(PoisonError::into_inner);
        match &*slot {
            Some(list) if u.chunks(width).zip(list.made_at.chunks(width)).all(is_near) => {
                Ok(Arc::clone(list))
            }
            _ => {
                let model = self.assemble(u).map_err(EvalError::model)?;
                Ok(Arc::clone(slot.insert(Arc::new(List { made_at: u.to_vec(), model }))))
            }
        }
    }

    fn assemble(&self, u: &[f64]) -> Result<Model, ModelError> {
        let (crystal, reach) = (self.mesh.crystal(), self.cutoff + self.skin());
        let many_body = self.potential.is_many_body();
        let (mut description, mut columns) = (Description::default(), Vec::new());
        for (offset, pairs) in self.find_pairs(&self.mesh.vectors(u)?, reach)? {
            let heights = crystal.column(offset, reach + pairs.slide);
            if heights.is_empty() {
                continue;
            }
            let (bond, runs) = (columns.len(), &mut description.runs);
            for mut ends in pairs.nodes {
                let mut legs = [0, 1].map(|k| Leg {
                    source: ends[k],
                    axis: None,
                    coefficient: [-1.0, 1.0][k],
                });
                legs.sort_by_key(|leg| leg.source);
                ends.sort_unstable();
                let owners = if many_body { &ends[..] } else { &[] };
                if !runs
                    .last_mut()
                    .is_some_and(|run| run.bond == bond && run.extend(&legs, owners, 1.0))
                {
                    runs.push(Run::new(bond, &legs, owners, 1.0));
                }
            }
            columns.push((crystal.lattice().position(offset), heights));
        }
        description.slot_weights = vec![1.0; if many_body { self.mesh.sites().len() } else { 0 }];
        let kinds = Kind::list(
            columns.iter().map(|(v, h)| (*v, &h[..])),
            crystal.components(),
            &self.potential,
        );
        let own_column = crystal.column(Site::ORIGIN, self.cutoff);
        Model::from_assembly(
            Assembly::new(&self.mesh, &self.potential, &kinds, description, &own_column),
            kinds,
        )
    }

    /// Every pair of sites or columns within `reach`, by its forward offset, through a cell list.
    fn find_pairs(&self, u: &[Vector], reach: f64) -> Result<BTreeMap<Site<D>, Pairs>, ModelError> {
        let (sites, lattice) = (self.mesh.sites(), self.mesh.lattice());
        let flatten = |v: Vector| Vector::from_fn(|k, _| if k < D { v[k] } else { 0.0 });
        let deformed: Vec<Vector> =
            self.mesh.positions().zip(u).map(|(x, u)| flatten(x + u)).collect();
        let cell_of =
            |at: Vector| Site::<D>(std::array::from_fn(|k| (at[k] / reach).floor() as i32));
        let mut cells: FxHashMap<Site<D>, Vec<u32>> = FxHashMap::default();
        (0..)
            .zip(&deformed)
            .for_each(|(node, &at)| cells.entry(cell_of(at)).or_default().push(node));
        let occupied = Bounds::around(cells.keys().copied());
        let is_near_body = |cell: Site<D>| {
            (0..D).all(|k| {
                (occupied.min.0[k].saturating_sub(1)..=occupied.max.0[k].saturating_add(1))
                    .contains(&cell.0[k])
            })
        };

        let (mut found, images) =
            (BTreeMap::<Site<D>, Pairs>::new(), self.images(&deformed, reach)?);
        for (i, image) in (0..sites.len()).flat_map(|i| images.iter().map(move |&image| (i, image)))
        {
            let from = deformed[i] - lattice.position(image);
            let home = cell_of(from);
            if !is_near_body(home) {
                continue;
            }
            let around = Bounds { min: Site([-1; D]), max: Site([1; D]) }.sites();
            for &j in around.filter_map(|step| cells.get(&(home + step))).flatten() {
                let offset = sites[j as usize] + image - sites[i];
                if offset > Site::ORIGIN
                    && (deformed[j as usize] - from).norm_squared() <= reach * reach
                {
                    let pairs = found.entry(offset).or_default();
                    pairs.nodes.push([i as u32, j]);
                    pairs.slide = pairs.slide.max((u[j as usize].z - u[i].z).abs());
                }
            }
        }
        Ok(found)
    }

    /// The shifts by whole periods that can bring two atoms within `reach`.
    fn images(&self, deformed: &[Vector], reach: f64) -> Result<Vec<Site<D>>, ModelError> {
        let periods = self.mesh.domain().periods();
        let mut edges = Matrix::zeros();
        periods
            .iter()
            .enumerate()
            .for_each(|(k, &p)| edges.set_column(k, &self.mesh.lattice().position(p)));
        let duals = edges.pseudo_inverse(1e-12 * edges.norm()).unwrap_or_default();
        let mut images = vec![Site::ORIGIN];
        for (k, &period) in periods.iter().enumerate() {
            let dual = duals.row(k).transpose();
            let along = || deformed.iter().map(|at| at.dot(&dual));
            let most = along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min)
                + reach * dual.norm();
            if most > MOST_IMAGES {
                return Err(qc_lattice::GeometryError::Unbounded.into());
            }
            let shifts = -(most as i32)..=most as i32;
            images =
                shifts.flat_map(|n| images.iter().map(move |&image| image + period * n)).collect();
        }
        Ok(images)
    }
}

impl<const D: usize> Energy for DeformedNeighbours<D> {
    fn unknowns(&self) -> usize {
        self.mesh.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let model = &self.list_for(x)?.model;
        Ok(model.evaluate(x, gradient)? + (model.baseline() - self.baseline))
    }

    fn baseline(&self) -> f64 {
        self.baseline
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        self.list_for(x)?.model.detached_hessian(x)
    }
}
