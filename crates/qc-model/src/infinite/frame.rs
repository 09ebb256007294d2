//! From Miller indices to a crystal in plane strain.

use qc_lattice::{Gap, Matrix, Vector};
use qc_potential::Elasticity;

use crate::{Error, Material};

/// The highest Miller index.
const HIGHEST: f64 = 100.0;

/// A crystal, projected along a line that lies in a plane. The plane's normal is y, and the line is z.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub space: Material<3>,
    pub material: Material<2>,
    /// The unit vectors x, y and z as rows, on the crystal's axes.
    pub axes: Matrix,
    /// The distance between neighbouring atoms in space.
    pub spacing: f64,
    /// The two planes of atoms that the defect lies between.
    pub gap: Gap,
}

impl Frame {
    /// `name` is what the line is called. The gap is the widest.
    pub fn new(
        space: &Material<3>,
        name: &str,
        line: [i16; 3],
        plane: [i16; 3],
    ) -> Result<Self, Error> {
        let fault = |what: &str| Error::Crystallography(what.into());
        let lattice = space.crystal.lattice();
        let cell = Matrix::from_columns(&lattice.cell().map(|edge| lattice.position(edge)));
        let [along, normal] = [line, plane].map(|indices| Vector::from(indices.map(f64::from)));
        if along == Vector::zeros() || normal == Vector::zeros() {
            return Err(fault(&format!("neither the {name} nor the plane's normal can be zero")));
        }
        if normal.dot(&along) != 0.0 {
            return Err(fault(&format!(
                "the {name} {line:?} does not lie in the plane {plane:?}: their product must be 0, but is {}",
                normal.dot(&along)
            )));
        }
        let too_high = || fault(&format!("the indices of the {name} and the plane are too high"));
        if normal.cross(&along).amax().max(normal.amax()).max(along.amax()) > HIGHEST {
            return Err(too_high());
        }
        let (y, z) = (cell.transpose().try_inverse().unwrap_or_default() * normal, cell * along);
        let axes =
            Matrix::from_columns(&[y.cross(&z), y, z].map(|axis| axis.normalize())).transpose();
        let crystal = space.crystal.project_with(line, axes.row(0).transpose())?.with_anti_plane();
        Ok(Self {
            gap: crystal.gaps().first().copied().ok_or_else(too_high)?,
            material: space.projected(crystal, axes)?,
            spacing: space.crystal.bond_length(),
            space: space.clone(),
            axes,
        })
    }

    /// The same in another of the crystal's gaps, which are numbered from the widest.
    pub fn in_gap(self, number: usize) -> Result<Self, Error> {
        let gaps = self.material.crystal.gaps();
        let Some(&gap) = gaps.get(number) else {
            let widths: Vec<String> =
                gaps.iter().map(|gap| format!("{:.4}", gap.width())).collect();
            let widths = widths.join(", ");
            return Err(Error::Crystallography(format!(
                "there is no such cut: the gaps between these planes are {widths} wide"
            )));
        };
        let parted = self.material.crystal.parted_at(gap.middle())?;
        Ok(Self { material: self.material.with_crystal(parted), gap, ..self })
    }

    /// The elasticity at zero strain, which shows how much a table's roughness matters.
    pub fn tangent_elasticity(&self) -> Result<Elasticity, Error> {
        Ok(Elasticity::tangent(&self.material.crystal, &self.material.potential)?)
    }

    /// The shortest lattice translation along x.
    pub fn period(&self) -> f64 {
        self.material.lattice_constant()
    }

    /// Whether an atom lies in the plane below the gap, for a `side` of −1, or in that above it, for 1.
    pub fn faces(&self, side: f64, position: Vector) -> bool {
        (position.y - self.gap.middle() - 0.5 * side * self.gap.width()).abs()
            < 1e-3 * self.gap.width()
    }

    /// The x of the atoms within one period of such a plane.
    fn face(&self, side: f64) -> Vec<f64> {
        let crystal = &self.material.crystal;
        let up =
            crystal.row_steps().map_or(Vector::zeros(), |[_, up]| crystal.lattice().position(up));
        let atoms = crystal.offsets().flat_map(|offset| [offset, offset + up]);
        atoms.filter(|&atom| self.faces(side, atom)).map(|atom| atom.x).collect()
    }

    /// The mean distance between the atoms of the plane above the gap.
    pub fn pair_spacing(&self) -> f64 {
        self.period() / self.face(1.0).len().max(1) as f64
    }

    /// The x of an atom below the gap.
    pub fn origin(&self) -> f64 {
        self.face(-1.0).first().copied().unwrap_or(0.0)
    }

    /// How far along x the atoms above lie from it, by less than half their spacing or else half back.
    pub fn row_shift(&self) -> f64 {
        let shift =
            self.face(1.0).first().map_or(0.0, |x| (x - self.origin()) / self.pair_spacing());
        (shift - (shift + 1e-6).round()) * self.pair_spacing()
    }

    /// The period of the line.
    pub fn length(&self) -> f64 {
        self.material.crystal.column_period().unwrap_or(1.0)
    }
}
