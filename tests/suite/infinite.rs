//! Defects in an infinite crystal, whose error estimates must cover what larger sizes find.

use quasicontinuum::{
    model::{Crack, Dislocation, Effort, Estimate, Vacancy},
    prelude::*,
};

use crate::support::*;

fn brittle() -> Result<Material<3>, Error> {
    Material::ground_state(
        Lattice::fcc,
        Reach::Cutoff(1.6),
        Tapered::new(Morse::new(6.0)?, 1.2, 1.6)?,
    )
}

fn bcc() -> Result<Material<3>, Error> {
    Material::ground_state(
        Lattice::bcc,
        Reach::Cutoff(1.9),
        Tapered::new(Morse::new(3.0)?, 1.4, 1.9)?,
    )
}

#[track_caller]
fn assert_covers(rough: Estimate, fine: Estimate) {
    assert!(
        fine.error < rough.error && (rough.value - fine.value).abs() <= rough.error,
        "{rough:?} {fine:?}"
    );
}

#[test]
fn a_screws_estimates_cover_their_errors() -> Outcome {
    let screw = Dislocation::new(&bcc()?, [0.5; 3], [1, 1, 1], [1, -1, 0])?.with_peierls_stress();
    let (rough, fine) = (
        screw.solve(Effort::accuracy(0.5))?,
        screw.solve(Effort::accuracy(1e-9).max_unknowns(16_000))?,
    );
    assert!(rough.is_accurate && !fine.is_accurate && rough.width.is_none());
    assert_covers(rough.core_energy.unwrap(), fine.core_energy.unwrap());
    assert_covers(rough.peierls.unwrap().stress, fine.peierls.unwrap().stress);
    Ok(())
}

#[test]
fn a_crack_is_trapped_around_griffiths_load() -> Outcome {
    let found = Crack::new(&brittle()?, [0, 1, 0], [0, 0, 1])?.solve(Effort::accuracy(0.5))?;
    let range = found.trapping.unwrap();
    assert!(
        range.lower.value < found.griffith.value && found.griffith.value < range.upper.value,
        "{:?} {:?} {:?}",
        range.lower,
        range.upper,
        found.griffith
    );
    Ok(())
}

#[test]
fn directions_that_do_not_fit_say_so() -> Outcome {
    let message = |burgers, line, plane| {
        Dislocation::new(&brittle().unwrap(), burgers, line, plane).unwrap_err().to_string()
    };
    assert!(message([0.5, 0.5, 0.5], [1, -1, 0], [1, 1, -2]).contains("no lattice vector"));
    assert!(message([0.0; 3], [1, -1, 0], [0, 0, 1]).contains("is zero"));
    assert!(
        message([0.5, 0.5, 0.0], [1, -1, 0], [1, 1, 1]).contains("does not lie in the glide plane")
    );
    assert!(message([0.5, 0.5, 0.0], [1, 1, 1], [0, 0, 1]).contains("does not lie in the plane"));
    assert!(Crack::new(&brittle()?, [0, 0, 0], [0, 0, 1]).is_err());
    Ok(())
}

#[test]
fn equivalent_indices_give_the_same_core() -> Outcome {
    let material = bcc()?;
    let solve = |burgers, line, plane| {
        Dislocation::new(&material, burgers, line, plane)?.solve(Effort::accuracy(0.5))
    };
    for [first, second] in [
        [solve([0.5; 3], [1, 1, 1], [1, -1, 0])?, solve([0.5; 3], [1, 1, 1], [0, 1, -1])?],
        [solve([0.5; 3], [1, -1, 0], [1, 1, -2])?, solve([-0.5; 3], [1, -1, 0], [1, 1, -2])?],
    ] {
        let [a, b] = [first.core_energy, second.core_energy].map(Option::unwrap);
        assert!((a.value - b.value).abs() <= a.error + b.error, "{a:?} {b:?}");
    }
    Ok(())
}

#[test]
fn an_unstable_crystal_has_no_vacancy() -> Outcome {
    let potential = Tapered::new(Morse::new(6.0)?, 1.4, 1.9)?;
    let material = Material::ground_state(Lattice::bcc, Reach::Cutoff(1.9), potential)?;
    let refusal = Vacancy::new(&material).solve(Effort::accuracy(0.5)).unwrap_err();
    assert!(refusal.to_string().contains("elastically unstable"));
    Ok(())
}
