//! A vacancy in SNAP tantalum, to 1 meV of the infinite crystal. Each program gets the smallest body that does so well,
//! with every larger one that was tried.

use qc_benches::{
    Result, block::Source, lammps::Lammps, medians, metal::periodic_cube, report, timed,
};
use quasicontinuum::prelude::*;

use crate::crystals::SNAP;

const ACCURACY: f64 = 1e-3;
/// The largest force that is left, in eV/Å. It costs about 0.01 meV.
const TOLERANCE: f64 = 1e-3;

/// A formation energy, and the seconds for it.
type Outcome = Result<(f64, f64)>;

struct Tantalum {
    source: Source,
    material: Material<3>,
}

impl Tantalum {
    /// With the mesh and every other preparation timed.
    fn coupled(&self, radius: f64) -> Outcome {
        let material = Material::new(
            self.material.crystal.clone(),
            self.material.potential.clone().with_linear_continuum(),
        );
        let (seconds, energy) = timed(|| {
            let defect = Defect::vacancy(material).balanced(Method::Bgfc, radius);
            let found = defect.relax(0.0, Settings::default().tolerance(TOLERANCE))?;
            Ok(defect.formation_energy(&found.problem, &found.coupling, &found.state)?)
        })?;
        Ok((energy, seconds))
    }

    /// LAMMPS's relaxation alone is timed. `before` are commands that come before it.
    fn relaxed(&self, mesh: &Mesh<3>, before: &str) -> Result<qc_benches::lammps::Run> {
        let lammps = Lammps::new()?;
        let setup = self.source.load(&lammps, mesh, &vec![0.0; mesh.unknowns()])?;
        lammps.run(&format!("{setup}neighbor 0.3 bin\n{before}min_modify norm inf line quadratic\nminimize 0 {TOLERANCE} 1000 10000"))
    }

    fn periodic(&self, cells: f64) -> Outcome {
        let mesh =
            periodic_cube(&self.material.crystal, cells as i32, Shape::from_sites([Site::ORIGIN]))?;
        let run = self.relaxed(&mesh, "")?;
        Ok((
            run.energy
                - mesh.sites().len() as f64 * self.material.density().energy(Matrix::identity())?,
            run.seconds,
        ))
    }

    /// The free atoms reach this many spacings.
    fn clamped(&self, radius: f64) -> Outcome {
        let (lattice, material) = (self.material.crystal.lattice(), &self.material);
        let ball = lattice.ball(Vector::zeros(), radius * lattice.spacing() + material.influence());
        let mesh = |body| Ok::<_, Error>(Mesh::full(&material.crystal, &Domain::new(body)?)?);
        let (whole, holed) = (mesh(ball.clone())?, mesh(ball - Shape::from_sites([Site::ORIGIN]))?);
        let hold = format!(
            "region rim sphere 0 0 0 {} side out units box\ngroup rim region rim\nfix hold rim setforce 0 0 0\n",
            radius * lattice.spacing()
        );
        let (run, perfect) =
            (self.relaxed(&holed, &hold)?, Model::new(&whole, &material.potential, &Atomistic)?);
        Ok((
            run.energy - perfect.total(&vec![0.0; whole.unknowns()])?
                + material.density().energy(Matrix::identity())?,
            run.seconds,
        ))
    }
}

/// The first size that is accurate, and whose successor is too.
fn smallest(
    what: &str,
    sizes: &[f64],
    exact: f64,
    solve: impl Fn(f64) -> Outcome,
) -> Result<Option<f64>> {
    let mut candidate = None;
    for &size in sizes {
        let (energy, seconds) = solve(size)?;
        println!(
            "  {what} {size}: {energy:.5} eV, off by {:.2} meV, in {seconds:.1} s",
            1e3 * (energy - exact)
        );
        match ((energy - exact).abs() <= ACCURACY, candidate) {
            (true, Some(_)) => return Ok(candidate),
            (is_accurate, _) => candidate = is_accurate.then_some(size),
        }
    }
    Ok(None)
}

pub fn speed() -> Result<()> {
    let source = Source::new("kim", SNAP, &["Ta"])?;
    let tantalum = Tantalum {
        material: Material::from_structure(&Lattice::bcc(1.0)?.into(), source.potential.clone())?,
        source,
    };
    let (exact, smaller) = (tantalum.coupled(11.0)?.0, tantalum.coupled(8.0)?.0);
    println!("  the infinite crystal: {exact:.5} eV at the radius 11, and {smaller:.5} at 8");
    let ours =
        smallest("coupled, radius", &[2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 6.0, 7.0], exact, |size| {
            tantalum.coupled(size)
        })?;
    let cube = smallest(
        "periodic, cells",
        &[3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 10.0, 11.0, 12.0, 13.0],
        exact,
        |size| tantalum.periodic(size),
    )?;
    let ball = smallest("clamped, radius", &[4.1, 5.1, 6.1, 7.1, 8.1, 9.1], exact, |size| {
        tantalum.clamped(size)
    })?;
    let ours = ours.ok_or("no coupled size is accurate")?;
    let [ours, periodic, clamped] = medians(
        3,
        [
            &mut || Ok(tantalum.coupled(ours)?.1),
            &mut || cube.map_or(Ok(f64::INFINITY), |size| Ok(tantalum.periodic(size)?.1)),
            &mut || ball.map_or(Ok(f64::INFINITY), |size| Ok(tantalum.clamped(size)?.1)),
        ],
    )?;
    report("a vacancy to 1 meV", periodic.min(clamped), ours);
    Ok(())
}
