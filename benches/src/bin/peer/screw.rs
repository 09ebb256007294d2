//! The Peierls stress and barrier of a screw in iron, against LAMMPS on a clamped cylinder.

use std::fmt::Write;

use qc_benches::{
    Result, agree,
    cylinder::{Cylinder, axes, iron},
    medians,
    metal::GIGAPASCALS,
    report, timed,
};
use quasicontinuum::{
    model::{Dislocation, DislocationField, Effort},
    potential::Elasticity,
    prelude::*,
};

use crate::fields::tangent;

const PLANE: [i16; 3] = [-1, 1, 0];
const LINE: [i16; 3] = [1, 1, 1];
const ROUNDS: usize = 3;
const STRESS_ACCURACY: f64 = 1e-3;
const BARRIER_ACCURACY: f64 = 1e-2;
/// The least free radius, in steps of 10 Å, that brings LAMMPS's barrier within that accuracy.
const BARRIER_RADIUS: f64 = 80.0;
/// In GPa. Each goes on from the last state that held.
const STEPS: [f64; 5] = [0.25, 0.05, 0.01, 0.002, 0.0005];
const IMAGES: usize = 7;

struct Screw {
    cylinder: Cylinder,
    elasticity: Elasticity,
    burgers: Vector,
    /// The easy core, and the step to the next one.
    core: Vector,
    period: Vector,
}

impl Screw {
    /// The cylinder's centre is this many periods ahead of the core.
    fn new(radius: f64, ahead: f64) -> Result<Self> {
        let (iron, axes) = (iron()?, axes(PLANE, LINE));
        let constant = iron.lattice_constant();
        let burgers = constant * 0.75f64.sqrt() * Vector::z();
        let core = constant * Vector::new(6f64.sqrt(), 2f64.sqrt(), 0.0) / 6.0;
        let period = 2.0 * core.x * Vector::x();
        Ok(Self {
            cylinder: Cylinder::new(constant, axes, burgers.z, core + ahead * period, radius)?,
            elasticity: tangent(&iron)?.in_frame(axes),
            burgers,
            core,
            period,
        })
    }

    /// Relaxes with the core and the rim's field so many periods ahead, and gives the time that took.
    fn relaxed(&self, ahead: [f64; 2]) -> Result<(Vec<Vector>, f64)> {
        let field = |ahead| {
            DislocationField::new(&self.elasticity, self.core + ahead * self.period, self.burgers)
        };
        let fields = [field(ahead[0])?, field(ahead[1])?];
        let sites = self.cylinder.sites.iter().enumerate();
        let mut u: Vec<Vector> = sites
            .map(|(i, &x)| fields[usize::from(i >= self.cylinder.free)].displacement(x))
            .collect();
        let seconds = self.cylinder.relax(&mut u, 1e-5, 10_000)?.seconds;
        Ok((u, seconds))
    }
}

fn ours() -> Result<Dislocation> {
    Ok(Dislocation::new(&iron()?, [0.5; 3], LINE, PLANE)?)
}

/// LAMMPS's Peierls stress on a cylinder, and the seconds that it took.
fn stepped(radius: f64) -> Result<(f64, f64)> {
    let screw = Screw::new(radius, 0.0)?;
    let shear = Vector::y() * Vector::z().transpose() / GIGAPASCALS;
    let mut strain = screw.elasticity.loading(shear + shear.transpose())?.direction;
    // The same shear, such that nothing varies along the line.
    (strain[(2, 1)], strain[(1, 2)]) = (strain[(1, 2)], 0.0);
    let (start, seconds) = screw.relaxed([0.0; 2])?;
    let stepping = screw.cylinder.step(start, &|x| strain * x, &STEPS, 0.3)?;
    Ok((stepping.held + 0.5 * STEPS[STEPS.len() - 1], seconds + stepping.seconds))
}

/// LAMMPS is timed on the least cylinder that is accurate enough, and is spared the search for it.
pub fn peierls_stress() -> Result<()> {
    let solve =
        || timed(|| Ok(ours()?.with_peierls_stress().solve(Effort::accuracy(STRESS_ACCURACY))?));
    let found = solve()?.1.peierls.ok_or("no Peierls stress")?.stress.times(GIGAPASCALS);
    println!("  ours: {:.4} ± {:.4} GPa", found.value, found.error);
    for radius in (3..=12).map(|tens| f64::from(10 * tens)) {
        let (theirs, _) = stepped(radius)?;
        println!("  LAMMPS at {radius} Å: {theirs:.4} GPa");
        if (theirs / found.value - 1.0).abs() <= STRESS_ACCURACY {
            let [their_time, our_time] =
                medians(ROUNDS, [&mut || Ok(stepped(radius)?.1), &mut || Ok(solve()?.0)])?;
            report("Peierls stress, our set-up included", their_time, our_time);
            return Ok(());
        }
    }
    Err("the Peierls stresses disagree".into())
}

pub fn peierls_barrier() -> Result<()> {
    let (screw, mut theirs, mut found) = (Screw::new(BARRIER_RADIUS, 0.5)?, 0.0, 0.0);
    let mut lammps = || {
        let ((start, first), (end, second)) =
            (screw.relaxed([0.0, 0.5])?, screw.relaxed([1.0, 0.5])?);
        let (cylinder, mut last) = (&screw.cylinder, format!("{}\n", end.len()));
        for (i, y) in cylinder.sites.iter().zip(&end).map(|(x, u)| x + u).enumerate() {
            writeln!(last, "{} {} {} {}", i + 1, y.x, y.y, y.z)?;
        }
        cylinder.lammps().write("last.coords", &last)?;
        let band = cylinder.lammps().band(
            &format!(
                "{}group free subtract all rim\nfix band free neb 0.1\ntimestep 0.01\nmin_style fire\n\
                 neb 0 1e-3 5000 5000 50 final last.coords",
                cylinder.load(&start)?
            ),
            IMAGES,
        )?;
        theirs = band.barrier;
        Ok(first + second + band.seconds)
    };
    let mut library = || {
        let (seconds, solved) = timed(|| {
            Ok(ours()?.with_peierls_barrier().solve(Effort::accuracy(BARRIER_ACCURACY))?)
        })?;
        found = solved.peierls_barrier.ok_or("no barrier")?.barrier.value;
        Ok(seconds)
    };
    let [their_time, our_time] = medians(ROUNDS, [&mut lammps, &mut library])?;
    report("Peierls barrier, our set-up included", their_time, our_time);
    agree(
        &format!("{theirs:.6} and {found:.6} eV, relative"),
        theirs / found - 1.0,
        BARRIER_ACCURACY,
    )
}
