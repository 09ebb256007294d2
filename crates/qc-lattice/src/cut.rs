use std::{fmt, sync::Arc};

use crate::Vector;

type Sheets = dyn Fn(Vector, i32) -> Vector + Send + Sync;

/// A half plane across which the displacement jumps. It runs along −x from a line along z.
///
/// Its end must lie between two rows of sites.
#[derive(Clone)]
pub struct Cut {
    end: Vector,
    burgers: Vector,
    /// A slit has none.
    sheets: Option<Arc<Sheets>>,
}

impl Cut {
    /// A crack. No element crosses it, but atoms interact across it for as long as they are near.
    pub fn slit(tip: Vector) -> Self {
        Self { end: tip, burgers: Vector::zeros(), sheets: None }
    }

    /// A dislocation's slipped plane, which is perfect crystal again.
    ///
    /// `displacement(position, turns)` is its field, continued that many times anticlockwise round the
    /// core. An element that crosses the cut sees the field continued, and so feels no jump.
    pub fn slipped(
        core: Vector,
        burgers: Vector,
        displacement: impl Fn(Vector, i32) -> Vector + Send + Sync + 'static,
    ) -> Self {
        Self { end: core, burgers, sheets: Some(Arc::new(displacement)) }
    }

    /// The crack's tip, or the dislocation's core.
    pub fn end(&self) -> Vector {
        self.end
    }

    /// Whether it is a crack.
    pub fn is_slit(&self) -> bool {
        self.sheets.is_none()
    }

    /// The Burgers vector, which is zero for a crack.
    pub fn burgers(&self) -> Vector {
        self.burgers
    }

    /// Whether the slip gives columns new neighbours, as an edge component does.
    pub fn has_edge_component(&self) -> bool {
        self.burgers.x != 0.0 || self.burgers.y != 0.0
    }

    /// How a straight step crosses it: 1 downwards, which is anticlockwise, −1 upwards, and else 0.
    pub fn turns(&self, from: Vector, to: Vector) -> i32 {
        let (from, to) = (from - self.end, to - self.end);
        let turns = i32::from(from.y >= 0.0) - i32::from(to.y >= 0.0);
        if turns != 0 && from.x + (to.x - from.x) * from.y / (from.y - to.y) < 0.0 {
            turns
        } else {
            0
        }
    }

    /// What to add to the change of the displacement along a straight step, to undo a slip.
    pub(crate) fn jump(&self, from: Vector, to: Vector) -> Vector {
        match (&self.sheets, self.turns(from, to)) {
            (None, _) | (_, 0) => Vector::zeros(),
            (Some(field), turns) if self.has_edge_component() => field(to, turns) - field(to, 0),
            (_, turns) => f64::from(turns) * self.burgers,
        }
    }
}

impl fmt::Debug for Cut {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{} to {:?}",
            if self.is_slit() { "Slit" } else { "Slip" },
            &self.end.as_slice()[..2]
        )
    }
}
