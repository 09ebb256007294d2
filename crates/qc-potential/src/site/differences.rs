//! A star's second derivatives from its gradient.

use qc_lattice::{Matrix, Vector};

use super::{cluster::Gathered, hessian::SiteHessian};
use crate::{PotentialError, batch::DIFFERENCE_STEP};

/// `evaluate` leaves a star's gradient in it.
pub(super) fn fill(
    star: &Gathered,
    cutoff: f64,
    hessian: &mut SiteHessian,
    evaluate: impl Fn(&mut Gathered) -> Result<f64, PotentialError>,
) -> Result<(), PotentialError> {
    let (groups, count, step) =
        (hessian.groups().to_vec(), hessian.own().len(), DIFFERENCE_STEP * cutoff);
    hessian.reset(count, groups.iter().map(|&group| group as usize));
    let (mut moved, mut blocks) = (Gathered::default(), vec![Matrix::zeros(); count]);
    for column in 0..count {
        blocks.fill(Matrix::zeros());
        for (axis, sign) in (0..3).flat_map(|axis| [(axis, 1.0), (axis, -1.0)]) {
            let shift =
                |k: usize| f64::from(groups[k] as usize == column) * Vector::ith(axis, sign * step);
            let candidates =
                star.vectors().iter().enumerate().map(|(k, vector)| (k as u32, vector + shift(k)));
            moved.gather(star.centre, cutoff, candidates, |k| star.species[k as usize]);
            evaluate(&mut moved)?;
            for (&k, slope) in moved.labels().iter().zip(moved.gradient()) {
                blocks[groups[k as usize] as usize].column_mut(axis).axpy(
                    0.5 * sign / step,
                    slope,
                    1.0,
                );
            }
        }
        // Each mixed block is met from both sides, and their mean is symmetric.
        blocks[column] = blocks[column] + blocks[column].transpose();
        blocks
            .iter()
            .enumerate()
            .for_each(|(row, block)| hessian.add_to_groups(row, column, 0.5 * block));
    }
    Ok(())
}
