use std::{fmt, sync::Arc};

use qc_core::Clamping;
use qc_energy::{Boundary, Profile};
use qc_lattice::{
    Domain, ErrorEstimate, Grading, Loading, Mesh, Region, Shape, Site, Species, Vector,
    slip::SlippedEdge,
};
use qc_optim::Settings;

use crate::{
    CrackField, DislocationField, Error, Indenter, Material, Method, Problem, State,
    error::require,
    far_field::{FarField, shared_among_atoms},
    occupants::{Change, changed},
};

/// Each round of adaptivity treats the elements that hold this part of the squared error.
const MARKED_FRACTION: f64 = 0.35;

/// A body and its loading, before it has a mesh. [`build`](Self::build) gives the [`Problem`].
///
/// It chooses the margin of full refinement that the couplings need, and clamps a coarse mesh's
/// [rim](Mesh::rim), which may lie inside the clamped layer.
#[derive(Clone)]
pub struct Specimen<const D: usize> {
    material: Material<D>,
    domain: Domain<D>,
    /// For each component, where it is clamped.
    clamped: [Shape<D>; 3],
    loading: Arc<dyn Loading>,
    atomistic: Shape<D>,
    blend: (f64, Profile),
    grading: Option<Grading<D>>,
    has_free_rim: bool,
    fits_clamps: bool,
    method: Option<Method>,
    far_field: Option<FarField>,
    /// Regions, each with the total force on it per unit load.
    pulls: Vec<(Shape<D>, Vector)>,
    changes: Vec<Change>,
    indenter: Option<Indenter>,
}

/// When [`Specimen::adapt`] stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Goal {
    tolerance: f64,
    max_unknowns: usize,
}

impl Goal {
    /// Refines for as long as a mesh has at most this many free unknowns.
    pub fn budget(max_unknowns: usize) -> Self {
        Self { tolerance: 0.0, max_unknowns }
    }

    /// Stops sooner, once the [estimated error](ErrorEstimate) is this small.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }
}

/// A Cartesian component of the displacement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Component {
    /// Along x.
    X,
    /// Along y.
    Y,
    /// Along z.
    Z,
}

/// One round of [`Specimen::adapt`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Round<const D: usize> {
    /// The mesh and the atomistic region.
    pub problem: Problem<D>,
    /// The solution on it.
    pub state: State,
    /// Its estimated error.
    pub estimate: f64,
}

impl<const D: usize> Specimen<D> {
    /// A body with nothing clamped, no atomistic region, and every site a node.
    pub fn new(material: Material<D>, domain: Domain<D>, loading: impl Loading + 'static) -> Self {
        Self {
            material,
            domain,
            clamped: [(); 3].map(|()| Shape::nowhere()),
            loading: Arc::new(loading),
            atomistic: Shape::nowhere(),
            blend: (0.0, Profile::default()),
            grading: None,
            has_free_rim: false,
            fits_clamps: false,
            method: None,
            far_field: None,
            pulls: Vec::new(),
            changes: Vec::new(),
            indenter: None,
        }
    }

    /// Also clamps every component in `region`.
    pub fn clamp(self, region: impl Region<D> + 'static) -> Self {
        self.clamp_components(region, &[Component::X, Component::Y, Component::Z])
    }

    /// Also clamps only some components in `region`, as rollers and mirror planes do.
    pub fn clamp_components(
        mut self,
        region: impl Region<D> + 'static,
        components: &[Component],
    ) -> Self {
        let region = Shape::new(region);
        for &component in components {
            let clamped = &mut self.clamped[component as usize];
            *clamped = clamped.clone() | region.clone();
        }
        self
    }

    /// Also applies the load times `force` to a region, shared equally among its atoms. On a coarse mesh,
    /// the rim must be [free](Self::free_rim) to feel it.
    pub fn pull(mut self, region: impl Region<D> + 'static, force: Vector) -> Self {
        self.pulls.push((Shape::new(region), force));
        self
    }

    /// Also presses an indenter into the body, to a depth that is the load. The atoms that it touches must be atomistic.
    pub fn indent(self, indenter: Indenter) -> Self {
        Self { indenter: Some(indenter), ..self }
    }

    /// Also removes the atom at an undeformed position. It must lie in the atomistic region, as a solute must.
    ///
    /// In plane strain, this and the next two act on a whole column.
    pub fn vacancy(mut self, position: Vector) -> Self {
        self.changes.push(Change::Replace(position, None));
        self
    }

    /// Also gives the atom at an undeformed position another species.
    pub fn substitutional(mut self, position: Vector, species: Species) -> Self {
        self.changes.push(Change::Replace(position, Some(species)));
        self
    }

    /// Also adds an atom at an undeformed position between those of the crystal. The problem's crystal gains an
    /// [empty sublattice](qc_lattice::Crystal::with_interstice) for it, unless it has one there.
    pub fn interstitial(mut self, position: Vector, species: Species) -> Self {
        self.changes.push(Change::Insert(position, species));
        self
    }

    /// Puts a single dislocation in the body. Clamped sites follow its field besides the loading. Its
    /// Burgers vector must be a lattice vector, and its core and any stacking fault must be atomistic.
    pub fn dislocation(self, field: DislocationField) -> Result<Self, Error> {
        let (crystal, burgers) = (&self.material.crystal, field.burgers());
        let miss = crystal.atom_position(crystal.lattice().site_near(burgers)) - burgers;
        let along = crystal
            .column_period()
            .map_or(miss.z, |period| miss.z - period * (miss.z / period).round());
        require(
            miss.xy().norm().hypot(along) < 1e-6 * burgers.norm(),
            "Burgers vector",
            "a lattice vector",
        )?;
        self.with_far_field(FarField::Dislocation(Box::new(field)))
    }

    /// Puts a semi-infinite crack in the body. Clamped sites follow the load times its field, besides the
    /// loading. The atomistic region must hold the tip, and the faces for as far as they interact.
    pub fn crack(self, field: CrackField) -> Result<Self, Error> {
        self.with_far_field(FarField::Crack(field))
    }

    fn with_far_field(self, field: FarField) -> Result<Self, Error> {
        let is_plain = D == 2
            && self.domain.cut().is_none()
            && self.domain.screw().is_none()
            && self.domain.periods().is_empty();
        require(
            is_plain,
            "body of a dislocation or a crack",
            "in the plane, without periods, and without another of these",
        )?;
        let crystal = self.material.crystal.parted_at(field.cut().end().y)?;
        Ok(Self {
            material: Material { crystal, ..self.material },
            domain: self.domain.clone().with_cut(field.cut()),
            far_field: Some(field),
            ..self
        })
    }

    /// Sets the atomistic region.
    pub fn atomistic(self, region: impl Region<D> + 'static) -> Self {
        Self { atomistic: Shape::new(region), ..self }
    }

    /// Sets the Cartesian width and the profile of the blended methods. By default they are sharp.
    pub fn blend(self, width: f64, profile: Profile) -> Self {
        Self { blend: (width, profile), ..self }
    }

    /// Coarsens the mesh away from the atomistic region.
    pub fn coarsen(self, grading: Grading<D>) -> Self {
        Self { grading: Some(grading), ..self }
    }

    /// Refines no further than this method needs. By default a coarse mesh serves every method.
    pub fn only_for(self, method: Method) -> Self {
        Self { method: Some(method), ..self }
    }

    /// Leaves a coarse mesh's rim free outside the clamped regions, for a body with free surfaces. The mesh is
    /// then [fitted](Grading::fitted_to) to those regions.
    pub fn free_rim(self) -> Self {
        Self { has_free_rim: true, fits_clamps: true, ..self }
    }

    /// The same without the fitting, for states that were stored on such a mesh.
    #[doc(hidden)]
    pub fn free_rim_unfitted(self) -> Self {
        Self { has_free_rim: true, fits_clamps: false, ..self }
    }

    /// The same with a larger atomistic region, after some slip. Its mesh serves every method.
    pub(crate) fn grown(&self, more: Shape<D>, slip: Vec<SlippedEdge<D>>) -> Self {
        let (atomistic, domain) =
            (self.atomistic.clone() | more, self.domain.clone().with_slip(slip));
        Self { atomistic, domain, method: None, ..self.clone() }
    }

    /// The material.
    pub fn material(&self) -> &Material<D> {
        &self.material
    }

    /// Makes the mesh and the boundary conditions.
    #[inline(never)]
    pub fn build(&self) -> Result<Problem<D>, Error> {
        let (crystal, domain) = &changed(&self.material.crystal, &self.domain, &self.changes)?;
        let potential = &self.material.potential;
        let mesh = match &self.grading {
            None => Mesh::full(crystal, domain)?,
            Some(grading) => {
                let edges = Site::edges().map(|edge| crystal.lattice().position(edge).norm());
                let (range, edge) = (crystal.range(), edges.fold(0.0, f64::max));
                let slip = self.domain.cut().map(|cut| cut.burgers().x.abs());
                let jumps = self.domain.slipped_edges().iter().map(|edge| edge.jump.xy().norm());
                let margin = self.blend.0
                    + jumps.fold(0.0, f64::max)
                    + slip.unwrap_or(0.0)
                    + match self.method {
                        Some(Method::Qce | Method::Bqce | Method::Bgfc | Method::Grac)
                            if slip.is_none() =>
                        {
                            range.max(edge)
                        }
                        _ => self.material.influence().max(range + edge),
                    };
                let clamps = self.clamped.iter().filter(|_| self.fits_clamps).cloned();
                let grading = clamps.fold(grading.clone().margin(margin), Grading::fitted_to);
                Mesh::graded(crystal, domain, &self.atomistic, &grading)?
            }
        };
        let mut problem = Problem::new(self.boundary(&mesh)?, potential.clone())
            .with_atomistic(self.atomistic.clone());
        problem.calculated = self.material.calculated.clone();
        let specimen = self.clone();
        problem.boundary_on = Some(Arc::new(move |mesh| specimen.boundary(mesh)));
        self.indenter
            .into_iter()
            .try_fold(problem.with_blend(self.blend.0, self.blend.1), Problem::with_indenter)
    }

    fn boundary(&self, mesh: &Mesh<D>) -> Result<Boundary<D>, Error> {
        let rim = if self.has_free_rim { Shape::nowhere() } else { mesh.rim() };
        let regions = &self.clamped[..mesh.crystal().components()];
        let flags = mesh.sites().iter().flat_map(|&site| {
            let is_on_rim = rim.contains(site);
            let unknowns = regions.iter().cycle().take(mesh.unknowns_per_node());
            unknowns.map(move |region| is_on_rim || region.contains(site))
        });
        let mut boundary =
            Boundary::with_clamping(mesh, Clamping::new(flags)?, Arc::clone(&self.loading))?;
        for (region, force) in &self.pulls {
            let rate = shared_among_atoms(
                mesh,
                shares(mesh, region)?.into_iter().map(|share| share * force).collect(),
            );
            boundary = boundary.with_forces(&vec![0.0; rate.len()], &rate)?;
        }
        match &self.far_field {
            Some(field) => field.apply(boundary, &self.material),
            None => Ok(boundary),
        }
    }

    /// Solves, estimates the error, and refines the mesh or grows the atomistic region where it is
    /// largest, until the goal's tolerance is met or its budget would be exceeded.
    ///
    /// Returns every round. The last one's estimate tells which of the two ended the run.
    #[inline(never)]
    pub fn adapt(
        &self,
        method: Method,
        load: f64,
        goal: Goal,
        settings: Settings<'_>,
    ) -> Result<Vec<Round<D>>, Error> {
        let mut specimen = self.clone().only_for(method);
        let mut grading = specimen
            .grading
            .clone()
            .ok_or(Error::Parameter { name: "specimen", requirement: "coarsened" })?;
        let mut rounds: Vec<Round<D>> = Vec::new();
        loop {
            let problem = specimen.build()?;
            let (mesh, boundary, coupling) =
                (problem.mesh(), problem.boundary(), problem.coupling(method));
            let size = |problem: &Problem<D>| {
                (problem.unknowns(), problem.mesh().mask(problem.atomistic()))
            };
            let state = match rounds.last() {
                Some(last)
                    if problem.unknowns() > goal.max_unknowns
                        || size(&problem) == size(&last.problem) =>
                {
                    return Ok(rounds);
                }
                Some(last) => {
                    let carried = last
                        .problem
                        .mesh()
                        .interpolate(&last.problem.corrector(&last.state)?, mesh)?;
                    let start =
                        boundary.displacement(load, &boundary.clamping().restrict(&carried)?)?;
                    problem.relax_from(&coupling?, load, &start, settings)?
                }
                None => problem.relax(&coupling?, load, settings)?,
            };
            let estimate =
                ErrorEstimate::new(mesh, &problem.corrector(&state)?, &specimen.atomistic)?;
            let finer = estimate.refine(grading, specimen.atomistic.clone(), MARKED_FRACTION);
            rounds.push(Round { problem, state, estimate: estimate.total() });
            if estimate.total() <= goal.tolerance {
                return Ok(rounds);
            }
            grading = finer.grading;
            specimen = specimen.atomistic(finer.atomistic).coarsen(grading.clone());
        }
    }
}

/// The part of a region's atoms that each node moves.
fn shares<const D: usize>(mesh: &Mesh<D>, region: &Shape<D>) -> Result<Vec<f64>, Error> {
    let mut shares: Vec<f64> = mesh.mask(region).into_iter().map(f64::from).collect();
    if !mesh.is_full() {
        let within = region.clone() & Shape::new(mesh.domain().clone());
        let sites = within.bounds().into_iter().flat_map(|bounds| bounds.sites());
        for site in sites.filter(|&site| within.contains(site) && mesh.node(site).is_none()) {
            if let Some(element) = mesh.coarse_element_at(site) {
                element
                    .nodes()
                    .iter()
                    .zip(element.weights_at(site))
                    .for_each(|(&node, weight)| shares[node] += weight);
            }
        }
    }
    let atoms: f64 = shares.iter().sum();
    require(atoms > 0.0, "region of a force", "a part of the meshed body")?;
    Ok(shares.into_iter().map(|share| share / atoms).collect())
}

impl<const D: usize> fmt::Debug for Specimen<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Specimen")
            .field("domain", &self.domain)
            .field("clamped", &self.clamped)
            .field("atomistic", &self.atomistic)
            .field("grading", &self.grading)
            .finish_non_exhaustive()
    }
}
