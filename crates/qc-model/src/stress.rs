//! The mean stress of the part of a body that lies between its clamps.
//!
//! A plane that cuts no clamp carries a force that follows from the reactions, so a bar between grips has exactly its
//! force over its section. Along other axes the clamps' material must be told from the rest, and the stress is the
//! virial of the rest's energy.

use std::cell::LazyCell;

use qc_core::Energy;
use qc_energy::{Difference, Interaction, ModelError, Scheme, Terms};
use qc_lattice::{Element, Matrix, Mesh, Site, Vector};

use crate::{Coupling, Error, Method, Problem, State, built_in::skips_neighbours};

/// Coordinates that differ by less than this lie in one plane.
const ROUNDING: f64 = 1e-9;

/// The elements that are not wholly in a clamp, with atoms in place of the continuum where the coupling has them.
struct Gauge<'a> {
    is_held: &'a [bool],
    /// The continuum's share of each node. It is 1 in a clamp, whose atoms may lack bonds.
    beta: Vec<f64>,
    /// Whether the coupling's continuum is that of [`CauchyBorn`](qc_energy::CauchyBorn), which has surfaces
    /// if it can be summed by sites.
    may_extrapolate: bool,
}

impl Gauge<'_> {
    fn contains<const D: usize>(&self, element: &Element<D>) -> bool {
        element.nodes().iter().any(|&node| !self.is_held[node])
    }
}

impl<const D: usize> Scheme<D> for Gauge<'_> {
    #[inline(never)]
    fn describe(&self, terms: &mut Terms<'_, D>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        let extrapolates =
            self.may_extrapolate && mesh.is_full() && terms.interaction() == Interaction::Pair;
        let shares = self.beta.iter().zip(self.is_held);
        let by_sites: Vec<f64> =
            shares.map(|(beta, held)| beta * f64::from(extrapolates && !held)).collect();
        for (node, &site) in mesh.sites().iter().enumerate() {
            terms.site(site, 1.0 - self.beta[node], |bond| Difference::exact(bond.offset()))?;
            for bond in mesh.crystal().bonds().iter().filter(|_| by_sites[node] > 0.0) {
                terms.bond(
                    site,
                    bond,
                    0.5 * by_sites[node],
                    &Difference::extrapolated(bond.offset()),
                )?;
            }
        }
        let elements = || mesh.elements().filter(|element| self.contains(element));
        for element in elements() {
            terms.element(&element, mean(&self.beta, &element) - mean(&by_sites, &element))?;
        }
        if extrapolates {
            let elements: Vec<_> =
                elements().filter(|element| mean(&by_sites, element) > 0.0).collect();
            terms.new_element_bonds(elements, move |element, _| mean(&by_sites, element))?;
        }
        Ok(())
    }
}

fn mean<const D: usize>(values: &[f64], element: &Element<D>) -> f64 {
    element.nodes().iter().map(|&node| values[node]).sum::<f64>() / (D + 1) as f64
}

/// The mean traction on the planes normal to `axis`, if none of them passes through both a clamp and free nodes.
///
/// It is the work of `gradient` when the free part is stretched along the axis and the clamps move rigidly.
fn across_sections<const D: usize>(
    mesh: &Mesh<D>,
    is_held: &[bool],
    gradient: &[Vector],
    axis: usize,
) -> Option<Vector> {
    let places: Vec<f64> = mesh.site_positions().map(|x| x[axis]).collect();
    let of = |held: bool| {
        places.iter().zip(is_held).filter(move |(_, is)| **is == held).map(|(x, _)| *x)
    };
    let (first, last) = (of(false).reduce(f64::min)?, of(false).reduce(f64::max)?);
    if of(true).any(|x| (first - ROUNDING..last + ROUNDING).contains(&x)) {
        return None;
    }
    // Within an edge of the body's ends, elements need not fill its section.
    let edge = Site::edges().map(|edge| mesh.lattice().position(edge)[axis]).fold(0.0, f64::max);
    let low = of(true).filter(|&x| x < first).fold(of(true).fold(first, f64::min) + edge, f64::max);
    let high = of(true).filter(|&x| x > last).fold(of(true).fold(last, f64::max) - edge, f64::min);
    if low + ROUNDING > high {
        return None;
    }
    // Forces that have no energy need not balance, and about the middle both ends count alike.
    let arm = |node: usize| places[node].clamp(low, high) - 0.5 * (low + high);
    let stretched = |element: Element<D>| {
        let slopes = element.gradients(mesh.lattice()).zip(element.nodes());
        element.sites() * slopes.map(|(hat, &node)| hat[axis] * arm(node)).sum::<f64>()
    };
    let volume = mesh.elements().map(stretched).sum::<f64>() * mesh.crystal().volume_per_site();
    let atoms = mesh.crystal().sublattices().len();
    let work: Vector =
        gradient.iter().enumerate().map(|(atom, gradient)| gradient * arm(atom / atoms)).sum();
    (volume > 0.0).then(|| work / volume)
}

impl<const D: usize> Problem<D> {
    /// `forces` are the coupling's own at the state, without an indenter's.
    pub(crate) fn mean_stress(
        &self,
        coupling: &Coupling,
        state: &State,
        forces: &[f64],
    ) -> Result<[Option<Vector>; 3], Error> {
        let (mesh, domain) = (self.mesh(), self.mesh().domain());
        if domain.screw().is_some() || domain.cut().is_some() || self.calculated.is_some() {
            return Ok([None; 3]);
        }
        let gradient: Vec<Vector> = mesh.vectors(forces)?.iter().map(|force| -force).collect();
        let is_held = self.nodes_of_clamps();

        // Atoms that slip beside a clamp can leave its elements without an energy. The reactions still stand.
        let virial = LazyCell::new(|| self.virial_stress(coupling, state, &is_held).ok().flatten());
        let periods = || domain.periods().iter().map(|&period| mesh.lattice().position(period));
        let is_open =
            |axis: usize| axis < D && periods().all(|period| period[axis].abs() < ROUNDING);
        let traction = |axis: usize| {
            across_sections(mesh, &is_held, &gradient, axis)
                .or_else(|| Some((*virial)?.column(axis).into()))
        };
        Ok(std::array::from_fn(|axis| is_open(axis).then(|| traction(axis)).flatten()))
    }

    /// The moment of the [`Gauge`]'s gradient over its volume, if it has any.
    fn virial_stress(
        &self,
        coupling: &Coupling,
        state: &State,
        is_held: &[bool],
    ) -> Result<Option<Matrix>, Error> {
        let (mesh, mut beta) = (self.mesh(), self.continuum_shares(coupling)?);
        beta.iter_mut().zip(is_held).filter(|(_, held)| **held).for_each(|(beta, _)| *beta = 1.0);
        let may_extrapolate = !matches!(
            coupling.method,
            Some(Method::Shapeev | Method::Grac | Method::Bqce | Method::Bgfc)
        );
        let gauge = Gauge { is_held, beta, may_extrapolate };
        let elements = mesh.elements().filter(|element| gauge.contains(element));
        let sites: f64 = elements.map(|element| element.sites()).sum();

        let gradient = self.usual_model(&gauge)?.gradient(&state.displacement)?;
        let centre = mesh.site_positions().sum::<Vector>() / mesh.sites().len() as f64;
        let atoms = mesh.vectors(&gradient)?.into_iter().zip(mesh.positions());
        let moment: Matrix = atoms.map(|(gradient, x)| gradient * (x - centre).transpose()).sum();
        Ok((sites > 0.0).then(|| moment / (sites * mesh.crystal().volume_per_site())))
    }

    /// How much of each node the coupling takes as a continuum.
    fn continuum_shares(&self, coupling: &Coupling) -> Result<Vec<f64>, Error> {
        let mesh = self.mesh();
        let is_atomistic = mesh.mask(self.atomistic());
        let outside = |atoms: &[bool]| atoms.iter().map(|&is_atom| f64::from(!is_atom)).collect();
        let unresolved =
            || mesh.sites().iter().map(|&site| f64::from(skips_neighbours(mesh, site))).collect();
        Ok(match coupling.method {
            Some(Method::CauchyBorn) => vec![1.0; is_atomistic.len()],
            Some(Method::Atomistic | Method::Cqc | Method::Central) => unresolved(),
            None if !is_atomistic.contains(&true) => unresolved(),
            Some(method) if !method.is_blended() => outside(&is_atomistic),
            _ => self.blending().values(mesh)?,
        })
    }

    /// Leaves out the two constraints that grip nothing: a component that is held everywhere, and a lone pin.
    fn nodes_of_clamps(&self) -> Vec<bool> {
        let (mesh, components) = (self.mesh(), self.mesh().crystal().components());
        let first_atom = mesh.crystal().occupied().next().unwrap_or(0) * components;
        let nodes = || self.boundary().clamping().flags().chunks(mesh.unknowns_per_node());
        let movable: Vec<usize> = (first_atom..first_atom + components)
            .filter(|&k| !nodes().all(|flags| flags[k]))
            .collect();
        let is_held: Vec<bool> = nodes().map(|flags| movable.iter().any(|&k| flags[k])).collect();
        let mut is_in_clamp = vec![false; is_held.len()];
        for element in mesh.elements() {
            let held = || element.nodes().iter().filter(|&&node| is_held[node]);
            if held().count() > 1 {
                held().for_each(|&node| is_in_clamp[node] = true);
            }
        }
        is_in_clamp
    }
}
