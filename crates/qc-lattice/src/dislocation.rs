//! The isotropic elastic fields of straight dislocations along z (Hirth and Lothe).

use std::f64::consts::TAU;

use crate::Vector;

/// An edge dislocation with its Burgers vector along x. The branch cut runs to its left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct EdgeDislocation {
    /// The position of the core. Keep it off the sites, where the field is singular.
    pub core: Vector,
    /// The signed length of the Burgers vector: the slip of the upper side across the cut.
    pub burgers: f64,
    /// Poisson's ratio.
    pub poisson: f64,
}

impl EdgeDislocation {
    /// The displacement at `position`.
    pub fn displacement(&self, position: Vector) -> Vector {
        let (x, y) = (position.x - self.core.x, position.y - self.core.y);
        let (r2, nu) = (x * x + y * y, self.poisson);
        let along = y.atan2(x) + x * y / (2.0 * (1.0 - nu) * r2);
        let across = ((1.0 - 2.0 * nu) * r2.ln() + (x * x - y * y) / r2) / (4.0 * (1.0 - nu));
        self.burgers / TAU * Vector::new(along, -across, 0.0)
    }
}

/// A screw dislocation. The branch cut runs to its left.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ScrewDislocation {
    /// The position of the core.
    pub core: Vector,
    /// The signed length of the Burgers vector, which lies along z.
    pub burgers: f64,
}

impl ScrewDislocation {
    /// The displacement at `position`.
    pub fn displacement(&self, position: Vector) -> Vector {
        let angle = (position.y - self.core.y).atan2(position.x - self.core.x);
        Vector::new(0.0, 0.0, self.burgers * angle / TAU)
    }

    /// What to add to the change of the displacement along a straight step, to undo its jump at the
    /// branch cut: zero, or the Burgers vector with either sign.
    pub(crate) fn slip(&self, from: Vector, to: Vector) -> f64 {
        let jump = (self.displacement(to) - self.displacement(from)).z;
        -self.burgers * (jump / self.burgers).round()
    }
}
