//! Which well of the energy is the ground state.
//!
//! The tables are of a metal whose nearest neighbours alone interact at its ground state, so that
//! its lattice constant and energy are known in closed form.

use approx::assert_abs_diff_eq;
use quasicontinuum::prelude::*;

use crate::{bad_input::assert_fails, support::*};

const BOND: f64 = 2.5;
const LATTICE_CONSTANT: f64 = BOND * std::f64::consts::SQRT_2;
const ENERGY: f64 = -3.0;
const NEAREST: Reach = Reach::Shells(1);

/// In fcc, E = 3 (x² − 2x) with x = exp(−1.4 (r − 2.5)) and ρ = x², plus what is added to F or φ.
fn metal(
    greatest_density: f64,
    cutoff: f64,
    embedding: fn(f64) -> f64,
    pair: fn(f64) -> f64,
) -> TabulatedEam {
    let table = |end: f64, f: &dyn Fn(f64) -> f64| {
        Table::new(end / 2e4, (0..=20_000).map(|k| f(end * f64::from(k) / 2e4)).collect()).unwrap()
    };
    let square = |r: f64| (-2.8 * (r - BOND)).exp();
    TabulatedEam::new(
        &table(greatest_density, &|rho| embedding(rho) - 6.0 * rho.sqrt()),
        &table(cutoff, &|r| square(r) / 12.0),
        &table(cutoff, &|r| r * (0.5 * square(r) + pair(r))),
        cutoff,
    )
    .unwrap()
}

fn nothing(_: f64) -> f64 {
    0.0
}

/// Zero beyond `width` from `centre`, and 1 there.
fn bump(x: f64, centre: f64, width: f64) -> f64 {
    (1.0 - ((x - centre) / width).powi(2)).max(0.0).powi(3)
}

fn dimple(r: f64) -> f64 {
    -0.06 * bump(r, 5.6, 0.8)
}

fn wells(tables: TabulatedEam) -> Result<Vec<EnergyWell>, PotentialError> {
    energy_wells(Lattice::fcc, NEAREST, &Potential::embedded_atom(tables))
}

#[track_caller]
fn assert_is_the_solid(well: EnergyWell) {
    assert_abs_diff_eq!(well.lattice_constant, LATTICE_CONSTANT, epsilon = 1e-7);
    assert_abs_diff_eq!(well.energy, ENERGY, epsilon = 1e-9);
}

#[test]
fn a_collapse_or_a_dimple_is_listed_but_is_not_the_ground_state() -> Outcome {
    let cases = [
        (metal(20.0, 7.0, nothing, nothing), 0, 0),
        (metal(20.0, 7.0, |rho| -100.0 * bump(rho, 17.0, 2.5), nothing), 1, 0),
        // Behind a low barrier, far from the table's end.
        (metal(99.0, 7.0, nothing, |r| -4.0 * bump(r, 1.9, 0.45)), 1, 0),
        (metal(20.0, 7.0, nothing, dimple), 0, 1),
        (metal(20.0, 7.0, |rho| -100.0 * bump(rho, 17.0, 2.5), dimple), 1, 1),
        // The energy falls until the table ends.
        (metal(20.0, 7.0, |rho| -100.0 * bump(rho, 22.0, 9.0), nothing), 0, 0),
    ];
    for (tables, inside, outside) in cases {
        assert_is_the_solid(wells(tables.clone().extrapolated())?[0]);
        let wells = wells(tables)?;
        assert_is_the_solid(wells[0]);
        let (inner, outer): (Vec<&EnergyWell>, Vec<_>) =
            wells[1..].iter().partition(|well| well.lattice_constant < LATTICE_CONSTANT);
        assert_eq!((inner.len(), outer.len()), (inside, outside), "{wells:?}");
        assert!(inner.iter().all(|well| well.energy < ENERGY));
    }
    Ok(())
}

#[test]
fn of_two_ripples_in_one_well_the_deeper_is_the_ground_state() -> Outcome {
    for ridge in [|r| 0.01 * bump(r, 2.49, 0.05), |r| 0.01 * bump(r, 2.51, 0.05)] {
        let wells = wells(metal(20.0, 7.0, nothing, ridge))?;
        assert!(wells.len() == 2 && wells[0].energy < wells[1].energy, "{wells:?}");
    }
    Ok(())
}

#[test]
fn a_density_table_that_ends_too_early_is_named() {
    for (end, pair) in [(0.8, nothing as fn(f64) -> f64), (0.8, dimple), (0.3, dimple)] {
        assert_fails!(
            wells(metal(end, 7.0, nothing, pair)),
            PotentialError::ShortDensityTable { limit } if (limit - end).abs() < 1e-12
        );
    }
    assert_is_the_solid(wells(metal(1.01, 7.0, nothing, nothing)).unwrap()[0]);
}

#[test]
fn a_cutoff_may_be_many_bonds_long() -> Outcome {
    assert_is_the_solid(wells(metal(20.0, 30.0, nothing, nothing))?[0]);
    assert_is_the_solid(wells(metal(20.0, 14.0, nothing, dimple))?[0]);

    // Lennard-Jones is free of stress where Σ r⁻¹² = Σ r⁻⁶ over the neighbours.
    fn imbalance<const D: usize>(material: Material<D>) -> f64 {
        let bonds = material.crystal.bonds().iter().map(|bond| bond.vector().norm());
        bonds.map(|r| r.powi(-12) - r.powi(-6)).sum()
    }
    let fcc = |cutoff| Material::ground_state(Lattice::fcc, Reach::Cutoff(cutoff), LennardJones);
    let chain = Material::ground_state(Lattice::chain, Reach::Cutoff(40.0), LennardJones)?;
    for imbalance in [imbalance(fcc(5.0)?), imbalance(fcc(6.0)?), imbalance(chain)] {
        assert_abs_diff_eq!(imbalance, 0.0, epsilon = 1e-11);
    }
    assert_fails!(
        ground_state_spacing(Lattice::fcc, Reach::Cutoff(9.0), &LennardJones.into()),
        PotentialError::Geometry(GeometryError::TooManyNeighbours { .. })
    );
    assert_fails!(
        ground_state_spacing(Lattice::fcc, Reach::Cutoff(0.9), &LennardJones.into()),
        PotentialError::NoGroundState { .. }
    );
    Ok(())
}
