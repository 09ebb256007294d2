use qc_lattice::{Domain, Orientation, Tension};

use crate::{
    Error, Material, Problem, Specimen,
    dipole::{clamp_depth, rectangle},
};

/// A perfect strip under tension, clamped at its ends and free along its sides. It fails by slip.
///
/// The size and the crystal are the paper's. The atomistic region is our reconstruction, since the paper
/// has only a figure of it. Lengths are in the cell coordinates ⟨ν₁, ν₂⟩ of the
/// [Lomer](Orientation::LOMER) projection.
#[derive(Clone, Debug)]
pub struct Strip {
    material: Material<2>,
    cells: [u32; 2],
    memory_limit: u64,
    interface: i32,
}

impl Strip {
    /// The paper's strip as we [reconstruct](Self) it, in its Morse crystal.
    pub fn paper() -> Result<Self, Error> {
        Self::new(&Material::morse_fcc(Material::PAPER_ALPHA)?)
    }

    /// The same strip in any fcc material.
    pub fn new(fcc: &Material<3>) -> Result<Self, Error> {
        Ok(Self {
            material: fcc.project(Orientation::LOMER)?,
            cells: [60, 15],
            interface: 23,
            memory_limit: Domain::<2>::DEFAULT_MEMORY_LIMIT,
        })
    }

    /// The size of the strip, 60 by 15 cells of two sites by default.
    pub fn cells(self, along: u32, across: u32) -> Self {
        Self { cells: [along, across], ..self }
    }

    /// The N of the atomistic region ν₁ + ν₂ ≥ N, whose edge is a slip line. The default, 23, is
    /// our reconstruction: of the regions that we tried, it agrees best with the paper's table.
    pub fn interface(self, interface: i32) -> Self {
        Self { interface, ..self }
    }

    /// Sets the memory limit. See [`Domain::with_memory_limit`].
    pub fn memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// Builds the problem.
    pub fn build(&self) -> Result<Problem<2>, Error> {
        let lattice = self.material.crystal.lattice();
        let domain = Domain::new(rectangle(lattice, self.cells, [0.0; 2]))?
            .with_memory_limit(self.memory_limit);
        let clamped = !rectangle(lattice, self.cells, [clamp_depth(&self.material)[0], 0.0]);
        let specimen = Specimen::new(self.material.clone(), domain, Tension).clamp(clamped);
        Ok(specimen
            .atomistic(lattice.half_space([1, 1], self.interface.into()))
            .build()?
            .with_loads(0.0, 0.3))
    }
}
