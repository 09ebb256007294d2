//! The cost of one evaluation on the dipole's 9,000 sites, on one thread.
//!
//! Each timing is divided by the number of sites, so the table reads in nanoseconds per site.

use divan::Bencher;
use quasicontinuum::prelude::*;

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().expect("no pool exists yet");
    // Divan reports the time per iteration, so a sample is one iteration per site.
    divan::Divan::default().sample_size(SITES).sample_count(300).config_with_args().main();
}

const SITES: u32 = 9000;

fn dipole() -> (Problem<2>, Vec<f64>) {
    let problem =
        Dipole::paper().and_then(|dipole| dipole.build()).expect("the paper's dipole builds");
    assert_eq!(problem.mesh().sites().len(), SITES as usize);
    let guess = problem.guess(0.036).expect("its guess is finite");
    (problem, guess)
}

/// Does the work for all sites in the first iteration of each sample, and none in the others.
fn per_site(bencher: Bencher, mut work: impl FnMut()) {
    let mut countdown = 0;
    bencher.bench_local(|| {
        if countdown == 0 {
            work();
            countdown = SITES;
        }
        countdown -= 1;
    });
}

fn evaluate(bencher: Bencher, model: &dyn ForceField, u: &[f64]) {
    let mut forces = u.to_vec();
    per_site(bencher, || model.forces(u, &mut forces).expect("the state is valid"));
}

#[divan::bench(args = [Method::Atomistic, Method::CauchyBorn, Method::Qce, Method::Qnl, Method::Qcf])]
fn built_in(bencher: Bencher, method: Method) {
    let (problem, u) = dipole();
    evaluate(
        bencher,
        &problem
            .coupling(method)
            .expect("it assembles")
            .force_field(Matrix::identity())
            .expect("it is defined"),
        &u,
    );
}

#[divan::bench]
fn hessian_product(bencher: Bencher) {
    let (problem, u) = dipole();
    let (model, mut product) = (problem.model(&Atomistic).expect("it assembles"), u.clone());
    let mut hessian = model.hessian(&u).expect("the state is valid");
    per_site(bencher, || hessian.apply(&u, &mut product).expect("the state is valid"));
}

/// QNL as a user would write it, outside the library.
struct OwnQnl(Shape<2>);

impl Scheme<2> for OwnQnl {
    fn describe(&self, terms: &mut Terms<2>) -> Result<(), ModelError> {
        terms.mesh().sites().iter().try_for_each(|&site| {
            terms.site(site, 1.0, |bond| {
                match self.0.contains(site) || self.0.contains(site + bond.offset()) {
                    true => Difference::exact(bond.offset()),
                    false => Difference::extrapolated(bond.offset()),
                }
            })
        })
    }
}

#[divan::bench]
fn own_qnl(bencher: Bencher) {
    let (problem, u) = dipole();
    let model = problem.model(&OwnQnl(problem.atomistic().clone())).expect("it assembles");
    evaluate(bencher, &Conservative(model), &u);
}

/// The Morse potential as a user would write it, with derivatives from jets.
struct OwnMorse;

impl PairPotential for OwnMorse {
    #[inline(always)]
    fn at(&self, r: f64) -> Jet {
        (1.0 - (4.4 * (1.0 - Jet::variable(r))).exp()).powi(2)
    }
}

#[divan::bench(args = ["own Morse", "baseline instructions"])]
fn atomistic_with(bencher: Bencher, what: &str) {
    let (problem, u) = dipole();
    let potential = match what {
        "own Morse" => Potential::pair(OwnMorse),
        _ => problem.potential().clone().with_instructions(Instructions::Baseline),
    };
    evaluate(
        bencher,
        &Conservative(Model::new(problem.mesh(), &potential, &Atomistic).expect("it assembles")),
        &u,
    );
}

/// The floor: the 15 Morse terms of a site, with no displacement read and no force written.
#[divan::bench]
fn morse_terms_alone(bencher: Bencher) {
    use quasicontinuum::potential::kernel::{BATCH, Level, Order, Radial};
    let (potential, mut out) = (dipole().0.potential().clone(), Radial::default());
    let (level, squares) = ([Level { height_squared: 0.2, atoms: 2.0 }], [1.0; BATCH]);
    let batches = 15 * SITES as usize / BATCH;
    per_site(bencher, || {
        (0..batches).for_each(|_| potential.radial(&level, &squares, Order::First, &mut out))
    });
}
