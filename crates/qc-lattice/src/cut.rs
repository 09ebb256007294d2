use crate::Vector;

/// A half plane across which the displacement jumps. It runs along −x from a line along z.
///
/// Its end must lie between two rows of sites.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cut {
    end: Vector,
    /// A slit has none.
    burgers: Option<Vector>,
}

impl Cut {
    /// A crack. No element crosses it, but atoms interact across it for as long as they are near.
    pub fn slit(tip: Vector) -> Self {
        Self { end: tip, burgers: None }
    }

    /// A dislocation's slipped plane, which is perfect crystal again. Its upper side has slipped by a
    /// lattice vector in the plane, so an element that crosses it joins sites that are shifted by that.
    pub fn slipped(core: Vector, burgers: Vector) -> Self {
        Self { end: core, burgers: Some(burgers) }
    }

    /// The crack's tip, or the dislocation's core.
    pub fn end(&self) -> Vector {
        self.end
    }

    /// Whether it is a crack.
    pub fn is_slit(&self) -> bool {
        self.burgers.is_none()
    }

    /// The Burgers vector, which is zero for a crack.
    pub fn burgers(&self) -> Vector {
        self.burgers.unwrap_or_default()
    }

    /// Whether the slip gives columns new neighbours, as an edge component does.
    #[doc(hidden)]
    pub fn has_edge_component(&self) -> bool {
        self.burgers().x != 0.0
    }

    /// How a straight step crosses it: 1 downwards, which is anticlockwise, −1 upwards, and else 0.
    #[doc(hidden)]
    pub fn turns(&self, from: Vector, to: Vector) -> i32 {
        let (from, to) = (from - self.end, to - self.end);
        let turns = i32::from(from.y >= 0.0) - i32::from(to.y >= 0.0);
        if turns != 0 && from.x + (to.x - from.x) * from.y / (from.y - to.y) < 0.0 {
            turns
        } else {
            0
        }
    }
}
