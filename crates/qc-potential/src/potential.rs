use std::{any::type_name, fmt, sync::Arc};

use qc_lattice::{Bond, Species};

use crate::{
    EmbeddedAtom, Instructions, Jet, Jump, Neighbours, PairPotential, PotentialError, SiteHessian,
    SitePotential, Smoothing, Star,
    alloy::Alloy,
    batch::Sampled,
    compiled::{Compiled, Erased, Level, Order, PairOnly, Radial},
    dimer::Dimer,
};

/// Any potential behind one type, cheap to clone.
#[derive(Clone)]
pub struct Potential {
    /// The functions of distance for the first species.
    erased: Arc<dyn Erased>,
    form: Form,
    has_linear_continuum: bool,
    instructions: Instructions,
    neighbours: Option<Neighbours>,
    pub(crate) has_column_energy: bool,
    label: Arc<str>,
}

#[derive(Clone)]
enum Form {
    /// Functions of distance, for each species of a centre and of a neighbour.
    Central(Arc<[Arc<dyn Erased>]>),
    Site {
        potential: Arc<dyn SitePotential>,
        has_hessian: bool,
    },
}

impl Potential {
    /// Compiles the kernels for a pair potential.
    pub fn pair<P: PairPotential>(potential: P) -> Self {
        Self::new(Compiled::<_, false>(PairOnly(potential)), type_name::<P>())
    }

    /// Compiles the kernels for an embedded-atom potential.
    pub fn embedded_atom<E: EmbeddedAtom>(potential: E) -> Self {
        Self::new(Compiled::<_, true>(potential), type_name::<E>())
    }

    /// An embedded-atom potential for this many species, all with a cutoff.
    ///
    /// `functions(centre, neighbour)` gives their pair energy and the density that the neighbour makes at the
    /// centre. If the two are one species, it gives that one's embedding energy too.
    pub fn alloy<E: EmbeddedAtom>(
        species: usize,
        mut functions: impl FnMut(Species, Species) -> E,
    ) -> Result<Self, PotentialError> {
        let compile = |n: usize| {
            Arc::new(Compiled::<_, true>(functions(Species(n / species), Species(n % species))))
                as Arc<dyn Erased>
        };
        let all: Arc<[_]> = (0..species.saturating_mul(species)).map(compile).collect();
        match all.first().filter(|_| all.iter().all(|functions| functions.cutoff().is_some())) {
            Some(first) => {
                Ok(Self::of(Arc::clone(first), Form::Central(all.clone()), type_name::<E>()))
            }
            None => Err(PotentialError::NeedsCutoff),
        }
    }

    /// Takes any function of an atom's neighbours. Those are always the [deformed](Neighbours) ones.
    pub fn site<P: SitePotential>(potential: P) -> Self {
        let lone = Star::new(Species(0), &[], &[]);
        let has_hessian = potential.hessian(lone, &mut SiteHessian::default()) != Ok(false);
        let potential: Arc<dyn SitePotential> = Arc::new(potential);
        let dimer = Arc::new(Compiled::<_, true>(Dimer(Arc::clone(&potential))));
        Self::of(dimer, Form::Site { potential, has_hessian }, type_name::<P>())
    }

    fn new(erased: impl Erased, label: &str) -> Self {
        let erased: Arc<dyn Erased> = Arc::new(erased);
        Self::of(Arc::clone(&erased), Form::Central([erased].into()), label)
    }

    fn of(erased: Arc<dyn Erased>, form: Form, label: &str) -> Self {
        Self {
            erased,
            form,
            has_linear_continuum: false,
            instructions: Instructions::Widest,
            neighbours: None,
            has_column_energy: true,
            label: label.into(),
        }
    }

    /// Restricts the instructions, to compare the paths.
    pub fn with_instructions(self, instructions: Instructions) -> Self {
        Self { instructions, ..self }
    }

    /// Chooses which atoms interact, in every model that is made with this potential.
    ///
    /// Without a choice, a `Model` of a scheme keeps the bonds of its stencil, and everything else
    /// takes the [usual](Self::in_crystal) neighbours. Deformed ones need a cutoff.
    pub fn with_neighbours(self, neighbours: Neighbours) -> Self {
        Self { neighbours: Some(neighbours), ..self }
    }

    /// Leaves out the constant pair energy within the columns of a projected crystal, as the paper
    /// does. A model with a stencil of shells, or without a choice of neighbours, does so anyway.
    #[doc(hidden)]
    pub fn without_column_energy(self) -> Self {
        Self { has_column_energy: false, ..self }
    }

    /// Gives elements the Cauchy–Born energy to second order about the undeformed crystal, which costs no call of
    /// the potential. That suits small strains and rotations, as around a point defect. Under a load, it leaves ghost
    /// forces of second order in the strain.
    ///
    /// It affects only models that take a star at a time: those of a site potential, of several atoms on a site, or with a
    /// solute. The others have a cheap continuum anyway.
    pub fn with_linear_continuum(self) -> Self {
        Self { has_linear_continuum: true, ..self }
    }

    /// Whether that was [chosen](Self::with_linear_continuum).
    #[doc(hidden)]
    pub fn has_linear_continuum(&self) -> bool {
        self.has_linear_continuum
    }

    /// The number of species that it knows.
    pub fn species(&self) -> usize {
        match &self.form {
            Form::Central(functions) => functions.len().isqrt(),
            Form::Site { potential, .. } => potential.species(),
        }
    }

    /// Whether it is made of functions of distance, and is no [`SitePotential`].
    #[doc(hidden)]
    pub fn is_central(&self) -> bool {
        matches!(self.form, Form::Central(_))
    }

    /// Whether its second derivatives are exact. If not, they are central differences of its gradient.
    #[doc(hidden)]
    pub fn has_exact_hessian(&self) -> bool {
        !matches!(self.form, Form::Site { has_hessian: false, .. })
    }

    /// It as the energy of a star, which needs a cutoff.
    pub fn as_site(&self) -> Result<Arc<dyn SitePotential>, PotentialError> {
        let cutoff =
            crate::error::positive("cutoff", self.cutoff().ok_or(PotentialError::NeedsCutoff)?)?;
        Ok(match &self.form {
            Form::Site { potential, .. } => Arc::clone(potential),
            Form::Central(functions) => {
                let (functions, instructions) = (Arc::clone(functions), self.instructions);
                Arc::new(Alloy { functions, species: self.species(), cutoff, instructions })
            }
        })
    }

    /// The neighbours that were chosen, if any.
    pub fn neighbours(&self) -> Option<Neighbours> {
        self.neighbours
    }

    /// Sets what `Debug` prints, which by default is the name of the wrapped type.
    pub fn with_label(self, label: &str) -> Self {
        Self { label: label.into(), ..self }
    }

    /// This potential without the jumps of its tables, and those jumps, if it has any. See
    /// [`TabulatedEam::without_jumps`](crate::TabulatedEam::without_jumps).
    pub fn without_jumps(&self) -> Option<(Self, Vec<Jump>)> {
        let (whole, jumps) = self.with_tables(crate::TabulatedEam::without_jumps)?;
        let mut distinct = Vec::new();
        for jump in jumps.into_iter().flatten() {
            distinct.extend((!distinct.contains(&jump)).then_some(jump));
        }
        (!distinct.is_empty()).then_some((whole, distinct))
    }

    /// This potential with smooth tables, and how far they are from its own, if it has tables. See
    /// [`TabulatedEam::smoothed`](crate::TabulatedEam::smoothed).
    pub fn smoothed(&self) -> Option<(Self, Smoothing)> {
        let (smooth, changes) = self.with_tables(crate::TabulatedEam::smoothed)?;
        Some((smooth, changes.into_iter().reduce(Smoothing::worst)?))
    }

    /// Changes the tables of every pair of species, if it has any, and collects what `change` says of each.
    fn with_tables<T>(
        &self,
        change: impl Fn(&crate::TabulatedEam) -> (crate::TabulatedEam, T),
    ) -> Option<(Self, Vec<T>)> {
        let Form::Central(functions) = &self.form else { return None };
        let changed = functions.iter().map(|functions| {
            let (tables, remark) = change(functions.tables()?);
            Some((Arc::new(Compiled::<_, true>(tables)) as Arc<dyn Erased>, remark))
        });
        let (functions, remarks): (Vec<_>, Vec<T>) = changed.collect::<Option<_>>()?;
        let erased = Arc::clone(&functions[0]);
        Some((Self { erased, form: Form::Central(functions.into()), ..self.clone() }, remarks))
    }

    pub(crate) fn is_tabulated(&self) -> bool {
        self.erased.tables().is_some()
    }

    /// The instructions in use.
    pub fn instructions(&self) -> Instructions {
        self.instructions
    }

    /// Whether it is more than a sum over pairs.
    pub fn is_many_body(&self) -> bool {
        self.erased.is_many_body()
    }

    /// The distance from which atoms do not interact, if there is one.
    pub fn cutoff(&self) -> Option<f64> {
        match &self.form {
            Form::Central(functions) => {
                functions.iter().filter_map(|each| each.cutoff()).reduce(f64::max)
            }
            Form::Site { .. } => self.erased.cutoff(),
        }
    }

    /// The greatest density at which the embedding energy is known, if there is one.
    pub fn density_limit(&self) -> Option<f64> {
        self.erased.density_limit()
    }

    /// The pair energy φ at distance `r`. This and the next two are those of the first species. A site potential
    /// gives its dimer's binding energy here, no density, and a free atom's energy as its embedding energy.
    pub fn pair_energy(&self, r: f64) -> Jet {
        self.erased.pair(r)
    }

    /// The density ρ at distance `r`. Zero for a pair potential.
    pub fn density(&self, r: f64) -> Jet {
        self.erased.density(r)
    }

    /// The embedding energy F at the density `rho`. Zero for a pair potential.
    pub fn embedding(&self, rho: f64) -> Jet {
        self.erased.embedding(rho)
    }

    /// The projected potential φ_b: the pair energy of an atom with the column of `bond`, as a
    /// function of their distance `r` in the plane.
    pub fn column_energy<const D: usize>(&self, bond: &Bond<D>, r: f64) -> Jet {
        bond.heights().iter().fold(Jet::ZERO, |sum, height| {
            let distance = (Jet::variable(r).powi(2) + height * height).sqrt();
            sum + distance.feed(self.pair_energy(distance.value))
        })
    }

    /// Evaluates the potential at any number of squared distances, all within its cutoff or not.
    #[doc(hidden)]
    pub fn sample(&self, squares: &[f64], out: Sampled<'_>) {
        self.erased.sample(self.instructions(), squares, out);
    }

    /// Sums the potential over the `levels` of a column, for up to a batch of squared lengths.
    #[doc(hidden)]
    pub fn radial(&self, levels: &[Level], squares: &[f64], order: Order, out: &mut Radial) {
        self.erased.radial(self.instructions(), levels, squares, order, out);
    }
}

impl<P: PairPotential> From<P> for Potential {
    fn from(potential: P) -> Self {
        Self::pair(potential)
    }
}

impl fmt::Debug for Potential {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.label)
    }
}
