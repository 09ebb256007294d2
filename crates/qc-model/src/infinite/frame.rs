//! From Miller indices to a crystal in plane strain.

use qc_lattice::{Matrix, Orientation, Site, Vector};
use qc_potential::Elasticity;

use crate::{Error, Material};

/// The highest Miller index.
const HIGHEST: i32 = 100;

/// A cubic crystal, projected along a line that lies in a plane. The plane's normal is y, and the line is z.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub material: Material<2>,
    /// The unit vectors x, y and z as rows, on the cube's axes.
    pub axes: Matrix,
    /// The distance between neighbouring atoms in space.
    pub spacing: f64,
}

impl Frame {
    /// `name` is what the line is called.
    pub fn new(
        cubic: &Material<3>,
        name: &str,
        line: [i16; 3],
        plane: [i16; 3],
    ) -> Result<Self, Error> {
        let fault = |what: &str| Err(Error::Crystallography(what.into()));
        let lattice = cubic.crystal.lattice();
        let cube = Matrix::from_columns(&lattice.cell().map(|edge| lattice.position(edge)))
            / cubic.lattice_constant();
        let [z, y] = [line, plane].map(|indices| Vector::from(indices.map(f64::from)));
        if (cube - Matrix::identity()).norm() > 1e-9 {
            return fault("the crystal must be cubic");
        }
        if z == Vector::zeros() || y == Vector::zeros() {
            return fault(&format!("neither the {name} nor the plane's normal can be zero"));
        }
        if y.dot(&z) != 0.0 {
            return fault(&format!(
                "the {name} {line:?} does not lie in the plane {plane:?}: their product must be 0, but is {}",
                y.dot(&z)
            ));
        }
        let x = y.cross(&z);
        if x.amax().max(y.amax()).max(z.amax()) > f64::from(HIGHEST) {
            return fault(&format!("the indices of the {name} and the plane are too high"));
        }
        let mut material =
            cubic.project(Orientation { line, x_axis: [0, 1, 2].map(|k| x[k] as i16) })?;
        material.crystal = material.crystal.with_anti_plane();
        let axes = Matrix::from_columns(&[x, y, z].map(|axis| axis.normalize())).transpose();
        Ok(Self { material, axes, spacing: lattice.spacing() })
    }

    /// The elasticity at zero strain, which shows how much a table's roughness matters.
    pub fn tangent_elasticity(&self) -> Result<Elasticity, Error> {
        Ok(Elasticity::tangent(&self.material.crystal, &self.material.potential)?)
    }

    /// The shortest lattice translation along x.
    pub fn period(&self) -> f64 {
        self.material.lattice_constant()
    }

    /// The distance between the planes normal to y.
    pub fn row_spacing(&self) -> f64 {
        self.material.crystal.lattice().volume_per_site() / self.period()
    }

    /// How far along x one such plane's sites lie from those below, by less than half a period or else half back.
    pub fn row_shift(&self) -> f64 {
        let lattice = self.material.crystal.lattice();
        let [along, _] = lattice.cell();
        // With the period, a step to the next plane spans one site.
        let steps =
            (-HIGHEST..=HIGHEST).flat_map(|i| (-HIGHEST..=HIGHEST).map(move |j| Site([i, j])));
        let mut steps = steps
            .filter(|step| (along.0[0] * step.0[1] - along.0[1] * step.0[0]).abs() == 1)
            .map(|step| lattice.position(step));
        let shift = steps.find(|step| step.y > 0.0).map_or(0.0, |step| step.x / self.period());
        (shift - (shift + 1e-6).round()) * self.period()
    }

    /// The period of the line.
    pub fn length(&self) -> f64 {
        self.material.crystal.column_period().unwrap_or(1.0)
    }
}
