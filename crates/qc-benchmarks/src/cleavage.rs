use qc_lattice::{Domain, Orientation, Tension};

use crate::{Error, Material, Problem, Specimen};

/// A bar that is pulled apart across the planes normal to x, periodic along y.
///
/// Its ends are clamped, and a band in the middle is atomistic, so the interfaces are cleavage
/// planes. It has no free surface at which slip could start. Lengths are in conventional cells.
#[derive(Clone, Debug)]
pub struct Cleavage {
    material: Material<2>,
    cells: [u32; 2],
    memory_limit: u64,
    region: u32,
}

impl Cleavage {
    /// A Morse parameter at which the fcc bar cleaves. Below about 5.5, and so in the paper's
    /// crystal, a wavy mode comes first.
    pub const ALPHA: f64 = 6.0;

    /// The bar in the Morse crystal of [`ALPHA`](Self::ALPHA).
    pub fn brittle() -> Result<Self, Error> {
        Self::new(&Material::morse_fcc(Self::ALPHA)?)
    }

    /// Any cubic material, pulled along \[0 0 1\] and projected along \[1 −1 0\].
    pub fn new(cubic: &Material<3>) -> Result<Self, Error> {
        let material = cubic.project(Orientation { line: [1, -1, 0], x_axis: [0, 0, 1] })?;
        Ok(Self {
            material,
            cells: [40, 8],
            region: 5,
            memory_limit: Domain::<2>::DEFAULT_MEMORY_LIMIT,
        })
    }

    /// The free length and the period, 40 by 8 cells by default.
    pub fn cells(self, along: u32, across: u32) -> Self {
        Self { cells: [along, across], ..self }
    }

    /// The half width of the atomistic band. Default 5.
    pub fn region(self, half_width: u32) -> Self {
        Self { region: half_width, ..self }
    }

    /// Sets the memory limit. See [`Domain::with_memory_limit`].
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// Builds the problem.
    pub fn build(&self) -> Result<Problem<2>, Error> {
        let (lattice, [along, across]) =
            (self.material.crystal.lattice(), self.cells.map(f64::from));
        let band = |half: f64| lattice.cell_box([-half, 0.0], [half, across]);
        let period = lattice.cell()[1] * i32::try_from(self.cells[1]).unwrap_or(0);
        let depth = crate::dipole::clamp_depth(&self.material)[0];
        let domain = Domain::new(band(0.5 * along + depth))?
            .periodic(lattice, &[period])?
            .with_memory_limit(self.memory_limit);
        let specimen =
            Specimen::new(self.material.clone(), domain, Tension).clamp(!band(0.5 * along));
        specimen.atomistic(band(self.region.into())).build()
    }
}
