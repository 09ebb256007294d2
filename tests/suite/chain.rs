//! The chain with second neighbours, against the closed forms of Dobson, Luskin and Ortner.

use std::f64::consts::PI;

use approx::assert_abs_diff_eq;
use quasicontinuum::{nalgebra::DMatrix, prelude::*};

use crate::support::*;

const N: i32 = 64;
const STRETCH: f64 = 1.05;

fn chain() -> Crystal<1> {
    Crystal::new(Lattice::chain(1.0).unwrap(), Reach::Shells(2)).unwrap()
}

/// 2N bonds in a ring, with one site pinned against translation.
fn ring() -> Result<Boundary<1>, Error> {
    let domain = Domain::new(Shape::layers(Site::ORIGIN, N as u32))?
        .periodic(chain().lattice(), &[Site([2 * N])])?;
    Ok(Boundary::new(&Mesh::full(&chain(), &domain)?, &Shape::from_sites([Site([-N])]), Tension)?)
}

fn core(k: u32) -> Shape<1> {
    Shape::layers(Site::ORIGIN, k)
}

fn stretched(
    boundary: &Boundary<1>,
    potential: &Potential,
    scheme: &dyn Scheme<1>,
    stretch: f64,
) -> Model {
    Model::new(boundary.mesh(), potential, scheme)
        .unwrap()
        .strained(Tension.deformation(stretch - 1.0))
}

#[test]
fn stability_constants() -> Outcome {
    let (ring, potential) = (ring()?, Potential::pair(LennardJones));
    let p = potential.pair_energy(2.0 * STRETCH).second;
    let a = potential.pair_energy(STRETCH).second + 4.0 * p;
    let cases: [(&dyn Scheme<1>, f64); 6] = [
        (&Atomistic, a - 4.0 * p * (PI / f64::from(2 * N)).sin().powi(2)),
        (&CauchyBorn, a),
        (&Qnl::new(core(5)), a),
        (&Qce::new(core(1)), a + 0.6565972630 * p),
        (&Qce::new(core(2)), a + 0.6589964380 * p),
        (&Qce::new(core(16)), a + 0.6595255059 * p),
    ];
    let metric = ring.laplacian()?;
    let inverse = Cholesky::new(&metric)?;
    for (scheme, expected) in cases {
        let energy = ring.hold(stretched(&ring, &potential, scheme, STRETCH), 0.0)?;
        let mut hessian = energy.hessian(&vec![0.0; energy.unknowns()])?;
        let settings = Settings::default().preconditioner(&inverse).tolerance(1e-9);
        assert_abs_diff_eq!(
            lowest_eigenpairs(&mut hessian, Some(&metric), 1, settings)?[0].value,
            expected,
            epsilon = 2e-11
        );
    }
    Ok(())
}

#[test]
fn critical_stretches() -> Outcome {
    let ring = ring()?;
    let inverse = Cholesky::new(&ring.laplacian()?)?;
    for (potential, expected) in
        [(Potential::pair(LennardJones), 1.105867235), (Morse::new(4.4)?.into(), 1.151920079)]
    {
        for scheme in [&CauchyBorn as &dyn Scheme<1>, &Qnl::new(core(5))] {
            let family = Conservative(|stretch| {
                ring.hold(stretched(&ring, &potential, scheme, stretch), 0.0)
            });
            let start = vec![0.0; ring.clamping().free()];
            let found = Continuation::new(1.0, 1.5).critical_load(
                &family,
                &start,
                Settings::default().preconditioner(&inverse),
            )?;
            assert_abs_diff_eq!(found.load, expected, epsilon = 1e-8);
            assert_eq!(found.limit, Limit::Bifurcation);
        }
    }
    Ok(())
}

#[test]
fn the_ghost_forces_of_qce() -> Outcome {
    let (ring, potential, k) = (ring()?, Potential::pair(LennardJones), 5);
    let gradient = stretched(&ring, &potential, &Qce::new(core(k as u32)), STRETCH)
        .gradient(&[0.0; 2 * N as usize])?;
    for site in 0..N {
        let share = [0.5, -0.5, -0.5, 0.5].get((site - k + 1) as usize).copied().unwrap_or(0.0);
        let expected = share * potential.pair_energy(2.0 * STRETCH).first;
        assert_abs_diff_eq!(
            gradient[ring.mesh().node(Site([site])).unwrap()],
            expected,
            epsilon = 1e-14
        );
    }
    Ok(())
}

#[test]
fn qcf_has_the_spectrum_of_qnl_but_is_indefinite_and_gmres_ends_early() -> Outcome {
    let (mesh, potential, k) = (layers(&chain(), N as u32), Potential::pair(LennardJones), 6);
    let boundary = Boundary::new(&mesh, &!core(N as u32 - 2), Tension)?;
    let zero = vec![0.0; boundary.clamping().free()];
    let dense = |field: &dyn ForceField| -> Result<DMatrix<f64>, EvalError> {
        let mut matrix = SparseStiffness::new(Sparsity::dense(zero.len()));
        Ok(DMatrix::from_row_slice(
            zero.len(),
            zero.len(),
            matrix.fill(&mut field.jacobian(&zero)?)?.data(),
        ))
    };
    let qcf = boundary.hold(Qcf::new(&mesh, &potential, &core(k))?, 0.105)?;
    // With this region, QNL keeps exactly the second-neighbour bonds centred on |l| ≤ K.
    let qnl =
        Conservative(boundary.hold(Model::new(&mesh, &potential, &Qnl::new(core(k - 1)))?, 0.105)?);
    let (jacobian, hessian) = (dense(&qcf)?, dense(&qnl)?);
    let sorted = |mut values: Vec<f64>| {
        values.sort_by(f64::total_cmp);
        values
    };
    let spectrum = sorted(jacobian.complex_eigenvalues().iter().map(|value| value.re).collect());
    assert!(
        max_abs(&minus(&spectrum, &sorted(hessian.symmetric_eigenvalues().as_slice().to_vec())))
            < 1e-9
    );
    assert!(
        spectrum[0] > 0.0 && (&jacobian + jacobian.transpose()).symmetric_eigenvalues().min() < 0.0
    );

    let inverse = Cholesky::new(&boundary.laplacian()?)?;
    let rhs: Vec<f64> = (0..zero.len()).map(|i| (i as f64).powi(2).sin()).collect();
    let settings = Settings::default().preconditioner(&inverse).tolerance(1e-10);
    let solution = Gmres::new().solve(&mut qcf.jacobian(&zero)?, &rhs, settings)?;
    // One further product verifies the residual.
    assert_eq!(solution.cost.products - 1, 2 * k as usize + 2);
    Ok(())
}

/// Every continuum bond turns unstable at once, and QCF's Jacobian is then far from normal.
#[test]
fn qcf_loses_stability_with_the_continuum() -> Outcome {
    // Rounding in the forces acts as an imperfection. It grows with the chain, and moves this limit
    // by about its square root.
    for (n, k, allowed) in [(12, 5, 2e-8), (20, 2, 2e-8), (32, 5, 2e-8), (64, 20, 2e-7)] {
        let problem = Problem::new(
            Boundary::new(&layers(&chain(), n), &!core(n - 2), Tension)?,
            LennardJones,
        )
        .with_atomistic(core(k));
        let (coupling, zero) =
            (problem.coupling(Method::Qcf)?, vec![0.0; problem.mesh().unknowns()]);
        for (step, factorization) in [1e-3, 0.007, 0.02]
            .into_iter()
            .flat_map(|s| [(s, Factorization::Always), (s, Factorization::Never)])
        {
            let continuation =
                Continuation::new(0.0, 0.2).first_step(step).factorization(factorization);
            let found =
                problem.continue_from(&coupling, &zero, continuation, Settings::default())?;
            assert!(
                (found.load - 0.105867235).abs() < allowed,
                "{} with {n}, {k}, {continuation:?}",
                found.load
            );
        }
    }
    Ok(())
}
