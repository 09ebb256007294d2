//! Single defects in an infinite crystal. Each is solved by BGFC at growing sizes, until its errors are small.

mod core_energy;
mod crack;
mod dislocation;
mod escape;
mod frame;
mod glide;
mod ladder;
mod line_body;
mod migration;
mod solute;
mod tip;
mod vacancy;

pub use crack::{Crack, CrackProperties, TipPoint, Trapping};
pub use dislocation::{Dislocation, DislocationProperties, Peierls};
pub use ladder::{Effort, Estimate};
pub use migration::Migration;
pub use solute::{Binding, BindingMap, Solute};
pub use tip::TipEvent;
pub use vacancy::{Vacancy, VacancyProperties};
