use std::sync::Arc;

use qc_core::Energy;
use qc_energy::{Atomistic, Interaction, Model};
use qc_lattice::{Crystal, GeometryError, Lattice, Matrix, Mesh, Orientation, Reach, UnitCell};
use qc_optim::Settings;
use qc_potential::{
    CauchyBornDensity, Elasticity, EmbeddedAtom, Morse, Neighbours, Potential, cell_wells,
    ground_state_spacing, relaxed_cell,
};

use crate::{Calculator, Error, calculator::Calculated};

/// A crystal with its potential.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Material<const D: usize> {
    /// The lattice and its stencil.
    pub crystal: Crystal<D>,
    /// The potential. With a [calculator](Self::calculated), it is that of the continuum alone.
    pub potential: Potential,
    pub(crate) calculated: Option<Calculated>,
}

impl<const D: usize> Material<D> {
    /// The material as given, which may be under stress.
    pub fn new(crystal: Crystal<D>, potential: impl Into<Potential>) -> Self {
        Self { crystal, potential: potential.into(), calculated: None }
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
        Ok(Self::new(Crystal::new(lattice, reach)?, potential))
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
    pub fn from_structure(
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
        Ok(Self::new(Crystal::from_cell(&relaxed_cell(cell, &potential)?, reach)?, potential))
    }

    /// Chooses which atoms interact. See [`Potential::with_neighbours`].
    pub fn with_neighbours(self, neighbours: Neighbours) -> Self {
        Self { potential: self.potential.with_neighbours(neighbours), ..self }
    }

    /// The same with another form of its crystal, such as [`Crystal::with_anti_plane`] gives.
    pub fn with_crystal(self, crystal: Crystal<D>) -> Self {
        Self { crystal, ..self }
    }

    /// Whether a [calculator](Self::calculated) gives its forces.
    pub fn is_calculated(&self) -> bool {
        self.calculated.is_some()
    }

    /// The energy of all the atoms of a full mesh.
    pub(crate) fn atoms(&self, mesh: &Mesh<D>) -> Result<Box<dyn Energy>, Error> {
        Ok(match &self.calculated {
            Some(calculated) => Box::new(calculated.atoms(mesh, &vec![true; mesh.sites().len()])),
            None => {
                Box::new(Model::new(mesh, &self.potential.in_crystal(&self.crystal), &Atomistic)?)
            }
        })
    }

    /// Settings that ask for no smaller forces than it can resolve.
    pub(crate) fn attainable<'a>(&self, settings: Settings<'a>) -> Settings<'a> {
        settings.no_finer_than(self.calculated.as_ref().map_or(0.0, Calculated::finest_tolerance))
    }

    /// The length of the conventional cell's first edge.
    pub fn lattice_constant(&self) -> f64 {
        let lattice = self.crystal.lattice();
        lattice.position(lattice.cell()[0]).norm()
    }

    /// How far apart two atoms can be and still exert a force on each other: the longest bond, or
    /// twice that for a many-body potential. A calculator's is measured.
    pub fn influence(&self) -> f64 {
        if let Some(calculated) = &self.calculated {
            return calculated.influence();
        }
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

    /// Like [`relaxed`](Self::relaxed), with a calculator for the potential.
    ///
    /// Its problems take the methods QCF and B-QCF, with a linear continuum of the calculator's elastic constants. The
    /// range of its forces and their noise are measured here, on a block of some thousand atoms.
    pub fn calculated(cell: &UnitCell<3>, calculator: impl Calculator) -> Result<Self, Error> {
        Self::of_calculated(Calculated::near(cell, Arc::new(calculator))?)
    }

    /// The same for a structure of any size, as in [`from_structure`](Self::from_structure).
    pub fn calculated_structure(
        cell: &UnitCell<3>,
        calculator: impl Calculator,
    ) -> Result<Self, Error> {
        Self::of_calculated(Calculated::from_structure(cell, Arc::new(calculator))?)
    }

    fn of_calculated(calculated: Calculated) -> Result<Self, Error> {
        let (crystal, potential) = (calculated.crystal()?, calculated.continuum()?);
        Ok(Self { crystal, potential, calculated: Some(calculated) })
    }

    /// The material in plane strain. See [`Crystal::project`].
    pub fn project(&self, orientation: Orientation) -> Result<Material<2>, Error> {
        let crystal = self.crystal.project(orientation)?;
        let [x, z] = [orientation.x_axis, orientation.line]
            .map(|indices| self.crystal.lattice().cell_point(indices.map(f64::from)).normalize());
        self.projected(crystal, Matrix::from_columns(&[x, z.cross(&x), z]).transpose())
    }

    /// The material of its `crystal` in the plane, whose unit vectors are the rows of `axes`.
    pub(crate) fn projected(
        &self,
        crystal: Crystal<2>,
        axes: Matrix,
    ) -> Result<Material<2>, Error> {
        let calculated = self.calculated.as_ref().map(|calculated| calculated.in_frame(axes));
        let turned = calculated.as_ref().map(Calculated::continuum).transpose()?;
        Ok(Material {
            crystal,
            potential: turned.unwrap_or_else(|| self.potential.clone()),
            calculated,
        })
    }
}
