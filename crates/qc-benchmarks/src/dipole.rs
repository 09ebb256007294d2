use qc_energy::{Interaction, Profile};
use qc_lattice::{
    Domain, EdgeDislocation, Grading, Lattice, Mesh, Orientation, Shape, Shear, Site,
};

use qc_model::{Coupling, DRIFT, Error, Material, Problem, Specimen};
use qc_optim::Settings;

/// The slipped columns of the paper's dipole.
const WIDTH: u32 = 12;
/// It shapes only the initial guess. Any value from 0.25 to 0.38 relaxes to the same dipole.
const POISSON: f64 = 1.0 / 3.0;

/// A Lomer dislocation dipole under shear, in a rectangle that is clamped all round.
///
/// The size, the crystal and the regions are the paper's. The cores' positions, the clamped layer and the
/// first shear are our reconstruction, since the printed ones do not give its table. Lengths are in the cell coordinates ⟨ν₁, ν₂⟩ of the
/// [Lomer](Orientation::LOMER) projection.
#[derive(Clone, Debug)]
pub struct Dipole {
    material: Material<2>,
    cells: [u32; 2],
    memory_limit: u64,
    region: u32,
    blend: f64,
    coarsening: Option<f64>,
    first_load: Option<f64>,
}

impl Dipole {
    /// The paper's dipole as we [reconstruct](Self) it, in its Morse crystal.
    pub fn paper() -> Result<Self, Error> {
        Self::new(&Material::morse_fcc(Material::PAPER_ALPHA)?)
    }

    /// The same dipole in any fcc material.
    pub fn new(fcc: &Material<3>) -> Result<Self, Error> {
        Ok(Self {
            material: fcc.project(Orientation::LOMER)?,
            cells: [75, 60],
            region: 3,
            blend: 0.0,
            coarsening: None,
            first_load: None,
            memory_limit: Domain::<2>::DEFAULT_MEMORY_LIMIT,
        })
    }

    /// The size of the rectangle, 75 by 60 cells of two sites by default. The dipole stays central.
    pub fn cells(self, along: u32, across: u32) -> Self {
        Self { cells: [along, across], ..self }
    }

    /// The margin k of the atomistic box around the slipped columns. Default 3.
    pub fn region(self, margin: u32) -> Self {
        Self { region: margin, ..self }
    }

    /// The width of the blend beyond the box, in [spacings](Lattice::spacing). By default there is none.
    pub fn blend(self, width: f64) -> Self {
        Self { blend: width, ..self }
    }

    /// Coarsens the mesh, with a [`Grading`] of this length scale in [spacings](Lattice::spacing).
    pub fn coarsened(self, radius: f64) -> Self {
        Self { coarsening: Some(radius), ..self }
    }

    /// The shear at which the guess is relaxed. The dipole is stable only in a window of shears.
    ///
    /// The default is the middle of that window in the paper's crystal: 0.036 at the paper's size,
    /// falling to 0.0338 in a large rectangle, where the slip relieves less of the shear.
    pub fn first_load(self, shear: f64) -> Self {
        Self { first_load: Some(shear), ..self }
    }

    /// A shear at which the guess relaxes to a stable dipole under `coupling`, which belongs to
    /// the `problem` that was built from this dipole.
    ///
    /// Each material has its own window of stability. The search bisects between shears at which
    /// the dipole closes and shears at which it opens, and prefers one that keeps its width.
    pub fn stable_shear(&self, problem: &Problem<2>, coupling: &Coupling) -> Result<f64, Error> {
        let (mut low, mut high, mut fallback) = (0.0, 2.0 * problem.first_load(), None);
        loop {
            let shear = 0.5 * (low + high);
            // A stop after some steps shows the trend as well as a long slide would.
            let settings = Settings::default().tolerance(1e-5).max_iterations(100);
            let (displacement, settled) =
                match problem.relax_from(coupling, shear, &problem.guess(shear)?, settings) {
                    Ok(state) => (state.displacement, true),
                    Err(Error::Solve(stopped)) => {
                        (problem.boundary().displacement(shear, &stopped.x)?, false)
                    }
                    Err(error) => return Err(error),
                };
            let found = self.slipped_columns(problem.mesh(), &displacement)?.len();
            match found.abs_diff(WIDTH as usize) {
                0 if settled => return Ok(shear),
                1..=DRIFT if settled => fallback = Some(shear),
                _ => {}
            }
            *(if found < WIDTH as usize { &mut low } else { &mut high }) = shear;
            if high - low < 1e-4 {
                return fallback.ok_or(Error::DipoleUnstable { placed: WIDTH as usize, found });
            }
        }
    }

    /// Sets the memory limit. See [`Domain::with_memory_limit`].
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// Builds the problem.
    pub fn build(&self) -> Result<Problem<2>, Error> {
        if self.cells[0] < 2 * WIDTH || self.cells[1] < WIDTH {
            return Err(Error::Parameter {
                name: "dipole's rectangle",
                requirement: "at least 24 by 12 cells",
            });
        }
        let (lattice, depth) = (self.material.crystal.lattice(), clamp_depth(&self.material));
        // Coarse nodes go to the domain's surface, so that must be the first clamped layer.
        let inset =
            if self.coarsening.is_some() { [depth[0] - 1.0, depth[1] - 0.5] } else { [0.0; 2] };
        let domain = Domain::new(rectangle(lattice, self.cells, inset))?
            .with_memory_limit(self.memory_limit);

        let ([left, row], k) = (self.corner(), f64::from(self.region));
        let right = left + f64::from(WIDTH - 1);
        let core = |position, sign: f64| EdgeDislocation {
            core: lattice.cell_point(position),
            burgers: sign * self.material.lattice_constant(),
            poisson: POISSON,
        };
        let cores =
            [core([left, row + 1.0 / 6.0], -1.0), core([right + 0.25, row + 1.0 / 3.0], 1.0)];
        let area = f64::from(self.cells[0]) * f64::from(self.cells[1]);
        let first = self.first_load.unwrap_or(0.036 + 10.0 * (1.0 / area - 1.0 / 4500.0));
        let mut specimen = Specimen::new(self.material.clone(), domain, Shear)
            .clamp(!rectangle(lattice, self.cells, depth))
            .atomistic(lattice.cell_box([left - k, row - k], [right + k, row + k]))
            .blend(self.blend * lattice.spacing(), Profile::default());
        if let Some(radius) = self.coarsening {
            specimen = specimen.coarsen(Grading::new(radius * lattice.spacing()));
        }
        Ok(specimen.build()?.with_loads(first, first + 0.064).with_dislocations(cores.to_vec()))
    }

    /// The ν₁ of each site below the glide plane over which the upper half has slipped by more than
    /// half a Burgers vector. The paper's dipole has 32 to 43.
    pub fn slipped_columns(&self, mesh: &Mesh<2>, displacement: &[f64]) -> Result<Vec<i32>, Error> {
        let (u, row) = (mesh.vectors(displacement)?, self.corner()[1] as i32);
        let has_slipped = |&column: &i32| {
            let below = Site([column + row, 2 * row]);
            let ends = mesh.node(below).zip(mesh.node(below + Site([1, 1])));
            ends.is_some_and(|(below, above)| {
                u[above].x - u[below].x > 0.5 * self.material.lattice_constant()
            })
        };
        Ok((0..self.cells[0] as i32).filter(has_slipped).collect())
    }

    /// The first slipped column, and the row below the glide plane.
    fn corner(&self) -> [f64; 2] {
        [self.cells[0].saturating_sub(WIDTH).div_ceil(2), self.cells[1] / 2].map(f64::from)
    }
}

/// The sites of a rectangle of cells that lie at least `depth` inside it.
pub(crate) fn rectangle(lattice: &Lattice<2>, cells: [u32; 2], depth: [f64; 2]) -> Shape<2> {
    lattice.cell_box(depth, [0, 1].map(|axis| f64::from(cells[axis]) - 0.5 - depth[axis]))
}

/// Two cells as in the paper, or more if the free sites would otherwise feel the surface.
pub(crate) fn clamp_depth(material: &Material<2>) -> [f64; 2] {
    let (lattice, bonds) = (material.crystal.lattice(), material.crystal.bonds());
    let ranges = Interaction::of(&material.potential).ranges() as f64;
    let reach = |axis: usize| {
        bonds.iter().map(move |bond| ranges * lattice.cell_coordinates(bond.offset())[axis])
    };
    [0, 1].map(|axis| reach(axis).fold(2.0, f64::max))
}
