//! A coupling of your own: write it, catch its ghost force, mend it, and measure it.

use quasicontinuum::prelude::{
    proptest::{prelude::*, test_runner::TestRunner},
    *,
};

/// Blends the exact and the extrapolated energy of each bond across a ring around the defect.
struct Ring {
    /// A site's share of the exact energy is the fraction of these regions that hold it.
    regions: Vec<Shape<2>>,
    mended: bool,
}

impl Ring {
    fn share(&self, site: Site<2>) -> f64 {
        let holding = self.regions.iter().filter(|region| region.contains(site));
        holding.count() as f64 / self.regions.len() as f64
    }
}

impl Scheme<2> for Ring {
    fn describe(&self, terms: &mut Terms<2>) -> Result<(), ModelError> {
        let mesh = terms.mesh();
        for &site in mesh.sites() {
            for bond in mesh.crystal().bonds() {
                let step = bond.offset();
                // The flaw: the two ends of a bond disagree about its share. The cure: they agree.
                let share = match self.mended {
                    false => self.share(site),
                    true => self.share(site).max(self.share(site + step)),
                };
                terms.bond(site, bond, 0.5 * share, &Difference::exact(step))?;
                terms.bond(site, bond, 0.5 * (1.0 - share), &Difference::extrapolated(step))?;
            }
        }
        Ok(())
    }
}

/// The patch test on random deformations and regions. Returns the smallest case that fails.
fn patch_test(mended: bool) -> Result<Option<String>, Error> {
    let material = Material::morse_fcc(4.4)?.project(Orientation::LOMER)?;
    let mesh = Mesh::full(&material.crystal, &Domain::new(Shape::layers(Site::ORIGIN, 9))?)?;
    let checks = Checks::new(&mesh, &material.potential);
    let regions = prop::collection::vec(strategies::regions(*mesh.lattice(), 4), 1..4);
    let cases = (strategies::deformations(2, 0.05), regions);
    let config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    let outcome = TestRunner::new(config).run(&cases, |(deformation, regions)| {
        let model = Model::new(&mesh, &material.potential, &Ring { regions, mended })?;
        Ok(checks.force_patch_test(&Conservative(model), deformation)?)
    });
    Ok(outcome.err().map(|failure| failure.to_string()))
}

fn main() -> Result<(), Error> {
    println!("first attempt: {}", patch_test(false)?.expect("it has a ghost force"));
    assert_eq!(patch_test(true)?, None);

    let dipole = Dipole::paper()?;
    let boxes = [3, 4, 5].map(|k| dipole.clone().region(k).build().map(|p| p.atomistic().clone()));
    let ring = Ring { regions: boxes.into_iter().collect::<Result<_, _>>()?, mended: true };
    let problem = dipole.build()?;
    let strain = |coupling| problem.critical_load(&coupling, Settings::default()).map(|c| c.load);
    let ours = strain(Coupling::energy(problem.model(&ring)?))?;
    let exact = strain(problem.coupling(Method::Atomistic)?)?;
    println!("mended: critical strain {ours:.7}, against the atomistic {exact:.7}");
    assert!((ours / exact - 1.0).abs() < 1e-3);
    Ok(())
}

#[test]
fn the_tutorial_runs() -> Result<(), Error> {
    main()
}
