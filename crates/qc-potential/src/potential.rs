use std::{any::type_name, fmt, sync::Arc};

use qc_lattice::Bond;

use crate::{
    EmbeddedAtom, Instructions, Jet, Jump, Neighbours, PairPotential, Smoothing,
    batch::Sampled,
    compiled::{Compiled, Erased, Level, Order, PairOnly, Radial},
};

/// Any pair or embedded-atom potential behind one type, cheap to clone.
#[derive(Clone)]
pub struct Potential {
    erased: Arc<dyn Erased>,
    instructions: Instructions,
    neighbours: Option<Neighbours>,
    pub(crate) has_column_energy: bool,
    label: Arc<str>,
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

    fn new(erased: impl Erased, label: &str) -> Self {
        Self {
            erased: Arc::new(erased),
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
    pub fn without_column_energy(self) -> Self {
        Self { has_column_energy: false, ..self }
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
        let (tables, jumps) = self.erased.tables()?.without_jumps();
        (!jumps.is_empty()).then(|| (self.with_tables(tables), jumps))
    }

    /// This potential with smooth tables, and how far they are from its own, if it has tables. See
    /// [`TabulatedEam::smoothed`](crate::TabulatedEam::smoothed).
    pub fn smoothed(&self) -> Option<(Self, Smoothing)> {
        let (tables, smoothing) = self.erased.tables()?.smoothed();
        Some((self.with_tables(tables), smoothing))
    }

    fn with_tables(&self, tables: crate::TabulatedEam) -> Self {
        Self { erased: Arc::new(Compiled::<_, true>(tables)), ..self.clone() }
    }

    pub(crate) fn is_tabulated(&self) -> bool {
        self.erased.tables().is_some()
    }

    /// The instructions in use.
    pub fn instructions(&self) -> Instructions {
        self.instructions
    }

    /// Whether there is an embedding term.
    pub fn is_many_body(&self) -> bool {
        self.erased.is_many_body()
    }

    /// The distance from which atoms do not interact, if there is one.
    pub fn cutoff(&self) -> Option<f64> {
        self.erased.cutoff()
    }

    /// The greatest density at which the embedding energy is known, if there is one.
    pub fn density_limit(&self) -> Option<f64> {
        self.erased.density_limit()
    }

    /// The pair energy φ at distance `r`.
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
