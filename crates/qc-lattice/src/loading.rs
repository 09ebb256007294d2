use crate::{Matrix, Vector};

/// How one number, the load, acts on a body.
///
/// Clamped sites are displaced by `deformation(load) · x − x + far_field(load, x)`, and free sites
/// feel `force(load, x)`.
pub trait Loading: Send + Sync {
    /// The homogeneous deformation gradient at `load`.
    fn deformation(&self, load: f64) -> Matrix;

    /// A displacement added to the homogeneous one, such as the elastic field of a crack.
    fn far_field(&self, _load: f64, _position: Vector) -> Vector {
        Vector::zeros()
    }

    /// A dead load on the node at `position`.
    fn force(&self, _load: f64, _position: Vector) -> Vector {
        Vector::zeros()
    }

    /// Whether there is neither a far field nor a force, so that no node need be asked for them.
    fn is_homogeneous(&self) -> bool {
        false
    }
}

impl<L: Loading + ?Sized> Loading for std::sync::Arc<L> {
    fn deformation(&self, load: f64) -> Matrix {
        (**self).deformation(load)
    }

    fn far_field(&self, load: f64, position: Vector) -> Vector {
        (**self).far_field(load, position)
    }

    fn force(&self, load: f64, position: Vector) -> Vector {
        (**self).force(load, position)
    }

    fn is_homogeneous(&self) -> bool {
        (**self).is_homogeneous()
    }
}

/// Simple shear: x moves by the load times y.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shear;

impl Loading for Shear {
    fn deformation(&self, load: f64) -> Matrix {
        Matrix::new(1.0, load, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)
    }

    fn is_homogeneous(&self) -> bool {
        true
    }
}

/// Uniaxial strain: x is stretched by one plus the load.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tension;

impl Loading for Tension {
    fn deformation(&self, load: f64) -> Matrix {
        Matrix::from_diagonal(&Vector::new(1.0 + load, 1.0, 1.0))
    }

    fn is_homogeneous(&self) -> bool {
        true
    }
}

/// The deformation `base + load · direction`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Homogeneous {
    /// The deformation gradient at zero load.
    pub base: Matrix,
    /// Its change per unit load.
    pub direction: Matrix,
}

impl Loading for Homogeneous {
    fn deformation(&self, load: f64) -> Matrix {
        self.base + load * self.direction
    }

    fn is_homogeneous(&self) -> bool {
        true
    }
}
