//! What a scheme says about bonds that its stencil does not hold.

use std::{collections::BTreeMap, sync::Arc};

use qc_lattice::{Element, Matrix, Mesh, Site};
use qc_potential::{CauchyBornDensity, Potential};

use crate::{
    ModelError,
    moving::{
        Atoms, Bonds, Continuum, ElementRule, Focus, PairRule, Part, Shifted, Simplex, Stars,
        Weights, needs_stars,
    },
};

/// Whole sites and elements, with their weights.
#[derive(Default)]
pub(crate) struct Samples<const D: usize> {
    /// Per node, or empty if all are zero.
    sites: Vec<f64>,
    between: BTreeMap<Site<D>, f64>,
    elements: Vec<Simplex>,
}

/// The terms of a scheme whose potential has a cutoff, by what they do when neighbours move.
#[derive(Default)]
pub(crate) struct Beyond<const D: usize> {
    /// These follow their neighbours.
    pub moving: Samples<D>,
    /// What the terms stand for that have fixed bonds, though they need not.
    pub fixed: Samples<D>,
    /// What those stand for that weigh or replace single bonds, and so are bound to the stencil.
    pub bound: Samples<D>,
    /// Whether some term names a site that is no node.
    pub is_interpolated: bool,
    /// If the scheme has any of these, they supply what the bound terms lack.
    pub pair_rules: Vec<(Vec<bool>, PairRule<D>)>,
    pub element_rules: Vec<(Vec<Element<D>>, ElementRule<D>)>,
}

pub(crate) type Parts = Vec<Arc<dyn Part>>;

/// The forces that a model misses are those of the first parts, less those of the second.
#[derive(Default)]
pub(crate) struct Missed {
    pub wanted: Parts,
    pub had: Parts,
}

impl<const D: usize> Samples<D> {
    pub fn add_site(&mut self, mesh: &Mesh<D>, site: Site<D>, weight: f64) {
        self.sites.resize(mesh.sites().len(), 0.0);
        match mesh.node(site) {
            Some(node) => self.sites[node] += weight,
            None => *self.between.entry(site).or_default() += weight,
        }
    }

    pub fn add_element(&mut self, mesh: &Mesh<D>, element: &Element<D>, weight: f64) {
        if weight != 0.0 {
            self.elements.push(Simplex::new(mesh, element, weight));
        }
    }

    fn parts(
        &self,
        mesh: &Mesh<D>,
        potential: &Potential,
        focus: &Focus,
        bonds: Bonds,
    ) -> Result<Parts, ModelError> {
        let mut parts = Parts::new();
        if needs_stars(mesh, potential) {
            if !self.sites.is_empty() {
                let weights = Weights { nodes: self.sites.clone(), between: self.between.clone() };
                parts.push(Arc::new(Stars::new(mesh, potential, weights, focus.clone())?));
            }
            if !self.elements.is_empty() {
                parts.push(Arc::new(Shifted::new(mesh, potential, &self.elements)?));
            }
            return Ok(parts);
        }
        if !self.sites.is_empty() {
            let bulk =
                CauchyBornDensity::as_chosen(mesh.crystal(), potential).energy(Matrix::identity());
            // A crystal whose density is out of range may still be sound once it is stretched.
            let (weights, bulk) = (
                Weights { nodes: self.sites.clone(), between: self.between.clone() },
                bulk.unwrap_or(0.0),
            );
            parts.push(Arc::new(Atoms::new(
                mesh,
                potential,
                weights,
                focus.clone(),
                (bonds, None),
                bulk,
            )));
        }
        if !self.elements.is_empty() {
            let continuum = Continuum::new(mesh, potential, &self.elements, bonds, None);
            parts.push(Arc::new(continuum.measured_from_bulk()?));
        }
        Ok(parts)
    }
}

impl<const D: usize> Beyond<D> {
    /// The parts that a model has besides its fixed terms, and what it still misses.
    pub fn into_parts(
        self,
        mesh: &Mesh<D>,
        potential: &Potential,
        needed: Option<&[bool]>,
    ) -> Result<(Parts, Missed), ModelError> {
        let focus = match needed {
            _ if self.is_interpolated => Focus::Samples,
            None => Focus::Everything,
            Some(needed) if potential.is_many_body() || needs_stars(mesh, potential) => {
                Focus::Surroundings(needed.into())
            }
            Some(needed) => Focus::Nodes(needed.into()),
        };
        let mut ruled = Parts::new();
        for (near, rule) in self.pair_rules {
            let (weights, focus) = (vec![1.0; near.len()].into(), Focus::Surroundings(near));
            ruled.push(Arc::new(Atoms::new(
                mesh,
                potential,
                weights,
                focus,
                (Bonds::New, Some(rule)),
                0.0,
            )));
        }
        for (elements, rule) in self.element_rules {
            let simplices: Vec<_> = elements.iter().map(|e| Simplex::new(mesh, e, 1.0)).collect();
            let rule = Some((elements, rule));
            ruled.push(Arc::new(Continuum::new(mesh, potential, &simplices, Bonds::New, rule)));
        }
        let mut missed = Missed::default();
        for samples in
            [Some(&self.fixed), ruled.is_empty().then_some(&self.bound)].into_iter().flatten()
        {
            missed.wanted.extend(samples.parts(mesh, potential, &focus, Bonds::All)?);
            missed.had.extend(samples.parts(mesh, potential, &focus, Bonds::Stencil)?);
        }
        let mut parts = self.moving.parts(mesh, potential, &focus, Bonds::All)?;
        if potential.has_deformed_neighbours() { &mut parts } else { &mut missed.wanted }
            .extend(ruled);
        Ok((parts, missed))
    }
}
