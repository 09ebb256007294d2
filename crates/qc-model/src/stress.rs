//! A body's mean stress, from the moment of the forces that hold it.
//!
//! Clamped atoms near the rim lack bonds, so their forces are not the tractions of a bulk. The difference is known
//! for the homogeneous state at the same load, and is taken off. Its moment is taken about the middle of each clamp,
//! so that the net force on a clamp stays as it is. Free surfaces relax, and need no such correction.

use qc_core::ForceField;
use qc_lattice::{Matrix, Vector};
use qc_potential::CauchyBornDensity;

use crate::{Coupling, Error, Problem, State};

impl<const D: usize> Problem<D> {
    pub(crate) fn mean_stress(
        &self,
        coupling: &Coupling,
        state: &State,
    ) -> Result<[Option<Vector>; 3], Error> {
        let (mesh, domain) = (self.mesh(), self.mesh().domain());
        let has_slipped = domain.screw().is_some()
            || domain.cut().is_some()
            || !domain.slipped_edges().is_empty();
        if has_slipped || mesh.elements().next().is_none() {
            return Ok([None; 3]);
        }
        let (stage, density) =
            (self.stage(state.load), CauchyBornDensity::new(mesh.crystal(), self.potential()));
        // Without the indenter, whose push is an outside force.
        let field = coupling.equations.forces(stage)?;
        let loaded = mesh.vectors(&gradient(&*field, &state.displacement)?)?;
        let homogeneous =
            mesh.vectors(&gradient(&*field, &density.displacement(mesh, stage.deformation)?)?)?;

        let (near, places) = (self.near_clamps(), mesh.crystal().sublattices().len());
        let centre = mesh.site_positions().sum::<Vector>() / mesh.sites().len() as f64;
        let pivots = self.middles_of_clamps(&near);
        let of_atom = |(atom, x): (usize, Vector)| {
            let node = atom / places;
            loaded[atom] * (x - centre).transpose()
                - homogeneous[atom].component_mul(&near[node]) * (x - pivots[node]).transpose()
        };
        let mut moment: Matrix = mesh.positions().enumerate().map(of_atom).sum();
        // What a bulk's tractions on the same nodes would give.
        let (bulk, components) = (density.stress(stage.deformation)?, mesh.crystal().components());
        for component in 0..components {
            let mut arms = Vec::with_capacity(mesh.unknowns());
            for (node, x) in mesh.site_positions().enumerate() {
                let arm = near[node][component] * (x - pivots[node]);
                arms.extend(arm.as_slice()[..components].iter().cycle().take(places * components));
            }
            let areas: Matrix = mesh
                .elements()
                .zip(mesh.gradients(&arms)?)
                .map(|(element, slope)| element.sites() * slope)
                .sum();
            let tractions =
                mesh.crystal().volume_per_site() * bulk.row(component) * areas.transpose();
            moment.set_row(component, &(moment.row(component) + tractions));
        }

        let sites: f64 = mesh.elements().map(|element| element.sites()).sum();
        let mean = moment / (sites * mesh.crystal().volume_per_site());
        let periods = || domain.periods().iter().map(|&period| mesh.lattice().position(period));
        let is_open = |axis: usize| axis < D && periods().all(|period| period[axis].abs() < 1e-9);
        Ok(std::array::from_fn(|axis| is_open(axis).then(|| mean.column(axis).into())))
    }

    /// For each node, 1 in each component that is clamped within a bond of it. A thin clamp also holds those layers of its surface.
    fn near_clamps(&self) -> Vec<Vector> {
        let (mesh, components) = (self.mesh(), self.mesh().crystal().components());
        let mut near = vec![Vector::zeros(); mesh.sites().len()];
        let flags = self.boundary().clamping().flags().chunks(mesh.unknowns_per_node());
        let occupied = mesh.crystal().occupied().next().unwrap_or(0) * components;
        for (&site, flags) in mesh.sites().iter().zip(flags) {
            let held = Vector::from_fn(|k, _| f64::from(k < components && flags[occupied + k]));
            if held != Vector::zeros() {
                let ends = mesh.crystal().bonds().iter().map(|bond| site + bond.offset());
                for node in ends.chain([site]).filter_map(|end| mesh.node(end)) {
                    near[node] = near[node].sup(&held);
                }
            }
        }
        near
    }

    /// For each node `near` a clamp, the middle of all such nodes that elements join it to.
    fn middles_of_clamps(&self, near: &[Vector]) -> Vec<Vector> {
        let mut parents: Vec<usize> = (0..near.len()).collect();
        let root = |parents: &mut [usize], mut node: usize| {
            while parents[node] != node {
                parents[node] = parents[parents[node]];
                node = parents[node];
            }
            node
        };
        for element in self.mesh().elements() {
            let mut held = element.nodes().iter().filter(|&&node| near[node] != Vector::zeros());
            if let Some(first) = held.next().map(|&node| root(&mut parents, node)) {
                for &node in held {
                    let other = root(&mut parents, node);
                    parents[other] = first;
                }
            }
        }
        let roots: Vec<usize> = (0..near.len()).map(|node| root(&mut parents, node)).collect();
        let mut sums = vec![(Vector::zeros(), 0.0); near.len()];
        for (&root, x) in roots.iter().zip(self.mesh().site_positions()) {
            sums[root] = (sums[root].0 + x, sums[root].1 + 1.0);
        }
        roots.iter().map(|&root| sums[root].0 / sums[root].1).collect()
    }
}

/// The forces from outside that hold a displacement.
pub(crate) fn gradient(field: &dyn ForceField, displacement: &[f64]) -> Result<Vec<f64>, Error> {
    let mut forces = vec![0.0; displacement.len()];
    field.forces(displacement, &mut forces)?;
    Ok(forces.iter().map(|force| -force).collect())
}
