//! Where the atomistic region must be, and how far the crystal outside it has slipped.

use std::collections::BTreeMap;

use qc_lattice::{Matrix, Mesh, Region, Shape, Site, Vector, slip::SlippedEdge};
use rustc_hash::FxHashSet;

use super::softness::Softness;
use crate::{
    Error, Problem, Specimen,
    microstructure::order::{Atoms, Order},
};

/// In bonds: an atom this near to the indenter is about to touch it.
const APPROACH: f64 = 0.25;
/// How often a mesh is made again, with atoms in place of the elements that slip has turned over.
const MOST_MESHES: usize = 20;
/// In reaches: a defect that has come further than the first is under way, and gets room up to the second ahead.
const UNDER_WAY: f64 = 0.4;
const LONGEST_LEAD: f64 = 4.0;

#[derive(Clone, Default)]
pub(super) struct Layout<const D: usize> {
    /// The sites that need atoms around them.
    pub seeds: Vec<Site<D>>,
    /// Those that will, if the defects keep their course.
    pub lead: Vec<Site<D>>,
    pub slip: Vec<SlippedEdge<D>>,
}

impl<const D: usize> Layout<D> {
    /// That which a state needs. Slipped crystal is given back to the continuum only in the plane, and only with
    /// one atom on a site, since slip can part a site's atoms.
    pub fn survey(
        problem: &Problem<D>,
        load: f64,
        displacement: &[f64],
        softness: &Softness<D>,
    ) -> Result<Self, Error> {
        let (mesh, atoms) = (problem.mesh(), Atoms::new(problem.mesh(), displacement)?);
        let (order, deformations) = (atoms.order(|_| true), mesh.deformations(displacement)?);
        let (crystal, flags) = (mesh.crystal(), problem.boundary().clamping().flags());
        let bond = crystal.bond_length();
        // The layers at a surface relax, which is no strain of the bulk.
        let is_shallow = |site: Site<D>| {
            Site::edges()
                .map(|edge| site + edge * 2)
                .any(|end| !mesh.domain().contains(end) || mesh.is_parted(site, end))
        };
        let is_needy = |(node, held): (usize, &[bool])| match order[node] {
            Order::Defect => true,
            _ if held.iter().all(|&held| held) => false,
            Order::Crystal(gradient) => {
                !is_shallow(mesh.sites()[node]) && softness.is_soft(gradient)
            }
            Order::Unresolved => softness.is_soft(deformations[node] - Matrix::identity()),
        };
        let mut needy: Vec<bool> =
            flags.chunks(mesh.unknowns_per_node()).enumerate().map(is_needy).collect();
        if let Some(contact) = problem.contact.as_ref().map(|contact| contact.at(load)) {
            let near = contact.near(displacement, APPROACH * bond);
            near.for_each(|atom| needy[atom / crystal.sublattices().len()] = true);
        }
        let known = mesh.domain().slipped_edges().iter();
        let mut slip: BTreeMap<_, Vector> =
            known.map(|edge| ((edge.from, edge.step), edge.jump)).collect();
        for (node, &site) in mesh.sites().iter().enumerate() {
            for step in Site::edges()
                .filter(|&step| step > Site::ORIGIN && !mesh.is_parted(site, site + step))
            {
                let Some(end) = mesh.node(site + step) else { continue };
                let [Order::Crystal(here), Order::Crystal(there)] = [order[node], order[end]]
                else {
                    continue;
                };
                let news = atoms.jump([node, end], step, 0.5 * (here + there))
                    - mesh.jump(site, site + step);
                if news.norm() > 1e-6 * bond {
                    match D == 2 && crystal.atoms_per_site() == 1 {
                        true => *slip.entry((site, step)).or_default() += news,
                        false => needy[node] = true,
                    }
                }
            }
        }
        slip.retain(|_, jump| jump.norm() > 1e-6 * bond);
        Ok(Self {
            seeds: mesh
                .sites()
                .iter()
                .zip(needy)
                .filter(|(_, is_needy)| *is_needy)
                .map(|(&site, _)| site)
                .collect(),
            lead: Vec::new(),
            slip: slip
                .into_iter()
                .map(|((from, step), jump)| SlippedEdge { from, step, jump })
                .collect(),
        })
    }

    /// Adds the seeds and the lead of another.
    pub fn keep(&mut self, other: &Self) {
        for (ours, theirs) in [(&mut self.seeds, &other.seeds), (&mut self.lead, &other.lead)] {
            ours.extend(theirs);
            ours.sort_unstable();
            ours.dedup();
        }
    }

    /// Makes room ahead of the defects that have travelled since an `earlier` layout, so that they need fewer meshes.
    pub fn lead_on(&mut self, earlier: &Self, mesh: &Mesh<D>, reach: f64) {
        let (lattice, images) = (mesh.lattice(), mesh.domain().images(1));
        let behind: Vec<Vector> = (earlier.seeds.iter())
            .flat_map(|&seed| images.iter().map(move |&image| lattice.position(seed + image)))
            .collect();
        for here in self.seeds.iter().map(|&seed| lattice.position(seed)) {
            let ways = behind.iter().map(|there| here - there);
            let way = ways.min_by(|a, b| a.norm_squared().total_cmp(&b.norm_squared()));
            if let Some(way) = way.filter(|way| way.norm() > UNDER_WAY * reach) {
                let (length, step) = (way.norm().min(LONGEST_LEAD * reach), UNDER_WAY * reach);
                let ahead = (1..=(length / step) as u32).map(|count| {
                    lattice.site_near(here + f64::from(count) * step * way.normalize())
                });
                let inside = ahead.map(|site| mesh.domain().wrap(site));
                self.lead.extend(inside.take_while(|&site| mesh.domain().contains(site)));
            }
        }
        self.keep(&Self::default());
    }

    /// The sites within `reach` of a seed or of the lead, in the body or not.
    pub fn around_seeds(&self, mesh: &Mesh<D>, reach: f64) -> FxHashSet<Site<D>> {
        let ball = mesh.lattice().ball(Vector::zeros(), reach);
        let steps: Vec<Site<D>> = ball
            .bounds()
            .into_iter()
            .flat_map(|all| all.sites())
            .filter(|&step| ball.contains(step))
            .collect();
        self.seeds
            .iter()
            .chain(&self.lead)
            .flat_map(|&seed| steps.iter().map(move |&step| mesh.domain().wrap(seed + step)))
            .collect()
    }

    /// Its problem. `mesh` is any of the same body. Where slip has turned elements over, as where two planes cross, it gains seeds.
    pub fn build(
        &mut self,
        specimen: &Specimen<D>,
        mesh: &Mesh<D>,
        reach: f64,
    ) -> Result<Problem<D>, Error> {
        for _ in 0..MOST_MESHES {
            let problem = specimen
                .grown(Shape::from_sites(self.around_seeds(mesh, reach)), self.slip.clone())
                .build()?;
            let (mesh, inside) = (problem.mesh(), problem.mesh().mask(problem.atomistic()));
            let outer =
                mesh.elements().filter(|element| element.nodes().iter().any(|&node| !inside[node]));
            let before = self.seeds.len();
            for element in outer.filter(|element| mesh.unslipped(element, 0).is_none()) {
                self.seeds.extend(element.nodes().iter().map(|&node| mesh.sites()[node]));
            }
            if self.seeds.len() == before {
                return Ok(problem);
            }
        }
        Err(Error::LostDefect("has left slip that no coarse mesh can hold"))
    }
}

/// The corrections that give a state on another mesh of the same body. Its strain stays the same in every element.
pub(super) fn carried<const D: usize>(
    from: &Problem<D>,
    load: f64,
    displacement: &[f64],
    to: &Problem<D>,
) -> Result<Vec<f64>, Error> {
    let (old, new, count) =
        (from.mesh().vectors(displacement)?, to.mesh(), to.mesh().crystal().sublattices().len());
    let prescribed = new.vectors(&to.boundary().displacement(load, &vec![0.0; to.unknowns()])?)?;
    let correction = |(atom, prescribed): (usize, &Vector)| {
        Some(
            from.mesh().displacement_at(&old, new.sites()[atom / count], atom % count)?
                - prescribed,
        )
    };
    let mut corrector: Vec<Option<Vector>> =
        prescribed.iter().enumerate().map(correction).collect();
    // A coarse surface cuts corners, so some new nodes lie outside the old mesh. They move with a neighbour.
    let mut has_spread = corrector.contains(&None);
    while std::mem::take(&mut has_spread) {
        for (element, index) in
            new.elements().flat_map(|element| (0..count).map(move |index| (element, index)))
        {
            let atoms = || element.nodes().iter().map(|node| node * count + index);
            let known = atoms().find_map(|atom| corrector[atom]);
            for atom in atoms() {
                has_spread |= known.is_some() && corrector[atom].is_none();
                corrector[atom] = corrector[atom].or(known);
            }
        }
    }
    let mut values = corrector.into_iter();
    Ok(to
        .boundary()
        .clamping()
        .restrict(&new.field(|_| values.next().flatten().unwrap_or_default()))?)
}
