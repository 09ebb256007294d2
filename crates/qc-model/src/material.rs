use qc_energy::Interaction;
use qc_lattice::{Crystal, GeometryError, Lattice, Matrix, Orientation, Reach, UnitCell};
use qc_potential::{
    CauchyBornDensity, Elasticity, EmbeddedAtom, Morse, Neighbours, Potential, cell_wells,
    ground_state_spacing, relaxed_cell,
};

use crate::Error;

/// A crystal with its potential.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Material<const D: usize> {
    /// The lattice and its stencil.
    pub crystal: Crystal<D>,
    /// The potential.
    pub potential: Potential,
}

impl<const D: usize> Material<D> {
    /// The material as given, which may be under stress.
    pub fn new(crystal: Crystal<D>, potential: impl Into<Potential>) -> Self {
        Self { crystal, potential: potential.into() }
    }

    /// A structure, such as [`Lattice::fcc`], at the lattice constant of least energy.
    pub fn ground_state(
        structure: impl Fn(f64) -> Result<Lattice<D>, GeometryError>,
        reach: Reach,
        potential: impl Into<Potential>,
    ) -> Result<Self, Error> {
        let potential = potential.into();
        let whole = potential
            .cutoff()
            .filter(|_| potential.has_deformed_neighbours() || !potential.is_central());
        let spacing =
            ground_state_spacing(&structure, whole.map_or(reach, Reach::Cutoff), &potential)?;
        let lattice = structure(spacing)?;
        Ok(Self { crystal: Crystal::new(lattice, reach)?, potential })
    }

    /// A structure in its ground state under an embedded-atom potential, with every neighbour
    /// inside the potential's cutoff. The built-in methods find those anew as atoms move.
    pub fn metal(
        structure: impl Fn(f64) -> Result<Lattice<D>, GeometryError>,
        potential: impl EmbeddedAtom,
    ) -> Result<Self, Error> {
        let cutoff = potential.cutoff().ok_or(qc_energy::ModelError::NeedsCutoff)?;
        Self::ground_state(structure, Reach::Cutoff(cutoff), Potential::embedded_atom(potential))
    }

    /// A structure of any size, such as `UnitCell::diamond(1.0)`, in its ground state. It is scaled to the
    /// [well](cell_wells) of the solid, and then [relaxed](Self::relaxed). The potential needs a cutoff.
    pub fn of_structure(
        cell: &UnitCell<D>,
        potential: impl Into<Potential>,
    ) -> Result<Self, Error> {
        let potential = potential.into();
        let scale = cell_wells(cell, &potential)?[0].lattice_constant;
        Self::relaxed(&cell.deformed(scale * Matrix::identity(), &[])?, potential)
    }

    /// The state of a unit cell that is nearest to the given one, free of stress, and has its atoms at rest.
    pub fn relaxed(cell: &UnitCell<D>, potential: impl Into<Potential>) -> Result<Self, Error> {
        let potential = potential.into();
        let reach = Reach::Cutoff(potential.as_site()?.cutoff());
        Ok(Self { crystal: Crystal::of_cell(&relaxed_cell(cell, &potential)?, reach)?, potential })
    }

    /// Chooses which atoms interact. See [`Potential::with_neighbours`].
    pub fn with_neighbours(self, neighbours: Neighbours) -> Self {
        Self { potential: self.potential.with_neighbours(neighbours), ..self }
    }

    /// The length of the conventional cell's first edge.
    pub fn lattice_constant(&self) -> f64 {
        let lattice = self.crystal.lattice();
        lattice.position(lattice.cell()[0]).norm()
    }

    /// How far apart two atoms can be and still exert a force on each other: the longest bond, or
    /// twice that for a many-body potential.
    pub fn influence(&self) -> f64 {
        self.crystal.range()
            * Interaction::in_crystal(&self.potential, &self.crystal).ranges() as f64
    }

    /// Its elasticity tensor.
    pub fn elasticity(&self) -> Result<Elasticity, Error> {
        Ok(Elasticity::new(&self.crystal, &self.potential)?)
    }

    /// Its energy under homogeneous deformation.
    pub fn density(&self) -> CauchyBornDensity {
        CauchyBornDensity::new(&self.crystal, &self.potential)
    }
}

impl Material<3> {
    /// The paper's stiffness parameter α of the Morse potential.
    pub const PAPER_ALPHA: f64 = 4.4;

    /// The paper's crystal: fcc with a Morse potential over four shells, free of stress.
    pub fn morse_fcc(alpha: f64) -> Result<Self, Error> {
        Self::ground_state(Lattice::fcc, Reach::Shells(4), Morse::new(alpha)?)
    }

    /// The material in plane strain. See [`Crystal::project`].
    pub fn project(&self, orientation: Orientation) -> Result<Material<2>, Error> {
        Ok(Material::new(self.crystal.project(orientation)?, self.potential.clone()))
    }
}
