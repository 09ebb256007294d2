use qc_core::Energy;
use qc_energy::Profile;
use qc_lattice::{
    AtomSite, Domain, Grading, Homogeneous, Lattice, Loading, Matrix, Mesh, ScrewDislocation,
    Shape, Site, Vector,
};
use qc_optim::Settings;
use qc_potential::kernel::{acting, least_stretch};

use crate::{
    Component, Coupling, Error, Material, Method, Problem, Specimen, State, error::require,
};

/// A single defect at the origin of a large crystal, whose far field is clamped.
///
/// Lengths are in lattice [spacings](Lattice::spacing). The atomistic region reaches a given distance from
/// the defect, and the mesh is graded beyond it.
#[derive(Clone, Debug)]
pub struct Defect<const D: usize> {
    material: Material<D>,
    /// The atoms within `core_radius` of a segment of this half length along x are removed.
    half_length: f64,
    core_radius: f64,
    loading: Homogeneous,
    screw: Option<ScrewDislocation>,
    sizes: Sizes,
    is_block: bool,
    memory_limit: u64,
    method: Option<Method>,
}

/// A defect that has been solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Relaxed<const D: usize> {
    /// Its mesh and boundary conditions.
    pub problem: Problem<D>,
    /// Its equations.
    pub coupling: Coupling,
    /// Its equilibrium.
    pub state: State,
}

impl<const D: usize> Relaxed<D> {
    pub(crate) fn corrections(&self) -> Result<Vec<f64>, Error> {
        Ok(self.problem.boundary().corrections(self.state.load, &self.state.displacement)?)
    }

    pub(crate) fn relaxation_energy(&self) -> Result<f64, Error> {
        let energy = self.problem.relaxation_energy(&self.coupling, &self.state)?;
        let ends = [&vec![0.0; self.problem.unknowns()][..], &self.corrections()?];
        energy.map_or_else(|| self.problem.rise(&self.coupling, self.state.load, ends), Ok)
    }

    /// How far another state of its problem, at the same load, lies above it.
    pub(crate) fn rise_to(&self, other: &State) -> Result<f64, Error> {
        let to = self.problem.boundary().corrections(other.load, &other.displacement)?;
        self.problem.rise(&self.coupling, other.load, [&self.corrections()?, &to])
    }
}

#[derive(Clone, Copy, Debug)]
struct Sizes {
    atomistic: f64,
    blend: f64,
    outer: f64,
    /// The power of the mesh's grading, unless it is fully refined.
    grading: Option<f64>,
}

impl<const D: usize> Defect<D> {
    /// One missing atom, of the first sublattice. The load is an equal stretch in all directions.
    pub fn vacancy(material: Material<D>) -> Self {
        let direction = Matrix::from_diagonal(&Vector::from_fn(|k, _| f64::from(k < D)));
        let loading = Homogeneous { base: Matrix::identity(), direction };
        let sizes = Sizes { atomistic: 4.0, blend: 4.0, outer: 100.0, grading: Some(1.5) };
        Self {
            material,
            half_length: 0.0,
            core_radius: 0.0,
            loading,
            screw: None,
            sizes,
            is_block: false,
            memory_limit: Domain::<D>::DEFAULT_MEMORY_LIMIT,
            method: None,
        }
    }

    /// A hole of this radius, under the same load. This and a micro-crack remove all the atoms of a site.
    pub fn void(material: Material<D>, radius: f64) -> Self {
        Self { core_radius: radius, ..Self::vacancy(material) }
    }

    /// A row of missing atoms along x, `half_length` to each side. The load is a stretch along y.
    pub fn micro_crack(material: Material<D>, half_length: u32) -> Self {
        let opening = Homogeneous {
            base: Matrix::identity(),
            direction: Matrix::from_diagonal(&Vector::y()),
        };
        Self { half_length: half_length.into(), ..Self::vacancy(material).loading(opening) }
    }

    /// Sets the homogeneous part of the far field.
    pub fn loading(self, homogeneous: Homogeneous) -> Self {
        Self { loading: homogeneous, ..self }
    }

    /// Sets the deformation at zero load.
    pub fn prestrained(self, base: Matrix) -> Self {
        let direction = self.loading.direction;
        self.loading(Homogeneous { base, direction })
    }

    /// Sets all sizes so as to balance the errors of `method`, when it treats the atoms within
    /// `radius` lattice spacings singly.
    ///
    /// The atomistic model is clamped there. A blended method spends half the radius on its blend.
    /// Around a hole, a coupled body reaches 2 radius² in the plane and 2 radius^(5/3) in space.
    /// A dislocation's strain decays more slowly, so its mesh coarsens only in proportion to the
    /// distance, and reaches 8 radius. A method that takes no coarse mesh gets a full one, of 4 radius.
    pub fn balanced(self, method: Method, radius: f64) -> Self {
        let (blend, d) = (if method.is_blended() { 0.5 * radius } else { 0.0 }, D as f64);
        let (outer, grading) = match (method, self.screw) {
            (Method::Atomistic, _) => (radius, None),
            _ if method.needs_full_mesh() => (4.0 * radius, None),
            (_, Some(_)) => (8.0 * radius, Some(1.0)),
            _ => (2.0 * radius.powf(1.0 + 2.0 / d), Some((2.0 * d + 2.0) / (d + 2.0))),
        };
        Self {
            sizes: Sizes { atomistic: radius - blend, blend, outer, grading },
            method: Some(method),
            ..self
        }
    }

    /// Sets how far the atomistic region reaches from the defect. Default 4.
    pub fn atomistic(self, distance: f64) -> Self {
        Self { sizes: Sizes { atomistic: distance, ..self.sizes }, ..self }
    }

    /// Sets the width of the blend beyond it. Default 4.
    pub fn blend(self, width: f64) -> Self {
        Self { sizes: Sizes { blend: width, ..self.sizes }, ..self }
    }

    /// Sets how far the free crystal reaches from the defect. Default 100.
    pub fn outer(self, distance: f64) -> Self {
        Self { sizes: Sizes { outer: distance, ..self.sizes }, ..self }
    }

    /// Makes the body a block along the conventional cell, and not a ball.
    pub fn block(self) -> Self {
        Self { is_block: true, ..self }
    }

    /// Sets the memory limit. See [`Domain::with_memory_limit`].
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// The material.
    pub fn material(&self) -> &Material<D> {
        &self.material
    }

    /// Builds the problem.
    pub fn build(&self) -> Result<Problem<D>, Error> {
        self.specimen()?.build()
    }

    /// Builds the problem and relaxes it, by the method that it was [balanced](Self::balanced) for, or
    /// else by BGFC.
    pub fn relax(&self, load: f64, settings: Settings<'_>) -> Result<Relaxed<D>, Error> {
        let problem = self.build()?;
        let coupling = problem.coupling(self.method.unwrap_or(Method::Bgfc))?;
        Ok(Relaxed { state: problem.relax(&coupling, load, settings)?, problem, coupling })
    }

    /// The body before it is meshed, to change or to [adapt](Specimen::adapt).
    #[inline(never)]
    pub fn specimen(&self) -> Result<Specimen<D>, Error> {
        let Sizes { atomistic, blend, outer, grading } = self.sizes;
        require(
            self.core_radius >= 0.0 && atomistic >= 0.0 && outer >= atomistic,
            "defect's radii",
            "ascending from zero",
        )?;
        require(outer >= 1.0, "outer radius", "at least one lattice spacing")?;
        let spacing = self.lattice().spacing();
        // One more layer than the forces need keeps every clamped neighbour inside the mesh.
        let domain = self
            .with_holes(self.body(outer + self.material.influence() / spacing + 1.0))?
            .with_memory_limit(self.memory_limit);
        let (domain, in_plane) = match self.screw {
            Some(screw) => (domain.with_screw(screw), Shape::everywhere()),
            None => (domain, Shape::nowhere()),
        };
        let mut specimen = Specimen::new(self.material.clone(), domain, self.loading)
            .clamp(!self.body(outer))
            .clamp_components(in_plane, &[Component::X, Component::Y])
            .atomistic(self.within(atomistic))
            .blend(blend * spacing, Profile::default());
        if let Some(method) = self.method {
            specimen = specimen.only_for(method);
        }
        if let Some(power) = grading {
            let scale = (self.core_radius + atomistic + blend).max(1.0) * spacing;
            specimen = specimen.coarsen(Grading::new(scale).power(power));
        }
        Ok(specimen)
    }

    /// The energy of making the holes and relaxing to `state`, with the removed atoms returned to
    /// the bulk. `problem` is the one that this defect [built](Self::build).
    ///
    /// In a compound, each of those counts for the mean energy of an atom.
    ///
    /// The state must be at zero load, and the coupling must have an energy. A missing bond counts
    /// as zero, so the potential should vanish at long range; the paper's Morse potential tends to 1.
    #[inline(never)]
    pub fn formation_energy(
        &self,
        problem: &Problem<D>,
        coupling: &Coupling,
        state: &State,
    ) -> Result<f64, Error> {
        require(state.load == 0.0, "load of a formation energy", "zero; prestrain the defect")?;
        let relaxation = problem.relaxation_energy(coupling, state)?;
        Ok(self.unrelaxed_energy()?
            + relaxation.ok_or(Error::WrongCoupling("an energy, such as bgfc"))?)
    }

    /// The part of the [formation energy](Self::formation_energy) that is spent before any atom moves.
    pub fn unrelaxed_energy(&self) -> Result<f64, Error> {
        let Material { crystal, potential, calculated } = &self.material;
        let (deformation, potential) =
            (self.loading.deformation(0.0), &potential.in_crystal(crystal));
        let density = self.material.density();
        let bulk = density.energy(deformation)? / crystal.atoms_per_site() as f64;
        // The holes must not feel the cluster's surface, however far the strain lets atoms reach.
        let has_cutoff = potential.has_deformed_neighbours() && calculated.is_none();
        let reach = match potential.cutoff().filter(|_| has_cutoff) {
            Some(cutoff) => 2.0 * cutoff / least_stretch(acting(deformation, D, 3)),
            None => self.material.influence(),
        };
        let spread = crystal.offsets().map(|offset| offset.norm()).fold(0.0, f64::max);
        let cluster = self.within(1.0 + (reach + spread) / self.lattice().spacing());
        let excess = |domain| -> Result<f64, Error> {
            let mesh = Mesh::full(crystal, &domain)?;
            let energy =
                self.material.atoms(&mesh)?.total(&density.displacement(&mesh, deformation)?)?;
            Ok(energy - bulk * mesh.occupants().iter().flatten().count() as f64)
        };
        Ok(excess(self.with_holes(cluster.clone())?)? - excess(Domain::new(cluster)?)?)
    }

    fn lattice(&self) -> &Lattice<D> {
        self.material.crystal.lattice()
    }

    fn with_holes(&self, body: Shape<D>) -> Result<Domain<D>, Error> {
        let is_point = self.half_length == 0.0 && self.core_radius == 0.0;
        Ok(match self.screw {
            Some(_) => Domain::new(body)?,
            None if is_point && self.material.crystal.atoms_per_site() > 1 => Domain::new(body)?
                .with_occupant(AtomSite { site: Site::ORIGIN, sublattice: 0 }, None),
            None => Domain::new(body - self.within(0.0))?,
        })
    }

    /// The sites within `distance` of the defect.
    fn within(&self, distance: f64) -> Shape<D> {
        let (lattice, centre) =
            (self.lattice(), self.screw.map_or(Vector::zeros(), |screw| screw.core));
        let half = self.half_length * lattice.spacing() * Vector::x();
        lattice.capsule(
            centre - half,
            centre + half,
            (self.core_radius + distance) * lattice.spacing(),
        )
    }

    fn body(&self, distance: f64) -> Shape<D> {
        let lattice = self.lattice();
        let radius = (self.half_length + self.core_radius + distance) * lattice.spacing();
        if !self.is_block {
            return lattice.ball(Vector::zeros(), radius);
        }
        let cells = lattice.cell().map(|edge| radius / lattice.position(edge).norm());
        lattice.cell_box(cells.map(|count| -count), cells)
    }
}

impl Defect<2> {
    /// A screw dislocation in a projected crystal, with one period of the columns as its Burgers
    /// vector. Atoms move only along the line, and the far field is the elastic one.
    ///
    /// That field is exact for a lattice with a three- or fourfold axis along the line.
    pub fn screw_dislocation(projected: Material<2>) -> Self {
        let crystal = projected.crystal.clone();
        let lattice = crystal.lattice();
        let core = (lattice.position(Site([1, 0])) + lattice.position(Site([1, 1]))) / 3.0;
        let screw =
            Some(ScrewDislocation { core, burgers: crystal.column_period().unwrap_or(0.0) });
        let vacancy = Self::vacancy(projected.with_crystal(crystal.with_anti_plane()));
        let shear = Homogeneous {
            base: Matrix::identity(),
            direction: Vector::z() * Vector::y().transpose(),
        };
        Self { loading: shear, screw, ..vacancy }
    }
}
