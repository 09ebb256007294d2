//! All that a branch remembers from one step to the next.

use super::point::Point;
use crate::{Cause, Limit};

/// The first of a saved state's numbers. It changes with their layout or their meaning.
const LAYOUT: f64 = 1.0;

/// The limits in the order of testing. Each test has meaning only if the earlier ones pass.
pub(super) const TESTS: [Limit; 4] =
    [Limit::Fold, Limit::Bifurcation, Limit::PreconditionerUnstable, Limit::IterationDiverges];
pub(super) const FOLD: usize = 0;
pub(super) const STABILITY: usize = 1;
pub(super) const PRECONDITIONER: usize = 2;
pub(super) const CONTRACTION: usize = 3;

/// The whole state of a [`Branch`](super::Branch).
///
/// A branch that is [resumed](super::Branch::resume) from it takes the same steps, bit for bit.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BranchState {
    /// The first load, and the change of the level per load.
    pub(super) origin: f64,
    pub(super) scale: f64,
    /// The first state, if its core is in the preconditioner.
    pub(super) patched: Vec<f64>,
    /// The last stable point, and the one before it.
    pub(super) stable: Tested,
    pub(super) behind: Option<Point>,
    /// A point past a limit, while that is being located.
    pub(super) failed: Option<Failed>,
    /// The next step, in arclength.
    pub(super) step: f64,
    /// The last step whose stiffness was found to be smooth.
    pub(super) smooth_step: f64,
    /// The longest of the recent steps.
    pub(super) usual_step: f64,
    /// The part of its stiffness that the fastest softening mode loses per arclength.
    pub(super) softening: f64,
    pub(super) is_factorized: bool,
    pub(super) trials: usize,
    pub(super) stalls: usize,
    pub(super) kinks: usize,
}

/// A point with its test functions.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Tested {
    pub point: Point,
    /// In the order of [`TESTS`], up to the first that is not positive.
    pub margins: Vec<f64>,
    /// The softest modes of the preconditioned Jacobian, softest first.
    pub modes: Vec<Mode>,
    /// The softest one's eigenvalue, as a part of the least among the modes that are not followed.
    pub softness: f64,
    /// The least eigenvalue among those.
    pub bulk: f64,
    /// The ghost-force iteration's most threatening mode, if there is an iteration.
    pub iteration_mode: Vec<f64>,
}

/// What a point is tested with.
pub(super) struct Examination<'a> {
    pub before: &'a Tested,
    /// Whether a limit is being located, so that the step is known to end near it.
    pub is_closing: bool,
    pub seed: u64,
}

/// A vector, and the residual that the preconditioner turns into it.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Mode {
    pub vector: Vec<f64>,
    pub dual: Vec<f64>,
}

/// The far end of a bracket.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Failed {
    pub tested: Tested,
    /// The failing test function at the stable end and at this one, as the root finder weighs them.
    pub values: [f64; 2],
    /// Whether the last trial did little to shrink the test function.
    pub is_slow: bool,
}

impl Tested {
    /// The place in [`TESTS`] of the test that failed.
    pub fn failure(&self) -> Option<usize> {
        self.margins.iter().position(|&margin| margin <= 0.0)
    }
}

impl BranchState {
    pub(super) fn load(&self, level: f64) -> f64 {
        self.origin + level / self.scale
    }

    pub(super) fn examination(&self) -> Examination<'_> {
        let (is_closing, seed) = (self.failed.is_some(), self.trials as u64);
        Examination { before: &self.stable, is_closing, seed }
    }

    /// The state as numbers, to be stored with all their bits.
    pub fn to_numbers(&self) -> Vec<f64> {
        let mut writer = Writer(vec![LAYOUT]);
        self.clone().visit(&mut writer);
        writer.0
    }

    /// The state that gave these numbers. Fails if they are damaged, or of another version's layout.
    pub fn from_numbers(numbers: &[f64]) -> Result<Self, Cause> {
        let [LAYOUT, rest @ ..] = numbers else { return Err(Cause::UnreadableState) };
        let (mut state, mut reader) = (Self::default(), Reader(Some(rest)));
        state.visit(&mut reader);
        (reader.0 == Some(&[]) && state.is_sound()).then_some(state).ok_or(Cause::UnreadableState)
    }

    fn is_sound(&self) -> bool {
        let size = self.stable.point.z.len();
        let fits = |point: &Point| size > 1 && [point.z.len(), point.tangent.len()] == [size; 2];
        let is_whole = |tested: &Tested| {
            let mut vectors = tested.modes.iter().flat_map(|mode| [&mode.vector, &mode.dual]);
            fits(&tested.point)
                && tested.margins.len() <= TESTS.len()
                && vectors.all(|vector| vector.len() == size - 1)
                && [0, size - 1].contains(&tested.iteration_mode.len())
        };
        let is_past = |failed: &Failed| {
            is_whole(&failed.tested)
                && failed.tested.failure().is_some_and(|test| test < self.stable.margins.len())
        };
        [0, size.saturating_sub(1)].contains(&self.patched.len())
            && is_whole(&self.stable)
            && self.behind.iter().all(fits)
            && self.failed.iter().all(is_past)
    }

    fn visit(&mut self, visitor: &mut impl Visitor) {
        let Self { origin, scale, stable, behind, failed, step, smooth_step, softening, .. } = self;
        [origin, scale, step, smooth_step, softening].into_iter().for_each(|n| visitor.number(n));
        visitor.tested(stable);
        visitor.optional(behind, Visitor::point);
        visitor.optional(failed, |visitor, failed| {
            visitor.tested(&mut failed.tested);
            failed.values.iter_mut().for_each(|value| visitor.number(value));
            visitor.flag(&mut failed.is_slow);
        });
        visitor.number(&mut self.usual_step);
        visitor.list(&mut self.patched, Visitor::number);
        visitor.flag(&mut self.is_factorized);
        visitor.count(&mut self.trials);
        visitor.count(&mut self.stalls);
        visitor.count(&mut self.kinks);
    }
}

/// One walk over the fields serves both writing and reading, so the two cannot disagree.
trait Visitor: Sized {
    fn number(&mut self, value: &mut f64);

    /// The most items that a list can have.
    fn room(&self) -> usize;

    fn count(&mut self, count: &mut usize) {
        let mut value = *count as f64;
        self.number(&mut value);
        *count = value as usize;
    }

    fn flag(&mut self, flag: &mut bool) {
        let mut count = usize::from(*flag);
        self.count(&mut count);
        *flag = count > 0;
    }

    fn list<T: Default>(&mut self, list: &mut Vec<T>, visit: fn(&mut Self, &mut T)) {
        let mut len = list.len();
        self.count(&mut len);
        list.resize_with(len.min(self.room()), T::default);
        list.iter_mut().for_each(|item| visit(self, item));
    }

    fn optional<T: Default>(&mut self, option: &mut Option<T>, visit: fn(&mut Self, &mut T)) {
        let mut list: Vec<T> = option.take().into_iter().collect();
        self.list(&mut list, visit);
        *option = list.pop();
    }

    fn point(&mut self, point: &mut Point) {
        self.list(&mut point.z, Self::number);
        self.list(&mut point.tangent, Self::number);
        self.number(&mut point.max_force);
        self.flag(&mut point.is_loose);
    }

    fn tested(&mut self, tested: &mut Tested) {
        self.point(&mut tested.point);
        self.list(&mut tested.margins, Self::number);
        self.list(&mut tested.modes, |visitor, mode| {
            visitor.list(&mut mode.vector, Self::number);
            visitor.list(&mut mode.dual, Self::number);
        });
        self.number(&mut tested.softness);
        self.number(&mut tested.bulk);
        self.list(&mut tested.iteration_mode, Self::number);
    }
}

struct Writer(Vec<f64>);

impl Visitor for Writer {
    fn number(&mut self, value: &mut f64) {
        self.0.push(*value);
    }

    fn room(&self) -> usize {
        usize::MAX
    }
}

/// The numbers that are left, or `None` once they have run out.
struct Reader<'a>(Option<&'a [f64]>);

impl Visitor for Reader<'_> {
    fn number(&mut self, value: &mut f64) {
        let next = self.0.and_then(<[f64]>::split_first);
        (*value, self.0) = next.map_or((0.0, None), |(&first, rest)| (first, Some(rest)));
    }

    fn room(&self) -> usize {
        self.0.map_or(0, <[f64]>::len)
    }
}
