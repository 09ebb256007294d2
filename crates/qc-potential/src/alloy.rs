//! Pair and embedded-atom functions as the energy of a star, for any number of species.

use std::sync::Arc;

use qc_lattice::{Matrix, Vector};

use crate::{
    Instructions, Jet, PotentialError, SiteHessian, SitePotential, Star,
    batch::{Both, STRIDE, Sampled},
    compiled::Erased,
};

pub(crate) struct Alloy {
    /// Row by row, for a centre of one species and a neighbour of another.
    pub functions: Arc<[Arc<dyn Erased>]>,
    pub species: usize,
    pub cutoff: f64,
    pub instructions: Instructions,
}

impl Alloy {
    /// Hands each neighbour's derivatives by its squared distance to `keep`. Returns the pair energy and the
    /// embedding energy.
    #[inline(always)]
    fn sample<const SECOND: bool>(
        &self,
        star: Star<'_>,
        mut keep: impl FnMut(usize, Both, Both),
    ) -> Result<(f64, Jet), PotentialError> {
        let row = &self.functions[star.centre.0 * self.species..][..self.species];
        let (mut squares, mut places) = ([0.0; STRIDE], [0; STRIDE]);
        let ([mut values, mut firsts, mut seconds], mut sums) = ([[[0.0; 2]; STRIDE]; 3], [0.0; 2]);
        for start in (0..star.vectors.len()).step_by(STRIDE) {
            let batch = start..star.vectors.len().min(start + STRIDE);
            for (species, functions) in row.iter().enumerate() {
                let mut len = 0;
                for k in batch.clone() {
                    (squares[len], places[len]) = (star.vectors[k].norm_squared(), k);
                    len += usize::from(star.species[k].0 == species);
                }
                let wanted = &mut seconds[..if SECOND { len } else { 0 }];
                let out = Sampled { values: &mut values, firsts: &mut firsts, seconds: wanted };
                functions.sample(self.instructions, &squares[..len], out);
                for k in 0..len {
                    sums = [sums[0] + values[k][0], sums[1] + values[k][1]];
                    keep(places[k], firsts[k], seconds[k]);
                }
            }
        }
        let (own, density) = (&row[star.centre.0], sums[1]);
        match own.density_limit().filter(|&limit| density > limit) {
            Some(limit) => Err(PotentialError::DensityOutOfRange { density, limit }),
            None => Ok((0.5 * sums[0], own.embedding(density))),
        }
    }
}

impl SitePotential for Alloy {
    fn cutoff(&self) -> f64 {
        self.cutoff
    }

    fn species(&self) -> usize {
        self.species
    }

    #[inline(always)]
    fn energy(&self, star: Star<'_>, gradient: &mut [Vector]) -> Result<f64, PotentialError> {
        // The slopes wait in the gradient until the density is known.
        let keep =
            |k: usize, [pair, density]: Both, _| gradient[k] = Vector::new(pair, density, 0.0);
        let (pair, embedding) = self.sample::<false>(star, keep)?;
        for (slope, vector) in gradient.iter_mut().zip(star.vectors) {
            *slope = (slope.x + 2.0 * embedding.first * slope.y) * vector;
        }
        Ok(pair + embedding.value)
    }

    fn hessian(&self, star: Star<'_>, hessian: &mut SiteHessian) -> Result<bool, PotentialError> {
        let mut slopes = smallvec::SmallVec::<[[Both; 2]; 2 * STRIDE]>::from_elem(
            [[0.0; 2]; 2],
            star.vectors.len(),
        );
        let (_, embedding) =
            self.sample::<true>(star, |k, first, second| slopes[k] = [first, second])?;
        let weighted = |[pair, density]: Both| pair + 2.0 * embedding.first * density;
        for (k, (&[first, second], vector)) in slopes.iter().zip(star.vectors).enumerate() {
            let along = 2.0 * weighted(second) * vector * vector.transpose();
            hessian.add(k, k, along + Matrix::from_diagonal_element(weighted(first)));
        }
        let densities =
            slopes.iter().zip(star.vectors).map(|([first, _], vector)| 2.0 * first[1] * vector);
        hessian.add_outer(embedding.second, densities);
        Ok(true)
    }
}
