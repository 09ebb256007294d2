//! Properties that hold for every deformation, region and stiffness.

use std::sync::Mutex;

use proptest::prelude::*;
use quasicontinuum::prelude::{strategies::*, *};

use crate::support::*;

fn lomer_regions() -> impl Strategy<Value = Shape<2>> {
    regions(*lomer(4.4).crystal.lattice(), 5)
}

fn models(mesh: &Mesh<2>, potential: &Potential, region: &Shape<2>) -> [Model; 4] {
    let schemes: [&dyn Scheme<2>; 4] =
        [&Atomistic, &CauchyBorn, &Qnl::new(region.clone()), &Qce::new(region.clone())];
    schemes.map(|scheme| Model::new(mesh, potential, scheme).unwrap())
}

/// Records what another search accepts.
struct Witness<'a>(StrongWolfe, &'a Mutex<Vec<[Sample; 2]>>);

impl LineSearch for Witness<'_> {
    fn search(&self, line: &mut Line<'_>, first_step: f64) -> Option<Sample> {
        let accepted = self.0.search(line, first_step)?;
        self.1.lock().unwrap().push([line.origin(), accepted]);
        Some(accepted)
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn all_but_qce_pass_the_patch_test(f in deformations(2, 0.08), region in lomer_regions(), alpha in 3.0..7.0) {
        let Material { crystal, potential, .. } = lomer(alpha);
        let mesh = layers(&crystal, 10);
        let (checks, [consistent @ .., qce]) = (Checks::new(&mesh, &potential), models(&mesh, &potential, &region));
        for model in &consistent {
            checks.force_patch_test(&Conservative(model), f)?;
            checks.energy_patch_test(model, f)?;
        }
        checks.force_patch_test(&Qcf::new(&mesh, &potential, &region)?, f)?;
        checks.consistency(&Qnl::new(region.clone()))?;
        checks.energy_patch_test(&qce, f)?;
        let has_ghost_force = matches!(checks.force_patch_test(&Conservative(&qce), f), Err(Flaw::GhostForce { .. }));
        let is_unbalanced = matches!(checks.consistency(&Qce::new(region)), Err(Flaw::Inconsistent { .. }));
        prop_assert!(has_ghost_force && is_unbalanced);
    }

    #[test]
    fn derivatives_match_differences(u in perturbations(2 * 169, 0.08), region in lomer_regions(), alpha in 3.0..7.0) {
        let Material { crystal, potential, .. } = lomer(alpha);
        let mesh = layers(&crystal, 7);
        let checks = Checks::new(&mesh, &potential);
        for model in models(&mesh, &potential, &region) {
            checks.gradient(&model, &u)?;
            checks.hessian(&model, &u)?;
            checks.conservative(&Conservative(model), &u)?;
        }
        checks.jacobian(&Qcf::new(&mesh, &potential, &region)?, &u)?;
    }

    #[test]
    fn rigid_motions_keep_the_energy(
        u in perturbations(2 * 169, 0.08),
        region in lomer_regions(),
        angle in -3.0..3.0,
        shift in proptest::array::uniform3(-5.0..5.0),
    ) {
        let Material { crystal, potential, .. } = lomer(4.4);
        let mesh = layers(&crystal, 7);
        for model in models(&mesh, &potential, &region) {
            Checks::new(&mesh, &potential).rigid_motion(&model, &u, angle, shift.into())?;
        }
    }

    #[test]
    fn cauchy_born_is_the_integral_of_its_density(w in perturbations(2 * 72, 0.08), f in deformations(2, 0.08), alpha in 3.0..7.0) {
        let material = lomer(alpha);
        let lattice = material.crystal.lattice();
        let torus = Domain::new(lattice.cell_box([0.0; 2], [6.0; 2]))?.periodic(lattice, &lattice.cell().map(|edge| edge * 6))?;
        let mesh = Mesh::full(&material.crystal, &torus)?;
        let mut integral = 0.0;
        for (element, gradient) in mesh.elements().zip(mesh.gradients(&w)?) {
            integral += element.sites() * material.density().energy(f + gradient)?;
        }
        let energy = Model::new(&mesh, &material.potential, &CauchyBorn)?.strained(f).total(&w)?;
        prop_assert!((energy / integral - 1.0).abs() < 1e-13);
    }

    #[test]
    fn accepted_steps_meet_the_strong_wolfe_conditions(x in perturbations(2 * 61, 0.1), load in -0.04..0.04, c2 in 0.05..0.9) {
        let Material { crystal, potential, .. } = lomer(4.4);
        let mesh = layers(&crystal, 6);
        let boundary = Boundary::new(&mesh, &!Shape::layers(Site::ORIGIN, 4), Shear)?;
        let energy = boundary.hold(Model::new(&mesh, &potential, &Atomistic)?, load)?;
        let (steps, states) = (Mutex::default(), Mutex::new(Vec::new()));
        let record = |progress: Progress<'_>| {
            states.lock().unwrap().push(progress.x.to_vec());
            std::ops::ControlFlow::Continue(())
        };
        let solver = ConjugateGradient::new().line_search(Witness(StrongWolfe::new(1e-4, c2)?, &steps));
        solver.minimize(&energy, &x, Settings::default().max_step(1e3).tolerance(1e-4).observer(&record))?;

        // The conditions are recomputed from the states, and not taken from the search.
        let states = states.into_inner().unwrap();
        prop_assert!(states.len() > 5 && states.len() == steps.into_inner().unwrap().len() + 1);
        for pair in states.windows(2) {
            let step = minus(&pair[1], &pair[0]);
            let slope = |x| energy.gradient(x).map(|g| g.iter().zip(&step).map(|(g, s)| g * s).sum::<f64>());
            let (before, after) = (slope(&pair[0])?, slope(&pair[1])?);
            prop_assert!(energy.total(&pair[1])? - energy.total(&pair[0])? <= 1e-4 * before + 1e-12);
            prop_assert!(after.abs() <= -c2 * before * (1.0 + 1e-6));
        }
    }
}
