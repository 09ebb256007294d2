use std::{fmt, sync::Arc};

use qc_lattice::{Bond, Cut, Element, Mesh, Region, Site};
use qc_potential::Neighbours;

use super::{
    Difference, Interaction, Scheme,
    place::{Place, join},
    run::{Leg, Legs, Run, merge},
    samples::Beyond,
};
use crate::ModelError;

/// Receives the terms of a [`Scheme`].
///
/// A term may name any site of the body. One that is no node is [interpolated](Scheme::interpolates), and
/// counts as missing if no element holds it.
///
/// Two rules hold at surfaces and vacancies. A bond whose far end is not in the domain is left
/// out. A bond that exists, but whose [`Difference`] needs a missing atom or crosses a crack, is taken exactly.
///
/// With [deformed](Neighbours) neighbours, a [site](Self::site) whose differences are all exact
/// sees whoever is within the cutoff, and an [element](Self::element) counts every shell that is.
/// Other terms keep the bonds of the stencil. For a pair potential,
/// [`new_bonds`](Self::new_bonds) and [`new_element_bonds`](Self::new_element_bonds) supply the
/// rest; without them, the model reports the forces that it misses.
///
/// A model that [needs stars](qc_potential::Potential::needs_stars) takes only exact sites and whole elements.
/// A site's weight is that of all its atoms.
pub struct Terms<'a, const D: usize> {
    mesh: &'a Mesh<D>,
    interaction: Interaction,
    /// `None` if the potential has no cutoff, so that no neighbour can be missed.
    neighbours: Option<Neighbours>,
    /// If set, terms that move none of these nodes are dropped.
    needed: Option<&'a [bool]>,
    interpolates: bool,
    /// The run that is growing, for each bond of the stencil.
    open: Vec<Option<Run>>,
    description: Description<D>,
}

/// A scheme's terms, with equal ones joined.
#[derive(Default)]
pub(crate) struct Description<const D: usize> {
    pub runs: Vec<Run>,
    pub elements: Vec<Element<D>>,
    /// The weight of each embedding term.
    pub slot_weights: Vec<f64>,
    /// Runs whose bond lies beyond the forward bonds refer to these.
    pub lifted: Vec<Lifted>,
    /// How many atoms the runs stand for.
    pub atoms: f64,
    pub beyond: Beyond<D>,
}

/// A forward bond that crosses a screw dislocation's cut, and is shifted along the line for that.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Lifted {
    pub bond: usize,
    pub lift: f64,
}

impl<const D: usize> Description<D> {
    pub fn of(
        scheme: &dyn Scheme<D>,
        mesh: &Mesh<D>,
        interaction: Interaction,
        neighbours: Option<Neighbours>,
        needed: Option<&[bool]>,
    ) -> Result<Self, ModelError> {
        let period = mesh
            .crystal()
            .column_period()
            .filter(|_| mesh.crystal().components() == 3 && mesh.crystal().atoms_per_site() == 1);
        let fits = |periods: f64| periods.abs() > 0.5 && (periods - periods.round()).abs() < 1e-9;

        if mesh
            .domain()
            .screw()
            .is_some_and(|screw| !period.is_some_and(|period| fits(screw.burgers / period)))
        {
            return Err(ModelError::BadScrew);
        }
        let open = vec![None; mesh.crystal().bonds().len()];
        let description = Self::default();
        let interpolates = scheme.interpolates() && !mesh.is_full();
        let mut terms =
            Terms { mesh, interaction, neighbours, needed, interpolates, open, description };
        scheme.describe(&mut terms)?;
        let mut description = terms.description;
        description.runs.extend(terms.open.into_iter().flatten());
        if !description.runs.is_empty() && mesh.domain().cut().is_some_and(Cut::has_edge_component)
        {
            return Err(ModelError::FixedBondsOnCut);
        }
        Ok(Self { runs: merge(description.runs), ..description })
    }
}

impl<'a, const D: usize> Terms<'a, D> {
    /// The mesh that is being described.
    pub fn mesh(&self) -> &'a Mesh<D> {
        self.mesh
    }

    /// The kind of potential that the terms are for.
    pub fn interaction(&self) -> Interaction {
        self.interaction
    }

    /// Adds `weight` times the energy of `site`, which sees each of its bonds displaced by
    /// `difference(bond)`. With a pair potential that energy is half the sum over its bonds.
    pub fn site(
        &mut self,
        site: Site<D>,
        weight: f64,
        mut difference: impl FnMut(&Bond<D>) -> Difference<D>,
    ) -> Result<(), ModelError> {
        let bonds = self.mesh.crystal().bonds();
        if finite(weight, site)? == 0.0 {
            return Ok(());
        }
        let origin = self.origin(site)?;
        let is_exact = |bond: &Bond<D>| difference(bond) == Difference::exact(bond.offset());
        let whole = self.neighbours.map(|neighbours| (neighbours, bonds.iter().all(is_exact)));
        let beyond = &mut self.description.beyond;
        match whole {
            Some((Neighbours::Deformed, true)) => {
                beyond.moving.add_site(self.mesh, site, weight);
                return self.note_refinement(site);
            }
            Some((_, true)) => beyond.fixed.add_site(self.mesh, site, weight),
            Some((_, false)) => beyond.bound.add_site(self.mesh, site, weight),
            None => {}
        }
        self.description.atoms += weight;
        let many_body = self.interaction == Interaction::ManyBody;
        if many_body && !bonds.iter().any(|bond| self.is_needed(site, &difference(bond))) {
            return Ok(());
        }
        let slot = self.slot(weight);
        for bond in bonds {
            let difference = difference(bond);
            self.add_bond(site, origin, bond, 0.5 * weight, &difference, slot.as_slice())?;
        }
        Ok(())
    }

    /// Adds `weight` times the pair energy of one bond of `site`, displaced by `difference`.
    ///
    /// A bond has two ends, so a loop over all sites and all bonds gives each the weight ½.
    #[inline(never)]
    pub fn bond(
        &mut self,
        site: Site<D>,
        bond: &Bond<D>,
        weight: f64,
        difference: &Difference<D>,
    ) -> Result<(), ModelError> {
        self.require_pair_potential()?;
        if self.mesh.crystal().bonds().get(bond.index()).map(Bond::offset) != Some(bond.offset()) {
            return Err(ModelError::ForeignTerm);
        }
        if finite(weight, site)? == 0.0 {
            return Ok(());
        }
        let (origin, share) = (self.origin(site)?, 2.0 * weight / self.open.len() as f64);
        self.description.atoms += share;
        if self.neighbours.is_some() {
            self.description.beyond.bound.add_site(self.mesh, site, share);
        }
        self.add_bond(site, origin, bond, weight, difference, &[])
    }

    /// Adds `weight` times the Cauchy–Born energy of all the atoms that `element` stands for.
    #[inline(never)]
    pub fn element(&mut self, element: &Element<D>, weight: f64) -> Result<(), ModelError> {
        if weight == 0.0 || !self.is_element_needed(element)? {
            return Ok(());
        }
        self.mesh.unslipped(element, 0).ok_or(ModelError::ElementOnCut)?;
        let (weight, beyond) =
            (finite(weight, element.corners()[0])?, &mut self.description.beyond);
        match self.neighbours {
            Some(Neighbours::Deformed) => {
                beyond.moving.add_element(self.mesh, element, weight);
                return Ok(());
            }
            Some(_) => beyond.fixed.add_element(self.mesh, element, weight),
            None => {}
        }
        self.add_element(element, weight, |_| weight).map(drop)
    }

    /// Like [`element`](Self::element), with a weight for each of the crystal's
    /// [forward bonds](qc_lattice::Crystal::forward_bonds). For pair potentials only.
    pub fn element_bonds(
        &mut self,
        element: &Element<D>,
        weight: impl FnMut(&Bond<D>) -> f64,
    ) -> Result<(), ModelError> {
        self.require_pair_potential()?;
        if self.is_element_needed(element)? {
            let mean = self.add_element(element, 0.0, weight)?;
            if self.neighbours.is_some() {
                self.description.beyond.bound.add_element(self.mesh, element, mean);
            }
        }
        Ok(())
    }

    /// Adds the pair energy of atoms that come within the cutoff without a bond in the stencil,
    /// wherever `is_exact(site, step)` holds for the two. One of them must be within the cutoff of a
    /// node of `region`. For pair potentials only.
    pub fn new_bonds(
        &mut self,
        region: &dyn Region<D>,
        is_exact: impl Fn(Site<D>, Site<D>) -> bool + Send + Sync + 'static,
    ) -> Result<(), ModelError> {
        self.require_pair_potential()?;
        if self.neighbours.is_some() {
            self.description.beyond.pair_rules.push((self.mesh.mask(region), Arc::new(is_exact)));
        }
        Ok(())
    }

    /// Adds the Cauchy–Born energy of the shells that come within the cutoff in some `elements`
    /// without being in the stencil. `weight(element, step)` weighs each forward bond. For pair
    /// potentials only.
    pub fn new_element_bonds(
        &mut self,
        elements: impl IntoIterator<Item = Element<D>>,
        weight: impl Fn(&Element<D>, Site<D>) -> f64 + Send + Sync + 'static,
    ) -> Result<(), ModelError> {
        self.require_pair_potential()?;
        if self.neighbours.is_some() {
            let mut kept = Vec::new();
            for element in elements {
                kept.extend(self.is_element_needed(&element)?.then_some(element));
            }
            self.description.beyond.element_rules.push((kept, Arc::new(weight)));
        }
        Ok(())
    }

    /// Neighbours that come later are always interpolated, but those of the stencil only if the scheme says so.
    fn note_refinement(&mut self, site: Site<D>) -> Result<(), ModelError> {
        let mesh = self.mesh;
        let mut ends = mesh.crystal().bonds().iter().map(|bond| site + bond.offset());
        let is_needed = |end| self.is_needed(site, &Difference::exact(end - site));
        let many_body = self.interaction == Interaction::ManyBody;
        if mesh.is_full() || !(is_needed(site) || (many_body && ends.clone().any(is_needed))) {
            return Ok(());
        }
        let unrefined = ends.find(|&end| mesh.node(end).is_none() && mesh.domain().contains(end));
        match unrefined {
            Some(end) if !self.interpolates => return Err(not_a_node(end)),
            found => self.description.beyond.is_interpolated |= found.is_some(),
        }
        Ok(())
    }

    fn is_element_needed(&self, element: &Element<D>) -> Result<bool, ModelError> {
        let nodes = element.nodes();
        if nodes.iter().zip(element.corners()).any(|(&n, &site)| self.mesh.node(site) != Some(n)) {
            return Err(ModelError::ForeignTerm);
        }
        Ok(self.needed.is_none_or(|needed| nodes.iter().any(|&node| needed[node])))
    }

    fn require_pair_potential(&self) -> Result<(), ModelError> {
        match self.interaction {
            Interaction::Pair => Ok(()),
            Interaction::ManyBody => Err(ModelError::NeedsPairPotential),
        }
    }

    /// Where a term's own site lies.
    fn origin(&mut self, site: Site<D>) -> Result<Place<'a, D>, ModelError> {
        let place = self.place(site);
        self.description.beyond.is_interpolated |= matches!(place, Place::Between(_));
        if let Place::Missing | Place::Unrefined = place {
            Err(not_a_node(site))
        } else {
            Ok(place)
        }
    }

    #[inline]
    fn place(&self, site: Site<D>) -> Place<'a, D> {
        Place::of(self.mesh, site, self.interpolates)
    }

    fn slot(&mut self, weight: f64) -> Option<u32> {
        (self.interaction == Interaction::ManyBody).then(|| {
            self.description.slot_weights.push(weight);
            self.description.slot_weights.len() as u32 - 1
        })
    }

    #[inline]
    fn is_needed(&self, site: Site<D>, difference: &Difference<D>) -> bool {
        let Some(needed) = self.needed else { return true };
        let at = |site| match self.place(site) {
            Place::Node(node) => needed[node as usize],
            Place::Between(element) => element.nodes().iter().any(|&node| needed[node]),
            Place::Missing | Place::Unrefined => false,
        };
        at(site) || difference.parts.iter().any(|part| at(site + part.step))
    }

    #[inline(never)]
    fn add_bond(
        &mut self,
        site: Site<D>,
        origin: Place<'a, D>,
        bond: &Bond<D>,
        weight: f64,
        difference: &Difference<D>,
        owners: &[u32],
    ) -> Result<(), ModelError> {
        let mesh = self.mesh;
        if let Place::Missing = self.place(site + bond.offset()) {
            return Ok(());
        }
        if mesh.domain().cut().is_some() {
            let exact = Difference::exact(bond.offset());
            let mut steps = difference.parts.iter().map(|part| part.step).chain([bond.offset()]);
            if *difference != exact && steps.any(|step| mesh.is_parted(site, site + step)) {
                return self.add_bond(site, origin, bond, weight, &exact, owners);
            }
        }
        // The kernels know forward bonds only, and a backward one is its opposite, negated.
        let half = self.open.len() / 2;
        let sign = if bond.index() < half { -1.0 } else { 1.0 };
        let mut legs = Legs::new();
        let (mut total, mut lift, mut unrefined) = (0.0, 0.0, None);
        let mut is_interpolated = matches!(origin, Place::Between(_));
        for part in &difference.parts {
            let (end, coefficient) = (site + part.step, sign * finite(part.coefficient, site)?);
            let place = self.place(end);
            match place {
                Place::Missing => {
                    let exact = Difference::exact(bond.offset());
                    return self.add_bond(site, origin, bond, weight, &exact, owners);
                }
                Place::Unrefined => unrefined = Some(end),
                Place::Between(_) => is_interpolated = true,
                Place::Node(_) => {}
            }
            total += coefficient;
            lift += place.add_legs(mesh, [site, end], coefficient, &mut legs);
        }
        if owners.is_empty() && !self.is_needed(site, difference) {
            return Ok(());
        }
        if let Some(end) = unrefined {
            return Err(not_a_node(end));
        }
        lift += origin.add_legs(mesh, [site, site], -total, &mut legs);
        if is_interpolated || total == 0.0 {
            join(&mut legs);
        }
        self.description.beyond.is_interpolated |= is_interpolated;
        self.push(bond, &legs, owners, weight, lift);
        Ok(())
    }

    /// Returns the mean weight of its bonds.
    fn add_element(
        &mut self,
        element: &Element<D>,
        embedding_weight: f64,
        mut weight: impl FnMut(&Bond<D>) -> f64,
    ) -> Result<f64, ModelError> {
        let (corner, mut total) = (element.corners()[0], 0.0);
        let (source, sites) = (self.description.elements.len() as u32, element.sites());
        self.description.elements.push(*element);
        // A forward bond stands for its opposite too, so it counts twice in the density.
        let slot = self.slot(embedding_weight * sites).map(|slot| [slot; 2]);
        let owners = slot.as_ref().map_or(&[][..], |twice| twice);
        let mut slip_gradient = [0.0; D];
        if self.mesh.domain().screw().is_some() || self.mesh.domain().cut().is_some() {
            for (&other, hat) in element.corners().iter().zip(element.lattice_gradients()) {
                (0..D).for_each(|k| slip_gradient[k] += hat[k] * self.mesh.slip(corner, other));
            }
        }
        for bond in self.mesh.crystal().forward_bonds() {
            let lift = (0..D).map(|k| slip_gradient[k] * f64::from(bond.offset().0[k])).sum();
            let steps = (0..).zip(bond.offset().0).filter(|&(_, n)| n != 0);
            let legs: Legs = steps
                .map(|(axis, n)| Leg { source, axis: Some(axis), coefficient: n.into() })
                .collect();
            let weight = finite(weight(bond), corner)?;
            total += weight;
            if weight != 0.0 {
                self.push(bond, &legs, owners, weight * sites, lift);
            }
        }
        let mean = total / self.mesh.crystal().forward_bonds().len() as f64;
        self.description.atoms += mean * sites;
        Ok(mean)
    }

    #[inline]
    fn push(&mut self, bond: &Bond<D>, legs: &[Leg], owners: &[u32], weight: f64, lift: f64) {
        let (index, half) = (bond.index(), self.open.len() / 2);
        let forward = if index < half { half - 1 - index } else { index - half };
        let (Description { runs, lifted, .. }, open) =
            (&mut self.description, &mut self.open[index]);
        if lift != 0.0 {
            let kind = Lifted { bond: forward, lift };
            let place = lifted.iter().position(|&known| known == kind).unwrap_or_else(|| {
                lifted.push(kind);
                lifted.len() - 1
            });
            runs.push(Run::new(half + place, legs, owners, weight));
        } else if !open.as_mut().is_some_and(|run| run.extend(legs, owners, weight)) {
            runs.extend(open.replace(Run::new(forward, legs, owners, weight)));
        }
    }
}

impl<const D: usize> fmt::Debug for Terms<'_, D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Terms on {:?}", self.mesh)
    }
}

fn not_a_node<const D: usize>(site: Site<D>) -> ModelError {
    ModelError::NotANode { site: site.0.to_vec() }
}

#[inline]
fn finite<const D: usize>(value: f64, site: Site<D>) -> Result<f64, ModelError> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(ModelError::NonFiniteTerm { site: site.0.to_vec() })
    }
}
